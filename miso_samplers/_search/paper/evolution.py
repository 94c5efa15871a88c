"""The mixed-integer evolutionary solver of the cheap subproblems (the paper's MI-GA)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from miso_samplers._acquisition.candidates import perturb
from miso_samplers._space.allowed import AllowedSet
from miso_samplers._space.arrays import Floats
from miso_samplers._space.box import Space

# Tuned.
FIRST_GENERATION = 120
PARENTS = 12
CHILDREN = 60
GENERATIONS = 8
LOG_RADII = (np.log(2e-3), np.log(0.5))


def evolve(
    space: Space,
    cost: Callable[[Floats], Floats],
    starts: Floats,
    rng: np.random.Generator,
    allowed: AllowedSet | None = None,
) -> tuple[Floats, float]:
    """The point with the lowest cost found, and that cost. `cost` takes many points.

    If it finds no point that is `allowed`, the cost is infinite.
    """
    starts = space.snap(np.nan_to_num(starts, nan=0.5))
    population = np.vstack([starts, (allowed or space).sample(FIRST_GENERATION, rng)])
    if allowed is not None:
        population = allowed.mended(population)
        if not len(population):
            return starts[0], np.inf
    costs = cost(population)
    for _ in range(GENERATIONS):
        distinct = np.unique(space.keys(population), return_index=True)[1]
        fittest = distinct[np.argsort(costs[distinct])[:PARENTS]]
        population = population[fittest]
        costs = costs[fittest]
        mothers, fathers = population[(rng.random((2, CHILDREN)) ** 2 * len(fittest)).astype(int)]
        children = np.where(rng.random(mothers.shape) < 0.3, fathers, mothers)
        radii = np.exp(rng.uniform(*LOG_RADII, (CHILDREN, 1)))
        children = perturb(space, children, radii, 0.5 * rng.random((CHILDREN, 1)) ** 2, rng)
        children = allowed.mended(children) if allowed else children
        if len(children):
            population = np.vstack([population, children])
            costs = np.concatenate([costs, cost(children)])
    best = int(np.argmin(costs))
    return population[best], float(costs[best])
