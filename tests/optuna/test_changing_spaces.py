"""Objectives whose parameters come and go, or whose ranges move."""

import math
import warnings
import zlib

import numpy as np
import optuna
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from miso_samplers import MisoSampler, explain
from tests.support import distinct


def run(*phases, seed=0):
    study = optuna.create_study(sampler=MisoSampler(seed=seed))
    for objective, count in phases:
        study.optimize(objective, n_trials=count, catch=ArithmeticError)
    return study


def repeats(study):
    return len(study.trials) - distinct(trial.params for trial in study.trials)


def chained(trial):
    a = trial.suggest_int("a", 2, 20)
    b = trial.suggest_int("b", a + 1, 30)
    return (a - 9) ** 2 + (b - 14) ** 2 + (trial.suggest_int("c", b + 1, 40) - 22) ** 2


def integers(trial):
    w, d, h = (trial.suggest_int(name, 1, 16) for name in "wdh")
    return (w - 8) ** 2 + (d - 7) ** 2 + (h - 5) ** 2


def float_if_large(trial):
    value = integers(trial)
    return value + (
        trial.suggest_float("x", 0, 1) if trial.params["w"] * trial.params["d"] > 64 else 0
    )


def float_last(trial):
    return integers(trial) + (trial.suggest_float("x", 0, 1) - 0.3) ** 2


def float_first(trial):
    return trial.suggest_float("x", 0, 1) + integers(trial)


def shared_gamma(trial):
    model = trial.suggest_categorical("model", ["svm", "xgb", "tree"])
    kernel = model == "svm" and trial.suggest_categorical("kernel", ["rbf", "linear"])
    value = (trial.suggest_int("size", 1, 12) - 5) ** 2 / 20
    if kernel == "rbf" or model == "xgb":
        return value + 0.2 + trial.suggest_float("gamma", 1e-3, 1, log=True)
    return value + 0.1 * (model == "tree")


@pytest.mark.many_trials
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "phases",
    [
        [(chained, 80)],
        [(float_if_large, 60)],
        [(integers, 20), (float_last, 5), (integers, 35)],
        [(integers, 20), (float_first, 5), (integers, 35)],
        [(shared_gamma, 60)],
    ],
    ids=["chained", "product", "removed-last", "removed-first", "either"],
)
def test_nothing_is_repeated_and_the_optimum_is_found(phases, seed):
    study = run(*phases, seed=seed)
    assert repeats(study) == 0
    assert study.best_value == 0


def test_the_best_integers_meet_a_parameter_that_is_added_for_good():
    study = run((integers, 30), (float_last, 30))
    assert min(trial.value for trial in study.trials[30:]) < 0.01


def test_a_used_up_grid_opens_again_when_it_is_widened_or_extended():
    def grid(top):
        return lambda t: t.suggest_int("a", 0, 2) + abs(t.suggest_int("b", 0, top) - 6)

    study = run((grid(2), 9), (grid(6), 13))
    assert distinct(trial.params for trial in study.trials) == 21
    study = run((grid(2), 9), (lambda t: grid(2)(t) + abs(t.suggest_float("x", 0, 1) - 0.3), 25))
    assert min(trial.value for trial in study.trials[9:]) < 4.02


@pytest.mark.many_trials
@pytest.mark.parametrize("seed", range(2))
def test_a_condition_that_no_simple_rule_explains_does_not_blunt_the_search(seed):
    def objective(trial):
        w, d = trial.suggest_float("w", 0, 1), trial.suggest_float("d", 0, 1)
        own = trial.suggest_float("dropout" if w > d else "decay", 0, 1)
        return (w - 0.7) ** 2 + (d - 0.4) ** 2 + (own - 0.2) ** 2

    assert run((objective, 60), seed=seed).best_value < 1e-4


@pytest.mark.many_trials
@pytest.mark.parametrize(("edits", "apart"), [(5, 10), (20, 3)])
def test_any_number_of_edits_to_a_range_is_followed(edits, apart):
    def sphere(top):
        return lambda t: sum((t.suggest_float(name, -5, top) - 3) ** 2 for name in "xyz")

    phases = [(sphere(top), apart) for top in np.linspace(0, 10, edits + 1)]
    assert run(*phases, (sphere(10), 20)).best_value < 1e-3


@pytest.mark.many_trials
@pytest.mark.filterwarnings("ignore:Fixed parameter")
@pytest.mark.parametrize("enqueued", [False, True])
def test_a_fixed_value_in_a_moving_range_is_planned_around(enqueued):
    def objective(trial):
        n = trial.suggest_int("n", 41, 100)
        k = trial.suggest_int("k", 1, n)
        return (trial.suggest_float("x", 0, 1) - k / 100) ** 2 + (n - 70) ** 2 / 1000 + k / 200

    study = run((objective, 25))
    if enqueued:
        for _ in range(20):
            study.enqueue_trial({"k": 40})
    else:
        study.sampler = optuna.samplers.PartialFixedSampler({"k": 40}, study.sampler)
    study.optimize(objective, n_trials=20)
    assert min(trial.value for trial in study.trials[25:]) < 0.205


def test_a_range_that_only_a_failed_trial_has_had_is_searched():
    def objective(trial):
        a = trial.suggest_int("a", 0, 1)
        b = trial.suggest_int("b", a, 1 + 2 * a)
        return math.nan if a else b

    assert repeats(run((objective, 5))) == 0


def generated(salt, depth, failing):
    """Each question, range and ending is an arbitrary function of the values so far."""

    def objective(ask):
        seen = []
        for level in range(depth):
            # Some levels depend on the last value alone, as ordinary branches do.
            code = zlib.crc32(
                repr((salt, level, seen[-1:] if salt >> level & 1 else seen)).encode()
            )
            kind, low, width = code % 5, code // 5 % 3, code // 15 % 3
            if kind == 0 and level:
                continue
            if kind == 1:
                seen.append(ask(f"c{level}", ["a", "b", "c"][: 2 + level % 2]))
            else:
                step = 1 + (kind == 4)
                seen.append(ask(f"n{level}{kind % 2}", range(low, low + width * step + 1, step)))
        code = zlib.crc32(repr((salt, seen)).encode())
        return math.nan if failing and code % 5 == 0 else code % 100

    return objective


def leaves(objective):
    found, prefixes = [], [[]]
    while prefixes:
        prefix, params = prefixes.pop(), {}

        def ask(name, options, prefix=prefix, params=params):
            if len(params) >= len(prefix):
                prefixes.extend([*params.values(), other] for other in options[1:])
            params[name] = prefix[len(params)] if len(params) < len(prefix) else options[0]
            return params[name]

        objective(ask)
        found.append(params)
    return found


@pytest.mark.many_trials
@settings(max_examples=20)
@given(st.integers(0, 10**6), st.integers(2, 4), st.booleans())
@example(52, 3, True)
@example(13419, 4, True)
def test_a_study_repeats_nothing_but_a_failure_until_all_is_tried(salt, depth, failing):
    objective = generated(salt, depth, failing)
    expected = leaves(objective)

    def suggest(trial, name, options):
        if isinstance(options, range):
            return trial.suggest_int(name, options[0], options[-1], step=options.step)
        return trial.suggest_categorical(name, options)

    def for_optuna(trial):
        return objective(lambda name, options: suggest(trial, name, options))

    with warnings.catch_warnings():
        warnings.filterwarnings("error", "MisoSampler")
        study = run((for_optuna, len(expected)), seed=salt)
        while distinct(trial.params for trial in study.trials) < len(expected):
            assert repeats(study) <= 1 + len(expected) / 2
            study.optimize(for_optuna, n_trials=1)
    results = [trial.params for trial in study.trials if trial.value is not None]
    # Only a repeat can show that a rare branch was no edit. One objective in a hundred has such.
    assert len(results) - distinct(results) <= 1
    assert repeats(study) <= sum(t.step == "retry" for t in explain(study)) + 3
    assert {frozenset(t.params.items()) for t in study.trials} == {
        frozenset(params.items()) for params in expected
    }
    study.optimize(for_optuna, n_trials=6)
    assert explain(study)[-1].step == "repeat" or len(expected) == 1
