import math
import warnings
from collections import Counter

import numpy as np
import optuna
import pytest
from hypothesis import given
from hypothesis import strategies as st

from miso_samplers import MisoSampler, Real, explain
from miso_samplers._space.axes import NumberAxis
from tests.support import ALL_STRATEGIES, distinct


def run(objective, count, seed=0, **options):
    study = optuna.create_study(sampler=MisoSampler(seed=seed, **options))
    study.optimize(objective, n_trials=count)
    return study


@pytest.mark.many_trials
@pytest.mark.parametrize("strategy", ALL_STRATEGIES)
def test_a_float_never_takes_an_end_but_other_kinds_do(strategy):
    def objective(trial):
        u, rate = trial.suggest_float("u", 0, 1), trial.suggest_float("rate", 1e-4, 0.5, log=True)
        assert 0 < np.float32(u) < 1
        assert np.float32(1e-4) < np.float32(rate) < 0.5
        return u - rate + trial.suggest_int("n", 0, 3) - trial.suggest_float("s", 0, 1, step=0.5)

    best = run(objective, 40, strategy=strategy).best_params
    if strategy == "auto":
        assert best == {
            "u": pytest.approx(0, abs=1e-6),
            "rate": pytest.approx(0.5, abs=1e-6),
            "n": 0,
            "s": 1,
        }


@given(st.floats(-1e6, 1e6), st.floats(1e-3, 1e3), st.booleans())
def test_the_ends_of_an_open_range_are_near_and_inside_in_float32(low, relative_width, log):
    low = abs(low) + 1e-9 if log else low
    high = low + relative_width * max(abs(low), 1e-9)
    ends = NumberAxis(Real(low, high, log=log), open=True).from_unit(np.array([0.0, 1.0]))
    for cast in (np.float64, np.float32):
        assert (
            max(low, float(cast(low)))
            < float(cast(ends[0]))
            < float(cast(ends[1]))
            < min(high, float(cast(high)))
        )
    assert ends == pytest.approx([low, high], abs=2e-7 * max(high - low, abs(low), abs(high)))


@pytest.mark.parametrize(("low", "high"), [(1e9, 1e9 + 1), (-1e308, 1e308), (1e-300, 1e-299)])
def test_a_range_that_float32_cannot_resolve_is_still_open(low, high):
    first, last = NumberAxis(Real(low, high), open=True).inner_bounds
    assert low < first < low / 4 * 3 + high / 4 < high / 4 * 3 + low / 4 < last < high


def test_an_enqueued_end_is_kept():
    study = optuna.create_study(sampler=MisoSampler(seed=0))
    study.enqueue_trial({"x": 0.0})
    study.optimize(lambda t: t.suggest_float("x", 0, 1) + t.suggest_float("y", 0, 1), n_trials=12)
    assert [trial.params["x"] == 0 for trial in study.trials] == [True] + [False] * 11


def attention(check_first, extra):
    def objective(trial):
        heads, width = (
            trial.suggest_int("heads", 1, 12),
            trial.suggest_int("width", 32, 512, step=8),
        )
        value = (heads - 7) ** 2 / 50 + (width - 300) ** 2 / 1e5
        if extra:
            value += (trial.suggest_int("warmup", 0, 1000) / 1000 - 0.4) ** 2
        if check_first and width % heads:
            raise optuna.TrialPruned
        value += sum((trial.suggest_float(name, 0, 1) - 0.3) ** 2 for name in "xy")
        if width % heads:
            raise optuna.TrialPruned
        return value

    return objective


@pytest.mark.many_trials
@pytest.mark.parametrize(("check_first", "extra"), [(True, False), (False, False), (False, True)])
def test_a_combination_that_keeps_failing_is_left_alone(check_first, extra):
    totals = []
    for seed in range(2):
        study = run(attention(check_first, extra), 80, seed)
        failed = [trial.params for trial in study.trials if trial.value is None]
        lost = Counter((params["heads"], params["width"]) for params in failed)
        assert max(lost.values()) <= 5  # with no care for combinations, 8 and more
        assert study.best_value < 0.05
        totals.append(lost.total())
    assert np.mean(totals) < 34  # about 23, and 42 or more with no such care


@pytest.mark.many_trials
@pytest.mark.parametrize("seed", range(3))
def test_preemption_between_suggestions_fences_off_nothing(seed):
    rng = np.random.default_rng(seed)

    def objective(trial):
        value = (trial.suggest_categorical("c", "abc") != "b") + abs(
            trial.suggest_int("n", 0, 3) - 2
        )
        if rng.random() < 0.3:
            raise optuna.TrialPruned
        return value + (trial.suggest_float("x", 0, 1) - 0.3) ** 2

    assert run(objective, 70, seed).best_value < 1e-3


def grid(trial):
    return trial.suggest_int("a", 0, 5) + trial.suggest_int("b", 0, 4)


@pytest.mark.many_trials
@pytest.mark.parametrize("failures", [30, 47])
def test_points_that_a_bug_failed_are_run_again_first(failures):
    study = run(lambda trial: grid(trial) * math.nan, failures)
    study.sampler = MisoSampler(seed=0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        study.optimize(grid, n_trials=30)
        assert [str(w.message) for w in caught] == [
            "MisoSampler knows of no untried point. 30 failed or have not finished, "
            "and it now runs those again."
        ]
        study.optimize(grid, n_trials=3)
    assert distinct(trial.params for trial in study.trials[failures:-3]) == 30
    assert sorted(trial.value for trial in study.trials[-3:]) == [0, 1, 1]
    assert "has tried every point" in str(caught[1].message)


def test_a_bug_between_suggestions_fences_off_nothing_once_mended():
    study = run(lambda trial: trial.suggest_int("a", 0, 5) * math.nan, 30)
    study.optimize(
        lambda t: abs(t.suggest_int("a", 0, 5) - 4) + t.suggest_float("x", 0, 1), n_trials=25
    )
    assert study.best_value < 0.01


def test_a_lost_point_is_run_again_and_a_failing_one_does_not_take_over():
    study = run(lambda trial: grid(trial) or math.nan, 12)
    lost = study.ask()
    grid(lost)
    study.optimize(lambda trial: grid(trial) or math.nan, n_trials=17 + 10)
    again = [trial.params for trial in explain(study) if trial.step in ("retry", "repeat")]
    assert lost.params in again[:3]
    assert {"a": 0, "b": 0} in again[:3]
    assert again.count({"a": 0, "b": 0}) <= len(again) / 2


@pytest.mark.many_trials
@pytest.mark.parametrize(("models", "trials"), [(12, 16), (24, 44)])
def test_every_branch_is_tried_early(models, trials):
    def objective(trial):
        model = trial.suggest_categorical("model", [f"m{i}" for i in range(models)])
        return sum(trial.suggest_float(f"{model}/{name}", 0, 1) for name in "xyz")

    study = run(objective, trials)
    assert len({trial.params["model"] for trial in study.trials}) == models


@pytest.mark.many_trials
def test_thousands_of_flags_are_searched_by_the_model():
    study = run(
        lambda t: sum(t.suggest_categorical(f"f{i}", [False, True]) for i in range(1200)), 12
    )
    assert all(trial.predicted for trial in explain(study)[8:])
    assert distinct(trial.params for trial in study.trials) == 12
