"""Steps are saved before the forecast has its three complete trials."""

import numpy as np
import optuna
import pytest
from optuna.samplers import RandomSampler
from optuna.trial import TrialState

from miso_samplers import MisoPruner, MisoSampler, explain
from tests.optuna.test_pruner import EPOCHS, parallel, study_of, verdicts

FOLDS = 3 * np.sin(np.arange(10))
WOBBLE = np.cos(2 * np.arange(10))


def test_the_second_trial_can_be_stopped():
    assert not any(verdicts(study_of([]), 99 + 1 / EPOCHS))
    assert verdicts(study_of(parallel(1)), 0.5 + 1 / EPOCHS).index(True) == 1


def test_it_goes_on_if_it_trails_by_no_more_than_the_noise():
    noisy = 1 / EPOCHS + 0.2 * (-1) ** EPOCHS
    assert not any(verdicts(study_of([noisy]), noisy + 0.1))
    assert any(verdicts(study_of([noisy]), noisy + 2))


def test_it_goes_on_if_the_reports_are_another_metric():
    assert not any(verdicts(study_of(parallel(1), results=[7.0]), 99 + 1 / EPOCHS))


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_forecast_from_one_trial_has_the_scale_of_its_curve(scale):
    study = study_of([scale / EPOCHS])
    trial = study.ask()
    for step in range(2):
        trial.report(scale * (0.5 + 1 / EPOCHS[step]), step)
    assert trial.should_prune()
    study.tell(trial, state=TrialState.PRUNED)
    low, high = explain(study)[-1].forecast_range
    assert low < 0.55 * scale < high < 100 * scale


@pytest.mark.parametrize(("wobble", "is_stopped"), [(0.02, True), (2, False)])
def test_folds_are_compared_in_pairs_with_those_of_the_best_trial(wobble, is_stopped):
    study = study_of([FOLDS], results=[FOLDS.mean()])
    assert any(verdicts(study, FOLDS + 0.2 + wobble * WOBBLE)[:5]) == is_stopped


def test_the_same_score_on_the_first_examples_is_no_evidence():
    best = np.array([0, 0, 0, 1, 1, 1, 0, 1.0])
    assert not any(verdicts(study_of([best], results=[best.mean()]), [1, 1, 1]))


def lengths_in_step(curve_of, sampler=None, direction="minimize", **options):
    """Those of 32 trials that start together, from the lowest x to the highest."""
    pruner = MisoPruner(**options)
    study = optuna.create_study(
        sampler=sampler or RandomSampler(0), pruner=pruner, direction=direction
    )
    for x in np.random.default_rng(0).permutation(32):
        study.enqueue_trial({"x": x / 32})
    running = [study.ask() for _ in range(32)]
    for step in range(len(EPOCHS)):
        for trial in running.copy():
            trial.report(curve_of(trial.suggest_float("x", 0, 1))[step], step)
            if step < len(EPOCHS) - 1 and trial.should_prune():
                study.tell(trial, state=TrialState.PRUNED)
                running.remove(trial)
    return [len(t.intermediate_values) for t in sorted(study.trials, key=lambda t: t.params["x"])]


def plain(x):
    return x + 1 / EPOCHS


def test_optuna_trials_that_start_together_are_compared_with_each_other():
    lengths = lengths_in_step(plain)
    assert lengths[:3] == [20] * 3
    assert np.mean(lengths) < 12
    assert lengths_in_step(lambda x: -plain(x), direction="maximize") == lengths


def test_they_are_not_if_the_reports_go_the_other_way_than_the_study():
    assert set(lengths_in_step(plain, direction="maximize")) == {20}


def test_the_options_hold_for_them():
    assert min(lengths_in_step(plain, n_warmup_steps=6)) == 7
    assert sum(lengths_in_step(plain, caution=2)) > sum(lengths_in_step(plain))


def test_a_trial_that_may_break_a_limit_stops_no_other():
    sampler = MisoSampler(constraints_func=lambda trial: [0.5 - trial.params["x"]])
    assert set(lengths_in_step(plain, sampler)) == {20}


def test_nor_does_one_that_breaks_the_rule():
    sampler = MisoSampler(allowed=lambda params: params["x"] >= 0.5)
    assert lengths_in_step(plain, sampler)[16] == 20
