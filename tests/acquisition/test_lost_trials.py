"""Trials that give no result: killed, out of time, stopped, or unlucky; in each host."""

import math
import pickle
import warnings
from collections import Counter

import numpy as np
import optuna
import pytest
from hypothesis import given
from hypothesis import strategies as st
from optuna.trial import TrialState
from ray import tune

from benchmarks.problems import lost
from benchmarks.problems.base import KilledError
from benchmarks.runs.run import Run
from benchmarks.runs.studies import is_lost, run_study
from miso_samplers import Integer, MisoSampler, Optimizer, Real, explain
from miso_samplers._acquisition import failures
from tests.optuna.conftest import open_storage
from tests.ray.support import searcher_for
from tests.support import drive, holds_for, reaches

SPACE = {"width": Integer(16, 1024, log=True), "x": Real(0, 1)}
GRID = dict.fromkeys("abcd", Integer(0, 5))


def width_loss(p):
    return 2 / math.sqrt(p["width"]) + (p["x"] - 0.35) ** 2


def study_of(problem, seed, workers=1, trials=45):
    """The trials by number, and our warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ended = run_study(Run("miso", problem, seed, trials, workers), MisoSampler(seed=seed))
    messages = [str(w.message) for w in caught if "MisoSampler" in str(w.message)]
    return sorted(ended, key=lambda trial: trial.number), messages


def best_of(trials):
    return min((trial.value for trial in trials if not is_lost(trial)), default=math.inf)


@pytest.mark.many_trials
@pytest.mark.parametrize(
    ("problem", "workers"),
    [("killed", 1), ("killed", 4), ("killed-midway", 1), ("timed-out", 1), ("timed-out", 4)],
)
def test_a_region_that_cannot_finish_is_left_however_its_trials_end(problem, workers):
    """A search that takes no such trial for lost loses 20 or more of the last 25."""

    def keeps_out(seed):
        trials, messages = study_of(problem, seed, workers)
        assert len(messages) <= problem.startswith("killed")
        assert all("killed" in text and "heartbeat_interval" in text for text in messages)
        is_warned = bool(messages) == problem.startswith("killed")
        return is_warned and sum(map(is_lost, trials[20:])) <= 11 and best_of(trials) < 0.03

    assert holds_for(2, 6, keeps_out)


@pytest.mark.many_trials
@pytest.mark.parametrize("ending", [KilledError, optuna.TrialPruned])
def test_a_design_that_never_finishes_does_not_lead_the_search_further_in(ending, monkeypatch):
    monkeypatch.setattr(lost, "WIDEST", 22)  # the design begins at 27
    monkeypatch.setitem(lost.PROBLEMS, "killed", lost.too_wide(ending, reports=True))

    def finishes_some(seed):
        return sum(not is_lost(trial) for trial in study_of("killed", seed, trials=36)[0]) >= 5

    assert holds_for(2, 3, finishes_some)


@pytest.mark.filterwarnings("ignore:.*still RUNNING")
def test_a_worker_that_restarts_goes_on_as_one_that_never_did(tmp_path):
    def params_of(next_study):
        for _ in range(18):
            trial = (study := next_study()).ask()
            width, loss = lost.width_and_loss(trial)
            if width <= lost.WIDEST:
                study.tell(trial, loss)
        return [trial.params for trial in study.trials]

    def restarted():
        options = {"storage": open_storage("journal", tmp_path), "load_if_exists": True}
        return optuna.create_study(study_name="restarts", sampler=MisoSampler(seed=0), **options)

    unbroken = optuna.create_study(sampler=MisoSampler(seed=0))
    assert params_of(restarted) == params_of(lambda: unbroken)


@pytest.mark.many_trials
def test_the_optimizer_counts_asks_that_are_never_told_as_lost():
    def keeps_out(seed):
        optimizer = Optimizer(SPACE, seed=seed)
        with pytest.warns(UserWarning, match=r"probably killed.*tell\(number, None\)") as seen:
            points = [tell_if_narrow(optimizer) for _ in range(40)]
        assert len(seen) == 1
        assert pickle.loads(pickle.dumps(optimizer))._records == optimizer._records
        return sum(point["width"] > 128 for point in points[15:]) <= 11

    def tell_if_narrow(optimizer):
        if (point := optimizer.ask())["width"] <= 128:
            optimizer.tell(point, width_loss(point))
        return point

    assert holds_for(2, 3, keeps_out)


@pytest.mark.many_trials
@pytest.mark.parametrize("is_stopped", [False, True])
def test_tune_counts_trials_that_hang_or_run_out_of_time_as_lost(is_stopped):
    def run_trial(searcher, trial_id):
        config = searcher.suggest(trial_id)
        *earlier, last = (
            {"loss": width_loss(config) + 1 / step, "training_iteration": step}
            for step in range(1, 9 if config["width"] <= 128 else 6)
        )
        for result in earlier:
            searcher.on_trial_result(trial_id, result)
        if config["width"] <= 128 or is_stopped:
            searcher.on_trial_complete(trial_id, {**last, "done": True})
        return config["width"]

    def keeps_out(seed):
        space = {"width": tune.lograndint(16, 1025), "x": tune.uniform(0, 1)}
        searcher = searcher_for(space, seed=seed)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            widths = np.array([run_trial(searcher, str(number)) for number in range(40)])
        assert sum("error=True" in str(w.message) for w in caught) == (not is_stopped)
        return (widths[15:] > 128).sum() <= 11

    assert holds_for(2, 3, keeps_out)


@pytest.mark.many_trials
def test_slow_trials_that_finish_are_not_taken_for_dead():
    def finds_them(seed):
        trials, messages = study_of("slow-best", seed, workers=4)
        assert not messages
        return best_of(trials) < 1e-3

    assert holds_for(2, 4, finds_them)


@pytest.mark.many_trials
@pytest.mark.filterwarnings("error::UserWarning")
def test_a_batch_that_is_told_backwards_loses_nothing():
    optimizer = Optimizer(SPACE, seed=0)
    for point in reversed([optimizer.ask() for _ in range(64)][-12:]):
        optimizer.tell(point, width_loss(point))
        point = optimizer.ask()
        optimizer.tell(point, width_loss(point))
    assert optimizer.best.params["width"] > 700


def grid_loss(centre, fails):
    """`fails` gets how often the best point has been run."""
    runs = Counter()

    def loss(p):
        runs[values := tuple(p.values())] += 1
        gap = sum((value - best) ** 2 for value, best in zip(values, centre, strict=True))
        return None if gap == 0 and fails(runs[values]) else gap

    return loss


@pytest.mark.many_trials
def test_a_best_point_that_was_unlucky_is_run_again_in_each_host():
    def in_optimizer(seed):
        return reaches(1, Optimizer(GRID, seed=seed), grid_loss((1, 4, 2, 3), lambda n: n == 1), 45)

    def in_optuna(seed):
        trials = study_of("unlucky-best", seed, trials=35)[0]
        return best_of(trials) == 0 and any("retry" in str(t.system_attrs) for t in trials)

    def in_tune(seed):
        searcher = searcher_for({name: tune.randint(0, 6) for name in "abcd"}, seed=seed)
        loss = grid_loss((1, 4, 2, 3), lambda n: n == 1)
        for trial_id in map(str, range(45)):
            if (value := loss(searcher.suggest(trial_id))) == 0:
                return True
            result = None if value is None else {"loss": value}
            searcher.on_trial_complete(trial_id, result, error=value is None)
        return False

    for finds_it in (in_optimizer, in_optuna, in_tune):
        assert holds_for(2, 3, finds_it)


@pytest.mark.many_trials
def test_a_best_point_that_keeps_failing_is_left_alone():
    points = drive(Optimizer(GRID, seed=0), grid_loss((1, 4, 2, 3), lambda _: True), 60)
    (_, most), (_, second) = Counter(tuple(point.values()) for point in points).most_common(2)
    assert (most <= 2, second) == (True, 1)


@pytest.mark.many_trials
def test_a_retry_keeps_to_the_rule_and_the_limit_on_a_front():
    def is_retried(seed):
        optimizer = Optimizer(GRID, seed=seed, allowed=lambda p: p["a"] != 2)
        has_failed = False
        for _ in range(50):
            p = optimizer.ask()
            assert p["a"] != 2
            waste = sum((p[name] - 3) ** 2 for name in "bcd")
            if p.step == "retry":
                return waste == 0
            fails = waste == 0 and p["a"] <= 3 and not has_failed
            has_failed |= fails
            values = None if fails else (p["a"] + waste, 5 - p["a"] + waste)
            optimizer.tell(p, values, constraints=[p["a"] - 3])
        return False

    assert holds_for(2, 3, is_retried)


@pytest.mark.many_trials
def test_trials_finish_under_a_pruner_that_stops_slow_starters(monkeypatch):
    def finished():
        studies = (study_of("slow-starters", seed, trials=40)[0] for seed in range(3))
        return sum(trial.state == TrialState.COMPLETE for study in studies for trial in study[10:])

    with_the_bar = finished()
    monkeypatch.setattr(failures, "find_cutoff", lambda history: None)
    assert with_the_bar > finished()


EVENTS = st.lists(st.tuples(st.sampled_from("aaatf"), st.integers(0, 99)), max_size=22)


@pytest.mark.many_trials
@pytest.mark.filterwarnings("ignore:.*still pending")
@given(EVENTS)
def test_each_end_is_noted_once_whatever_the_order(events):
    optimizer = Optimizer({"n": Integer(0, 30)}, seed=0, n_startup_trials=6)
    for event, choice in events:
        if event == "a" or not (pending := list(optimizer.pending)):
            optimizer.ask()
        else:
            optimizer.tell(pending[choice % len(pending)], None if event == "f" else choice)
    optimizer.ask()
    noted = [number for record in optimizer._records for number in record.note["ended"]]
    assert sorted(noted) == [t.number for t in explain(optimizer) if t.state != "running"]
