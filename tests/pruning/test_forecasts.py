import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from miso_samplers import Real
from miso_samplers._formats.records import Record
from miso_samplers._history.history import History
from miso_samplers._history.subsets import thinned_for_objective
from miso_samplers._space.box import Space

SPACE = Space.of({"x": Real(0, 1)})


def history(complete, stopped, state="pruned"):
    """`complete` holds pairs of reports and a final value, and `stopped` only reports."""
    trials = [("complete", (final,), reports) for reports, final in complete]
    trials += [(state, (), reports) for reports in stopped]
    return History(
        SPACE,
        [
            Record(i, {"x": i / len(trials)}, state, values, reports=reports)
            for i, (state, values, reports) in enumerate(trials)
        ],
    )


@pytest.mark.parametrize("state", ["pruned", "running"])
def test_a_report_is_judged_against_the_same_step(state):
    # Here values rise with training, so an early value looks better than any final one.
    found = history([({1: i, 5: 10 + i}, 10.0 + i) for i in range(9)], [{1: 3}, {1: 6}], state)
    assert found.values[9:, 0] == pytest.approx([13, 16], abs=0.3)


def test_a_report_says_little_where_curves_cross_and_much_where_they_are_flat():
    def noise_and_forecast(seed):
        rng = np.random.default_rng(seed)
        complete = [({1: 2 + rng.random(), 5: y + 0.01, 9: y}, y) for y in rng.random(15)]
        found = history(complete, [{1: 2.9}, {1: 2.9, 5: 0.51}])
        return *found.forecast_noise[15:], found.values[16, 0]

    crossing, flat, forecast = np.median([noise_and_forecast(seed) for seed in range(21)], axis=0)
    assert crossing > 0.7
    assert flat < 0.05
    assert forecast == pytest.approx(0.5, abs=0.02)


def test_steps_may_be_uneven_and_differ():
    def curve(final, steps):
        return {step: final + 1 / (1 + step / 100) for step in steps}

    complete = [(curve(y, range(y + 1, 1000, 7 + y)), y + 0.09) for y in range(8)]
    found = history(complete, [curve(3.5, [10, 55.5, 333])])
    assert found.values[8, 0] == pytest.approx(3.59, abs=0.05)


def test_folds_and_instances_count_by_their_mean_in_any_order():
    rng = np.random.default_rng(0)
    difficulty = rng.normal(0, 5, 20)

    def scores(skill, count):
        return {
            int(i): skill + difficulty[i] + rng.normal(0, 0.3) for i in rng.permutation(20)[:count]
        }

    complete = [(s := scores(skill, 20), np.mean(list(s.values()))) for skill in range(8)]
    found = history(complete, [scores(2, 6), scores(5, 6)])
    assert found.values[8:, 0] - difficulty.mean() == pytest.approx([2, 5], abs=0.6)


def test_reports_of_another_metric_are_translated():
    complete = [
        ({1: 50 * y + 9, 2: 50 * y + 1, 3: 50 * y, 4: 50 * y}, y) for y in np.linspace(0, 1, 12)
    ]
    found = history(complete, [{1: 19, 2: 11, 3: 10}, {1: 49, 2: 41, 3: 40}])
    assert found.values[12:, 0] == pytest.approx([0.2, 0.8], abs=0.2)


def test_a_last_report_of_nan_or_none_at_all_is_a_failure():
    found = history([({1: 2, 2: 1}, 1.0)], [{1: 2, 2: math.nan}, {}, {1: math.nan, 2: 3}])
    assert found.failed.tolist() == [False, True, True, False]


def test_without_a_complete_trial_the_farthest_ones_stand_in():
    found = history([], [{1: 0.9}, {1: 0.5, 3: 0.4}, {1: 0.7}])
    assert found.ranking.tolist() == [1, 2, 0]


@pytest.mark.parametrize(("complete", "kept"), [(20, 20), (100, 100), (200, 100)])
def test_stopped_trials_do_not_crowd_the_complete_ones_out_of_a_model(complete, kept):
    found = history([({1: y + 1, 2: y}, y) for y in range(complete)], [{1: 500.0}] * 300)
    rows = thinned_for_objective(found, found.ranking, 0, 150)
    assert (len(set(rows)), found.complete[rows].sum(), rows[0]) == (150, kept, 0)


REPORTS = st.dictionaries(st.integers(0, 6), st.floats() | st.floats(-1, 1), max_size=5)


@pytest.mark.many_trials
@given(
    st.lists(st.tuples(REPORTS, st.floats(allow_nan=False)), max_size=4),
    st.lists(REPORTS, min_size=1, max_size=4),
)
def test_any_reports_give_finite_values_and_noise(complete, stopped):
    found = history(complete, stopped)
    assert np.isfinite(found.values[found.has_value]).all()
    assert ((found.forecast_noise >= 0) & (found.forecast_noise < 100)).all()
