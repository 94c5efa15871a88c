import itertools
import math

import numpy as np
import pytest

from miso_samplers import Categorical, Integer, Real
from miso_samplers._acquisition.progress import successes
from miso_samplers._acquisition.surface import Surface
from miso_samplers._formats.records import Record
from miso_samplers._history.history import History
from miso_samplers._search.paper import local, orbit
from miso_samplers._search.paper.coordinate import perturbation_probability
from miso_samplers._search.paper.evolution import evolve
from miso_samplers._search.paper.target_value import target_value_step
from miso_samplers._search.steps import coordinate
from miso_samplers._space.box import Space
from tests.support import completed, make_context

UNIT = {"x": Real(0, 1)}


@pytest.mark.parametrize("seed", range(5))
def test_evolution_matches_enumeration(seed):
    space = Space.of({n: Integer(0, 9) for n in "abc"} | {"d": Categorical([0, 1, 2, 3])})
    rng = np.random.default_rng(seed)
    centre = rng.random(4)

    def cost(points):
        return ((points - centre) ** 2 + 0.03 * np.cos(25 * points)).sum(axis=1)

    _, lowest = evolve(space, cost, np.empty((0, 4)), rng)
    assert lowest == pytest.approx(cost(space.enumerate(4000)).min())


def test_the_weight_is_that_of_the_prediction():
    records = [Record(i, {"x": x}, "complete", (x,)) for i, x in enumerate([0, 0.1, 0.2, 1])]
    surface, candidates = Surface(make_context(UNIT, records)), np.array([[0.02], [0.6]])
    assert coordinate.best_candidate(surface, candidates, 0.95, "").point == [0.02]
    assert coordinate.best_candidate(surface, candidates, 0.3, "").point == [0.6]


def test_the_inf_step_goes_into_the_widest_gap():
    records = [Record(i, {"x": x}, "complete", (x,)) for i, x in enumerate([0, 0.1, 0.2, 0.9, 1])]
    context = make_context(UNIT, records)
    assert target_value_step(context, Surface(context), 0).point == pytest.approx(0.55, abs=0.03)


def test_the_local_stage_takes_a_promising_surface_minimum():
    context = make_context(UNIT, completed([(i / 8 - 0.44) ** 2 for i in range(8)]))
    assert target_value_step(context, Surface(context), 11).point == pytest.approx(0.44, abs=0.005)


@pytest.mark.parametrize("budget", [None, 5, 20, 104])
def test_the_perturbation_probability_holds_with_any_budget(budget):
    context = make_context(UNIT, completed(range(23)), max_evals=budget)
    assert perturbation_probability(context) == pytest.approx(1 - math.log(20, 100))


@pytest.mark.parametrize("offset", [0, -4, 1e8])
def test_ties_and_slivers_are_no_success_at_any_offset(offset):
    values = offset + np.array([9, 8, 7, 4, 4, 4 - 1e-7, 3, 5])
    found = successes(make_context(UNIT, completed(values)))
    assert found[3:].tolist() == [True, False, False, True, False]


def solve(solver, fun, start):
    """Feed a solver one evaluation at a time, as ask and tell do."""
    space = Space.of({f"x{i}": Real(0, 1) for i in range(len(start))})
    records, point = [], np.array(start)
    for number in itertools.count():
        params = space.decode(point)
        value, *limits = np.atleast_1d(fun(np.array(list(params.values()))))
        state = "failed" if math.isnan(value) else "complete"
        records.append(Record(number, params, state, (value,), dict(enumerate(limits))))
        try:
            return solver(local.Replay(History(space, records), 0)), records
        except local.Unevaluated as wanted:
            point = wanted.points[0]


def valley(x):
    return (x[0] - 0.3) ** 2 + 20 * (x[1] - x[0] - 0.2) ** 2


def test_differences_match_the_gradient_at_a_bound_and_beside_a_crash():
    def fun(x):
        return math.nan if x[1] > 0.5 else valley(x)

    jacobian, _ = solve(lambda f: local.difference_jacobian(f, f.start), fun, [1, 0.5])
    assert jacobian[0] == pytest.approx([1.4 + 28, -28], rel=1e-4)


def test_quasi_newton_converges_without_repeats():
    _, records = solve(lambda f: local.quasi_newton(f, f.start), valley, [0.6, 0.6])
    assert min(record.values[0] for record in records) < 1e-8
    assert len({tuple(record.params.values()) for record in records}) == len(records) < 70


def test_quasi_newton_ends_just_inside_a_constraint():
    def fun(x):
        return x[0] + x[1], (x[0] - 0.5) ** 2 + (x[1] - 0.5) ** 2 - 0.08

    _, records = solve(lambda f: local.quasi_newton(f, f.start), fun, [0.45, 0.35])
    feasible = [record.values[0] for record in records if record.constraints[0] <= 0]
    assert min(feasible) == pytest.approx(0.6, abs=1e-5)


def test_orbit_descends_and_survives_failures():
    calls = itertools.count()

    def fun(x):
        return math.nan if next(calls) == 6 else ((x - 0.4) ** 2).sum()

    end, records = solve(lambda f: orbit.orbit(f, 1), fun, [0.5, 0.3, 0.48])
    assert end == pytest.approx(0.4, abs=0.01)
    assert records[6].state == "failed"


def test_orbit_sees_the_direction_that_its_points_leave_out():
    chosen, missing = orbit.poised_points(np.array([[0, 0], [1, 0], [0.5, 0.001], [0, 9.0]]))
    assert chosen == [1]
    assert np.abs(missing) == pytest.approx(np.array([[0, 1]]))
