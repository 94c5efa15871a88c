import itertools
import math
import pickle

import numpy as np
import pytest

from benchmarks.problems.paper import PROBLEMS
from miso_samplers import Integer, Optimizer, Real, explain, minimize
from miso_samplers._search.paper.phases import replay_radius
from miso_samplers._search.strategies import STRATEGIES
from tests.support import ALL_STRATEGIES, MIXED, distinct, drive, holds_for, mixed_loss, reaches

PLANE = {"x": Real(0, 1), "y": Real(0, 1)}


@pytest.mark.parametrize(
    ("script", "radius", "ran_out"),
    [
        ("ffff", 0.2, False),
        ("fffff", 0.1, False),
        ("ffffsffff", 0.2, False),
        ("fffff" * 2 + "sss", 0.1, False),
        ("fffff" + "ssfs", 0.1, False),
        ("ssssss", 0.2, False),
        ("f" * 29, 0.2 / 32, False),
        ("f" * 30, 0.2 / 64, True),
        ("f" * 60, 0.2 / 64, True),
    ],
)
def test_the_radius_follows_scripted_outcomes(script, radius, ran_out):
    assert replay_radius([letter == "s" for letter in script], 2) == (radius, ran_out)


def test_more_variables_allow_more_failures():
    assert [replay_radius([False] * n, 8)[0] for n in (7, 8)] == [0.2, 0.1]


def scripted_phases(strategy, count, gains=(), space=PLANE):
    """(kind, length) of each phase after the design, when only the trials in `gains` improve."""
    optimizer = Optimizer(space, strategy=strategy, seed=0)
    drive(optimizer, lambda p: -p.number if p.number in gains else 1 + p.number / 100, count)
    kinds = [record.note["phase"]["kind"] for record in optimizer._records[6:]]
    return [(kind, len(list(group))) for kind, group in itertools.groupby(kinds)]


def test_cstv_alternates_on_failures():
    expected = [("coordinate", 30), ("target-value", 12), ("coordinate", 30), ("target-value", 2)]
    assert scripted_phases("cstv", 80) == expected


def test_a_gain_prolongs_the_t_step_and_puts_off_the_l_step():
    expected = [("coordinate", 30), ("target-value", 17), ("coordinate", 30), ("target-value", 1)]
    assert scripted_phases("cstv-local", 84, gains=[40]) == expected


@pytest.mark.many_trials
@pytest.mark.parametrize("strategy", ["cstv-local", "cstv-orbit"])
def test_the_l_step_follows_a_fruitless_round_unless_all_variables_are_integers(strategy):
    assert scripted_phases(strategy, 79)[-1] == ("local", 1)
    integers = {"x": Integer(0, 999), "y": Integer(0, 999)}
    assert scripted_phases(strategy, 79, space=integers)[-1] == ("target-value", 1)


def test_srbf_restarts_from_a_fresh_design():
    assert scripted_phases("rs", 44) == [("coordinate", 30), ("design", 6), ("coordinate", 2)]


def test_so_mi_takes_its_four_groups_in_turn():
    optimizer = Optimizer({"n": Integer(0, 99), "x": Real(0, 1)}, strategy="so-mi", seed=0)
    optimizer.tell({"n": 50, "x": 0.5}, 0)
    *_, reals, integers, both, uniform = drive(optimizer, lambda p: 1 + p["x"], 11)
    assert (reals["n"], integers["x"]) == (50, 0.5)
    assert (both.step, uniform.step) == ("coordinate", "uniform")


@pytest.mark.many_trials
@pytest.mark.parametrize("workers", [1, 4])
@pytest.mark.parametrize("strategy", ALL_STRATEGIES)
def test_every_strategy_solves_a_mixed_problem(strategy, workers):
    count = 130 if strategy == "rs" else 50  # it leaves a wrong choice only by restarting

    def solves(seed):
        optimizer = Optimizer(MIXED, strategy=strategy, seed=seed)
        assert distinct(drive(optimizer, mixed_loss, count, workers)) == count
        return optimizer.best.values[0] < 0.003  # as in one or two random searches of 10

    assert holds_for(3, 4, solves)


@pytest.mark.many_trials
@pytest.mark.parametrize("kind", [Integer, Real])
@pytest.mark.parametrize("strategy", ALL_STRATEGIES)
def test_every_strategy_works_on_one_kind_of_variable(strategy, kind):
    def solves(seed):
        space = {"a": kind(-20, 20), "b": kind(-20, 20)}
        optimizer = Optimizer(space, strategy=strategy, seed=seed)
        return reaches(1.1, optimizer, lambda p: (p["a"] - 3) ** 2 + (p["b"] + 8) ** 2, 35)

    assert holds_for(2, 4, solves)


@pytest.mark.many_trials
@pytest.mark.parametrize("strategy", ALL_STRATEGIES)
def test_every_strategy_finds_and_respects_a_small_feasible_region(strategy):
    result = minimize(
        lambda x: x.sum(),
        [(0, 10), (0, 10)],
        integrality=[1, 0],
        constraints=lambda x: ((x - 7) ** 2).sum() - 0.8,
        x0=[[1, 2], [2, 9], [9, 1], [5, 4]],
        n_startup_trials=4,
        max_evals=40,
        strategy=strategy,
        seed=0,
    )
    assert all(entry.maxcv > 0 for entry in result.history[:4])
    assert result.success
    assert 14 - math.sqrt(0.8) <= result.fun < 13.4


@pytest.mark.many_trials
@pytest.mark.parametrize("strategy", ALL_STRATEGIES)
def test_every_strategy_takes_failures_and_two_objectives(strategy):
    optimizer = Optimizer(PLANE, strategy=strategy, seed=0)
    drive(optimizer, lambda p: None if p["y"] > 0.8 else (p["x"], 1 - p["x"] + p["y"]), 35, 2)
    assert np.median([trial.params["y"] for trial in explain(optimizer)[15:]]) < 0.35


def curved_valley(p):
    return 1 + (p["x"] - 0.3) ** 2 + 30 * (p["y"] - p["x"] ** 2 - 0.2) ** 2


@pytest.mark.many_trials
@pytest.mark.parametrize("strategy", ["cstv-local", "cstv-orbit"])
def test_local_searches_survive_workers_failures_and_resumes(strategy):
    optimizer = Optimizer(PLANE, strategy=strategy, seed=0)
    local_trials = itertools.count()

    def loss(p):
        return None if p.step == "local" and next(local_trials) == 3 else curved_valley(p)

    points = drive(optimizer, loss, 260, workers=3)
    assert distinct(points) == 260
    assert next(local_trials) > 10
    assert optimizer.best.values[0] < 1 + 1e-8

    optimizer = Optimizer(PLANE, strategy=strategy, seed=0)
    while drive(optimizer, curved_valley, 1)[0].step != "local":
        pass
    resumed = pickle.loads(pickle.dumps(optimizer))
    assert drive(resumed, curved_valley, 12) == drive(optimizer, curved_valley, 12)


@pytest.mark.many_trials
def test_cstv_solves_problem_2():
    problem = PROBLEMS["p2"]
    bounds = list(zip(problem.lower, problem.upper, strict=True))
    options = {"integrality": problem.integrality, "max_evals": 500, "strategy": "cstv"}

    def solves(seed):
        def is_solved(intermediate_result):
            return intermediate_result.fun < 0.02

        return is_solved(minimize(problem.fun, bounds, seed=seed, callback=is_solved, **options))

    assert holds_for(2, 3, solves)


def test_numerical_trouble_ends_nothing_but_a_bug_is_not_hidden(monkeypatch, caplog):
    optimizer = Optimizer(MIXED, seed=0)
    drive(optimizer, mixed_loss, 10)
    monkeypatch.setitem(STRATEGIES, "auto", lambda context: np.linalg.inv(np.zeros((2, 2))))
    assert optimizer.ask().step == "spread"
    assert "without a model" in caplog.text
    monkeypatch.setitem(STRATEGIES, "auto", lambda context: context.no_such_name)
    with pytest.raises(AttributeError):
        optimizer.ask()
