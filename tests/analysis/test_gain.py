import math
from datetime import datetime, timedelta

import numpy as np
import optuna
import pytest
from optuna.pruners import NopPruner
from optuna.trial import TrialState

from miso_samplers import Categorical, MisoSampler, Optimizer, Real, explain, recommend
from tests.analysis.support import UNIT, by_epoch, by_example, floats, from_start, reported
from tests.ray.support import feed, searcher_for
from tests.support import drive, mixed_loss

START = {"a": 0.9, "b": 0.9, "c": 0.2, "d": 0.2}


def loss(p):
    """From START, a gains 0.64 and b 0.16."""
    return (p["a"] - 0.1) ** 2 + (p["b"] - 0.5) ** 2 + 0.001 * p["c"]


def first_line(advice):
    return str(advice).splitlines()[0]


@pytest.fixture(scope="module")
def study():
    return from_start(lambda t: loss(floats(t, START)), START, 30, sampler=MisoSampler(seed=0))


def test_the_gain_of_an_exact_score_is_the_measured_one(study):
    advice = recommend(study)
    low, high = advice.gain_range
    assert advice.baseline == 0
    assert advice.gain == pytest.approx(loss(START) - loss(advice.params), abs=0.03)
    assert 0.5 < low < advice.gain < high < 1.1
    assert f"trial {advice.number}. It beats the baseline, trial 0, by 0." in first_line(advice)
    assert "cannot show an overfitted split" in str(advice)


def test_the_changes_add_up_to_the_gain_and_simpler_leaves_out_the_idle_ones(study):
    advice = recommend(study)
    assert list(advice.changes)[:2] == ["a", "b"]
    assert sum(advice.changes.values()) == pytest.approx(advice.gain)
    assert advice.changes["a"] / advice.gain == pytest.approx(0.8, abs=0.1)
    assert advice.simpler == START | {name: advice.params[name] for name in "ab"}
    assert "Changing only a and b should keep most of it. To check, enqueue" in str(advice)


def test_a_baseline_can_be_named(study):
    advice = recommend(study, baseline=2)
    assert (advice.baseline, advice.number) == (2, recommend(study).number)
    assert advice.gain == pytest.approx(study.trials[2].value - study.best_value, abs=0.05)
    itself = recommend(study, baseline=advice.number)
    assert (itself.gain, itself.gain_range, itself.changes) == (0, (0, 0), {})
    assert first_line(itself).endswith("is as good as any. Keep it.")


@pytest.mark.parametrize(
    ("baseline", "error", "words"),
    [
        ({"a": 1}, TypeError, "a trial's number"),
        (True, TypeError, "a trial's number"),
        (-1, ValueError, "below 2; got -1"),
        (2, ValueError, "below 2; got 2"),
        (0, ValueError, r"trial 0 \(failed\) has no score"),
    ],
)
def test_a_bad_baseline_is_refused(baseline, error, words):
    optimizer = Optimizer({"a": Real(0, 1)})
    optimizer.tell({"a": 0.1}, None)
    optimizer.tell({"a": 0.2}, 1.0)
    with pytest.raises(error, match=words):
        recommend(optimizer, baseline=baseline)


def test_only_a_starting_point_with_a_score_is_the_default_baseline():
    study = optuna.create_study()
    study.optimize(lambda t: t.suggest_float("a", 0, 1), 2)
    study.enqueue_trial({"a": 0.5})
    study.optimize(lambda t: t.suggest_float("a", 0, 1), 1)
    advice = recommend(study)
    assert (advice.baseline, advice.gain, advice.gain_range, advice.simpler) == (None,) * 4
    assert first_line(advice) == f"Recommended: trial {advice.number}."

    optimizer = Optimizer({"a": Real(0, 1)})
    optimizer.tell({"a": 0.1}, None)
    drive(optimizer, lambda p: p["a"], 2)
    assert first_line(recommend(optimizer)).endswith("starting point has no score to compare with.")


def test_a_lone_baseline_is_not_said_to_be_as_good_as_any():
    study = from_start(lambda t: t.suggest_float("a", 0, 1), {"a": 0.5}, 1)
    assert first_line(recommend(study)).endswith("no other point has a score.")


@pytest.mark.parametrize("rewards", [None, [7.0]])
def test_tunes_starting_point_is_the_baseline_also_after_a_restore(rewards):
    start = {"n": 0, "x": -1.0, "c": "a"}
    first = searcher_for(points_to_evaluate=[start], evaluated_rewards=rewards)
    feed(first, mixed_loss, 12)
    searcher = searcher_for()
    searcher.set_state(first.get_state())
    advice = recommend(searcher)
    assert (advice.baseline, explain(searcher)[0].params) == (0, start)
    assert advice.gain > 3


@pytest.mark.many_trials
def test_examples_show_no_gain_where_there_is_none():
    studies = [by_example(lambda x: 0.6, seed) for seed in range(12)]
    advice = [recommend(study) for study in studies]
    measured = np.mean([study.best_value - study.trials[0].value for study in studies])
    assert sum(each.gain_range[0] > 0 for each in advice) <= 3
    assert np.mean([each.gain for each in advice]) < measured / 2
    for each in advice:
        assert "on new examples" in str(each)
        assert "Run it again" not in str(each)


@pytest.mark.many_trials
def test_the_gain_on_examples_is_paired_and_the_score_is_not():
    advice = [recommend(by_example(lambda x: x, seed)) for seed in range(8)]
    held = [each.gain_range[0] < each.params["x"] - 0.1 < each.gain_range[1] for each in advice]
    assert sum(held) >= 5
    # Standard errors are 0.3 √(2 / 20) for a difference, and √(1.09 / 20) for a score.
    assert np.mean([np.ptp(each.gain_range) / 3.3 for each in advice]) == pytest.approx(0.1, 0.4)
    assert np.mean([each.deviation for each in advice]) == pytest.approx(0.24, 0.3)


def test_a_rerun_on_the_same_examples_proves_nothing():
    answers = np.random.default_rng(0).random((12, 50)) < 0.6

    def objective(trial):
        return reported(trial, 1.0 * answers[trial.suggest_int("prompt", 0, 11)])

    study = optuna.create_study(direction="maximize", pruner=NopPruner())
    for prompt in [*range(12), int(answers.sum(axis=1).argmax())]:
        study.enqueue_trial({"prompt": prompt})
    study.optimize(objective, 13)
    advice = recommend(study)
    assert advice.deviation > 0.04
    assert advice.expected < study.best_value
    assert "Only new examples can settle that." in str(advice)


def test_the_pruner_never_stops_the_baseline():
    study = by_epoch(loss, START, 0)
    study.enqueue_trial({"a": 1.0, "b": 1.0, "c": 1.0, "d": 1.0})
    baseline, other = study.ask(), study.ask()
    for trial in (baseline, other):
        floats(trial, START)
    for _ in range(5):
        trial = study.ask()
        value = loss(floats(trial, START)) / 100
        for step in range(1, 9):
            trial.report(value + 1 / step, step)
        study.tell(trial, value + 1 / 8)
    for step in range(1, 6):
        for trial in (baseline, other):
            trial.report(5 + 1 / step, step)
    assert (baseline.should_prune(), other.should_prune()) == (False, True)


def test_a_stopped_baseline_counts_by_its_forecast_and_the_account_says_what_was_saved():
    study = by_epoch(loss, START)
    stopped = study.get_trials(states=[TrialState.PRUNED])
    worst = max(stopped, key=lambda trial: loss(trial.params))
    advice = recommend(study, baseline=worst.number)
    assert advice.gain == pytest.approx(loss(worst.params) - loss(advice.params), abs=0.15)
    assert first_line(advice).endswith("so that rests on a forecast.")
    saved = 1 - sum(len(trial.intermediate_values) for trial in study.trials) / (25 * 8)
    assert f"{len(stopped)} of 25 trials were stopped, which saved about {saved:.0%}" in str(advice)
    assert len(str(advice).splitlines()) <= 12


def test_the_account_says_what_the_later_trials_cost_and_gained():
    study = optuna.create_study()
    for number in range(12):
        x = 1 - number / 12
        trial = optuna.create_trial(value=x, params={"x": x}, distributions={"x": UNIT})
        trial.datetime_start = datetime(2020, 1, 1)
        trial.datetime_complete = trial.datetime_start + timedelta(hours=1 if number < 6 else 3)
        study.add_trial(trial)
    assert "The last 6 trials took 75% of the time and gained 0.5." in str(recommend(study))


@pytest.mark.parametrize("by_rule", [True, False], ids=["rule", "limit"])
def test_simpler_keeps_a_change_that_the_rule_or_a_limit_needs(by_rule):
    def excess(p):
        return p["size"] + p["rate"] - 1.2

    allowed = (lambda p: excess(p) <= 0) if by_rule else None
    optimizer = Optimizer(dict.fromkeys(["size", "rate", "idle"], Real(0, 1)), allowed=allowed)
    points = [(0.1, 1, 0.1), *np.random.default_rng(0).random((25, 3)) * [0.8, 1, 1], (1, 0, 0.9)]
    for size, rate, idle in points:
        point = {"size": size, "rate": rate, "idle": idle}
        optimizer.tell(point, -size, constraints=None if by_rule else [excess(point)])
    assert recommend(optimizer).simpler == {"size": 1, "rate": 0, "idle": 0.1}


def test_a_branchs_own_parameters_come_and_go_with_it():
    def objective(trial):
        trial.suggest_float("idle", 0, 1)
        if trial.suggest_categorical("model", ["linear", "trees"]) == "linear":
            return 2 + trial.suggest_float("penalty", 0, 1) / 10
        return trial.suggest_float("depth", 0, 1) / 10

    advice = recommend(from_start(objective, {"idle": 0.5, "model": "linear", "penalty": 0}, 20))
    assert next(iter(advice.changes)) == "model"
    assert advice.simpler == {"idle": 0.5, "model": "trees", "depth": advice.params["depth"]}


def test_a_baseline_that_breaks_a_limit_is_not_to_be_kept():
    optimizer = Optimizer({"x": Real(0, 1)})
    for x in np.linspace(1, 0, 11):
        optimizer.tell({"x": x}, -x, constraints=[x - 0.55])
    advice = recommend(optimizer)
    assert advice.gain == pytest.approx(-0.5, abs=0.05)
    assert first_line(advice).startswith("Recommended: trial 5.")
    assert first_line(advice).endswith("The baseline breaks a limit or the rule.")


def test_the_gain_is_in_the_chosen_objective():
    def objective(trial):
        return trial.suggest_float("x", 0, 1), 10 * trial.params["x"]

    study = from_start(objective, {"x": 0.5}, 15, directions=["minimize", "maximize"])
    xs = [trial.params["x"] for trial in study.trials]
    gains = [recommend(study, objective=k).gain for k in (0, 1)]
    assert gains == pytest.approx([0.5 - min(xs), 10 * (max(xs) - 0.5)], rel=0.15)


def test_many_long_settings_and_several_limits_fit_in_a_dozen_lines():
    prompts = [f"Line one of prompt {k}.\nLine two. " * 50 for k in range(3)]
    numbers = {f"a_parameter_with_a_long_name_{j}": Real(0, 1) for j in range(20)}
    optimizer = Optimizer({"prompt": Categorical(prompts), **numbers})
    for k, row in enumerate(np.random.default_rng(0).random((24, 20))):
        point = {"prompt": prompts[k % 3], **dict(zip(numbers, row, strict=True))}
        optimizer.tell(point, -math.exp(k % 3) - row[0], constraints=row[1:5] - 0.95)
    lines = str(recommend(optimizer)).splitlines()
    assert len(lines) <= 12
    assert "more in params" in lines[2]
