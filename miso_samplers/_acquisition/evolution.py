"""The mixed-integer evolutionary solver of the cheap subproblems (the paper's MI-GA)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from miso_samplers._acquisition.candidates import perturb
from miso_samplers._space.arrays import Floats
from miso_samplers._space.box import Space

FIRST_GENERATION, PARENTS, CHILDREN, GENERATIONS = 120, 12, 60, 8
LOG_RADII = (np.log(2e-3), np.log(0.5))


def evolve(
    space: Space,
    cost: Callable[[Floats], Floats],
    starts: Floats,
    rng: np.random.Generator,
    generations: int = GENERATIONS,
) -> tuple[Floats, float]:
    """The allowed point with the lowest cost found, and that cost. `cost` takes many points."""
    starts = space.snap(np.nan_to_num(starts, nan=0.5))
    population = np.vstack([starts, space.sample(FIRST_GENERATION, rng)])
    costs = cost(population)
    for _ in range(generations):
        distinct = np.unique(space.keys(population), return_index=True)[1]
        fittest = distinct[np.argsort(costs[distinct])[:PARENTS]]
        population, costs = population[fittest], costs[fittest]
        mothers, fathers = population[(rng.random((2, CHILDREN)) ** 2 * len(fittest)).astype(int)]
        children = np.where(rng.random(mothers.shape) < 0.3, fathers, mothers)
        radii = np.exp(rng.uniform(*LOG_RADII, (CHILDREN, 1)))
        children = perturb(space, children, radii, 0.5 * rng.random((CHILDREN, 1)) ** 2, rng)
        population = np.vstack([population, children])
        costs = np.concatenate([costs, cost(children)])
    best = int(np.argmin(costs))
    return population[best], float(costs[best])
