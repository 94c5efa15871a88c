"""Objectives and constraints as columns: their fronts, their models, and what is not known."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from miso_samplers import Integer, Optimizer, Real, explain
from miso_samplers._acquisition import hypervolume
from miso_samplers._acquisition.acqf import Acquisition
from miso_samplers._acquisition.hypervolume import log_hypervolume_improvement, undominated_boxes
from miso_samplers._acquisition.progress import successes
from miso_samplers._formats.records import Record
from miso_samplers._history.fronts import on_front
from miso_samplers._history.neighbours import contradicted
from miso_samplers._history.subsets import thinned_around
from miso_samplers._warm_start.sources import Source
from tests.support import drive, holds_for, make_context

LINE = {"x": Real(0, 1)}


def context_of(values, **fields):
    """Complete trials, evenly spaced along the line."""
    places = np.linspace(0, 1, len(values))
    records = [Record(i, {"x": x}, "complete", tuple(values[i])) for i, x in enumerate(places)]
    return make_context(LINE, records, **fields)


def boxes_holding(probes, lower, upper):
    return ((lower[:, None] <= probes) & (probes < upper[:, None])).all(axis=2).sum(axis=0)


def dominated(probes, front):
    return (front[:, None] <= probes).all(axis=2).any(axis=0)


@pytest.mark.parametrize("objectives", [2, 3, 4])
def test_hypervolume_improvement_matches_sampling(objectives):
    rng = np.random.default_rng(objectives)
    front = rng.dirichlet(np.ones(objectives), 6)
    mean, deviation = np.full((1, objectives), 0.3), np.full((1, objectives), 0.1)
    boxes = undominated_boxes(front, np.ones(objectives))
    # A probe counts if the new outcome dominates it and no point of the front does.
    probes = rng.uniform(-0.2, 1, (400_000, objectives))
    gained = (rng.normal(mean, deviation, probes.shape) <= probes).all(axis=1)
    gained &= ~(front[:, None] <= probes).all(axis=2).any(axis=0)
    found = np.exp(log_hypervolume_improvement(mean, deviation, *boxes, np.ones(objectives)))
    assert found[0] == pytest.approx(gained.mean() * 1.2**objectives, rel=0.05)


def test_the_front_holds_each_undominated_point_once():
    values = np.array([[1, 3], [2, 2], [2, 2], [2, 3], [3, 1], [4, 4.0]])
    assert on_front(values).tolist() == [True, True, False, False, True, False]


@pytest.mark.many_trials
@given(st.integers(0, 1000), st.integers(2, 5), st.integers(1, 30), st.sampled_from([3, 1000]))
def test_each_undominated_point_lies_in_one_box(seed, objectives, count, levels):
    rng = np.random.default_rng(seed)
    values = rng.integers(levels, size=(count, objectives)) / levels  # few levels make ties
    front, probes = values[on_front(values)], rng.uniform(-0.3, 1, (300, objectives))
    boxes = undominated_boxes(front, np.ones(objectives))
    assert (boxes_holding(probes, *boxes) == ~dominated(probes, front)).all()


@pytest.mark.parametrize(("objectives", "count"), [(2, 400), (3, 400), (4, 100), (7, 150)])
def test_every_point_of_a_large_front_counts(objectives, count):
    rng = np.random.default_rng(0)
    front = rng.dirichlet(np.ones(objectives), count)
    boxes = undominated_boxes(front, np.ones(objectives))
    assert len(boxes[0]) <= hypervolume.MAX_BOXES
    assert not boxes_holding(front + 1e-9, *boxes).any()
    if objectives <= 4:
        assert boxes_holding(front - 1e-9, *boxes).all()


def test_thinning_keeps_the_front():
    rng = np.random.default_rng(0)
    places = np.linspace(0, 1, 400)
    waste = np.where(np.arange(400) % 9, rng.uniform(0.1, 1, 400), 0)
    history = context_of(np.column_stack([places, 1 - places]) + waste[:, None]).history
    assert len(history.front) == 45
    rows = thinned_around(history, history.ranking, int(history.ranking[0]), 150)
    assert len(set(rows)) == 150
    assert set(history.front) <= set(rows)


def test_the_front_outside_the_model_is_still_to_be_beaten():
    places = np.linspace(0, 1, 41)
    context = context_of(np.column_stack([places, 1 - places]))
    acqf = Acquisition(context, np.r_[0:15, 26:41], warp=False)
    in_the_gap, beside_it = acqf.score(np.array([[0.5125], [0.2125]]))
    assert in_the_gap == pytest.approx(beside_it, abs=0.5)


def test_a_front_gains_only_by_clear_steps():
    values = [(0, 10), (10, 0), (5, 5), (5.01, 4.99), (6, 6), (2, 7), (5, 3)]
    assert successes(context_of(values)).tolist() == [1, 1, 1, 0, 0, 1, 1]


@pytest.mark.parametrize("objective", [0, 1])
def test_a_value_too_good_to_be_true_is_found_in_any_objective(objective):
    places = np.linspace(0, 1, 41)
    values = np.column_stack([places, 1 - places])
    values[20, objective] = -5
    assert contradicted(context_of(values).history) == [20]


def history_of(*trials):
    """Each trial is a state, and the value of a constraint or None."""
    records = [
        Record(
            i,
            {"x": i / len(trials)},
            state,
            (1.0,) * (state == "complete"),
            {} if excess is None else {"size": excess},
            {1: 1.0},
        )
        for i, (state, excess) in enumerate(trials)
    ]
    return make_context(LINE, records).history


@pytest.mark.parametrize("state", ["pruned", "running"])
def test_a_constraint_that_was_not_reached_is_neither_met_nor_broken(state):
    history = history_of((state, None), ("complete", 2.0), (state, -1.0), (state, 1.0))
    assert history.feasible.tolist() == [False, False, True, False]
    assert (history.violations > 0).tolist() == [False, True, False, True]
    assert history.ranking.tolist() == [2, 3, 1, 0]


def test_a_warm_start_leaves_out_a_trial_that_may_be_infeasible():
    history = history_of(("pruned", None), ("complete", 2), ("complete", -1), ("pruned", 1))
    assert Source.of(history).params == {"x": [0.5, 0.75, 0.25]}


@pytest.mark.parametrize(
    ("excesses", "feasible"),
    [
        ([None, None, 1.0, -1.0], [False, False, False, True]),  # added by an edit
        ([None, 1.0, None, 2.0], [True, False, True, False]),  # set only where it is broken
    ],
)
def test_a_complete_trial_meets_a_constraint_that_it_left_out_on_purpose(excesses, feasible):
    assert history_of(*(("complete", excess) for excess in excesses)).feasible.tolist() == feasible


@pytest.mark.many_trials
@pytest.mark.parametrize(
    "excess",
    [
        lambda total: max(total - 1.2, 0),
        lambda total: math.exp(8 * total) - math.exp(9.6),
        lambda total: total - 1.2 if total <= 1.2 else math.inf,
    ],
    ids=["clipped", "steep", "infinite"],
)
def test_the_form_of_a_constraint_matters_little(excess):
    mark = 0.27 + (0.06 if excess(2) == math.inf else 0.005)

    def gets_close(seed):
        optimizer = Optimizer({name: Real(0, 1) for name in "abc"}, seed=seed)
        for _ in range(40):
            x = np.array(list((point := optimizer.ask()).values()))
            optimizer.tell(point, loss := ((x - 0.7) ** 2).sum(), constraints=[excess(x.sum())])
            if x.sum() <= 1.2 and loss < mark:
                return True
        return False

    assert holds_for(3, 7, gets_close)


@pytest.mark.many_trials
@given(
    st.lists(
        st.tuples(*[st.sampled_from([0, 1, -1, 1e-300, 1e300, -1e308, math.inf, -math.inf])] * 3),
        min_size=4,
        max_size=9,
    )
)
def test_no_values_in_any_column_end_a_search(results):
    optimizer = Optimizer({"x": Real(0, 1), "n": Integer(0, 5)}, seed=0, n_startup_trials=2)
    for *values, excess in results:
        optimizer.tell(optimizer.ask(), values, constraints=[excess])
    assert all(0 <= trial.params["x"] <= 1 for trial in explain(optimizer))


@pytest.mark.many_trials
def test_objectives_with_a_floor_do_not_draw_the_search_to_the_rim_of_the_front():
    def on_a_sphere(p):
        a, b = p["a"] * np.pi / 2, p["b"] * np.pi / 2
        radius = 1 + 2 * (p["y"] - 0.7) ** 2
        return [radius * x for x in (np.cos(a) * np.cos(b), np.cos(a) * np.sin(b), np.sin(a))]

    shares = []
    for seed in range(3):
        points = drive(Optimizer(dict.fromkeys("aby", Real(0, 1)), seed=seed), on_a_sphere, 60)
        shares.append(np.mean([min(on_a_sphere(point)) > 0.1 for point in points[20:]]))
    assert np.mean(shares) > 0.18
