"""Searches that once stayed where they were: in a basin, a branch, or an infeasible start."""

import math

import numpy as np
import optuna
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from benchmarks.problems.traps import flat_rivals, one_of_seven
from miso_samplers import Categorical, Integer, MisoSampler, Optimizer, Real, explain
from miso_samplers._acquisition import plateaus
from tests.support import drive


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

    for _ in range(300):
        drive(optimizer, loss, 1)
        if optimizer.best.values[0] < -0.9:
            return True
    return False


@pytest.mark.slow
def test_a_deeper_basin_is_found_beside_a_wide_one():
    assert sum(map(finds_the_deeper_basin, range(10))) >= 8


def seventh_added_later(trial):
    """Optuna lets a range grow, but not a list of choices."""
    return trial.suggest_int("model", 0, 5 + (trial.number >= 60))


@pytest.mark.slow
@pytest.mark.parametrize(("model", "trials"), [(one_of_seven, 150), (seventh_added_later, 200)])
def test_a_branch_that_starts_poorly_keeps_getting_trials(model, trials):
    shares, wins = [], 0
    for seed in range(6):
        study = optuna.create_study(sampler=MisoSampler(seed=seed))
        study.optimize(flat_rivals(seed, model), n_trials=trials)
        shares.append(sum("6-0" in trial.params for trial in study.trials))
        wins += study.best_value < 0.05
    assert np.median(shares) >= 10
    assert min(shares) > 1
    assert wins >= 3


@pytest.mark.parametrize("bugs", [[5], [3, 6], [20]])
def test_a_good_value_that_its_neighbours_contradict_stops_being_the_centre(bugs):
    gaps = []
    for seed in range(3):
        centre = np.random.default_rng(seed).uniform(0.2, 0.8, 5)

        def loss(point, centre=centre):
            return 0.0 if point.number in bugs else 0.3 + ((vector(point) - centre) ** 2).sum()

        points = drive(Optimizer(box(5), seed=seed), loss, 45 + 15 * len(bugs))
        gaps.append(min(loss(point) for point in points if point.number not in bugs) - 0.3)
    assert np.median(gaps) < 1e-3


def test_a_sharp_optimum_is_not_taken_for_a_bug():
    optimizer = Optimizer(box(2), seed=0)
    drive(optimizer, lambda point: np.linalg.norm(vector(point) - 0.37) ** 0.5, 60)
    assert optimizer.best.values[0] < 0.03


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


def completed_share(trials):
    return np.mean([t.state == "complete" and math.isfinite(t.values[0]) for t in trials[8:]])


@pytest.mark.skipif(not hasattr(optuna.Trial, "set_constraint"), reason="new in Optuna 5")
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

    shares = []
    for seed in range(2):
        study = optuna.create_study(sampler=MisoSampler(seed=seed))
        study.optimize(objective, n_trials=60)
        shares.append(completed_share(explain(study)))
        assert study.best_value < 1.3 * count * (limit / count - 0.3) ** 2
    assert np.mean(shares) >= 0.5
