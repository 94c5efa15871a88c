"""Nothing that the user gives is dropped or reinterpreted without a word."""

import json
import pickle
import random
import re
import warnings

import numpy as np
import pytest
from ray import tune
from ray.tune.search import ConcurrencyLimiter, Repeater, Searcher

from miso_samplers import MisoSearch, explain
from tests.ray.support import SPACE, feed, searcher_for
from tests.support import mixed_loss


def by_quality(config):
    return (config["kind"] != "good") + (config["x"] - 1.5) ** 2 + abs(config.get("n", 2) - 2)


def restore_then_edit(path, space):
    searcher = MisoSearch()
    searcher.restore(path)
    searcher.set_search_properties("loss", "min", space)
    return searcher


def edit_then_restore(path, space):
    searcher = searcher_for(space)
    searcher.restore(path)
    return searcher


@pytest.mark.many_trials
@pytest.mark.parametrize("resume", [restore_then_edit, edit_then_restore])
@pytest.mark.parametrize(
    "edit",
    [
        {"kind": tune.choice(["bad", "good"])},
        {"kind": tune.choice(["new", "bad", "good"])},
        {"kind": tune.choice(["other", "good"])},
        {"n": tune.randint(0, 4)},
    ],
    ids=["reordered", "added", "removed", "new-parameter"],
)
def test_history_follows_the_values_into_an_edited_space(resume, edit, tmp_path):
    first = searcher_for({"kind": tune.choice(["good", "bad"]), "x": tune.uniform(0, 1)})
    before = feed(first, by_quality, 14)
    first.save(tmp_path / "state")
    space = {"kind": tune.choice(["good", "bad"]), "x": tune.uniform(0, 3), **edit}
    searcher = pickle.loads(pickle.dumps(resume(tmp_path / "state", space)))
    assert [trial.params for trial in explain(searcher)] == before
    after = feed(searcher, by_quality, 20, "later")
    assert min(map(by_quality, after)) < 0.01
    assert sum(config["kind"] == "good" for config in after) > 12


def test_options_that_hold_domains_or_objects_are_followed_too(tmp_path):
    def options():
        return [
            {"f": abs, "x": tune.uniform(0, 1)},
            {"f": round, "x": tune.uniform(5, 6)},
            lambda: 1,
        ]

    def loss(config):
        return config["m"]["x"] if isinstance(config["m"], dict) else 9

    first = searcher_for({"m": tune.choice(options())})
    feed(first, loss, 12)
    first.save(tmp_path / "state")
    searcher = restore_then_edit(tmp_path / "state", {"m": tune.choice(options()[::-1])})
    old, new = (each._snapshot().records for each in (first, searcher))
    assert [record.params["m"] for record in new] == [2 - record.params["m"] for record in old]
    assert not any(record.outdated for record in new)


def test_a_restore_keeps_new_points_limits_and_options_and_refuses_another_goal(tmp_path):
    point = {"n": 3, "x": 0.0, "c": "a"}
    first = searcher_for(points_to_evaluate=[point], constraints={"size": 5})
    first.suggest("a")
    first.on_trial_complete("a", {"loss": 1.0, "size": 7})
    first.save(tmp_path / "state")
    searcher = searcher_for(
        points_to_evaluate=[point, {**point, "n": 4}], constraints={"size": 8}, n_startup_trials=1
    )
    searcher.restore(tmp_path / "state")
    assert explain(searcher)[0].constraints == {"size": -1}
    assert searcher.suggest("b") == {**point, "n": 4}
    assert searcher.get_state()["settings"]["n_startup_trials"] == 1
    with pytest.raises(
        ValueError, match="the saved search has the metric 'loss' and the mode 'min'"
    ):
        searcher_for(mode="max").restore(tmp_path / "state")


def test_a_random_sample_from_keeps_a_finite_space_open():
    searcher = searcher_for(
        {"c": tune.choice([0, 1]), "r": tune.sample_from(lambda _: random.randrange(3))}
    )
    assert Searcher.FINISHED not in feed(searcher, lambda config: config["c"], 12)


def test_a_used_up_space_is_announced_once():
    searcher = searcher_for({"c": tune.choice([0, 1])})
    feed(searcher, lambda config: config["c"], 2)
    with pytest.warns(UserWarning, match="ends the run early: the 2 trials") as caught:
        assert [searcher.suggest(name) for name in "ab"] == [Searcher.FINISHED] * 2
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("wrap", "result", "message"),
    [
        (lambda s: s, {"loss": 1.0, "sise": 3}, "'size'.*constraint.*loss=1.0, sise=3"),
        (lambda s: Repeater(s, 1), {"loss": 1.0, "size": 3}, "'size'.*constraint"),
        (lambda s: s, {"los": 1.0, "size": 3, "done": True}, "'loss'.*failed.*los=1.0, size=3\\."),
        (lambda s: s, {"loss": np.ones(2), "size": 3}, "'loss'.*failed.*loss=array"),
    ],
)
def test_a_metric_that_cannot_be_used_is_named_once(wrap, result, message):
    searcher = wrap(searcher_for(constraints={"size": 50}))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for name in "abc":
            searcher.suggest(name)
            searcher.on_trial_complete(name, result=result)
    (warning,) = caught
    assert re.search(message, str(warning.message))


@pytest.mark.parametrize("value", [np.array([2.0]), np.array([[2]]), np.array(2.0), [2.0]])
def test_an_array_of_one_element_is_a_number(value):
    searcher = searcher_for()
    feed(searcher, lambda config: value, 1)
    assert explain(searcher)[0].values == (2.0,)


def test_the_mode_of_another_metric_is_not_borrowed():
    with pytest.raises(ValueError, match="Pass the mode too"):
        MisoSearch(metric="acc").set_search_properties("loss", "min", SPACE)
    searcher = MisoSearch(metric="acc", mode="max")
    searcher.set_search_properties("loss", "min", SPACE)
    assert (searcher.metric, searcher.mode) == ("acc", "max")


def test_a_limiter_holds_and_a_recovered_trial_counts():
    limiter = ConcurrencyLimiter(searcher_for(), max_concurrent=2)
    assert [limiter.suggest(name) is None for name in "abc"] == [False, False, True]
    limiter.on_trial_complete("a", error=True)
    limiter = pickle.loads(pickle.dumps(limiter))
    limiter.on_trial_complete("a", result={"loss": 1.0})
    assert [limiter.suggest(name) is None for name in "cd"] == [False, True]
    assert explain(limiter)[0].values == (1.0,)


def test_other_inputs_that_cannot_be_honoured_are_named():
    with pytest.raises(ValueError, match=r"param_space fixes \['n'\]"):
        searcher_for().set_search_properties("loss", "min", {"n": 3})
    with pytest.warns(UserWarning, match="sets 'r', but its sample_from"):
        searcher_for({**SPACE, "r": tune.sample_from(lambda _: 1)}, points_to_evaluate=[{"r": 2}])
    with pytest.warns(UserWarning, match=r"no value for some of \['x'\]"):
        searcher_for().add_evaluated_point({"n": 1, "y": 0.5, "c": "a"}, 1.0)
    with pytest.warns(UserWarning, match="'size'"):
        searcher_for(constraints=["size"]).add_evaluated_point({"n": 1, "x": 0.5, "c": "a"}, 1.0)
    searcher = searcher_for(time_attr="epoch")
    searcher.suggest("a")
    with pytest.warns(UserWarning, match="time_attr='epoch'"):
        searcher.on_trial_result("a", {"loss": 1.0, "training_iteration": 1})


def test_a_checkpoint_without_any_one_key_is_refused_clearly(tmp_path):
    searcher, path = searcher_for(), tmp_path / "state"
    feed(searcher, mixed_loss, 2)
    state = searcher.get_state()
    parts = [state, state["settings"], state["goal"], state["template"], state["ledger"]]
    for part in [*parts, state["ledger"]["records"][0]]:
        for key in part.keys() - {"hidden", "continued", "warm_start"}:  # version 1 lacks these
            value = part.pop(key)
            path.write_text(json.dumps(state))
            part[key] = value
            with pytest.raises(ValueError, match="is not a saved"):
                searcher.restore(path)
    assert len(explain(searcher)) == 2
