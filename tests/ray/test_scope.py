"""With scope="all", a trial counts by its best report."""

import math
import pickle

import pytest
from ray import tune
from ray.tune.search import Repeater

from miso_samplers import MisoSearch, explain, recommend
from tests.ray.support import SPACE, fit, searcher_for


def run(searcher, trial_id, losses, returns=True):
    searcher.suggest(trial_id)
    results = [
        {"loss": loss, "size": 10 * step, "training_iteration": step}
        for step, loss in enumerate(losses, start=1)
    ]
    for result in results if returns else results[:-1]:
        searcher.on_trial_result(trial_id, result)
    searcher.on_trial_complete(trial_id, {**results[-1], "done": True})


@pytest.mark.parametrize(("mode", "sign"), [("min", 1), ("max", -1)])
def test_the_value_and_the_constraints_come_from_the_best_report(mode, sign):
    picks = []
    for scope in ("last", "all"):
        searcher = searcher_for(mode=mode, scope=scope, constraints={"size": 35})
        run(searcher, "overfits", [sign * y for y in (3, 1, 4)])
        run(searcher, "steady", [sign * y for y in (4, 3, 2)])
        run(searcher, "too large", [sign * y for y in (4, 3, 2, 0)])
        picks.append(recommend(pickle.loads(pickle.dumps(searcher))).trial_id)
    assert picks == ["steady", "overfits"]
    first = explain(searcher)[0]
    assert (first.values, first.constraints) == ((sign,), {"size": -15})


def test_a_trial_that_diverges_or_is_stopped_after_its_best_epoch_can_be_shipped():
    searcher = searcher_for(scope="all")
    run(searcher, "diverges", [3, 2, math.nan, math.nan])
    run(searcher, "steady", [5, 4, 3, 3])
    assert recommend(searcher).values == (2,)
    run(searcher, "stopped", [1, 9], returns=False)
    assert [trial.state for trial in explain(searcher)] == ["complete", "complete", "pruned"]
    assert (recommend(searcher).trial_id, recommend(searcher).values) == ("stopped", (1,))


def test_a_restore_keeps_the_scope_and_refuses_another(tmp_path):
    searcher_for(scope="all").save(tmp_path / "state")
    heir = MisoSearch()
    heir.restore(tmp_path / "state")
    run(heir, "new", [1, 2])
    assert explain(heir)[0].values == (1,)
    with pytest.raises(ValueError, match="has the scope 'all', not 'last'"):
        MisoSearch(scope="last").restore(tmp_path / "state")


@pytest.mark.parametrize("options", [{"scope": "avg"}, {"scope": "all", "metric": ["a", "b"]}])
def test_a_scope_that_cannot_be_followed_is_refused(options):
    with pytest.raises(ValueError, match="scope"):
        MisoSearch(**options)


@pytest.mark.usefixtures("local_ray")
def test_in_tune_it_agrees_with_get_best_result(tmp_path):
    def trainable(config):
        for epoch in range(3):
            tune.report({"loss": config["x"] * (1 - epoch), "epoch": epoch})

    results = fit(trainable, MisoSearch(seed=0, scope="all"), tmp_path, 3)
    heir = searcher_for(SPACE, scope="all", constraints={"epoch": 9})
    heir.add_evaluated_trials(results, "loss")
    for source in (results, heir):
        assert recommend(source).params == results.get_best_result(scope="all").config
        assert all(t.values == (-abs(t.params["x"]),) for t in explain(source))
    assert [t.constraints["epoch"] + 9 for t in explain(heir)] == [
        2 * (result.config["x"] > 0) for result in results
    ]
    with pytest.raises(ValueError, match="cannot work under Repeater"):
        fit(trainable, Repeater(MisoSearch(scope="all"), 2), tmp_path / "repeated", 2)
