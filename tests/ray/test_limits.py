import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from ray import tune

from miso_samplers import MisoSearch, explain, recommend
from tests.ray.support import searcher_for

SPACE = {"x": tune.uniform(0, 1), "y": tune.uniform(0, 1)}
LIMITS = st.sampled_from([0.5, (None, 0.25), (0.75, None), (0.25, 0.5), [0.5, 0.5]])


def result_of(config):
    return {"loss": (config["x"] - 0.5) ** 2 + (config["y"] - 0.3) ** 2, "recall": config["x"]}


@pytest.mark.many_trials
@pytest.mark.parametrize(
    ("limit", "best"),
    [((0.9, None), 0.9), ((None, 0.2), 0.2), ((0.7, 0.75), 0.7), ((0.1, 0.15), 0.15)],
)
def test_either_end_of_a_range_is_kept(limit, best):
    searcher = searcher_for(SPACE, constraints={"recall": limit})
    for trial_id in map(str, range(30)):
        searcher.on_trial_complete(trial_id, result_of(searcher.suggest(trial_id)))
    x = recommend(searcher).params["x"]
    assert (limit[0] or 0) <= x <= (limit[1] or 1)
    assert x == pytest.approx(best, abs=0.02)


def told(limit, recall):
    searcher = searcher_for(SPACE, constraints={"recall": limit})
    searcher.suggest("first")
    searcher.on_trial_complete("first", {"loss": 1.0, "recall": recall})
    return searcher


@pytest.mark.parametrize(
    ("limit", "recall", "expected"),
    [
        ((0.75, None), 0.5, {"recall": 0.25}),
        ((None, 0.75), 0.5, {"recall": -0.25}),
        ((0.75, 1), 0.5, {"recall:low": 0.25, "recall:high": -0.5}),
        ((0.75, None), math.nan, {"recall": math.inf}),
    ],
)
def test_explain_shows_the_excess_over_each_end(limit, recall, expected):
    assert explain(told(limit, recall))[0].constraints == expected


@given(LIMITS, LIMITS, st.sampled_from([0, 0.375, 0.5, 1, math.nan]))
def test_a_restore_under_other_limits_is_as_if_they_had_always_held(before, after, recall):
    searcher = MisoSearch(constraints={"recall": after})
    searcher.set_state(told(before, recall).get_state())
    assert explain(searcher)[0].constraints == explain(told(after, recall))[0].constraints


@pytest.mark.parametrize(
    "limit", [(None, None), (1, 2, 3), (1,), ("a", 1), (math.nan, 1), (0, math.inf), (2, 1)]
)
def test_a_bad_range_is_refused(limit):
    with pytest.raises(ValueError, match=r"constraints.*'recall'"):
        MisoSearch(constraints={"recall": limit})


def test_stopped_trials_tell_nothing_of_a_second_objective():
    searcher = searcher_for(SPACE, metric=["loss", "cost"], mode="min")
    for number in range(40):
        config = searcher.suggest(trial_id := str(number))
        result = {"loss": 1 - config["x"] + 4 * (config["y"] - 0.3) ** 2, "cost": config["x"]}
        epochs = 2 if number % 3 == 1 else 4
        for epoch in range(1, epochs):
            searcher.on_trial_result(trial_id, {**result, "training_iteration": epoch})
        searcher.on_trial_complete(trial_id, {**result, "training_iteration": epochs, "done": True})
    late = explain(searcher)[20:]
    assert {trial.state for trial in late} == {"complete", "pruned"}
    errors = [abs(t.predicted[1] - t.params["x"]) for t in late if t.predicted]
    assert np.median(errors) < 0.01
    assert np.median([abs(trial.params["y"] - 0.3) for trial in late]) < 0.05
