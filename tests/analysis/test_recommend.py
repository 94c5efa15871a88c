import copy
import math
import pickle

import numpy as np
import optuna
import pytest
from hypothesis import given
from hypothesis import strategies as st
from optuna.samplers import RandomSampler, TPESampler
from ray import tune

from miso_samplers import (
    Categorical,
    Integer,
    MisoSampler,
    MisoSearch,
    Optimizer,
    Real,
    explain,
    minimize,
    recommend,
)
from tests.ray.support import feed, searcher_for
from tests.support import drive


def bowl(params):
    return 3 * sum((params[name] - 0.4) ** 2 for name in "xy")


def study_of(loss, sampler, count=60, names="xy", **options):
    study = optuna.create_study(sampler=sampler, **options)
    study.optimize(lambda t: loss({n: t.suggest_float(n, 0, 1) for n in names}), n_trials=count)
    return study


def noisy_study(seed, sampler=RandomSampler, sign=1, offset=0):
    rng = np.random.default_rng(seed)
    return study_of(
        lambda params: offset + sign * (bowl(params) + rng.normal(0, 0.3)),
        sampler(seed=seed),
        direction="minimize" if sign > 0 else "maximize",
    )


def told(values_by_choice):
    optimizer = Optimizer({"c": Categorical(list(values_by_choice))})
    for choice, values in values_by_choice.items():
        for value in values:
            optimizer.tell({"c": choice}, value)
    return optimizer


@pytest.mark.many_trials
@pytest.mark.parametrize("sampler", [RandomSampler, TPESampler])
def test_under_noise_the_pick_is_better_than_the_best_trial_and_its_score_more_honest(sampler):
    studies = [noisy_study(seed, sampler) for seed in range(16)]
    advice = [recommend(study) for study in studies]
    picked = np.array([bowl(each.params) for each in advice])
    best = np.array([bowl(study.best_params) for study in studies])
    errors = np.abs([each.expected for each in advice] - picked)
    assert picked.mean() < best.mean()
    assert errors.mean() < np.abs([study.best_value for study in studies] - best).mean() / 2
    assert np.mean(errors < [2 * each.deviation for each in advice]) >= 0.8
    assert np.mean([each.deviation for each in advice]) < 0.5
    assert all("like luck" in str(each) and "does not" not in str(each) for each in advice)


@pytest.mark.many_trials
@pytest.mark.parametrize("sampler", [MisoSampler, TPESampler, RandomSampler])
@pytest.mark.parametrize("seed", range(3))
def test_on_a_smooth_exact_function_it_is_the_best_trial(sampler, seed):
    study = study_of(bowl, sampler(seed=seed), 40)
    advice = recommend(study)
    assert (advice.number, advice.params) == (study.best_trial.number, study.best_params)
    assert advice.expected == pytest.approx(study.best_value, abs=0.01)
    assert (advice.deviation < 0.02, advice.at_bounds) == (True, {})


def test_it_answers_in_the_users_units_and_direction_and_changes_nothing():
    study = noisy_study(0, sign=-1024, offset=7)
    before = copy.deepcopy(study.trials)
    plain, scaled = recommend(noisy_study(0)), recommend(study)
    assert scaled.number == plain.number
    assert scaled.expected == pytest.approx(7 - 1024 * plain.expected, abs=5)
    assert scaled.deviation == pytest.approx(1024 * plain.deviation, rel=0.05)
    assert study.trials == before
    assert recommend(study) == scaled == pickle.loads(pickle.dumps(scaled))


@pytest.mark.parametrize("others", [0, 12])
def test_repeats_of_a_point_are_pooled(others):
    rest = {f"poor {i}": [1 + i / 10] for i in range(others)}
    advice = recommend(told({"lucky": [0.0, 0.9, 1.0, 0.8], "steady": [0.3, 0.2, 0.4] * 4, **rest}))
    assert advice.params == {"c": "steady"}
    assert advice.expected == pytest.approx(0.3, abs=0.1)
    assert 0 < advice.deviation < 0.2


def test_values_that_repeat_exactly_are_no_luck():
    values = np.random.default_rng(0).random(30).tolist()
    advice = recommend(told({i: [value] * 2 for i, value in enumerate(values)}))
    assert advice.params == {"c": np.argmin(values)}
    assert (advice.expected, advice.deviation) == pytest.approx((min(values), 0))
    assert "does not look like luck" in str(advice)


@pytest.mark.many_trials
@pytest.mark.parametrize("sampler", [MisoSampler, TPESampler])
def test_only_ranges_that_are_too_narrow_are_named(sampler):
    def objective(trial):
        trial.suggest_float("idle", 0, 1)
        return (
            -((math.log10(trial.suggest_float("rate", 1e-3, 1e-1, log=True)) + 4) ** 2) / 3
            - (trial.suggest_int("depth", 1, 8) - 12) ** 2 / 40
            - 8 * (trial.suggest_float("inside", 0, 1) - 0.6) ** 2
            + math.log2(trial.suggest_categorical("width", [64, 16, 128, 32]))
            + (trial.suggest_categorical("kind", ["a", "b", "c"]) == "c")
            + trial.suggest_int("flag", 0, 1)
        )

    found = []
    for seed in range(5):
        study = optuna.create_study(sampler=sampler(seed=seed), direction="maximize")
        study.optimize(objective, n_trials=60)
        found.append(recommend(study))
    ends = {"rate": ("low", 1e-3), "depth": ("high", 8), "width": ("high", 128)}
    # Advice is due only where the pick lies at the end, which TPE's often does not.
    due = [
        advice.at_bounds.get(name) == end
        for advice in found
        for name, (end, value) in ends.items()
        if advice.params[name] == pytest.approx(value, rel=0.5 * (name == "rate"))
    ]
    assert len(due) >= (11 if sampler is MisoSampler else 5)
    assert sum(due) >= 0.8 * len(due)
    named = [pair for advice in found for pair in advice.at_bounds.items()]
    assert sum(name not in ends or end != ends[name][0] for name, end in named) <= 2
    assert any("rate (lower)" in str(advice) for advice in found)


def test_an_optimum_just_inside_a_range_is_not_named():
    result = minimize(lambda x: (x[0] - 0.93) ** 2 + x[1], [(0.1, 0.99)] * 2, max_evals=35, seed=0)
    assert recommend(result).at_bounds == {"x1": "low"}


@pytest.mark.parametrize(
    ("variable", "sign", "named"),
    [
        (Integer(1, 30), 1, False),
        (Integer(2, 30), 1, True),
        (Real(0, 5), 1, False),
        (Real(0.3, 1), -1, False),
        (Real(-1, 1), -1, True),
        (Categorical([2**k for k in range(12)]), 1, False),
    ],
)
def test_no_advice_passes_a_natural_end(variable, sign, named):
    optimizer = Optimizer({"p": variable}, seed=0)
    drive(optimizer, lambda params: sign * params["p"], 12)
    assert bool(recommend(optimizer).at_bounds) == named


def test_only_complete_feasible_trials_are_picked():
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        trial.report(x, 0)
        if x < 0.15:
            raise optuna.TrialPruned
        return math.nan if x < 0.3 else x

    sampler = MisoSampler(seed=0, constraints_func=lambda trial: [0.5 - trial.params["x"]])
    study = optuna.create_study(sampler=sampler)
    study.optimize(objective, n_trials=25)
    study.ask()
    advice = recommend(study)
    assert (0.5 <= advice.params["x"] < 0.6, advice.at_bounds) == (True, {})


def test_one_of_several_objectives_is_chosen_by_position():
    study = study_of(
        lambda p: (p["x"], p["x"]), RandomSampler(0), 20, directions=["minimize", "maximize"]
    )
    with pytest.raises(ValueError, match="objective must be below 2"):
        recommend(study, objective=2)
    xs = [trial.params["x"] for trial in study.trials]
    assert [recommend(study, objective=k).number for k in (0, 1)] == [np.argmin(xs), np.argmax(xs)]


def test_with_no_feasible_result_the_error_says_why():
    optimizer = Optimizer({"n": Integer(0, 9)})
    optimizer.tell(optimizer.ask(), None)
    for source in (optuna.create_study(), optimizer):
        with pytest.raises(ValueError, match=r"no feasible result.*is complete"):
            recommend(source)
    optimizer.tell(optimizer.ask(), 1.0, constraints=[2])
    with pytest.raises(ValueError, match=r"no feasible result.*constraint"):
        recommend(optimizer)


def test_with_few_trials_it_gives_the_best_and_says_so():
    assert str(recommend(told({"a": [3.0], "b": [1.0], "c": [2.0]}))).splitlines() == [
        "No clear gain: the baseline, trial 0, may be as good as any. "
        "Trial 1 gains 2 (90% range: -0.3 to 4.3).",
        "  c = 'b'",
        "Expected score in new runs: 1 ± 1. One score a trial cannot show an overfitted split.",
        "The best trial, 1, scored 1. There are too few different results to tell more.",
    ]


def test_a_searcher_with_branches():
    space = {"model": tune.choice([{"x": tune.uniform(0, 2)}, {"y": tune.uniform(0, 1)}])}
    searcher = searcher_for(space, mode="max")
    feed(searcher, lambda config: config["model"].get("x", 0), 20)
    advice = recommend(searcher)
    assert advice.params == explain(searcher)[advice.number].params
    assert advice.at_bounds == {"model[0]/x": "high"}


def test_the_best_trial_may_lie_far_outside_todays_range():
    study = study_of(bowl, RandomSampler(0), 15)
    study.optimize(lambda trial: trial.suggest_float("x", 50, 51), n_trials=15)
    assert recommend(study).number < 15
    assert "lies outside today's range of x." in str(recommend(study))
    assert "outside" not in str(recommend(study_of(bowl, RandomSampler(0), 3)))


def test_a_pick_whose_choice_or_value_is_gone_is_said_to_be_outside():
    first = searcher_for({"c": tune.choice(["a", "b"]), "x": tune.choice([0, 1])})
    feed(first, lambda config: (config["c"] == "b") + config["x"], 4)
    searcher = searcher_for({"c": tune.choice(["b", "z"]), "x": tune.loguniform(0.5, 1)})
    with pytest.warns(UserWarning, match="no longer has"):
        searcher.set_state(first.get_state())
    assert "lies outside today's range of c, x." in str(recommend(searcher))


def test_a_rule_that_is_added_later_holds_for_the_pick(tmp_path):
    def small(params):
        return params["leaves"] <= 64

    def objective(trial):
        return -trial.suggest_categorical("leaves", [32, 64, 128])

    study = optuna.create_study(sampler=MisoSampler())
    study.optimize(objective, n_trials=3)
    study.sampler = MisoSampler(allowed=small)
    optimizer = Optimizer({"leaves": Categorical([32, 64, 128])})
    drive(optimizer, lambda params: -params["leaves"], 3)
    optimizer.save(tmp_path / "optimizer")
    optimizer = Optimizer.load(tmp_path / "optimizer", allowed=small)
    first = searcher_for({"leaves": tune.choice([32, 64, 128])})
    feed(first, lambda config: -config["leaves"], 3)
    searcher = MisoSearch(allowed=small)
    searcher.set_state(first.get_state())
    picks = [optimizer.best, *map(recommend, (study, optimizer, searcher))]
    assert [pick.params for pick in picks] == [{"leaves": 64}] * 4

    study.optimize(objective, n_trials=1)
    study.sampler = MisoSampler()
    assert recommend(study).params == {"leaves": 64}
    study.sampler = MisoSampler(allowed=lambda params: False)
    with pytest.raises(ValueError, match="allowed is false for every complete trial"):
        recommend(study)


def curves_study(reports_of, pruned, value_of=lambda x: x, count=6):
    study = optuna.create_study()
    for x in range(count):
        trial = optuna.create_trial(
            state=optuna.trial.TrialState.PRUNED
            if x in pruned
            else optuna.trial.TrialState.COMPLETE,
            value=None if x in pruned else value_of(x),
            params={"x": x},
            distributions={"x": optuna.distributions.IntDistribution(0, 99)},
            intermediate_values=dict(enumerate(reports_of(x)[: 2 if x in pruned else None])),
        )
        study.add_trial(trial)
    return study


def test_a_pruned_trial_is_compared_with_the_pick_only_in_the_same_metric():
    def curve(x):
        return [x + 0.3, x + 0.2, x + 0.1, x]

    same = str(recommend(curves_study(curve, pruned=[0])))
    assert "Trial 0 counts as pruned, but ended better, at 0.2" in same
    assert "The pruner may be stopping the best trials: 1 that it stopped, such as 0" in same
    assert "prune" not in str(recommend(curves_study(curve, [4], lambda x: 100 + x)))


def test_if_all_trials_were_pruned_the_error_names_the_best_report():
    study = curves_study(lambda x: [9, abs(x - 2) + 0.5], pruned=range(6))
    with pytest.raises(ValueError, match=r"all 6 trials were pruned.*Trial 2 .* report, 0\.5"):
        recommend(study)


@pytest.mark.parametrize("count", [2, 15])
def test_a_forecast_is_no_second_result(count):
    study = curves_study(lambda x: [x + 2, x + 1, x], pruned=range(1, count), count=count)
    assert recommend(study).deviation == math.inf


def test_the_summary_says_what_to_take_if_runs_repeat_exactly():
    study = next(
        s for s in map(noisy_study, range(20)) if recommend(s).number != s.best_trial.number
    )
    best = study.best_trial
    assert f"If your runs repeat exactly, take trial {best.number}." in str(recommend(study))
    study.add_trial(best)
    assert recommend(study).params == best.params
    assert "repeat exactly" not in str(recommend(study))


DIRTY = st.sampled_from([0, 1, 1e300, -1e300, 1e-300, math.inf, -math.inf, math.nan])


@pytest.mark.many_trials
@given(
    st.lists(st.tuples(st.integers(0, 12), DIRTY | st.floats(-9, 9), st.booleans()), max_size=40)
)
def test_any_results_give_a_feasible_trial_and_numbers(results):
    optimizer = Optimizer({"n": Integer(0, 12), "x": Real(0, 1)})
    for n, value, broken in [(0, 0.5, False), *results]:
        optimizer.tell({"n": n, "x": n / 12}, value, constraints=[broken])
    advice = recommend(optimizer)
    trial = explain(optimizer)[advice.number]
    assert (trial.state, trial.constraints, trial.params) == ("complete", {"0": 0}, advice.params)
    assert advice.expected < math.inf
    assert advice.deviation >= 0
    assert advice.gain_range[0] <= advice.gain <= advice.gain_range[1]
    assert "nan" not in str(advice)
    assert len(str(advice).splitlines()) <= 12


def test_a_study_with_no_parameters_still_has_a_best_trial():
    study = optuna.create_study()
    study.optimize(lambda trial: abs(trial.number - 4), n_trials=12)
    assert (recommend(study).number, recommend(study).params) == (4, {})


@pytest.mark.many_trials
def test_a_penalty_that_is_too_small_to_matter_is_not_to_be_lowered():
    def objective(trial):
        l2 = trial.suggest_float("l2", 1e-8, 10, log=True)
        return l2 / (l2 + 0.03) + 2 * (trial.suggest_float("x", 0, 1) - 0.4) ** 2

    named = 0
    for seed in range(6):
        study = optuna.create_study(sampler=MisoSampler(seed=seed))
        study.enqueue_trial({"l2": 1e-8, "x": 0.4})
        study.optimize(objective, 25)
        named += bool(recommend(study).at_bounds)
    assert named <= 1
