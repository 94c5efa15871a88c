"""Regret on real tasks: 0 at the best known value, and 1 at the median of random points."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Container, Iterable
from typing import NamedTuple

import numpy as np

from benchmarks.cache import Cache, expanded
from benchmarks.problems.base import Vector
from benchmarks.runs.run import Record, Run

BOOTSTRAP_SAMPLES = 1000
START = 6  # the first of this many parts of a study is mostly its design, and is left out
MEDIANS = {"steps": "median", "afresh": "median_afresh"}

# Takes our mean regret curve and the peer's.
Statistic = Callable[[Vector, Vector], float]


def regret_ratio(ours: Vector, peer: Vector) -> float:
    """Our regret over the peer's, each averaged over the trials after the first sixth."""
    start = len(ours) // START
    return quotient(ours[start:].mean(), peer[start:].mean())


def final_ratio(ours: Vector, peer: Vector) -> float:
    return quotient(ours[-1], peer[-1])


def quotient(own: float, other: float) -> float:
    """Two methods that both have no regret are level."""
    return float((own + 1e-12) / (other + 1e-12))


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


class Side(NamedTuple):
    """One method's runs: all that are cached, or those with the given `seeds`."""

    method: str
    budget: int
    workers: int = 1
    variant: str = ""
    seeds: Container[int] | None = None

    def records(self, cache: Cache, task: str) -> dict[int, Record]:
        """By seed."""
        found = cache.select(self.method, task, self.budget, self.workers, self.variant)
        return {seed: r for seed, r in found.items() if self.seeds is None or seed in self.seeds}


class Match(NamedTuple):
    """Both sides' regret on one task, each of shape (seeds, trials).

    Attributes:
        paired: They have the same seeds, and so may share their luck.
    """

    ours: Vector
    peer: Vector
    paired: bool

    def resampled(self, rng: np.random.Generator) -> Match:
        own, other = (rng.integers(len(side), size=len(side)) for side in self[:2])
        return Match(self.ours[own], self.peer[own if self.paired else other], self.paired)


class Duel(NamedTuple):
    matches: list[Match]

    def means(self) -> tuple[Vector, Vector]:
        """Our mean curve and the peer's. Each task weighs the same, however many seeds it has."""
        ours, peer = np.mean([[m.ours.mean(0), m.peer.mean(0)] for m in self.matches], axis=0)
        return ours, peer

    def run_counts(self) -> tuple[int, int]:
        return sum(len(m.ours) for m in self.matches), sum(len(m.peer) for m in self.matches)

    def interval(self, statistic: Statistic) -> tuple[float, float]:
        """95%, by resampling the tasks, and then the seeds of each."""
        rng, count, values = np.random.default_rng(0), len(self.matches), []
        for rows in rng.integers(count, size=(BOOTSTRAP_SAMPLES, count)):
            values.append(statistic(*Duel([self.matches[i].resampled(rng) for i in rows]).means()))
        low, high = np.quantile(values, [0.025, 0.975])
        return float(low), float(high)

    def summary(self, statistic: Statistic = regret_ratio, digits: int = 2) -> str:
        low, high = self.interval(statistic)
        return f"{statistic(*self.means()):.{digits}f} ({low:.{digits}f}–{high:.{digits}f})"


class Yardstick(ABC):
    """A way to turn cached runs into curves of regret."""

    @abstractmethod
    def curves(self, task: str, side: Side) -> dict[int, Vector]:
        """By seed, each of shape (budget,)."""

    def duel(self, tasks: Iterable[str], ours: Side, peer: Side) -> Duel | None:
        """On the tasks that both have run."""
        matches = []
        for task in tasks:
            own, other = self.curves(task, ours), self.curves(task, peer)
            if own and other:
                curves = (np.array(list(side.values())) for side in (own, other))
                matches.append(Match(*curves, paired=own.keys() == other.keys()))
        return Duel(matches) if matches else None


class Regrets(Yardstick):
    """`measure` is "steps" for the values that the search saw, or "afresh"."""

    def __init__(self, cache: Cache, measure: str = "steps") -> None:
        self.cache, self._measure = cache, measure
        self._medians: dict[str, float] = {}
        self._best: dict[str, float] = defaultdict(lambda: np.inf)
        for run, record in cache.records.items():
            values = (value for _, value in record.get(measure, ()))
            self._best[run.problem] = min([self._best[run.problem], *values])
            if MEDIANS[measure] in record:
                self._medians[run.problem] = record[MEDIANS[measure]]

    def curves(self, task: str, side: Side) -> dict[int, Vector]:
        """By seed. Regret is 1 until a result beats the median."""
        if task not in self._medians:
            return {}
        records = side.records(self.cache, task)
        values = expanded([record[self._measure] for record in records.values()], side.budget)
        best, scale = self.scale(task)
        return dict(zip(records, np.minimum(values - best, scale) / scale, strict=True))

    def scale(self, task: str) -> tuple[float, float]:
        """The value at which regret is 0, and the gap from there to 1."""
        return self._best[task], max(self._medians[task] - self._best[task], 1e-300)


class CostRegrets(Yardstick):
    """For studies with a cost: the mean regret over the limits that judge their kind.

    Runs store regret with 0 at the best random point. It is moved to the best of all runs here.
    """

    def __init__(self, cache: Cache) -> None:
        self.cache = cache
        self._best: dict[tuple[str, str], float] = defaultdict(float)
        for run, record in cache.records.items():
            for name, steps in record.get("regrets", {}).items():
                self._best[run.problem, name] = min(self._best[run.problem, name], steps[-1][1])

    def curves(self, task: str, side: Side) -> dict[int, Vector]:
        found = {}
        for seed, record in side.records(self.cache, task).items():
            stored = expanded(list(record["regrets"].values()), side.budget)
            best = np.array([[self._best[task, name]] for name in record["regrets"]])
            found[seed] = ((stored - best) / (1 - best)).mean(axis=0)
        return found


class LostTrials(Yardstick):
    """Curves of one point: how many trials gave no result after the start, or broke a rule."""

    def __init__(self, cache: Cache) -> None:
        self.cache = cache

    def curves(self, task: str, side: Side) -> dict[int, Vector]:
        """A count is of a whole run, so a longer run cannot serve for a shorter one."""
        return {
            seed: np.array([record.get("lost", record.get("rejected", 0))])
            for seed, record in side.records(self.cache, task).items()
            if Run(side.method, task, seed, side.budget, side.workers, side.variant)
            in self.cache.records
        }
