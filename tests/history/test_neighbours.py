from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from miso_samplers import Categorical, Optimizer, Real, explain
from miso_samplers._formats.records import Record
from miso_samplers._history.history import History
from miso_samplers._history.neighbours import basins, contradicted
from miso_samplers._search.steps.rival import cost_of_a_turn
from miso_samplers._space.box import Dependency, Space

LINE = Space.of({"x": Real(0, 1)})


def on_a_line(*pairs):
    return [Record(i, {"x": x}, "complete", (y,)) for i, (x, y) in enumerate(pairs)]


def test_a_slope_is_one_basin_and_a_far_dip_is_another():
    history = History(LINE, on_a_line((0, 0), (0.2, 1), (0.4, 3), (0.9, 2), (0.7, 4)))
    assert [rows.tolist() for rows in basins(history, history.ranking)] == [[0, 1, 2], [3, 4]]


@pytest.mark.many_trials
@given(st.integers(0, 1000), st.integers(1, 40))
def test_basins_share_out_the_trials_and_never_cross_a_branch(seed, count):
    variables = {"c": Categorical([0, 1]), "own": Real(0, 1)} | dict.fromkeys(
        "abdefghijklmnop", Real(0, 1)
    )
    space, rng = Space.of(variables, {"own": Dependency.branch(0, 1)}), np.random.default_rng(seed)
    points = enumerate(space.sample(count, rng))
    history = History(
        space, [Record(i, space.decode(p), "complete", (rng.random(),)) for i, p in points]
    )
    groups = basins(history, history.ranking)
    assert sorted(np.concatenate(groups)) == list(range(count))
    for rows in [*groups, [rows[0] for rows in groups]]:
        assert (np.diff(history.losses[rows]) >= 0).all()
    assert all(np.ptp(history.points[rows, 0]) == 0 for rows in groups)


def test_only_close_results_that_agree_contradict_a_value():
    far = [(x, 9) for x in (0, 0.1, 0.9, 1)]
    agreeing = [(0.5 + offset, 5 + offset) for offset in (-0.04, -0.01, 0.02, 0.05)]
    sloping = [(x, 100 * abs(x - 0.5)) for x, _ in agreeing]
    distant = [(0.5 + 5 * (x - 0.5), y) for x, y in agreeing]
    for neighbours, found in ((agreeing, [0]), (sloping, []), (distant, [])):
        assert contradicted(History(LINE, on_a_line((0.5, 0), *neighbours, *far))) == found

    records = on_a_line((0.5, 0), *agreeing, *far, *[(x + 0.01, y) for x, y in far])
    records = [replace(record, reports={1: 7.0, 9: record.values[0]}) for record in records]
    records[1:5] = [replace(r, state="pruned", values=(), reports={1: 7.0}) for r in records[1:5]]
    history = History(LINE, records)
    assert history.has_value.all()
    assert contradicted(history) == []


def test_a_poor_basin_that_varies_goes_before_a_decent_flat_one():
    rows = np.arange(6)
    varying = cost_of_a_turn(rows, np.linspace(0.5, 1, 6), typical=0.05)
    assert varying < cost_of_a_turn(rows, np.full(6, 0.1), typical=0.05)
    assert cost_of_a_turn(rows[::-1], np.linspace(0.5, 1, 6), typical=0.05) < varying


@pytest.mark.many_trials
def test_the_steps_of_a_stalled_search_keep_to_the_constraints():
    optimizer, rng = Optimizer(dict.fromkeys("xy", Real(0, 1)), seed=0), np.random.default_rng(0)
    for _ in range(130):
        point = optimizer.ask()
        total = point["x"] + point["y"]
        optimizer.tell(point, rng.normal(0, 0.02) - total, constraints=[total - 0.8])
    late = [t for t in explain(optimizer)[50:] if t.step in ("density", "spread", "rival")]
    assert len(late) > 10
    assert np.mean([trial.constraints["0"] <= 0 for trial in late]) > 0.8
