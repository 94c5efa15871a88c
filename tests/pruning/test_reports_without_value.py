"""NaN and infinity in a curve that is sound, in both hosts."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from miso_samplers import MisoSearch, explain, recommend
from tests.optuna.test_pruner import EPOCHS, kept_the_best, run, share_trained, unit
from tests.ray.test_scheduler import LINE, Run, in_order

MASKS = {
    "first episode": EPOCHS > 2,
    "late first episode": EPOCHS > 8,
    "every third": EPOCHS % 3 == 0,
    "first and every fifth": EPOCHS % 5 == 1,
}
XS = np.random.default_rng(0).random(24)


@pytest.mark.parametrize("blank", [math.nan, math.inf])
@pytest.mark.parametrize("has_value", MASKS.values(), ids=MASKS)
def test_a_study_with_gaps_saves_steps_and_keeps_its_best(has_value, blank):
    def curve(x):
        return np.where(has_value, x + 1 / EPOCHS, blank)

    study = run(lambda trial, rng: (curve(x := unit(trial)), curve(x)[has_value][-1]), 24)
    assert kept_the_best(study)
    assert share_trained(study) < 0.8

    tuned = Run(in_order(*XS)).many(curve, len(XS))
    assert tuned.share() < 0.8
    assert {trial.state for trial in explain(tuned.searcher)} == {"complete", "pruned"}
    assert recommend(tuned.searcher).values == (curve(XS.min())[has_value][-1],)


def test_a_parameter_may_set_how_often_it_validates():
    def make(trial, rng):
        every = 1 if trial.number < 4 else trial.suggest_int("every", 2, 5)
        offset = -trial.number / 10
        return np.where(EPOCHS % every == 0, offset + 1 / EPOCHS, math.nan), offset + 1 / 20

    assert share_trained(run(make, 12)) == 1


@pytest.mark.many_trials
@given(st.lists(st.sampled_from([1.0, math.nan, math.inf, -math.inf]), min_size=1, max_size=9))
def test_no_pattern_stops_a_trial_that_is_the_best_so_far(pattern):
    study = run(lambda trial, rng: (np.array(pattern) - trial.number, 1 - trial.number), 5)
    assert share_trained(study) == 1
    assert study.best_trial.number == 4


def test_in_tune_a_trial_that_diverges_near_its_end_has_failed():
    tuned = Run(in_order(0.5, 0.6))
    tuned.one([math.nan, math.nan, 3, 2, 1, math.nan])
    tuned.one([math.nan, 2, math.nan, 1, math.nan])
    assert [trial.values for trial in explain(tuned.searcher)] == [None, (1,)]


@pytest.mark.parametrize("blank", [{}, {"size": math.nan}])
def test_in_tune_each_metric_counts_by_the_last_report_that_has_it(blank):
    def reports(x):
        return [
            {"loss": x + 1 / e, **blank} if e % 3 == 0 else {"size": e * x} if e % 3 == 1 else blank
            for e in EPOCHS.tolist()
        ]

    tuned = Run(in_order(0.5, 0.4, 0.3, 0.2, 0.9, constraints={"size": 8})).many(reports, 5)
    *complete, stopped = explain(tuned.searcher)
    for trial in complete:
        assert trial.values == (trial.params["x"] + 1 / 18,)
        assert trial.constraints == {"size": 19 * trial.params["x"] - 8}
    assert stopped.state == "pruned"


@pytest.mark.usefixtures("local_ray")
def test_a_last_report_without_the_metric_on_a_live_ray(tmp_path, monkeypatch):
    from ray import tune

    from tests.ray.support import fit

    def trainable(config):
        for epoch in range(1, 6):
            tune.report({"loss": config["x"] + 1 / epoch} if epoch % 3 == 0 else {"train": 1})

    monkeypatch.setenv("TUNE_DISABLE_STRICT_METRIC_CHECKING", "1")
    searcher = MisoSearch(points_to_evaluate=[{"x": 0.0}, {"x": 1.0}])
    results = fit(trainable, searcher, tmp_path, 2, LINE)
    heir = MisoSearch(LINE, metric="loss", mode="min")
    heir.add_evaluated_trials(results, "loss")
    for source in (searcher, results, heir):
        assert [trial.values for trial in explain(source)] == [(1 / 3,), (1 + 1 / 3,)]
