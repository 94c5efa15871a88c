"""One method on one problem with one seed, and what comes of it."""

from __future__ import annotations

import hashlib
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from benchmarks.problems import is_task

Record = dict[str, Any]  # an outcome as it is stored


class Run(NamedTuple):
    method: str
    problem: str
    seed: int
    budget: int
    workers: int = 1
    variant: str = ""  # a pruner, a kind of warm start, or a way to treat a cost

    @property
    def own_seed(self) -> int:
        """Tasks of one family share a space, so one seed would give them all one lucky design."""
        offset = zlib.crc32(self.problem.encode()) % 10**6 * 1000
        return self.seed + offset * is_task(self.problem)


@dataclass(frozen=True)
class Outcome:
    """
    Attributes:
        trials: Numbers that differ whenever the trials do, such as the value of each.
        curve: The best value after each trial.
        afresh: The value of that best trial, judged afresh.
        regrets: Further curves by name, each scaled to be at most 1.
    """

    trials: Sequence[float]
    curve: Sequence[float] = ()
    afresh: Sequence[float] = ()
    measures: Mapping[str, float] = field(default_factory=dict)
    regrets: Mapping[str, Sequence[float]] = field(default_factory=dict)

    def record(self) -> Record:
        text = " ".join(f"{value:.6g}" for value in self.trials)
        record: Record = {"steps": steps(self.curve)}
        if len(self.afresh):
            record["afresh"] = steps(self.afresh)
        if self.regrets:
            record["regrets"] = {name: steps(curve, 4) for name, curve in self.regrets.items()}
        return {**record, "trials": hashlib.sha256(text.encode()).hexdigest()[:8], **self.measures}


def steps(curve: Sequence[float], digits: int = 10) -> list[list[float]]:
    """Only the places where the curve changes."""
    rounded = [float(f"{value:.{digits}g}") for value in curve]
    return [[i, value] for i, value in enumerate(rounded) if i == 0 or value != rounded[i - 1]]
