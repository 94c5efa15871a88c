"""Which trials count as lost, and what is then claimed about their points."""

import heapq
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from miso_samplers import Categorical, Integer, Real
from miso_samplers._acquisition.failures import FailureRisk
from miso_samplers._acquisition.slow_starts import find_cutoff
from miso_samplers._formats.records import Record
from miso_samplers._history.overdue import OverdueTrials
from tests.support import make_context

LINE = {"x": Real(0, 1)}


def risk_after(outcomes, variables):
    """`outcomes` pairs raw values with a state."""
    records = [
        Record(number, params, state, (float(number),) * (state == "complete"))
        for number, (params, state) in enumerate(outcomes)
    ]
    return FailureRisk(make_context(variables, records))


def weight(risk, **params):
    return float(np.exp(risk.log_weight(risk._history.space.encode([params])))[0])


def test_a_crash_calls_for_more_caution_than_a_trial_that_was_pruned_at_once():
    places = np.arange(20) * 7 % 20 / 19
    crashed, pruned = (
        risk_after([({"x": x}, state if x > 0.6 else "complete") for x in places], LINE)
        for state in ("failed", "pruned")
    )
    assert 0 <= weight(crashed, x=0.57) < weight(pruned, x=0.57) < 1
    assert weight(pruned, x=0.9) < 0.01 < 0.5 < weight(pruned, x=0.2)


def test_failures_before_the_first_value_neither_make_a_region_nor_hide_one():
    bug = [({"x": x}, "failed") for x in np.arange(20) * 7 % 20 / 19 if abs(x - 0.3) > 0.1]
    mended = bug + [({"x": x}, "complete") for x in (0.25, 0.3, 0.35)]
    risk = risk_after(mended, LINE)
    assert weight(risk, x=0.9) == 1
    assert (risk.lost[: len(bug)] == 1).all()
    assert not risk.blame.any()

    places = np.arange(12) * 5 % 12 / 12 + 0.01
    later = [({"x": x}, "failed" if x > 0.6 else "complete") for x in places]
    risk = risk_after(mended + later, LINE)
    assert weight(risk, x=0.9) < 0.1 < 0.5 < weight(risk, x=0.1)


def test_a_choice_that_keeps_failing_loses_less_where_good_ones_fail_too():
    def weight_of_b(is_unlucky):
        outcomes = [
            ({"c": 0, "x": k / 14}, "failed" if k % 3 == 1 and is_unlucky else "complete")
            for k in range(15)
        ]
        outcomes += [({"c": 1, "x": x}, "failed") for x in (0.2, 0.7)]
        risk = risk_after(outcomes, {"c": Categorical(["a", "b"]), **LINE})
        return weight(risk, c=1, x=0.4) / weight(risk, c=0, x=0.4)

    assert weight_of_b(False) < 0.1 < 0.3 < weight_of_b(True)


@pytest.mark.parametrize("rate", [0.1, 0.25])
def test_bad_luck_is_measured_and_seldom_blamed_on_a_point(rate):
    """As in a search, most trials share a few combinations."""
    risks = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        outcomes = [
            (
                {"n": min(rng.geometric(0.3), 20), "x": rng.random()},
                "failed" if number and rng.random() < rate else "complete",
            )
            for number in range(60)
        ]
        risks.append(risk_after(outcomes, {"n": Integer(1, 20), **LINE}))
    assert np.median([risk.background for risk in risks]) == pytest.approx(rate, rel=0.4)
    assert sum(risk.depends_on_point for risk in risks) <= 6


def test_a_retry_tells_bad_luck_from_points_that_cannot_finish():
    grid = dict.fromkeys("ab", Integer(0, 9))
    states = ["failed" if k % 7 == 3 else "complete" for k in range(30)]
    outcomes = [({"a": k * 3 % 10, "b": k * 7 // 10 % 10}, states[k]) for k in range(30)]
    unknown, lucky, doomed = (
        risk_after(outcomes + [(outcomes[3][0], state) for state in retries], grid)
        for retries in ([], ["complete"], ["failed"])
    )
    assert doomed.background < unknown.background < lucky.background
    assert (len(lucky.unlucky_points()), len(unknown.unlucky_points())) == (3, 4)
    assert [0.9, 0.2] not in doomed.unlucky_points().round(1).tolist()
    assert doomed.blame[3] > 0.75 > 0.01 > lucky.blame[3]


def curve(final, steps=5):
    return {step: final + 1 / step - 1 / 5 for step in range(1, steps + 1)}


def after_ten_results(*stopped):
    """The results lie between 1 and 2."""
    finals = 1 + np.arange(10) * 3 % 10 / 9
    records = [
        Record(i, {"x": i / 20}, "complete", (y,), {}, curve(y)) for i, y in enumerate(finals)
    ]
    for reports in stopped:
        records.append(Record(len(records), {"x": len(records) / 20}, "pruned", reports=reports))
    return make_context(LINE, records).history


def test_a_stopped_trial_is_lost_only_if_it_might_have_won():
    history = after_ten_results(curve(0.5, 4), curve(1.8, 4))
    assert history.chance_not_lost[10:] == pytest.approx([0, 1], abs=0.01)
    assert history.ranking[0] == 0  # and a lost trial is not the one to beat


def test_a_time_limit_that_stops_the_leaders_is_no_bar():
    records = after_ten_results(*(curve(0.5 - k / 20, 4) for k in range(4))).records
    mixed = [replace(records[row], number=i) for i, row in enumerate([0, 10, 1, 11, 2, 12, 3, 13])]
    assert find_cutoff(make_context(LINE, mixed).history) is None


def test_the_bar_lies_between_the_trials_that_passed_and_those_that_did_not():
    rng, records = np.random.default_rng(0), []
    for number, early in enumerate(np.arange(24) * 5 % 24 / 4):
        final = 1 + number % 3 + rng.random() / 10  # the early reports tell nothing of it
        passes = number < 5 or bool(early < 2.1)
        reports = {1: early, 9: final} if passes else {1: early}
        state = "complete" if passes else "pruned"
        records.append(Record(number, {"x": early / 6}, state, (final,) * passes, {}, reports))
    risk = FailureRisk(context := make_context(LINE, records))
    assert 2 < find_cutoff(context.history).height < 2.3
    assert weight(risk, x=0.8) < 0.01 < 0.9 < weight(risk, x=0.1)


def simulated(durations, workers, dead=()):
    """The state of the waits before each trial. The workers of `dead` trials come back."""
    records, events, now = [], [], 0
    for number, duration in enumerate(durations):
        if len(events) == workers:
            now, ended = heapq.heappop(events)
            if ended not in dead:
                records[ended] = replace(records[ended], state="complete")
        waits = OverdueTrials(records)
        records.append(Record(number, {}, note={"ended": waits.newly_ended}))
        heapq.heappush(events, (now + duration, number))
        yield waits


@given(st.lists(st.sampled_from([1, 2, 3, 10, 1000]), max_size=50), st.integers(1, 9))
def test_no_trial_is_suspected_while_each_keeps_a_worker_busy(durations, workers):
    for waits in simulated(durations, workers):
        assert (waits.chance_if_alive == 1).all()
        assert not waits.seem_dead


def test_a_dead_trial_shows_sooner_where_the_others_are_quick():
    chances = {
        workers: [
            waits.chance_if_alive[20] for waits in list(simulated([1] * 60, workers, [20]))[21:]
        ]
        for workers in (1, 8)
    }
    assert chances[1][2] < 0.05 < 0.9 < chances[8][2]
    assert chances[8][-1] < 0.1
    assert all((np.diff(each) <= 1e-3).all() for each in chances.values())


def test_a_batch_after_single_trials_keeps_its_places():
    records = [Record(i, {}, "complete", note={"ended": [i - 1] * (i > 0)}) for i in range(20)]
    records += [Record(i, {}, note={"ended": [19] * (i == 20)}) for i in range(20, 84)]
    waits = OverdueTrials(records)
    assert (waits.overdue.any(), waits.seem_dead) == (False, 0)


def test_dead_trials_that_are_failed_late_do_not_pass_for_workers():
    states = ["failed" if i in (2, 4, 6, 8) else "complete" for i in range(20)] + ["running"] * 2
    ends = [[i - 1] * (i > 0 and states[i - 1] == "complete") for i in range(22)]
    ends[19] += [2, 4, 6, 8]
    records = [Record(i, {}, states[i], note={"ended": ends[i]}) for i in range(22)]
    assert OverdueTrials(records).chance_if_alive[20] < 0.1


REPORTS = st.dictionaries(st.integers(0, 2), st.floats() | st.sampled_from([0, 1, 2]), max_size=3)
STATES = st.sampled_from(["running", "complete", "pruned", "pruned", "failed"])


@pytest.mark.many_trials
@given(
    st.lists(st.tuples(STATES, st.integers(0, 3), st.floats(), REPORTS), min_size=3, max_size=14)
)
def test_any_trials_give_chances_and_finite_weights(trials):
    records = [
        Record(i, {"n": n}, state, (value,) * (state == "complete"), {}, reports, {"ended": []})
        for i, (state, n, value, reports) in enumerate(trials)
    ]
    context = make_context({"n": Integer(0, 3)}, records)
    risk = FailureRisk(context)
    assert np.isfinite(risk.log_weight(context.space.enumerate(4))).all()
    assert ((risk.blame >= 0) & (risk.blame <= risk.lost + 1e-9) & (risk.lost <= 1 + 1e-9)).all()
