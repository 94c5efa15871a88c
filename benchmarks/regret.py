"""Regret on real tasks: 0 at the best known value, and 1 at the median of random points."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from benchmarks.cache import Cache
from benchmarks.problems.base import Vector

BOOTSTRAP_SAMPLES = 1000


class Duel(NamedTuple):
    """Two methods' regret curves, shape (tasks, trials), each a mean over its seeds."""

    ours: Vector
    peer: Vector
    seeds: tuple[list[int], list[int]]

    def first(self, trials: int) -> Duel:
        return Duel(self.ours[:, :trials], self.peer[:, :trials], self.seeds)

    def speed_up(self) -> float:
        return speed_up(self.ours.mean(axis=0), self.peer.mean(axis=0))

    def interval(self) -> tuple[float, float]:
        """95%, by resampling the tasks."""
        samples = np.random.default_rng(0).integers(
            len(self.ours), size=(BOOTSTRAP_SAMPLES, len(self.ours))
        )
        ratios = [Duel(self.ours[rows], self.peer[rows], self.seeds).speed_up() for rows in samples]
        low, high = np.quantile(ratios, [0.025, 0.975])
        return float(low), float(high)


def speed_up(ours: Vector, peer: Vector) -> float:
    """The peer's cost over ours, to reach the worse of the two final regrets."""
    goal = max(ours.min(), peer.min())
    return cost_to_reach(peer, goal) / cost_to_reach(ours, goal)


def cost_to_reach(curve: Vector, goal: float) -> float:
    """Interpolated between the trial before and the first that gets there."""
    index = int(np.argmax(curve <= goal))
    if index == 0:
        return 1.0
    return index + float((curve[index - 1] - goal) / (curve[index - 1] - curve[index]))


class Regrets:
    def __init__(self, cache: Cache) -> None:
        self.cache = cache
        self._medians: dict[str, float] = {}
        self._best: dict[str, float] = defaultdict(lambda: np.inf)
        for run, record in cache.records.items():
            task = run.problem.partition("+")[0]
            self._best[task] = min([self._best[task], *(value for _, value in record["steps"])])
            if "median" in record:
                self._medians[task] = record["median"]

    def curves(self, method: str, problem: str, budget: int, workers: int = 1) -> Vector:
        """Shape (seeds, budget). It is 1 until a result beats the median."""
        task, values = (
            problem.partition("+")[0],
            self.cache.curves(method, problem, budget, workers),
        )
        if not len(values) or task not in self._medians:
            return values[:0]
        return np.minimum((values - self._best[task]) / (self._medians[task] - self._best[task]), 1)

    def duel(self, tasks: list[str], ours: Side, peer: Side) -> Duel | None:
        """On the tasks that both have run, over the shorter of the two budgets."""
        pairs = [
            [
                self.curves(side.method, task + side.variant, side.budget, side.workers)
                for side in (ours, peer)
            ]
            for task in tasks
        ]
        pairs = [pair for pair in pairs if all(map(len, pair))]
        if not pairs:
            return None
        own, other = (np.array([pair[i].mean(axis=0) for pair in pairs]) for i in (0, 1))
        seeds = [len(pair[0]) for pair in pairs], [len(pair[1]) for pair in pairs]
        return Duel(own, other, seeds).first(min(ours.budget, peer.budget))


class Side(NamedTuple):
    method: str
    budget: int
    variant: str = ""  # such as "+median"
    workers: int = 1
