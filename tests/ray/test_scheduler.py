"""MisoScheduler. Most tests call it as Tune does, on curves that cost nothing."""

import math
import pickle
import signal
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from ray import tune
from ray.tune.schedulers import ResourceChangingScheduler
from ray.tune.schedulers.resource_changing_scheduler import DistributeResourcesToTopJob
from ray.tune.search import ConcurrencyLimiter
from ray.tune.search.optuna import OptunaSearch

from miso_samplers import MisoScheduler, MisoSearch, explain, recommend
from miso_samplers._pruning.stopping import StoppingRule
from tests.ray.support import fit, searcher_for, stateless_trainable
from tests.support import holds_for

EPOCHS = np.arange(1, 21)
LINE = {"x": tune.uniform(0, 1)}


class Run:
    """`train` gives the reports of a config: losses, or dicts. Workers take turns."""

    def __init__(self, searcher=None, scheduler=None, **options):
        self.searcher = searcher
        self.scheduler = scheduler or MisoScheduler(**{"metric": "loss", "mode": "min", **options})
        self.controller = SimpleNamespace(search_alg=SimpleNamespace(searcher=searcher))
        self.trials = []

    def steps(self, trial, reports, first=1):
        self.scheduler.on_trial_add(self.controller, trial)
        for step, report in enumerate(reports, start=first):
            result = report if isinstance(report, dict) else {"loss": report}
            result = {**result, "training_iteration": step}
            trial.length = step
            if self.scheduler.on_trial_result(self.controller, trial, result) == "STOP":
                trial.stopped = True
                break
            if self.searcher:
                self.searcher.on_trial_result(trial.trial_id, result)
            yield True
        self.scheduler.on_trial_complete(self.controller, trial, {**result, "done": True})
        if self.searcher:
            self.searcher.on_trial_complete(trial.trial_id, {**result, "done": True})

    def add(self, x):
        trial_id = f"{id(self)}-{len(self.trials)}"
        config = self.searcher.suggest(trial_id) if self.searcher else {"x": x}
        self.trials.append(SimpleNamespace(trial_id=trial_id, config=config, stopped=False))
        return self.trials[-1]

    def one(self, reports, first=1):
        list(self.steps(self.add(0), reports, first))
        return self.trials[-1]

    def many(self, train, count, workers=1, seed=0):
        draws, busy = list(np.random.default_rng(seed).random(count)), []
        while draws or busy:
            while draws and len(busy) < workers:
                trial = self.add(draws.pop())
                busy.append(self.steps(trial, train(trial.config["x"])))
            busy = [steps for steps in busy if next(steps, False)]
        return self

    def share(self):
        return np.mean([trial.length for trial in self.trials]) / len(EPOCHS)


def plain(x):
    return x + 1 / EPOCHS


def in_order(*xs, **options):
    return searcher_for(LINE, points_to_evaluate=[{"x": x} for x in xs], **options)


@pytest.mark.parametrize("workers", [1, 4, 16])
@pytest.mark.parametrize(("mode", "sign"), [("min", 1), ("max", -1)])
def test_it_saves_steps_and_keeps_the_best(workers, mode, sign):
    run = Run(mode=mode).many(lambda x: sign * plain(x), 32, workers)
    assert run.share() < 0.7
    assert not min(run.trials, key=lambda trial: trial.config["x"]).stopped


def test_trials_that_start_together_are_judged_by_each_other():
    run = Run().many(plain, 16, workers=16)
    ranked = sorted(run.trials, key=lambda trial: trial.config["x"])
    assert not any(trial.stopped for trial in ranked[:3])
    assert 4 <= sum(trial.length < 10 for trial in ranked[-8:]) < 8


@pytest.mark.many_trials
def test_neither_noise_nor_slow_starters_mislead_it_then():
    rng = np.random.default_rng(0)
    assert Run().many(lambda x: rng.normal(size=20), 16, workers=16).share() > 0.85

    def keeps_the_slowest(seed):
        run = Run().many(lambda x: (1 - x) / 2 + 2 * np.exp(-EPOCHS / (1 + 4 * x)), 16, 16, seed)
        return not max(run.trials, key=lambda trial: trial.config["x"]).stopped

    assert holds_for(4, 5, keeps_the_slowest)


def test_the_searcher_knows_each_stop_and_its_forecast():
    run = Run(in_order(*np.linspace(0.01, 0.99, 12)), metric=None, mode=None).many(plain, 12)
    early = run.one([-1, -2])
    assert not early.stopped
    assert sum(trial.stopped for trial in run.trials) > 5
    for trial, info in zip(run.trials, explain(run.searcher), strict=True):
        assert info.state == ("pruned" if trial.stopped else "complete")
        assert (info.forecast is not None) == trial.stopped


def test_a_point_that_is_given_again_runs_to_its_end():
    run = Run(in_order(0.1, 0.2, 0.3, 0.1, 0.4)).many(plain, 3)
    assert [run.one(plain(5)).stopped for _ in range(2)] == [False, True]


def test_max_t_and_the_grace_period():
    run = Run(in_order(0.3, 0.2, 0.1, 0.9), max_t=12, grace_period=6).many(plain, 4)
    assert [trial.length for trial in run.trials] == [12, 12, 12, 6]
    assert [trial.state for trial in explain(run.searcher)] == [*["complete"] * 3, "pruned"]
    assert run.one([math.nan] * 9).length == 6


def test_a_clock_that_ticks_once_in_many_reports():
    def train(x):
        count = 8 if x < 0.2 else 1
        return [
            {"loss": x + 1 / t, "epoch": math.ceil(t)} for t in np.arange(1, 8 * count + 1) / count
        ]

    run = Run(in_order(0.3, 0.4, 0.5, 0.6, 0.1, 0.99), time_attr="epoch").many(train, 6)
    assert [trial.stopped for trial in run.trials[-2:]] == [False, True]


def test_the_trial_to_beat_meets_the_constraints_and_the_rule():
    def train(x):
        return [{"loss": loss, "size": 1 - x} for loss in plain(x)]

    xs = 0.01, 0.02, 0.8, 0.9, 0.7, 0.03
    limited = Run(in_order(*xs, constraints={"size": 0.5})).many(train, 6)
    assert [trial.length for trial in limited.trials[-2:]] == [20, 1]
    ruled = Run(in_order(*xs, allowed=lambda config: config["x"] > 0.5)).many(train, 5)
    assert not ruled.trials[-1].stopped
    assert Run(in_order(*xs)).many(train, 5).trials[-1].stopped


def test_a_limit_that_training_comes_to_meet_stops_no_trial():
    def train(x):
        return [{"loss": loss, "recall": 1.5 - loss} for loss in plain(x)]

    searcher = in_order(0.3, 0.4, 0.5, 0.1, 0.99, constraints={"recall": (0.9, None)})
    assert [t.stopped for t in Run(searcher).many(train, 5).trials[-2:]] == [False, True]
    state = searcher._state
    assert state.log.with_lasting_excesses(state.history()[-1]).constraints == {}


@pytest.mark.parametrize("scope", ["last", "all"])
def test_it_follows_the_scope(scope):
    run = Run(searcher_for(LINE, scope=scope))
    for offset in range(8, 0, -1):
        run.one(offset + 1 / EPOCHS + offset % 2 * (EPOCHS > 1) * 9)
    assert run.one([-1, *[50] * 19]).stopped == (scope == "last")


def test_a_new_scheduler_knows_the_curves_of_a_restored_searcher():
    first = Run(in_order(0.1, 0.2, 0.3, 0.4)).many(plain, 4)
    copies = pickle.loads(pickle.dumps([first.searcher, first.scheduler]))
    assert Run(*copies).one(plain(5)).stopped
    assert not Run(None, pickle.loads(pickle.dumps(first.scheduler))).one(plain(5)).stopped


def test_a_new_scheduler_knows_that_a_limit_comes_to_be_met():
    def reports(x, recall_at_first):
        recalls = np.linspace(recall_at_first, 1, len(EPOCHS))
        return [{"loss": loss, "recall": r} for loss, r in zip(plain(x), recalls, strict=True)]

    first = Run(in_order(0.3, 0.4, 0.5, constraints={"recall": (0.9, None)}))
    first.many(lambda x: reports(x, 0.2), 3)
    restored = Run(*pickle.loads(pickle.dumps([first.searcher, first.scheduler])))
    assert not restored.one(reports(0.2, 1)).stopped
    assert not restored.one(reports(0.1, 0.2)).stopped


def test_trials_that_resume_midway_teach_nothing_wrong():
    run = Run()
    for x in (0.2, 0.3, 0.4, 0.5):
        assert not run.one(plain(x)[12:], first=13).stopped
    assert not any(run.one(plain(x)).stopped for x in (0.19, 0.18, 0.17))
    assert run.one(plain(5)).stopped


def test_a_trial_that_starts_again_is_judged_by_its_new_reports():
    run = Run().many(plain, 8)
    trial = run.add(0)
    steps = run.steps(trial, plain(-1))
    for _ in range(15):
        next(steps)
    run.scheduler.on_trial_error(run.controller, trial)
    list(run.steps(trial, plain(5)))
    assert trial.length < 10


def test_a_second_fit_starts_anew_with_its_own_metric():
    scheduler = MisoScheduler()
    for mode, sign in (("min", 1), ("max", -1)):
        assert scheduler.set_search_properties("loss", mode)
        run = Run(None, scheduler)
        assert not any(run.one(sign * plain(x)).stopped for x in (7, 6, 5))
        assert run.one(sign * plain(50)).stopped


def test_it_can_be_saved(tmp_path):
    MisoScheduler(metric="score", mode="max", max_t=9).save(tmp_path / "scheduler")
    (scheduler := MisoScheduler()).restore(tmp_path / "scheduler")
    assert (scheduler.metric, scheduler.max_t) == ("score", 9)


def test_its_work_grows_only_as_a_trials_reports_do(monkeypatch):
    read, should_stop = [], StoppingRule.should_stop

    def counted(rule, record, *arguments):
        read.append(len(record.reports))
        return should_stop(rule, record, *arguments)

    monkeypatch.setattr(StoppingRule, "should_stop", counted)
    Run(in_order(0.5)).one(1 / np.arange(1, 3001))
    assert sum(read) < 60 * 3000  # to read each curve so far would take 1,500 times as many


def test_a_missing_clock_is_named_once():
    with pytest.warns(UserWarning, match="no number for time_attr='epoch'") as caught:
        assert Run(time_attr="epoch").many(plain, 5).share() == 1
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"mode": "minimize"}, ValueError),
        ({"time_attr": None}, TypeError),
        ({"max_t": 0}, ValueError),
        ({"max_t": "9"}, TypeError),
        ({"grace_period": -1}, ValueError),
        ({"grace_period": 5, "max_t": 4}, ValueError),
    ],
)
def test_a_bad_option_is_named(options, error):
    with pytest.raises(error, match=next(iter(options))):
        MisoScheduler(**options)


@pytest.mark.parametrize("kind", [MisoSearch, OptunaSearch])
def test_goals_that_it_cannot_serve_are_refused_before_a_trial_runs(kind):
    with pytest.raises(ValueError, match="several objectives"):
        Run(kind(LINE, metric=["loss", "size"], mode=["min", "min"])).one([])
    with pytest.raises(ValueError, match="'min' in MisoScheduler but 'max' in the searcher"):
        Run(kind(LINE, metric="loss", mode="max")).one([])
    with pytest.raises(ValueError, match="has no mode"):
        Run(mode=None).one([])


NUMBERS = st.floats() | st.floats(-1, 1)
REPORTS = st.fixed_dictionaries({"loss": NUMBERS, "size": NUMBERS, "time": st.integers(-1, 5)})


@pytest.mark.many_trials
@given(st.lists(st.lists(REPORTS, min_size=1, max_size=5), max_size=8), st.integers(1, 8))
def test_any_reports_get_a_decision_that_the_searcher_learns(curves, workers):
    searcher = searcher_for(LINE, time_attr="time", constraints={"size": 0})
    run = Run(searcher, time_attr="time").many(lambda x: curves.pop(), len(curves), workers)
    for trial, info in zip(run.trials, explain(searcher), strict=True):
        assert info.state in ("failed", "pruned" if trial.stopped else "complete")


def function(config):
    for epoch in range(1, 7):
        tune.report({"loss": config["x"] + 1 / epoch})


POINTS = [{"x": x} for x in (0.2, 0.15, 0.1, 0.99, 0.01)]
EXPECTED = [*["complete"] * 3, "pruned", "complete"]


def states(source):
    return [trial.state for trial in explain(source)]


@pytest.mark.usefixtures("local_ray")
class TestInTune:
    def test_a_class_under_wrappers_and_a_second_fit_with_no_searcher(self, tmp_path):
        class Trainable(stateless_trainable()):
            def step(self):
                epoch = self.iteration + 1
                last = 4 if self.config["x"] < 0.05 else 6
                return {"loss": self.config["x"] + 1 / epoch, "done": epoch == last}

        scheduler, ours = MisoScheduler(), MisoSearch(points_to_evaluate=POINTS)
        limited = ConcurrencyLimiter(ours, 1, batch=True)
        results = fit(Trainable, limited, tmp_path, 5, LINE, scheduler=scheduler)
        assert states(results) == states(ours) == EXPECTED
        assert explain(results)[3].forecast > 0.5

        grid = {"x": tune.grid_search([point["x"] for point in POINTS])}
        options = {"scheduler": scheduler, "max_concurrent_trials": 1}
        assert states(fit(function, None, tmp_path / "again", 1, grid, **options)) == EXPECTED

    def test_a_restored_run_knows_the_old_curves(self, tmp_path):
        class Interrupt(tune.Callback):
            def on_trial_complete(self, iteration, trials, trial, **info):
                if trial.config["x"] == 0.1:
                    signal.raise_signal(signal.SIGINT)

        searcher, run = MisoSearch(points_to_evaluate=POINTS), {"callbacks": [Interrupt()]}
        options = {"scheduler": MisoScheduler(max_t=5), "max_concurrent_trials": 1}
        assert len(fit(function, searcher, tmp_path, 5, LINE, run, **options)) < 5
        results = tune.Tuner.restore(str(tmp_path / "run"), function, param_space=LINE).fit()
        assert states(results) == EXPECTED
        assert recommend(results).values == (0.01 + 1 / 5,)

    def test_inside_a_wrapper_that_reads_its_mode(self, tmp_path):
        own = MisoScheduler(metric="loss", mode="min", max_t=2)
        scheduler = ResourceChangingScheduler(own, DistributeResourcesToTopJob())
        options = {"scheduler": scheduler, "reuse_actors": False, "metric": None, "mode": None}
        searcher = MisoSearch(metric="loss", mode="min", points_to_evaluate=POINTS)
        results = fit(function, searcher, tmp_path, 1, LINE, **options)
        assert [trial.values for trial in explain(results)] == [(0.2 + 1 / 2,)]
        assert scheduler._resources_allocation_function.mode == "min"


def test_the_baseline_is_never_stopped():
    run = Run(in_order(0.9, 0.8, *np.linspace(0.1, 0.2, 4)))
    baseline, other, *rest = (run.add(0) for _ in range(6))
    for trial in (*rest, baseline, other):
        list(run.steps(trial, plain(trial.config["x"])))
    assert (baseline.stopped, other.stopped) == (False, True)
