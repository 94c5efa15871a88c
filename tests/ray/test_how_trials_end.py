"""How a trial ended is read from facts about it, and guessed only where Tune gives none."""

import pickle
import shutil
import signal
import tempfile
import warnings

import numpy as np
import pytest
from ray import cloudpickle, tune
from ray.tune.schedulers import (
    ASHAScheduler,
    HyperBandForBOHB,
    HyperBandScheduler,
    MedianStoppingRule,
    ResourceChangingScheduler,
)
from ray.tune.search import Repeater, Searcher

from miso_samplers import MisoScheduler, MisoSearch, explain, recommend
from miso_samplers._ray.reader.goal import Goal
from miso_samplers._ray.reader.results import replayed
from miso_samplers._ray.reader.run_setup import RunSetup
from tests.ray.support import SPACE, feed, fit, searcher_for, stateless_trainable


def states(source):
    return " ".join(trial.state for trial in explain(source))


def told(curves, clock="training_iteration"):
    """Each curve lists (iteration, time). Its last report is the one with which it was done."""
    searcher = searcher_for(time_attr=clock)
    for trial_id, (curve, returns) in enumerate(curves):
        searcher.suggest(str(trial_id))
        results = [{"loss": 1.0, clock: time, "training_iteration": step} for step, time in curve]
        for result in results if returns else results[:-1]:
            searcher.on_trial_result(str(trial_id), result)
        searcher.on_trial_complete(str(trial_id), {**results[-1], "done": True})
    assert states(pickle.loads(pickle.dumps(searcher))) == states(searcher)
    return searcher


def counted(*steps):
    return [(step, step) for step in steps]


def timed(count, pace):
    return [(step, step * pace) for step in range(1, count + 1)]


def test_a_restart_hides_neither_a_return_nor_a_stop():
    searcher = told(
        [
            (counted(1, 2, 3, 4, 1, 2), True),
            (counted(1, 2, 1, 2), False),
            (counted(1, 2, 3, 1), False),
        ]
    )
    assert states(searcher) == "complete pruned pruned"
    assert list(searcher._snapshot().records[2].reports) == [1]


def test_with_no_facts_a_trial_is_pruned_if_another_went_on_from_there():
    runs = [(4, 6), (6, 4), (12, 1), (1, 20)]
    searcher = told([(timed(*run), False) for run in runs], "time_total_s")
    assert states(searcher) == "complete complete pruned pruned"


def test_many_reports_an_epoch_do_not_make_a_trial_complete():
    small_batch = [(step, 1) for step in range(1, 17)]
    curves = [(small_batch, False), (small_batch, False), (counted(1, 2, 3, 4), False)]
    assert states(told(curves, "epoch")) == "pruned pruned complete"


@pytest.mark.parametrize(
    ("tuning", "running", "expected"),
    [
        ({}, {}, RunSetup(False, False)),
        ({"scheduler": "fifo", "time_budget_s": 5}, {}, RunSetup(False, True)),
        (
            {"scheduler": ResourceChangingScheduler()},
            {"stop": {"a": 1}},
            RunSetup(False, False, stop={"a": 1}),
        ),
        ({"scheduler": "asynchyperband"}, {}, RunSetup(True, False, "training_iteration", 100)),
        ({"scheduler": MedianStoppingRule()}, {}, RunSetup(True, False)),
        (
            {"scheduler": MisoScheduler(time_attr="time_total_s")},
            {},
            RunSetup(True, False, "time_total_s"),
        ),
        ({"scheduler": HyperBandScheduler("epoch")}, {}, RunSetup(True, True, "epoch", 81)),
        (
            {"scheduler": ResourceChangingScheduler(ASHAScheduler("epoch", max_t=7))},
            {"stop": lambda trial_id, result: False},
            RunSetup(True, True, "epoch", 7),
        ),
    ],
)
def test_a_stored_tuner_shows_what_could_stop_a_trial(tuning, running, expected):
    configs = {"_tune_config": tune.TuneConfig(**tuning), "_run_config": tune.RunConfig(**running)}
    content = cloudpickle.dumps(configs)
    assert RunSetup.stored(content) == expected
    assert RunSetup.stored(content[:-40]) == RunSetup()


def test_an_edit_does_not_copy_data_into_the_checkpoint(tmp_path):
    data, option = np.zeros(2**17), np.arange(500.0)
    searcher, sizes = MisoSearch(seed=0), []
    for top, rate in ((1, 0.5), (2, 0.5), (2, tune.uniform(0, 1))):
        space = {"x": tune.uniform(0, top), "c": tune.choice([option]), "data": data, "rate": rate}
        searcher.set_search_properties("loss", "min", {**space, "f": abs})
        feed(searcher, lambda config: config["x"], 6 * (top == 1))
        searcher.save(tmp_path / "state")
        sizes.append((tmp_path / "state").stat().st_size)
    assert max(sizes) - sizes[0] < 2 * option.nbytes
    assert searcher._snapshot().records[0].params["rate"] == 0.5
    config = recommend(searcher).config
    assert (config["data"] is data, config["f"], config["rate"]) == (True, abs, 0.5)


def test_an_option_whose_repr_has_changed_is_named(tmp_path):
    class Model:
        def __repr__(self):
            return f"Model(id={self.job})"

    def space(job):
        model = Model()
        model.job = job
        return {"model": tune.choice([model]), "x": tune.uniform(0, 1)}

    first = searcher_for(space(1))
    feed(first, lambda config: config["x"], 3)
    first.save(tmp_path / "state")
    with pytest.warns(UserWarning, match=r"3 earlier trials .* of 'model' .*Model\(id=1\)"):
        searcher_for(space(2)).restore(tmp_path / "state")


def stepping():
    class Trainable(stateless_trainable()):
        def step(self):
            step = self.iteration + 1
            samples = step * (self.config["n"] + 2)
            return {"loss": self.config["n"] + 1 / step, "samples": samples, "done": step >= 9}

    return Trainable


def in_order(*values):
    return [{"n": n, "x": 0.0, "c": "a"} for n in values]


def restored(folder, trainable):
    return tune.Tuner.restore(str(folder / "run"), trainable).get_results()


@pytest.mark.usefixtures("local_ray")
class TestInTune:
    def test_each_trial_counts_as_it_really_ended(self, tmp_path):
        # Each point's epochs and loss. ASHA stops the last two.
        plans = [([1, 2, 3, 3], 0.5), ([2], 1.5), ([0] * 16 + [1], 1.6)]

        def trainable(config):
            epochs, loss = plans[config["n"]]
            for epoch in epochs:
                tune.report({"loss": loss, "epoch": epoch})
            return {"loss": loss - 0.1}

        searcher = MisoSearch(points_to_evaluate=in_order(0, 1, 2))
        asha = ASHAScheduler(time_attr="epoch", max_t=4)
        with warnings.catch_warnings():
            warnings.filterwarnings("error", ".*time_attr")
            results = fit(trainable, searcher, tmp_path, 3, scheduler=asha, max_concurrent_trials=1)
        for source in (searcher, results):
            assert states(source) == "complete pruned pruned"
            assert recommend(source).values == (0.4,)
        records = replayed(results._experiment_analysis.trials, Goal("loss", "min", {}), None)
        assert [record.state for record in records.records()] == ["complete", "pruned", "pruned"]

    def test_a_function_that_reports_done_itself_was_not_stopped(self, tmp_path):
        def trainable(config):
            for epoch in range(9):
                tune.report({"loss": 1, "done": epoch == 2})

        results = fit(trainable, MisoSearch(), tmp_path, 1, scheduler=ASHAScheduler())
        assert states(results) == "complete"

    @pytest.mark.parametrize("scheduler", [None, "async_hyperband"])
    def test_trials_that_return_are_complete_though_the_files_say_not_done(
        self, scheduler, tmp_path
    ):
        def trainable(config):
            for _ in range(2 + (config["n"] == 3)):
                with tempfile.TemporaryDirectory() as folder:
                    checkpoint = tune.Checkpoint.from_directory(folder)
                    tune.report({"loss": config["n"]}, checkpoint=checkpoint)

        run = {"checkpoint_config": tune.CheckpointConfig(num_to_keep=1)}
        foreign = tune.search.BasicVariantGenerator(in_order(3, 2, 5), max_concurrent=1)
        results = fit(trainable, foreign, tmp_path, 3, run=run, scheduler=scheduler)
        expected = f"complete complete {'pruned' if scheduler else 'complete'}"
        for source in (results, restored(tmp_path, trainable)):
            assert sorted(states(source).split()) == expected.split()
            assert recommend(source).params["n"] == 2

    @pytest.mark.parametrize("ours", [True, False])
    def test_a_trial_that_restarts_and_returns_is_complete(self, ours, tmp_path):
        def trainable(config):
            again = (tmp_path / "crashed").exists()
            for epoch in range(4, 6) if again else range(4):
                tune.report({"loss": 1 / (epoch + 1)})
            if not again:
                (tmp_path / "crashed").touch()
                raise MemoryError

        run = {"failure_config": tune.FailureConfig(max_failures=1)}
        searcher = MisoSearch() if ours else None
        results = fit(trainable, searcher, tmp_path, 1, run=run, scheduler=ASHAScheduler())
        for source in [results, restored(tmp_path, trainable)] + [searcher] * ours:
            assert [trial.values for trial in explain(source)] == [(1 / 6,)]

    @pytest.mark.parametrize("kind", ["wrapped", "median", "bohb"])
    def test_finished_trials_are_complete_under_any_scheduler(self, kind, tmp_path):
        asha = ASHAScheduler("samples", max_t=12, grace_period=12)
        scheduler = {
            "wrapped": ResourceChangingScheduler(asha, lambda *_: None),
            "median": MedianStoppingRule(),
            "bohb": HyperBandForBOHB(max_t=4, reduction_factor=2),
        }[kind]
        searcher = MisoSearch(points_to_evaluate=in_order(0, 4))
        options = {"max_concurrent_trials": 2, "reuse_actors": kind != "wrapped"}
        count = 5 if kind == "bohb" else 2
        results = fit(stepping(), searcher, tmp_path, count, scheduler=scheduler, **options)
        cut = [kind == "bohb" and result.metrics["training_iteration"] < 4 for result in results]
        assert any(cut) == (kind == "bohb")
        heir = MisoSearch(SPACE, metric="loss", mode="min")
        heir.add_evaluated_trials(results, "loss")
        for source in (results, searcher, heir):
            assert [trial.state for trial in explain(source)] == [
                "pruned" if c else "complete" for c in cut
            ]

    def test_a_searcher_goes_on_in_a_new_tuner_after_an_interrupt(self, tmp_path):
        class Interrupt(tune.Callback):
            def on_trial_result(self, iteration, trials, trial, result, **info):
                raise KeyboardInterrupt

        def trainable(config):
            return {"loss": config["x"]}

        searcher = MisoSearch(seed=0)
        run = {"callbacks": [Interrupt()]}
        # The interrupted worker stays behind, and must not hold the cluster's one CPU.
        first = tune.with_resources(trainable, {"memory": 1})
        with pytest.raises(KeyboardInterrupt):
            fit(first, searcher, tmp_path / "first", 9, run=run, max_concurrent_trials=1)
        results = fit(trainable, searcher, tmp_path, 2, max_concurrent_trials=1, time_budget_s=100)
        assert states(searcher) == "pruned complete complete"
        assert len(results) == 2

    def test_constraints_outlive_the_folder_or_are_said_to_be_lost(self, tmp_path):
        def trainable(config):
            return {"loss": -config["n"], "size": config["n"]}

        searcher = MisoSearch(points_to_evaluate=in_order(9, 2), constraints={"size": 5})
        results = fit(trainable, searcher, tmp_path, 2)
        elsewhere = restored(tmp_path, trainable)
        shutil.rmtree(tmp_path / "run")
        del searcher
        assert recommend(results).params["n"] == 2
        with pytest.warns(UserWarning, match="folder is gone.*constraints"):
            recommend(elsewhere)

    def test_a_restored_endless_run_keeps_its_rule_and_has_no_budget(self, tmp_path):
        def trainable(config):
            return {"loss": config["x"]}

        class Interrupt(tune.Callback):
            """One Ctrl-C, on which Tune saves its state and returns."""

            def on_trial_complete(self, iteration, trials, trial, **info):
                done = sum(each.status == "TERMINATED" for each in trials)
                if done == (4 if (tmp_path / "again").exists() else 1):
                    signal.raise_signal(signal.SIGINT)

        searcher = MisoSearch(seed=0, allowed=lambda config: config["n"] == 7)
        fit(
            trainable,
            searcher,
            tmp_path,
            -1,
            run={"callbacks": [Interrupt()]},
            max_concurrent_trials=1,
        )
        (tmp_path / "again").touch()
        results = tune.Tuner.restore(str(tmp_path / "run"), trainable, param_space=SPACE).fit()
        trials = explain(results)
        assert [(trial.step, trial.params["n"]) for trial in trials[:5]] == [("design", 7)] * 5

    def test_a_repeater_that_cannot_stop_gets_repeats(self, tmp_path, monkeypatch):
        current = Repeater.suggest

        def as_in_ray_2_44(self, trial_id):
            config = current(self, trial_id)
            assert config != Searcher.FINISHED
            return config

        monkeypatch.setattr(Repeater, "suggest", as_in_ray_2_44)
        space, searcher = {"c": tune.choice([0, 1])}, Repeater(MisoSearch(), 1)
        with pytest.warns(UserWarning, match="repeats points"):
            assert len(fit(lambda c: {"loss": c["c"]}, searcher, tmp_path, 3, space)) == 3

    @pytest.mark.parametrize(
        ("options", "scheduler", "named"),
        [
            ({}, HyperBandForBOHB, "a scheduler"),
            ({}, ASHAScheduler, "a scheduler"),
            ({"metric": ["loss", "samples"], "mode": ["min", "min"]}, None, "several metrics"),
            ({"constraints": {"samples": 5}}, None, "constraints"),
        ],
    )
    def test_what_a_repeater_would_spoil_is_refused_before_the_first_trial(
        self, options, scheduler, named, tmp_path
    ):
        searcher = Repeater(MisoSearch(**options), 2)
        goal = {"metric": None, "mode": None} if "metric" in options else {}
        with pytest.raises(ValueError, match=f"with {named} cannot work under Repeater"):
            fit(stepping(), searcher, tmp_path, 2, scheduler=scheduler and scheduler(), **goal)

    @pytest.mark.parametrize("ours", [True, False])
    def test_trials_that_return_are_complete_whatever_callbacks_and_loggers_do(
        self, ours, tmp_path, monkeypatch
    ):
        class Round(tune.Callback):
            def on_trial_result(self, iteration, trials, trial, result, **info):
                result["loss"] = round(result["loss"], 2)

        def trainable(config):
            for epoch in range(1, 8):
                tune.report({"loss": config["n"] + 1 / epoch})

        monkeypatch.setenv("TUNE_DISABLE_AUTO_CALLBACK_LOGGERS", str(int(not ours)))
        points = in_order(3, 2, 9)
        foreign = tune.search.BasicVariantGenerator(points, max_concurrent=1)
        searcher = MisoSearch(points_to_evaluate=points) if ours else foreign
        run = {"callbacks": [Round()] * ours}
        results = fit(trainable, searcher, tmp_path, 3, run=run, scheduler=ASHAScheduler())
        for source in [results] + [searcher] * ours:
            assert states(source) == "complete complete pruned"
            assert recommend(source).params["n"] == 2

    def test_each_run_goes_by_its_own_stop(self, tmp_path):
        searcher = searcher_for(points_to_evaluate=in_order(4, 1, 2, 9))
        # In the second run, ASHA stops the last trial where it would have met the first's goal.
        for name, stop in (("first", {"samples": 11}), ("second", None)):
            options = {"stop": stop, "num_samples": 2, "storage_path": str(tmp_path)}
            experiment = tune.Experiment(name, stepping(), **options)
            asha = ASHAScheduler(metric="loss", mode="min")
            tune.run(experiment, search_alg=searcher, scheduler=asha, reuse_actors=True, verbose=0)
        assert states(searcher) == "complete complete complete pruned"

    def test_a_stoppers_cut_under_our_scheduler_is_pruned_but_hides_no_winner(self, tmp_path):
        def cuts(trial_id, result):
            return result["config"]["n"] < 5 and result["training_iteration"] == 2

        searcher, scheduler = MisoSearch(points_to_evaluate=in_order(5, 1)), MisoScheduler()
        results = fit(stepping(), searcher, tmp_path, 2, run={"stop": cuts}, scheduler=scheduler)
        assert [record.state for record in scheduler._pruner._records()] == ["complete", "pruned"]
        for source in (searcher, results):
            assert states(source) == "complete pruned"
            assert recommend(source).params["n"] == 1
