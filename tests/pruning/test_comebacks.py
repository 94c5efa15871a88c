"""Winners that trail for long, with curves unlike those of the complete trials."""

import numpy as np
import optuna
import pytest
from hypothesis import given
from hypothesis import strategies as st

from miso_samplers import MisoPruner, MisoSampler
from miso_samplers._formats.records import Record
from miso_samplers._pruning.clock import Clock
from miso_samplers._pruning.metric import ReportedMetric
from miso_samplers._pruning.own_curve import extrapolated
from tests.optuna.test_pruner import EPOCHS, run, study_of, train, unit, verdicts
from tests.ray.test_scheduler import Run
from tests.support import holds_for


def decay(floor, rate, length):
    return floor + 0.8 * np.exp(-rate * np.arange(1, length + 1) / length)


def slow_optimizer(trial):
    name = trial.suggest_categorical("optimizer", ["adam", "adamw", "lion", "rmsprop", "sgd"])
    return decay(0.15, 6, 30) if name == "sgd" else decay(0.2, 15, 30)


def long_branch(trial):
    name = trial.suggest_categorical("model", ["linear", "trees", "network"])
    return decay(0.15, 5, 100) if name == "network" else decay(0.2, 5, 10)


def small_batches(trial):
    batch = trial.suggest_categorical("batch", [16, 64, 256])
    return decay(0.15 if batch == 16 else 0.2, 5, 2560 // batch)


def longer_schedule(trial):
    length = 30 if trial.number < 15 else 60
    return 0.1 + 3 / length + (1 + np.cos(np.pi * np.arange(1, length + 1) / length)) / 4


@pytest.mark.many_trials
@pytest.mark.parametrize("shape", [slow_optimizer, long_branch, small_batches, longer_schedule])
def test_the_search_finds_the_kind_of_trial_that_ends_best(shape):
    def make(trial, rng):
        curve = shape(trial) + (unit(trial) - 0.3) ** 2
        return curve, curve[-1]

    assert holds_for(
        4, 5, lambda seed: run(make, 30, sampler=MisoSampler(seed=seed)).best_value < 0.2
    )


@pytest.mark.parametrize("workers", [1, 8, 16])
def test_the_scheduler_keeps_a_winner_that_trails_until_its_last_steps(workers):
    def curve(x):
        return 1 - 0.9 * EPOCHS / 20 if x > 0.9 else 0.2 + 0.3 * x + 0.8 / EPOCHS

    def keeps_one(seed):
        trials = Run().many(curve, 32, workers, seed).trials
        assert np.mean([trial.stopped for trial in trials]) > 0.2
        return any(trial.config["x"] > 0.9 and not trial.stopped for trial in trials)

    assert holds_for(5, 6, keeps_one)


def test_a_choice_that_is_added_late_gets_to_show_its_curve():
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0), pruner=MisoPruner())

    def objective(trial):
        curve = slow_optimizer(trial) + trial.suggest_float("offset", 0, 1)
        train(trial, curve)
        return curve[-1]

    for offset in [0.02, 0.01, 0, *np.linspace(0.03, 0.1, 18)]:
        study.enqueue_trial({"optimizer": "adam", "offset": offset})
    study.enqueue_trial({"optimizer": "sgd", "offset": 0.0})
    study.optimize(objective, 22)
    assert len(study.trials[20].intermediate_values) == 1
    assert study.best_params["optimizer"] == "sgd"


def test_a_curve_like_that_of_a_complete_trial_goes_on_as_that_one_did():
    usual = [decay(0.2 + offset, 15, 30) for offset in np.linspace(0, 1e-3, 8)]
    study = study_of([*usual, decay(0.33, 6, 30)])
    assert not any(verdicts(study, decay(0.15, 6, 30)))
    assert verdicts(study, decay(0.5, 6, 30)).index(True) == 1


@pytest.mark.parametrize("power", [-1, -0.5, 0.5, 1])
def test_a_power_law_is_extrapolated(power):
    def law(times):
        return -(times**power) / power

    times = np.arange(1.0, 17)
    gain = law(16) - extrapolated(times, law(times), 64, is_cautious=False)
    assert gain == pytest.approx(law(16) - law(64), rel=0.1)


@given(
    st.lists(st.tuples(st.integers(-3, 2**60), st.floats(-1e100, 1e100)), max_size=8),
    st.booleans(),
)
def test_any_curve_is_extrapolated_to_its_last_report_or_below(points, is_cautious):
    times, reports = np.array([*sorted(points), (2**60, 0.0)], dtype=float).T
    reports[times == times[-1]] = 0
    assert extrapolated(times, reports, 1e20, is_cautious) <= 0


def test_a_gain_within_the_noise_is_not():
    reports = np.array([1, 1.2, 0.99, 1.2, 0.98, 1.2, 0.97, 1.2, 0.95])
    assert extrapolated(np.arange(1.0, 10), reports, 1000, is_cautious=True) == 0.95


def test_trials_are_compared_at_the_same_share_of_a_length_that_goes_with_one_over_a_parameter():
    def record(batch, steps):
        return Record(0, {"batch": batch}, reports=dict.fromkeys(range(1, steps + 1), 0.0))

    metric = ReportedMetric("last", 1, is_result=True, agreement=1, is_linked=True)
    clock = Clock.of([record(batch, 2560 // batch) for batch in (256, 100, 64)], metric)
    assert clock.now(record(16, 40)) == pytest.approx(0.25)
