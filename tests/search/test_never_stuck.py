"""Searches that once stayed where they were: in a basin, a branch, or an infeasible start."""

import math

import numpy as np
import optuna
import pytest
from hypothesis import given
from hypothesis import strategies as st
from optuna.trial import TrialState
from scipy.spatial.distance import pdist

from benchmarks.problems.traps import flat_rivals, one_of_seven
from miso_samplers import Categorical, Integer, MisoSampler, Optimizer, Real
from miso_samplers._acquisition import plateaus
from tests.support import drive, holds_for, needs_optuna_5, reaches, study_reaches


def box(count):
    return {f"x{i}": Real(0, 1) for i in range(count)}


def vector(point):
    return np.array(list(point.values()))


def finds_the_deeper_basin(seed):
    rng = np.random.default_rng(seed)
    wide, deep = 0.3 + rng.uniform(-0.05, 0.05, 4), 0.75 + rng.uniform(-0.05, 0.05, 4)
    optimizer = Optimizer(box(4), seed=seed)

    def loss(point):
        to_wide, to_deep = (((vector(point) - centre) ** 2).sum() for centre in (wide, deep))
        return -max(0.8 * math.exp(-2 * to_wide), math.exp(-8 * to_deep)) + rng.normal(0, 0.003)

    return reaches(-0.9, optimizer, loss, 300)


@pytest.mark.many_trials
def test_a_deeper_basin_is_found_beside_a_wide_one():
    assert holds_for(3, 5, finds_the_deeper_basin)


def seventh_added_later(trial):
    """Optuna lets a range grow, but not a list of choices."""
    return trial.suggest_int("model", 0, 5 + (trial.number >= 60))


@pytest.mark.many_trials
@pytest.mark.parametrize(("model", "trials"), [(one_of_seven, 150), (seventh_added_later, 200)])
def test_a_branch_that_starts_poorly_keeps_getting_trials(model, trials):
    def wins(seed):
        """So it goes in two studies of three, and in none without the steps for a stall."""
        study = optuna.create_study(sampler=MisoSampler(seed=seed))
        return study_reaches(lambda t: t.value < 0.05, study, flat_rivals(seed, model), trials)

    assert holds_for(2, 8, wins)


@pytest.mark.many_trials
@pytest.mark.parametrize("bugs", [[5], [3, 6], [20]])
def test_a_good_value_that_its_neighbours_contradict_stops_being_the_centre(bugs):
    def finds_the_real_best(seed):
        centre = np.random.default_rng(seed).uniform(0.2, 0.8, 5)
        optimizer = Optimizer(box(5), seed=seed)
        for number in range(45 + 15 * len(bugs)):
            gap = ((vector(point := optimizer.ask()) - centre) ** 2).sum()
            optimizer.tell(point, 0.0 if number in bugs else 0.3 + gap)
            if number > max(bugs) and gap < 1e-3:
                return True
        return False

    assert holds_for(2, 4, finds_the_real_best)


def test_a_sharp_optimum_is_not_taken_for_a_bug():
    def cusp(point):
        return np.linalg.norm(vector(point) - 0.37) ** 0.5

    assert holds_for(2, 4, lambda seed: reaches(0.03, Optimizer(box(2), seed=seed), cusp, 60))


@pytest.mark.many_trials
def test_a_plateau_that_holds_the_best_value_is_left(monkeypatch):
    """As with a classifier that predicts the larger class: nearly all the rest is worse."""

    def loss(point):
        x, y = vector(point)
        return 0.0 if x < 0.6 else 0.5 * math.sin(25 * x) * math.sin(25 * y) + 0.49

    def trials_off_the_plateau():
        runs = [drive(Optimizer(box(2), seed=seed), loss, 30)[8:] for seed in range(8)]
        return sum(loss(point) != 0 for points in runs for point in points)

    with_rule = trials_off_the_plateau()
    monkeypatch.setattr(plateaus, "FEWEST_TIES", math.inf)
    assert with_rule > 2 * trials_off_the_plateau()


@pytest.mark.many_trials
@given(st.integers(0, 1000))
def test_the_design_has_every_combination_of_three_flags(seed):
    def objective(trial):
        flags = [trial.suggest_categorical(name, [False, True]) for name in "abc"]
        return sum(flags) + trial.suggest_float("x", 0, 1)

    study = optuna.create_study(sampler=MisoSampler(seed=seed))
    study.optimize(objective, n_trials=8)
    assert len({tuple(trial.params[name] for name in "abc") for trial in study.trials}) == 8


@given(st.integers(0, 1000), st.integers(2, 12), st.integers(1, 4))
def test_the_design_is_spread_in_each_column_and_as_a_whole(seed, size, count):
    optimizer = Optimizer(box(count), seed=seed, n_startup_trials=size)
    points = np.array([vector(optimizer.ask()) for _ in range(size)])
    margin = min(1 / size, 1 / 8)
    strata = np.floor((points - margin) / (1 - 2 * margin) * size)
    assert (np.arange(size) == np.sort(strata, axis=0).T).all()
    assert pdist(points).min() >= 0.375 * math.sqrt(count) / size


@given(st.integers(0, 1000))
def test_the_design_leaves_out_no_choice_and_goes_on_from_given_points(seed):
    space = {"c": Categorical(list("abcd")), "n": Integer(0, 100)}
    optimizer = Optimizer(space, seed=seed, n_startup_trials=4)
    optimizer.tell({"c": "b", "n": 50}, 1.0)
    assert {optimizer.ask()["c"] for _ in range(3)} == set("acd")


@pytest.mark.many_trials
@needs_optuna_5
@pytest.mark.parametrize("refusal", ["pruned", "infinity", "reported"])
@pytest.mark.parametrize(("count", "limit"), [(2, 0.1), (6, 1.0)])
def test_constraints_steer_before_any_trial_has_a_score(refusal, count, limit):
    def objective(trial):
        x = np.array([trial.suggest_float(f"x{i}", 0, 1) for i in range(count)])
        trial.set_constraint("sum", x.sum() - limit)
        if x.sum() <= limit:
            return ((x - 0.3) ** 2).sum()
        if refusal == "infinity":
            return math.inf
        if refusal == "reported":
            trial.report(1.0, 0)
        raise optuna.TrialPruned

    def steers(seed):
        """Random points are feasible once in 200 or 700 trials."""
        study = optuna.create_study(sampler=MisoSampler(seed=seed))
        mark = 1.3 * count * (limit / count - 0.3) ** 2

        def is_goal(trial):
            scores = [t.value for t in study.get_trials(False, [TrialState.COMPLETE])]
            return np.isfinite(scores).sum() >= 12 and min(scores) < mark

        return study_reaches(is_goal, study, objective, 60)

    assert holds_for(2, 4, steers)
