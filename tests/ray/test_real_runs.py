import os
import pickle
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import ray
from ray import tune
from ray.cluster_utils import Cluster
from ray.tune.schedulers import HyperBandScheduler
from ray.tune.search.optuna import OptunaSearch

from miso_samplers import MisoSampler, MisoSearch, explain, from_table, recommend
from tests.ray.support import SPACE, fit, stateless_trainable, two_at_once
from tests.support import ROOT, distinct


@pytest.mark.usefixtures("local_ray")
class TestOnOneNode:
    def test_concurrent_trials_that_fail(self, tmp_path):
        def trainable(config):
            if config["x"] == -1.8:  # only once, since each crash costs a new worker
                raise MemoryError
            return {"loss": float("nan") if config["n"] == 0 else (config["x"] - 0.5) ** 2}

        searcher = MisoSearch(seed=0, points_to_evaluate=[{"x": -1.8}])
        results = fit(two_at_once(trainable), searcher, tmp_path, 24, max_concurrent_trials=2)
        assert results.num_errors == 1
        assert distinct(result.config for result in results) == 24
        assert results.get_best_result().metrics["loss"] < 0.01

        heir = MisoSearch(SPACE, metric="loss", mode="min")
        heir.add_evaluated_trials(results._experiment_analysis, "loss")
        assert len(explain(heir)) == 24 - results.num_errors

    def test_placeholders_the_default_metric_and_a_used_up_space(self, tmp_path):
        space = {
            "f": tune.choice([np.sin, np.cos]),
            "sizes": [tune.choice(np.arange(1, 3)), np.float32(5)],
            "twice": tune.sample_from(lambda config: 2 * config["sizes"][0]),
        }
        searcher = MisoSearch(points_to_evaluate=[{"f": np.cos, "sizes": [2, 5]}])
        results = fit(
            lambda c: float(c["f"](c["twice"])), searcher, tmp_path, 9, space, metric=None
        )
        assert len(results) == 4
        assert results[0].metrics["_metric"] == np.cos(4)
        assert sorted(t.values[0] for t in explain(searcher)) == sorted(
            f(x) for f in (np.sin, np.cos) for x in (2, 4)
        )

    def test_our_sampler_inside_optuna_search(self, tmp_path):
        searcher = OptunaSearch(sampler=MisoSampler(seed=0))
        results = fit(lambda config: {"loss": (config["x"] - 0.5) ** 2}, searcher, tmp_path, 20)
        assert results.get_best_result().metrics["loss"] < 0.01
        assert [(t.params, t.values) for t in explain(results)] == [
            (r.config, (r.metrics["loss"],)) for r in results
        ]
        for source in (results, from_table(results.get_dataframe(), metric="loss", mode="min")):
            heir = MisoSearch(SPACE, metric="loss", mode="min", warm_start=source)
            assert heir.suggest("first")["x"] == pytest.approx(0.5, abs=0.3)
            assert explain(heir)[0].step == "warm-start"

    def test_the_users_own_stops_are_final_and_reach_a_searcher_with_its_own_space(self, tmp_path):
        def trainable(config):
            for epoch in range(20):
                tune.report({"loss": max(config["n"] - epoch, 0), "gain": epoch - config["n"]})

        searcher = MisoSearch(SPACE, seed=0)
        results = fit(trainable, searcher, tmp_path, 5, space={}, run={"stop": {"gain": 0}})
        assert len({result.metrics["training_iteration"] for result in results}) > 1
        assert [trial.values for trial in explain(results)] == [(0,)] * 5

    def test_trials_that_hyperband_lets_finish_are_complete(self, tmp_path):
        class Trainable(stateless_trainable()):
            def step(self):
                return {"loss": self.config["x"] + 1 / (self.iteration + 1)}

        hyperband = HyperBandScheduler(max_t=5, reduction_factor=2)
        results = fit(Trainable, MisoSearch(seed=0), tmp_path, 10, scheduler=hyperband)
        finished = [result.metrics["training_iteration"] >= 5 for result in results]
        assert [trial.state == "complete" for trial in explain(results)] == finished
        assert 0 < sum(finished) < 10

    def test_the_end_of_the_whole_run_leaves_what_was_reported(self, tmp_path):
        class AfterThreeReports(tune.Stopper):
            """It ends the run as `time_budget_s` does, but by no clock."""

            reports = 0

            def __call__(self, trial_id, result):
                self.reports += 1
                return False

            def stop_all(self):
                return self.reports >= 3

        def trainable(config):
            while True:
                tune.report({"loss": config["x"]})
                time.sleep(0.1)

        searcher = MisoSearch(seed=0)
        results = fit(trainable, searcher, tmp_path, 2, run={"stop": AfterThreeReports()})
        assert {"loss" in result.metrics for result in results} == {True, False}
        states = ["pruned"] * 2
        assert [t.state for t in explain(searcher)] == [t.state for t in explain(results)] == states

    def test_a_random_sample_from_and_a_nested_metric(self, tmp_path):
        space = {"c": tune.choice([0, 1]), "r": tune.sample_from(lambda _: np.random.rand())}
        results = fit(
            lambda c: {"eval": {"loss": c["c"]}},
            MisoSearch(),
            tmp_path,
            6,
            space,
            metric="eval/loss",
        )
        heir = MisoSearch(space, metric="eval/loss", mode="min")
        heir.add_evaluated_trials(results, "eval/loss")
        assert [t.values for t in explain(heir)] == [(r.config["c"],) for r in results]
        assert len(results) == 6

    def test_a_recovered_trial_counts_under_a_limit(self, tmp_path):
        def trainable(config):
            if config["n"] > 5 and not (tmp_path / "mended").exists():
                raise MemoryError
            return {"loss": config["n"]}

        searcher = MisoSearch(points_to_evaluate=[{"n": n} for n in (1, 2, 9)])
        assert fit(trainable, searcher, tmp_path, 3, max_concurrent_trials=1).num_errors == 1
        (tmp_path / "mended").touch()
        tune.Tuner.restore(
            str(tmp_path / "run"), trainable, param_space=SPACE, restart_errored=True
        ).fit()
        states = [trial.state for trial in explain(latest_searcher(tmp_path))]
        assert (states.count("complete"), states.count("running")) == (3, 0)

    def test_objects_keep_their_names_and_their_results_across_a_restore(self, tmp_path):
        def space(*functions):
            return {"m": tune.choice([{"f": f} for f in functions]), "x": tune.uniform(0, 1)}

        def trainable(config):
            return {"loss": float(config["m"]["f"](0)) + config["x"]}

        searcher = MisoSearch(seed=0, n_startup_trials=4)
        results = fit(trainable, searcher, tmp_path, 6, space(np.sin, np.cos))
        used = [result.config["m"] for result in results]
        assert [trial.params["m"] for trial in explain(searcher)] == used
        restored = tune.Tuner.restore(str(tmp_path / "run"), trainable).get_results()
        assert [t.params["m"] for t in explain(restored)] == [{"f": m["f"].__name__} for m in used]
        heir = latest_searcher(tmp_path)
        fit(trainable, heir, tmp_path / "again", 1, space(np.cos, np.sin))
        options = [record.params["m"] for record in heir._snapshot().records[:6]]
        assert options == [m["f"] is np.sin for m in used]

    @pytest.mark.parametrize("ours", [True, False])
    def test_the_pick_names_tunes_trial_and_has_its_real_config(self, ours, tmp_path):
        space = {
            "model": tune.choice([{"f": lambda x: x, "depth": tune.randint(1, 9)}, {"f": np.exp}]),
            "seed": tune.sample_from(lambda _: np.random.rand()),
            "x": tune.uniform(0, 1),
            "data": np.arange(3),
        }

        def trainable(config):
            return {"loss": float(config["model"]["f"](config["x"])) + config["seed"] / 100}

        searcher = MisoSearch(seed=0) if ours else None
        results = fit(trainable, searcher, tmp_path, 4, space)
        best = results.get_best_result().metrics
        restored = tune.Tuner.restore(str(tmp_path / "run"), trainable).get_results()
        for source in [results, restored] + [searcher] * ours:
            advice = pickle.loads(pickle.dumps(recommend(source)))
            assert advice.trial_id == explain(source)[advice.number].trial_id == best["trial_id"]
            assert trainable(advice.config) == {"loss": best["loss"]}
            assert advice.config["data"].tolist() == [0, 1, 2]
            assert advice.trial_id in str(advice)

    def test_the_job_joins_an_existing_cluster(self, local_ray, tmp_path):
        job = [sys.executable, ROOT / "integrations/ray_job/job.py", "--trials", "2"]
        run = subprocess.run(
            [*job, "--storage", tmp_path],
            env={**os.environ, "RAY_ADDRESS": local_ray},
            capture_output=True,
            text=True,
            check=True,
        )
        assert "Connecting to existing Ray cluster" in run.stderr
        assert "Best accuracy" in run.stdout


KILLED_RUN = """
import pathlib, sys, time, ray
from ray import tune
from miso_samplers import MisoSearch, explain, from_table

folder = pathlib.Path(sys.argv[1])
def trainable(config):
    if len(list(folder.glob("done-*"))) >= 6 and not (folder / "resumed").exists():
        (folder / "stuck").touch()
        time.sleep(120)
    (folder / f"done-{config['x']}").touch()
    return {"loss": (config["x"] - 0.5) ** 2}

ray.init(address=sys.argv[2])
space = {"x": tune.uniform(-2, 2)}
if (folder / "resumed").exists():
    tuner = tune.Tuner.restore(str(folder / "run"), trainable, param_space=space)
else:
    tuner = tune.Tuner(
        trainable,
        param_space=space,
        tune_config=tune.TuneConfig(
            search_alg=MisoSearch(), metric="loss", mode="min", num_samples=14, reuse_actors=True
        ),
        run_config=tune.RunConfig(storage_path=str(folder), name="run", verbose=0),
    )
tuner.fit()
"""


def latest_searcher(folder):
    searcher = MisoSearch()
    searcher.restore_from_dir(str(folder / "run"))
    return searcher


@pytest.mark.usefixtures("local_ray")
class TestKilled:
    def test_a_killed_run_is_restored_whole(self, local_ray, tmp_path):
        command = [sys.executable, "-c", KILLED_RUN, tmp_path, local_ray]
        environment = {**os.environ, "TUNE_GLOBAL_CHECKPOINT_S": "0.2"}
        with subprocess.Popen(command, env=environment) as process:
            deadline = time.monotonic() + 180
            while not (tmp_path / "stuck").exists() and time.monotonic() < deadline:
                assert process.poll() is None
                time.sleep(0.2)
            time.sleep(5)  # for a snapshot
            process.send_signal(signal.SIGKILL)
        before = explain(latest_searcher(tmp_path))
        assert {trial.state for trial in before} == {"complete", "running"}

        (tmp_path / "resumed").touch()
        subprocess.run(command, env=environment, check=True, timeout=240)
        after = explain(latest_searcher(tmp_path))
        assert [trial.params for trial in after[: len(before)]] == [t.params for t in before]
        assert [trial.state for trial in after] == ["complete"] * 14


@pytest.mark.usefixtures("ray_module")
def test_a_worker_node_is_removed_midway(tmp_path):
    ray.shutdown()  # it needs a cluster of its own
    cluster = Cluster(
        initialize_head=True, head_node_args={"num_cpus": 1, "include_dashboard": False}
    )
    try:
        worker = cluster.add_node(num_cpus=1)
        ray.init(address=cluster.address)
        doomed, busy = worker.node_id, tmp_path / "busy"

        def trainable(config):
            if ray.get_runtime_context().get_node_id() == doomed:
                busy.touch()
                time.sleep(120)
            while not busy.exists():
                time.sleep(0.1)
            return {"loss": (config["x"] - 0.5) ** 2}

        class RemoveNode(tune.Callback):
            def on_trial_complete(self, iteration, trials, trial, **info):
                if cluster.worker_nodes:
                    cluster.remove_node(worker)

            def __reduce__(self):
                return tune.Callback, ()

        searcher = MisoSearch(seed=0)
        results = fit(trainable, searcher, tmp_path, 20, run={"callbacks": [RemoveNode()]})
    finally:
        ray.shutdown()
        cluster.shutdown()
    assert results.num_errors == 1
    assert sorted(trial.state for trial in explain(searcher)) == ["complete"] * 19 + ["failed"]
    assert results.get_best_result().metrics["loss"] < 0.01
