import math

import numpy as np
import pytest

from miso_samplers import Integer, Optimizer, Real, explain
from tests.support import MIXED, drive, mixed_loss

BOX = {"size": Real(0, 3), "x": Real(-1, 1), "n": Integer(1, 10)}


@pytest.mark.many_trials
@pytest.mark.parametrize("strategy", ["auto", "cstv"])
@pytest.mark.parametrize(
    "distort",
    [
        lambda y, p: y * 1e-14,
        lambda y, p: y + 1e8,
        lambda y, p: y * 1e300,
        lambda y, p: 1e300 if p["x"] < -0.7 else y,
        lambda y, p: math.inf if p["x"] < -0.7 else y,
    ],
    ids=["tiny", "offset", "huge", "sentinel", "infinity"],
)
def test_extreme_values_do_not_blunt_the_search(strategy, distort):
    optimizer = Optimizer(MIXED, strategy=strategy, seed=0)
    drive(optimizer, lambda p: distort(mixed_loss(p), p), 45)
    assert mixed_loss(optimizer.best.params) < 0.01


@pytest.mark.parametrize("strategy", ["auto", "cstv"])
def test_one_point_with_two_values_does_not_blunt_the_search(strategy):
    optimizer = Optimizer(MIXED, strategy=strategy, seed=0)
    for value in (1.0, 2.0):
        optimizer.tell({"n": 5, "x": 0.0, "c": "a"}, value)
    drive(optimizer, mixed_loss, 45)
    assert optimizer.best.values[0] < 0.01


def towards_the_edge(p):
    return 2 - p["size"] + (p["x"] - 0.3) ** 2 + 0.05 * (p["n"] - 7) ** 2


@pytest.mark.many_trials
@pytest.mark.parametrize("seed", range(2))
def test_crashes_mark_a_region_and_the_optimum_on_its_edge_is_found(seed):
    optimizer = Optimizer(BOX, seed=seed)
    drive(optimizer, lambda p: None if p["size"] > 2 else towards_the_edge(p), 100)
    assert np.mean([trial.state == "failed" for trial in explain(optimizer)[30:]]) < 0.2
    assert optimizer.best.values[0] < 0.05


def test_random_failures_fence_nothing_off():
    optimizer, rng = Optimizer(MIXED, seed=0), np.random.default_rng(0)
    drive(optimizer, lambda p: None if rng.random() < 0.3 else mixed_loss(p), 60)
    assert optimizer.best.values[0] < 1e-3


@pytest.mark.many_trials
@pytest.mark.parametrize(("edge", "trials"), [(2, 40), (1, 55)], ids=["bug", "bug and region"])
def test_a_start_of_failures_recovers(edge, trials):
    def loss(p):
        return None if p.number < 20 or p["x"] > edge else mixed_loss(p)

    optimizers = [Optimizer(MIXED, seed=seed) for seed in range(6)]
    for optimizer in optimizers:
        drive(optimizer, loss, trials)
    assert sum(optimizer.best.values[0] < 0.01 for optimizer in optimizers) >= 4


def test_a_lost_trial_stops_holding_its_region():
    optimizer = Optimizer({"x": Real(0, 1)}, seed=0)
    drive(optimizer, lambda p: (p["x"] - 0.37) ** 2, 10)
    lost = optimizer.ask()
    drive(optimizer, lambda p: (p["x"] - 0.37) ** 2, 30)
    assert optimizer.pending == {10: lost}
    assert optimizer.best.values[0] < 1e-7


def test_failures_in_a_finite_space_rule_out_only_their_own_points():
    def loss(p):
        return None if p["a"] == 3 and p["b"] != 5 else abs(p["a"] - 3) + p["b"] / 10

    optimizer = Optimizer({"a": Integer(0, 4), "b": Integer(0, 5)}, seed=0)
    for b in range(3):
        optimizer.tell({"a": 0, "b": b}, loss({"a": 0, "b": b}))
        optimizer.tell({"a": 3, "b": b}, None)
    points = drive(optimizer, loss, 24)
    assert "repeat" not in {point.step for point in points}
    assert optimizer.best.params == {"a": 3, "b": 5}
