"""What counts when an objective takes the pruner's advice in its own way, or runs a point again."""

import io
import warnings

import numpy as np
import optuna
import pandas as pd
import pytest
from optuna.trial import TrialState

from miso_samplers import MisoPruner, MisoSampler, explain, from_table, recommend
from miso_samplers._any_search import source_of
from tests.optuna.test_pruner import (
    EPOCHS,
    lengths,
    parallel,
    plain,
    run,
    shuffled_instances,
    study_of,
    train,
    unit,
)

FOLD_LOSSES = np.array([0, 0, 3, 3, 3])


def folds(on_advice, storage=None):
    def objective(trial):
        scores = (unit(trial) - 0.3) ** 2 + (unit(trial, "y") - 0.6) ** 2 + FOLD_LOSSES
        for fold, score in enumerate(scores):
            trial.report(score, fold)
            if trial.should_prune() and on_advice != "run on":
                if on_advice == "raise":
                    raise optuna.TrialPruned
                return scores[: fold + 1].mean()
        return scores.mean()

    study = optuna.create_study(sampler=MisoSampler(seed=0), pruner=MisoPruner(), storage=storage)
    study.optimize(objective, 16)
    return study


def test_to_return_when_told_to_stop_is_the_same_as_to_raise(storage):
    with pytest.warns(UserWarning, match="best_trial cannot know") as seen:
        returned = folds("return", storage)
    raised = folds("raise")
    assert len(seen) == 1
    assert len(returned.best_trial.intermediate_values) < 5
    assert explain(returned) == explain(raised)
    assert recommend(returned) == recommend(raised)
    assert source_of(returned).dump() == source_of(raised).dump()
    tables = [pd.read_csv(io.StringIO(s.trials_dataframe().to_csv())) for s in (returned, raised)]
    own, other = (from_table(table, metric="value", mode="min") for table in tables)
    assert own.params == other.params


def test_a_trial_that_runs_on_is_complete_and_keeps_no_forecast():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        study = folds("run on")
    assert any("miso:forecast" in trial.system_attrs for trial in study.trials)
    assert {(trial.state, trial.forecast) for trial in explain(study)} == {("complete", None)}
    assert len(from_table(study.trials_dataframe(), metric="value", mode="min").quantiles) == 16


def test_a_trial_that_runs_on_without_asking_again_is_complete():
    study = study_of(parallel(5))
    trial = study.ask()
    with pytest.raises(optuna.TrialPruned):
        train(trial, 50 + 1 / EPOCHS)
    trial.report(50, 19)
    study.tell(trial, 50)
    assert (explain(study)[-1].state, explain(study)[-1].forecast) == ("complete", None)


def test_a_trial_that_another_process_has_failed_gets_an_answer(storage):
    study = study_of(parallel(5), storage=storage)
    trial = study.ask()
    for step in range(10):
        trial.report(50, step)
    study.tell(trial.number, state=TrialState.FAIL)
    assert trial.should_prune()


@pytest.mark.parametrize("warm_up", [3, 6])
def test_the_warm_up_holds_for_shuffled_folds(warm_up):
    study = run(shuffled_instances, pruner=MisoPruner(n_warmup_steps=warm_up))
    assert min(lengths(study)) == warm_up + 1


def test_an_enqueued_rerun_runs_to_its_end_and_another_enqueued_trial_does_not():
    study = run(plain, 15)

    def worse(trial):
        train(trial, unit(trial) + 5 + 1 / EPOCHS)
        return 5

    for params in (*[study.best_params] * 3, {"x": 0.123}):
        study.enqueue_trial(params)
    study.optimize(worse, 4)
    assert [t.state.name for t in study.trials[15:]] == [*["COMPLETE"] * 3, "PRUNED"]


def test_reruns_that_got_past_another_pruner_do_not_raise_the_expected_score():
    distributions = {"x": optuna.distributions.FloatDistribution(0, 1)}

    def expected(reruns):
        study = optuna.create_study()
        for x, value in [(0.1, 1.0), (0.5, 2.0), (0.9, 3.0), *((0.1, v) for v in reruns)]:
            state = TrialState.PRUNED if value is None else TrialState.COMPLETE
            facts = {"params": {"x": x}, "intermediate_values": {0: value or 1.5}}
            trial = optuna.create_trial(
                state=state, value=value, distributions=distributions, **facts
            )
            study.add_trial(trial)
        return recommend(study).expected

    assert expected([0.4]) == pytest.approx(0.7)
    assert expected([None, 0.4, None]) == pytest.approx(1.0)


@pytest.mark.many_trials
def test_good_trials_that_differ_only_by_noise_raise_no_false_alarm():
    def on_a_test_set(trial, rng):
        curve = (unit(trial) - 0.3) ** 2 + 1 / EPOCHS
        return curve + rng.normal(0, 0.003, 20), curve[-1] + rng.normal(0, 0.01)

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        study = run(on_a_test_set, 70, sampler=MisoSampler(seed=0))
    study.sampler = optuna.samplers.PartialFixedSampler({"x": 0.95}, study.sampler)
    with pytest.raises(optuna.TrialPruned):
        train(trial := study.ask(), on_a_test_set(trial, np.random.default_rng(0))[0])


def test_an_enqueued_trial_that_has_not_begun_is_waiting():
    study = run(plain, 1)
    study.ask()
    study.enqueue_trial({"x": 0.5})
    assert [trial.state for trial in explain(study)] == ["complete", "running", "waiting"]
    assert explain(study)[2].params == {"x": 0.5}
