import math

import numpy as np
import pytest

from miso_samplers import Categorical, Optimizer, Real
from tests.support import drive

BOX = {name: Real(-1, 1) for name in "abcde"}


def bowl(p):
    return sum((x - 0.3) ** 2 for x in p.values())


@pytest.mark.many_trials
def test_smooth_values_are_polished_and_rough_ones_are_not():
    smooth, rough, rng = Optimizer(BOX, seed=0), Optimizer(BOX, seed=0), np.random.default_rng(0)
    drive(smooth, bowl, 60)
    assert smooth.best.values[0] < 1e-8
    steps = [point.step for point in drive(rough, lambda p: bowl(p) + rng.normal(0, 0.2), 60)]
    assert steps.count("zoom") < steps.count("global") / 4


@pytest.mark.many_trials
def test_runs_that_diverge_by_bad_luck_do_not_mislead():
    bests = []
    for seed in range(5):
        optimizer, rng = Optimizer(BOX, seed=seed), np.random.default_rng(seed)
        drive(optimizer, lambda p, rng=rng: bowl(p) + 20 * (rng.random() < 0.15), 60)
        bests.append(optimizer.best.values[0])
    assert np.median(bests) < 0.01


def trials_to_solve(choices, loss, seed):
    optimizer = Optimizer(dict.fromkeys("abcd", Categorical(choices)), seed=seed)
    values = [loss(point) for point in drive(optimizer, loss, 45)]
    return values.index(0) if 0 in values else 45


@pytest.mark.many_trials
def test_numeric_choices_are_searched_by_their_size():
    sizes = [256, 8, 64, 1024, 16, 512, 32, 128]

    def loss(p):
        return sum(math.log2(int(size) / 64) ** 2 for size in p.values())

    numbers, labels = (
        np.mean([trials_to_solve(choices, loss, seed) for seed in range(4)])
        for choices in (sizes, list(map(str, sizes)))
    )
    assert numbers < 0.8 * labels


@pytest.mark.many_trials
def test_numeric_choices_whose_size_means_nothing_are_searched_too():
    effects = {1: 3, 2: 0, 3: 4, 4: 1, 5: 5}

    def loss(p):
        return sum(effects[value] for value in p.values())

    assert np.median([trials_to_solve(list(effects), loss, seed) for seed in range(3)]) < 45
