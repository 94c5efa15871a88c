"""`recommend` under constraints and limits, and on a front."""

import math
import warnings

import numpy as np
import optuna
import pytest
from hypothesis import given
from hypothesis import strategies as st
from optuna.samplers import RandomSampler
from ray import tune

from miso_samplers import Categorical, Integer, MisoSampler, Optimizer, Real, explain, recommend
from tests.ray.support import searcher_for
from tests.support import needs_optuna_5


def latency(params):
    return 10 + params["width"] * params["depth"] / 10


def latency_study(seed, noise, as_objective=False):
    """Larger is better, and the latency must stay below 100."""
    rng = np.random.default_rng(seed)

    def objective(trial):
        width, depth = (
            trial.suggest_int("width", 16, 512, log=True),
            trial.suggest_int("depth", 1, 8),
        )
        loss = width**-0.5 + 0.3 / depth + (trial.suggest_float("x", 0, 1) - 0.5) ** 2 / 3
        trial.set_user_attr("latency", measured := latency(trial.params) * rng.normal(1, noise))
        return (loss, measured) if as_objective else loss

    limit = None if as_objective else lambda trial: [trial.user_attrs["latency"] - 100]
    study = optuna.create_study(
        sampler=MisoSampler(seed=seed, constraints_func=limit),
        directions=["minimize"] * (1 + as_objective),
    )
    study.optimize(objective, n_trials=40)
    return study


def front_of(*values, directions=("maximize", "minimize"), names=None):
    study = optuna.create_study(directions=directions)
    if names:
        study.set_metric_names(names)
    for n, each in enumerate(values):
        space = {"n": optuna.distributions.IntDistribution(0, 99)}
        study.add_trial(optuna.create_trial(params={"n": n}, distributions=space, values=each))
    return study


@pytest.mark.many_trials
def test_the_pick_truly_meets_a_noisy_limit_and_gives_up_little():
    studies = [latency_study(seed, 0.1) for seed in range(12)]
    advice = [recommend(study) for study in studies]
    picked = np.array([latency(each.params) for each in advice])
    assert np.mean([latency(study.best_params) <= 100 for study in studies]) < 0.4
    assert np.mean(picked <= 100) > 0.6
    assert 85 < np.median(picked) < 100
    assert sum("% sure to meet it" in str(each) for each in advice) >= 10
    assert sum("It may break the limit" in str(each) for each in advice) >= 9


@pytest.mark.many_trials
@pytest.mark.parametrize("seed", range(3))
def test_an_exact_constraint_or_limit_costs_no_margin(seed):
    study = latency_study(seed, 0)
    assert recommend(study).values[0] == pytest.approx(study.best_value, rel=1e-3)
    study = latency_study(seed, 0, as_objective=True)
    best = min(trial.values[0] for trial in study.trials if trial.values[1] <= 100)
    assert recommend(study, objective=0, limits={1: 100}).values[0] == best


def test_a_noisy_objective_under_a_limit_counts_like_a_constraint():
    optimizer, rng = Optimizer({"x": Real(0, 1)}), np.random.default_rng(0)
    for x in np.linspace(0, 1, 80):
        optimizer.tell({"x": x}, [-x, 80 + 40 * x + rng.normal(0, 10)])
    assert max(t.params["x"] for t in explain(optimizer) if t.values[1] <= 100) > 0.6
    assert 0.25 < recommend(optimizer, objective=0, limits={1: 100}).params["x"] < 0.55


@pytest.mark.parametrize("others", [0, 12])
def test_repeats_are_pooled_for_constraints(others):
    optimizer = Optimizer({"batch": Categorical([32, 64, *range(others)])})
    for batch, latencies in {64: [99, 130, 125, 140, 128], 32: [60, 58, 63, 61]}.items():
        for measured in latencies:
            optimizer.tell({"batch": batch}, -batch, constraints={"latency": measured - 100})
    for batch in range(others):
        optimizer.tell({"batch": batch}, -batch, constraints={"latency": batch - 80})
    advice = recommend(optimizer)
    assert advice.params == {"batch": 32}
    assert "It may break the limit on constraint 'latency'" in str(advice)


def test_a_rough_constraint_that_repeats_exactly_costs_no_margin():
    optimizer = Optimizer({"n": Integer(0, 39)})
    excesses = [*np.random.default_rng(0).normal(0, 1, 39), 0.0]
    for n in [*range(40), 3]:
        optimizer.tell({"n": n}, -n, constraints=[excesses[n]])
    assert recommend(optimizer).params == {"n": 39}
    assert "measured 0, and taken to be exact" in str(recommend(optimizer))


@pytest.mark.parametrize("form", [lambda e: max(e, 0), lambda e: float(e > 0), np.sign])
def test_a_constraint_that_hides_the_margin_is_taken_as_measured(form):
    optimizer = Optimizer({"x": Real(0, 1)})
    for x in np.linspace(0, 1, 21):
        optimizer.tell({"x": x}, -x, constraints=[form(x - 0.52)])
    assert recommend(optimizer).params == {"x": 0.5}


def test_if_no_trial_is_sure_the_summary_says_so():
    optimizer = Optimizer({"n": Integer(0, 1)})
    for excess in (-1, 30, 25):
        optimizer.tell({"n": 0}, 1.0, constraints=[excess])
    assert "No trial is sure to stay within the limits" in str(recommend(optimizer))


def test_trials_from_before_a_constraint_was_added_are_not_known_to_meet_it():
    optimizer = Optimizer({"n": Integer(0, 9)})
    for n in range(6):
        optimizer.tell({"n": n}, n, constraints={"size": 3.5 - n} if n > 1 else None)
    assert recommend(optimizer).params == {"n": 4}


@pytest.mark.parametrize(
    ("limited", "ends"), [("x", {"y": "high"}), ("z", dict.fromkeys("xy", "high"))]
)
def test_no_range_is_to_be_widened_into_what_a_constraint_forbids(limited, ends):
    optimizer = Optimizer({name: Real(0, 0.99) for name in "xyz"}, seed=0)
    for _ in range(35):
        p = optimizer.ask()
        excess = p["x"] - 0.96 if limited == "x" else p["z"] - 0.5
        optimizer.tell(p, (p["z"] - 0.6) ** 2 - p["x"] - p["y"], constraints=[excess])
    assert recommend(optimizer).at_bounds == ends


def test_a_tie_goes_to_the_trial_that_is_better_in_the_other_objectives():
    assert recommend(front_of((0.96, 500), (0.96, 10)), objective=0).values == (0.96, 10)


def test_with_no_objective_the_pick_is_balanced_and_has_alternatives():
    values = [
        (0.5, 1),
        (0.7, 5),
        (0.8, 12),
        (0.88, 40),
        (0.89, 300),
        (0.9, 500),
        (0.6, 2),
        (0.6, 9),
    ]
    advice = recommend(front_of(*values, names=["accuracy", "size"]))
    lines = str(advice).splitlines()
    assert advice.values == (0.88, 40)
    assert lines[2].startswith("The trial measured accuracy = 0.88, size = 40; its score is accur")
    assert lines[-1].startswith("Also on the front: trial 5 at (0.9, 500); ")
    assert lines[-1].endswith("; trial 0 at (0.5, 1).")
    assert "trial 7" not in str(advice)


def test_a_limit_is_the_worst_value_accepted_by_position_or_name():
    study = front_of((0.9, 80), (0.8, 50), (0.7, 20), names=["accuracy", "ms"])
    assert recommend(study, objective=0, limits={1: 50}).number == 1
    assert recommend(study, objective="accuracy", limits={"ms": 49.9}).number == 2
    assert recommend(study, objective="ms", limits={"accuracy": 0.75}).number == 1
    assert recommend(study, limits={0: 0.85, 1: math.inf}).number == 0
    with pytest.raises(ValueError, match="nearest is trial 2: ms is 20 and must be at most 10"):
        recommend(study, objective=0, limits={1: 10})
    with pytest.raises(ValueError, match=r"trial 0: accuracy is 0.9 and must be at least 0.95"):
        recommend(study, limits={0: 0.95})


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"limits": {2: 1}}, ValueError, "a key of limits must be below 2"),
        ({"limits": {"latency": 1}}, ValueError, r"one of \['accuracy', 'ms'\]; got 'latency'"),
        ({"objective": "loss"}, ValueError, "objective must be"),
        ({"limits": {1: math.nan}}, ValueError, r"limits\[1\] must be"),
        ({"limits": {1: (0, 50)}}, ValueError, r"limits\[1\] must be"),
        ({"limits": {1: 50, "ms": 60}}, ValueError, "names ms twice"),
        ({"limits": [50]}, TypeError, "limits must be a dict"),
    ],
)
def test_bad_objectives_and_limits_are_refused(options, error, message):
    with pytest.raises(error, match=message):
        recommend(front_of((0.9, 80), names=["accuracy", "ms"]), **options)


VALUE = st.integers(0, 4) | st.sampled_from([1e300, -1e300, -math.inf, 0.5])


@pytest.mark.many_trials
@given(
    st.lists(st.tuples(VALUE, VALUE, VALUE), min_size=1, max_size=14), st.sampled_from([None, 0, 2])
)
def test_the_pick_is_never_dominated(values, objective):
    study = front_of(*values, directions=["minimize"] * 3)
    advice = recommend(study, objective=objective)
    assert advice.number in [trial.number for trial in study.best_trials]
    assert (advice.values, advice.trial_id, advice.config) == (
        values[advice.number],
        None,
        advice.params,
    )
    assert str(advice).count("\n  trial ") <= 5


@pytest.mark.parametrize(("last", "named"), [(0.95, True), (0.5, False), (math.nan, False)])
def test_a_pruned_trial_that_ended_better_is_named(last, named):
    study = optuna.create_study(sampler=RandomSampler(0), direction="maximize")
    study.optimize(lambda trial: trial.suggest_float("x", 0.8, 0.9), n_trials=3)
    trial = study.ask()
    trial.report(0.99, 0)
    trial.report(last, 1)
    study.tell(trial, state=optuna.trial.TrialState.PRUNED)
    assert ("Trial 3 counts as pruned, but ended better" in str(recommend(study))) == named


def test_in_tune_limits_show_in_the_metrics_own_units():
    space = {"model": tune.choice([{"f": abs, "n": tune.randint(0, 9)}])}
    searcher = searcher_for(space, constraints={"recall": (0.5, None)})
    for i in range(9):
        n = searcher.suggest(f"t{i}")["model"]["n"]
        searcher.on_trial_complete(f"t{i}", {"loss": n, "recall": n / 10})
    advice = recommend(searcher, objective="loss")
    assert (advice.config, advice.trial_id) == ({"model": {"f": abs, "n": 5}}, f"t{advice.number}")
    assert "The limit on recall is at least 0.5: measured 0.5" in str(advice)


def sized(limit):
    def objective(trial):
        size = trial.suggest_int("width", 1, 12) * trial.suggest_int("depth", 1, 9) * 4
        trial.set_constraint("size", size - limit)
        trial.set_user_attr("size", size)
        return trial.suggest_float("x", 0, 1) - size / 50

    return objective


@pytest.mark.many_trials
@needs_optuna_5
def test_a_pick_under_another_limit():
    study = optuna.create_study(sampler=MisoSampler(seed=0))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        study.optimize(sized(100), n_trials=25)
        picks = [recommend(study, limits={"size": excess}) for excess in (-50, 0, 999)]
    sizes = [study.trials[pick.number].user_attrs["size"] for pick in picks]
    assert sizes[0] <= 50 < sizes[1] <= 100 < sizes[2]


def test_in_tune_a_limit_is_in_the_metrics_own_units():
    searcher = searcher_for(constraints={"recall": (0.5, None)})
    for recall in (0.4, 0.6, 0.95):
        searcher.suggest(str(recall))
        searcher.on_trial_complete(str(recall), {"loss": recall, "recall": recall})
    picks = [recommend(searcher, limits={"recall": floor}).values for floor in (0.9, 0.3)]
    assert picks == [(0.95,), (0.4,)]
