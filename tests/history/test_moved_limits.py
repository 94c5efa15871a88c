"""A limit that is moved while a study runs, in Optuna, in Tune and with no host."""

import math
import warnings

import numpy as np
import optuna
import pytest
from ray import tune

from miso_samplers import (
    Integer,
    MisoPruner,
    MisoSampler,
    Optimizer,
    Real,
    explain,
    minimize,
    recommend,
)
from miso_samplers._formats.records import Record
from miso_samplers._history.moved_limits import moved_limits
from miso_samplers._space.box import Space
from tests.ray.support import searcher_for
from tests.support import needs_optuna_5

SPACE = {"width": Integer(1, 100), "x": Real(0, 1)}


def loss(p):
    return (p["x"] - 0.3) ** 2 + 1 - p["width"] / 100


def limited(limit):
    def objective(trial):
        width = trial.suggest_int("width", 1, 100)
        trial.suggest_float("x", 0, 1)
        if limit:
            trial.set_constraint("width", width - limit)
        for epoch in range(1, 11):
            trial.report(loss(trial.params) + 1 / epoch, epoch)
            if trial.should_prune():
                raise optuna.TrialPruned
        return loss(trial.params) + 1 / epoch

    return objective


@pytest.mark.many_trials
@needs_optuna_5
@pytest.mark.parametrize(("old", "new"), [(50, 30), (30, 50), (None, 30)])
def test_the_search_the_pruner_and_the_pick_go_by_todays_limit(old, new):
    study = optuna.create_study(sampler=MisoSampler(seed=0), pruner=MisoPruner())
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        study.optimize(limited(old), 25)
        assert not seen
        study.optimize(limited(new), 25)
    assert ["limit seems to have moved" in str(w.message) for w in seen] == [True] * bool(old)
    assert new - 3 <= (pick := recommend(study)).params["width"] <= new
    assert ("seems to have moved" in str(pick)) == bool(old)


@pytest.mark.many_trials
def test_with_no_host_and_in_tune():
    optimizer = Optimizer(SPACE, seed=0)
    space = {"width": tune.randint(1, 101), "x": tune.uniform(0, 1)}
    searcher = searcher_for(space, constraints=["excess"])
    for number, limit in enumerate([50] * 20 + [30] * 20):
        point = optimizer.ask()
        optimizer.tell(point, loss(point), constraints=[point["width"] - limit])
        config = searcher.suggest(str(number))
        result = {"loss": loss(config), "excess": config["width"] - limit}
        searcher.on_trial_complete(str(number), result)
    for pick in (optimizer.best, recommend(optimizer), recommend(searcher)):
        assert 27 <= pick.params["width"] <= 30
    assert explain(optimizer)[0].constraints == {"0": explain(optimizer)[0].params["width"] - 50}


def records_of(limits, noise=0.0, stopped=lambda number: False):
    """The cost of a stopped trial is that of its first report."""
    rng, records = np.random.default_rng(0), []
    for number, limit in enumerate(limits):
        params = {"width": float(rng.integers(1, 101)), "x": rng.random()}
        count = 1 if stopped(number) else 10
        cost = params["width"] * (1 + params["x"]) * rng.normal(1, noise) * count / 10
        state, reports = "pruned" if stopped(number) else "complete", dict.fromkeys(range(count), 1)
        records.append(Record(number, params, state, (), {"cost": cost - limit}, reports))
    return records


@pytest.mark.parametrize(
    ("limits", "first"),
    [
        ([90] * 20 + [60] * 5, 20),
        ([90] * 20 + [60] * 150, 20),
        ([90] * 100 + [60] * 10, 100),
        ([90] * 20 + [40] * 15 + [60] * 15, 35),
        ([90] * 20 + [40] * 100 + [60] * 15, 120),
    ],
)
def test_the_latest_move_is_found_however_long_ago_it_was(limits, first):
    assert moved_limits(Space.of(SPACE), records_of(limits)) == {"cost": first}


def test_noise_and_the_costs_of_stopped_trials_are_no_move():
    assert not moved_limits(Space.of(SPACE), records_of([90] * 90, noise=0.2))
    assert not moved_limits(Space.of(SPACE), records_of([90] * 40, stopped=lambda n: n >= 15))


def test_a_turn_from_one_tight_cluster_to_another_is_no_move():
    space = Space.of({"a": Real(0, 1), "b": Real(0, 1)})

    def seems_moved(seed):
        rng = np.random.default_rng(seed)
        spread = rng.random((30, 2))
        clusters = [np.clip(centre + rng.normal(0, 1e-4, (30, 2)), 0, 1) for centre in spread[:2]]
        records = [
            Record(number, {"a": a, "b": b}, "complete", (), {"cost": math.floor(8 * a) + b - 5})
            for number, (a, b) in enumerate(np.vstack([spread, *clusters]))
        ]
        return bool(moved_limits(space, records))

    assert sum(map(seems_moved, range(20))) <= 3  # the window alone is misled in most


def test_no_old_trial_is_picked_that_the_new_ones_show_to_break_the_limit():
    optimizer = Optimizer(SPACE)
    for number, width in enumerate([*range(36, 51), 50, 49, 45, 41, 35]):
        point = {"width": width, "x": number * 0.618 % 1}
        optimizer.tell(point, loss(point), constraints=[width - (50 if number < 15 else 30)])
    with pytest.raises(ValueError, match="The nearest is trial 19"):
        recommend(optimizer)
    assert optimizer.best.constraints == {"0": 35 - 30}


def test_the_best_of_an_optimizer_is_not_one_from_before_its_constraint():
    optimizer = Optimizer(SPACE)
    optimizer.tell({"width": 90, "x": 0.0}, 0.0)
    optimizer.tell({"width": 20, "x": 0.0}, 1.0, constraints=[-math.pi])
    assert optimizer.best.number == 1


def test_minimize_takes_every_value_of_a_constraint_as_it_is():
    """Its functions stay the same, so what looks like a move is none."""
    limits = iter([50] * 20 + [30] * 20)
    result = minimize(
        lambda x: -x[0], [(0, 100)], constraints=lambda x: x[0] - next(limits), max_evals=40, seed=0
    )
    assert result.fun == min(trial.fun for trial in result.history if trial.maxcv == 0) < -30
