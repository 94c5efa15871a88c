import json
import math
import pickle
import sys

import numpy as np
import pytest
from ray import tune
from ray.tune.search import ConcurrencyLimiter, Repeater

from miso_samplers import MisoSearch, explain
from miso_samplers._ray.reader import private
from tests.ray.support import SPACE, feed, searcher_for
from tests.support import ALL_STRATEGIES, distinct, mixed_loss


@pytest.mark.parametrize(
    ("metric", "report"),
    [
        (None, lambda y: {"_metric": y}),
        ("eval/score", lambda y: {"eval/score": y}),
        ("eval/score", lambda y: {"eval": {"score": np.float32(y)}}),
    ],
)
def test_metric_and_mode_come_from_tune(metric, report):
    searcher = MisoSearch(seed=0)
    assert searcher.set_search_properties(metric, "max", SPACE, num_samples=sys.maxsize)
    for i in range(30):
        searcher.on_trial_complete(str(i), result=report(-mixed_loss(searcher.suggest(str(i)))))
    assert searcher.metric == (metric or "_metric")
    assert max(trial.values[0] for trial in explain(searcher)) == pytest.approx(0, abs=0.02)


def test_a_small_budget_shortens_the_design():
    searcher = MisoSearch(seed=0)
    searcher.set_search_properties("loss", "min", SPACE, num_samples=8)
    feed(searcher, mixed_loss, 8)
    assert [trial.step == "design" for trial in explain(searcher)] == [True] * 4 + [False] * 4


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: MisoSearch(mode="lowest"), "mode must be 'min' or 'max'"),
        (lambda: MisoSearch(metric=["a", "b"], mode=["min"]), "one entry for each metric"),
        (lambda: MisoSearch(constraints={"size": None}), "upper limits"),
        (lambda: MisoSearch(SPACE).suggest("t"), "has no mode"),
        (lambda: MisoSearch(mode="min").suggest("t"), "has no search space"),
        (
            lambda: searcher_for().set_search_properties("loss", "max", {}),
            "but 'max' in TuneConfig",
        ),
        (lambda: searcher_for().set_search_properties(None, None, {"v": tune.randn()}), "only one"),
        (lambda: searcher_for(points_to_evaluate={"n": 1}), "must be a list of dicts"),
        (lambda: searcher_for(points_to_evaluate=[{"n": 11}]), "'n' must be in"),
        (lambda: searcher_for(points_to_evaluate=[{"m": 1}]), "'m' is not in the search space"),
        (lambda: searcher_for(points_to_evaluate=[{"c": "z"}]), "'c' must be one of"),
        (lambda: searcher_for(points_to_evaluate=[{}], evaluated_rewards=[1, 2]), "got 2 for 1"),
    ],
)
def test_bad_setups_are_refused(act, message):
    with pytest.raises((TypeError, ValueError, RuntimeError), match=message):
        act()


def test_whole_partial_and_nested_points_run_first():
    points = [{"net": {"n": 3, "x": 0.25, "c": "c"}, "fixed": 1}, {"net": {"n": 9}}, {"net/c": "a"}]
    searcher = pickle.loads(pickle.dumps(MisoSearch(points_to_evaluate=points)))
    searcher.set_search_properties("loss", "min", {"net": SPACE, "fixed": 1})
    first, second, third = (searcher.suggest(str(i)) for i in range(3))
    assert (first, second["net"]["n"], third["net"]["c"]) == (points[0], 9, "a")


def test_known_results_teach_without_being_run():
    points = feed(searcher_for(n_startup_trials=30, seed=1), mixed_loss, 30)
    rewards = [-mixed_loss(point) for point in points]
    searcher = MisoSearch(points_to_evaluate=points, evaluated_rewards=rewards, seed=0)
    searcher.add_evaluated_point({"n": 12, "x": 2, "c": "a", "other": 1}, None, error=True)
    searcher.add_evaluated_point(
        {"n": 0, "x": 2, "c": "a"}, -9, pruned=True, intermediate_values=[-9]
    )
    searcher.set_search_properties("loss", "max", SPACE)
    new = feed(searcher, lambda config: -mixed_loss(config), 5)
    assert distinct(points + new) == 35
    assert min(map(mixed_loss, new)) < 0.02
    assert [trial.state for trial in explain(searcher)[30:32]] == ["failed", "pruned"]


@pytest.mark.many_trials
@pytest.mark.parametrize("strategy", ALL_STRATEGIES)
def test_batches_with_every_kind_of_bad_result_keep_improving(strategy):
    searcher = ConcurrencyLimiter(searcher_for(strategy=strategy), max_concurrent=6, batch=True)
    bad = [
        {"error": True},
        {"result": {"loss": math.nan}},
        {"result": {"loss": "x"}},
        {"result": {}},
        {},
    ]
    configs = []
    for batch in range(10):
        configs += [searcher.suggest(f"{batch}-{i}") for i in range(6)]
        assert searcher.suggest("one too many") is None
        for i in reversed(range(6)):
            good = {"result": {"loss": mixed_loss(configs[6 * batch + i])}}
            searcher.on_trial_complete(f"{batch}-{i}", **(good if i else bad[batch % 5]))
    assert distinct(configs) == 60
    assert min(map(mixed_loss, configs)) < 0.15


@pytest.mark.parametrize("limiter", private.LIMITERS)
def test_each_of_rays_limiters_holds_a_batch_together(limiter):
    searcher = limiter(searcher_for(), max_concurrent=2, batch=True)
    assert all(searcher.suggest(name) for name in "ab")
    searcher.on_trial_complete("a", {"loss": 1.0})
    assert searcher.suggest("c") is None


def test_repeated_and_unknown_ids():
    searcher = searcher_for()
    config = searcher.suggest("a")
    assert searcher.suggest("a") == config
    searcher.on_trial_complete("a", error=True)
    searcher.on_trial_complete("a", result={"loss": 2.0})  # resume_errored
    searcher.on_trial_complete("a", error=True)
    searcher.on_trial_result("nobody", {"loss": 1.0})
    searcher.on_trial_complete("nobody", result={"loss": 1.0, "config/c": "z"})
    restarted = {f"config/{name}": value for name, value in config.items()}
    searcher.on_trial_complete("restarted", result={"loss": 3.0, **restarted})
    assert [(t.params, t.values) for t in explain(searcher)] == [(config, (2.0,)), (config, (3.0,))]


def test_a_repeaters_mean_counts_even_if_the_last_repeat_failed():
    repeater = Repeater(searcher_for(), repeat=3)
    assert len({repeater.suggest(name)["x"] for name in "abc"}) == 1
    repeater.on_trial_complete("a", result={"loss": 1.0})
    repeater.on_trial_complete("b", result={"loss": 3.0})
    repeater.on_trial_complete("c", result=None, error=True)
    assert [trial.values for trial in explain(repeater)] == [(2.0,)]


def test_only_a_trial_that_a_scheduler_cut_short_is_pruned():
    searcher = searcher_for()
    searcher.set_search_properties(None, None, {}, stop={"score": 5})
    endings = {"stopped": (1, 0, 0), "short": (2, 2, 0), "good": (2, 1, 9), "full": (4, 3, 0)}
    for name, (last, passed_on, score) in endings.items():
        searcher.suggest(name)
        for step in range(1, passed_on + 1):
            searcher.on_trial_result(name, {"loss": 1.0, "training_iteration": step})
        searcher.on_trial_complete(name, {"loss": 1.0, "training_iteration": last, "score": score})
    assert [trial.state for trial in explain(searcher)] == ["pruned"] + ["complete"] * 3


@pytest.mark.many_trials
def test_constraints_and_mixed_objectives():
    searcher = searcher_for(metric=["loss", "gain"], mode=["min", "max"], constraints={"size": 6})
    for i in range(45):
        config = searcher.suggest(str(i))
        result = {"loss": mixed_loss(config), "gain": config["x"], "size": config["n"]}
        searcher.on_trial_complete(str(i), result=result)
    late = [trial.params for trial in explain(searcher)[25:]]
    # One random point in 80 is on the front.
    assert sum(p["n"] == 6 and p["c"] == "b" and p["x"] > 0.4 for p in late) >= 6


@pytest.mark.parametrize("strategy", ["auto", "cstv"])
def test_a_blank_searcher_restores_results_and_running_points(strategy, tmp_path):
    space = {**SPACE, "f": tune.choice([abs, lambda x: x]), "z": tune.randn()}
    original = MisoSearch(strategy=strategy, points_to_evaluate=[{"n": n % 11} for n in range(17)])
    original.set_search_properties("loss", "max", space, num_samples=50)
    feed(original, mixed_loss, 14)
    original.suggest("running")
    original.save(tmp_path / "state")
    restored = MisoSearch()
    restored.restore(tmp_path / "state")
    runs = []
    for searcher in (original, restored):
        searcher.on_trial_complete("running", result={"loss": 99.0})
        runs.append([{**c, "f": c["f"](-1)} for c in feed(searcher, mixed_loss, 6, "later")])
    assert runs[0] == runs[1]
    assert explain(restored)[14].values == (99.0,)


def test_a_bad_checkpoint_is_refused_and_a_failed_save_keeps_the_old_one(tmp_path, monkeypatch):
    searcher, path = searcher_for(), tmp_path / "state"
    searcher.save(path)
    text = path.read_text()
    feed(searcher, mixed_loss, 2)
    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", lambda descriptor: (tmp_path / "no" / "disk").touch())
        with pytest.raises(FileNotFoundError):
            searcher.save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == [text]
    newer = json.dumps({**json.loads(text), "version": 99})
    for content, message in [(text[:-9], "truncated"), (newer, "newer release")]:
        path.write_text(content)
        with pytest.raises(ValueError, match=message):
            searcher.restore(path)
    assert len(explain(searcher)) == 2
