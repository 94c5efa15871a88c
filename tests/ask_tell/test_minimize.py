import math

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult

from miso_samplers import minimize

BOX = [(-5, 5), (-5, 5)]


def bowl(x, centre=1.3):
    return ((x - centre) ** 2).sum()


def test_the_result_follows_scipy():
    result = minimize(
        bowl,
        Bounds([-5.5, -5], 5),
        args=(2.2,),
        integrality=[1, 0],
        x0=[4, 4],
        max_evals=30,
        seed=0,
    )
    assert isinstance(result, OptimizeResult)
    assert result.success
    assert result.x == pytest.approx([2, 2.2], abs=0.02)
    assert result.nfev == len(result.history) == 30
    assert result.history[0].x.tolist() == [4, 4]
    assert result.fun == min(entry.fun for entry in result.history) == bowl(result.x, 2.2)


@pytest.mark.many_trials
@pytest.mark.parametrize(
    "constraints",
    [
        lambda x: x.sum() - 1,
        [lambda x: [x.sum() - 1, -1.0], lambda x: x[0] - 4],
        LinearConstraint([[1, 1]], -3, 1),
        NonlinearConstraint(lambda x: -x.sum(), -1, np.inf),
        {"type": "ineq", "fun": lambda x, top: top - x.sum(), "args": (1,)},
    ],
)
def test_each_form_of_constraint_holds(constraints):
    result = minimize(bowl, BOX, constraints=constraints, max_evals=30, seed=0)
    assert result.x.sum() <= 1
    assert result.fun == pytest.approx(1.28, abs=0.05)


def test_no_success_without_a_feasible_value():
    infeasible = minimize(bowl, BOX, constraints=lambda x: 1 + x[0] ** 2, max_evals=12, seed=0)
    assert (infeasible.success, infeasible.message) == (False, "No feasible point was found.")
    assert not minimize(lambda x: math.nan, BOX, max_evals=12, seed=0).success


def test_callbacks_of_both_styles_can_stop():
    def stop_at_five(intermediate_result):
        if intermediate_result.nfev == 5:
            raise StopIteration

    assert minimize(bowl, BOX, callback=stop_at_five).nfev == 5
    assert minimize(bowl, BOX, callback=lambda x: len(x) == 2).nfev == 1


def test_a_used_up_space_ends_the_run():
    result = minimize(bowl, [(0, 2), (0, 2)], integrality=True, seed=0)
    assert result.nfev == len(result.history) == 9
    assert result.x.tolist() == [1, 1]


def test_the_progress_bar_shows_the_best_value(capsys):
    minimize(bowl, BOX, max_evals=3, progress=True)
    assert "3/3" in (bar := capsys.readouterr().err)
    assert "best=" in bar


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": [(1, 0)]}, r"bounds\[0\]: low must not exceed high"),
        ({"bounds": [(0, 1), (0, None)]}, r"bounds\[1\]: high must be finite"),
        ({"bounds": (0, 1)}, "bounds must be"),
        ({"bounds": [(0.2, 0.8)], "integrality": [1]}, "no integer lies"),
        ({"integrality": [1, 0, 1]}, "integrality must hold"),
        ({"x0": [9, 0]}, "x0 must lie in the space"),
        ({"x0": [0]}, "points of length 2"),
        ({"max_evals": 0}, "max_evals must be at least 1"),
        ({"constraints": {"type": "eq", "fun": sum}}, "constraints must be"),
    ],
)
def test_bad_arguments_are_refused_before_any_evaluation(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        minimize(lambda x: pytest.fail("evaluated"), **{"bounds": BOX, **options})
