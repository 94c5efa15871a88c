import pickle
import threading

import pytest
from ray import tune

from miso_samplers import MisoSearch, recommend
from miso_samplers._ray.reader.state import SearchState
from tests.ray.support import feed, fit, searcher_for

SPACE = {"model": {"width": tune.randint(8, 41), "heads": tune.choice([3, 5, 8])}}


def divides(config):
    return config["model"]["width"] % config["model"]["heads"] == 0


def loss(config):
    return abs(config["model"]["width"] - 31)


def test_a_finite_space_ends_after_its_allowed_points():
    searcher = searcher_for(SPACE, allowed=divides)
    configs = feed(searcher, loss, 11 + 7 + 5)
    assert all(map(divides, configs))
    assert len(set(map(repr, configs))) == 23
    with pytest.warns(UserWarning, match="cover every allowed point"):
        assert searcher.suggest("more") == searcher.FINISHED


@pytest.mark.parametrize("other", [{"depth": tune.randint(1, 9)}, {"depth": 3}, "linear", None])
def test_a_rule_does_not_apply_to_another_branch(other):
    space = {"model": tune.choice([SPACE["model"], other]), "x": tune.uniform(0, 1)}
    configs = feed(searcher_for(space, allowed=divides), lambda config: config["x"], 8)
    with_heads = [config for config in configs if "heads" in (config["model"] or ())]
    assert 0 < len(with_heads) < 8
    assert all(map(divides, with_heads))


@pytest.mark.parametrize("other", [{"name": "adam"}, "adam", None])
@pytest.mark.parametrize("read", [float, lambda momentum: momentum])
def test_a_clause_on_another_branch_does_not_switch_off_the_others(other, read):
    def allowed(config):
        return read(config["stages"][0]["momentum"]) < 0.5 and divides(config)

    space = {**SPACE, "stages": [tune.choice([{"momentum": tune.uniform(0, 1)}, other])]}
    configs = feed(searcher_for(space, allowed=allowed), loss, 10)
    with_momentum = [config for config in configs if config["stages"] != [other]]
    assert 0 < len(with_momentum) < 10
    assert all(map(divides, configs))
    assert all(map(allowed, with_momentum))


def test_a_trial_from_before_a_parameter_was_added_is_held_to_the_other_clauses():
    first = searcher_for(
        SPACE, points_to_evaluate=[{"model": {"width": w, "heads": 3}} for w in (31, 30)]
    )
    feed(first, loss, 2)
    later = searcher_for(
        {**SPACE, "x": tune.uniform(0, 1)},
        allowed=lambda config: config["x"] < 1 and divides(config),
    )
    later.set_state(first.get_state())
    assert recommend(later).params["model/width"] == 30


def test_the_verdicts_are_saved_for_where_the_rule_is_gone(monkeypatch):
    points = [{"model": {"width": width, "heads": 3}} for width in (31, 30)]
    feed(searcher := searcher_for(SPACE, allowed=divides, points_to_evaluate=points), loss, 2)
    state = searcher.get_state()
    monkeypatch.delitem(globals(), "divides")
    is_allowed = SearchState.load(state, "the state").snapshot().is_allowed
    assert [is_allowed(0), is_allowed(1)] == [False, True]


def test_points_to_evaluate_are_the_users_own():
    points = [{"width": 31, "heads": 3}, {"heads": 8}, {"width": 31}]
    searcher = searcher_for(
        SPACE, allowed=divides, points_to_evaluate=[{"model": point} for point in points]
    )
    with pytest.warns(UserWarning, match="No config with {'model/width': 31} is allowed") as seen:
        whole, mended, impossible, *later = feed(searcher, loss, 12)
    assert (len(seen), whole["model"], impossible["model"]["width"]) == (1, points[0], 31)
    assert all(map(divides, [mended, *later]))


def test_a_checkpoint_keeps_the_rule_unless_another_is_given(tmp_path):
    first = searcher_for(SPACE, allowed=lambda config: config["model"]["width"] < 12)
    first.save(path := tmp_path / "searcher.json")
    restored, overruled = MisoSearch(), MisoSearch(allowed=divides)
    for searcher in (restored, overruled):
        searcher.restore(path)
    for searcher in (restored, pickle.loads(pickle.dumps(first))):
        assert max(config["model"]["width"] for config in feed(searcher, loss, 8)) < 12
    assert all(map(divides, feed(overruled, loss, 8)))


def test_a_rule_that_is_gone_is_asked_for(monkeypatch):
    state = searcher_for(SPACE, allowed=divides).get_state()
    monkeypatch.delitem(globals(), "divides")
    with pytest.raises(ValueError, match="rule that cannot be loaded"):
        MisoSearch().set_state(state)
    searcher = MisoSearch(allowed=lambda config: config["model"]["width"] == 9)
    searcher.set_state(state)
    assert searcher.suggest("first")["model"]["width"] == 9


def test_a_rule_that_cannot_work_is_refused_before_any_trial():
    lock = threading.Lock()
    with pytest.raises(TypeError, match="allowed must be picklable"):
        MisoSearch(allowed=lambda config: not lock.locked())
    with pytest.raises(ValueError, match="allowed is false at every point"):
        searcher_for(SPACE, allowed=lambda config: False).suggest("first")
    with pytest.raises(KeyError, match="modle"):
        searcher_for(SPACE, allowed=lambda config: config["modle"]).suggest("first")


@pytest.mark.usefixtures("local_ray")
@pytest.mark.parametrize("own_space", [False, True])
def test_the_rule_gets_the_config_that_the_trainable_gets(own_space, tmp_path):
    domains = {"n": tune.randint(1, 30), "pick": tune.choice([min, max])}
    fixed = {"cap": 20, "is_odd": lambda n: n % 2 == 1}
    fixed["twice"] = tune.sample_from(lambda config: 2 * config["n"])

    def allowed(config):
        return config["pick"](config["twice"], 9) <= config["cap"] and config["is_odd"](config["n"])

    searcher = MisoSearch(domains if own_space else None, allowed=allowed, seed=0)
    space = fixed if own_space else {**domains, **fixed}
    results = fit(lambda config: {"loss": float(allowed(config))}, searcher, tmp_path, 6, space)
    assert [result.metrics["loss"] for result in results] == [1] * 6
