"""What the runner needs to know about a problem."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from optuna import Trial
from optuna.pruners import BasePruner, NopPruner

Vector = NDArray[np.float64]
Objective = Callable[[Trial], float | tuple[float, ...]]

# A noisy test problem stores its noise-free value under this user attribute. No sampler reads it.
TRUTH = "truth"
# A trial with this user attribute takes that many times as long on a simulated worker.
SLOWDOWN = "slowdown"


class KilledError(Exception):
    """The trial's process dies. Its worker comes back, and the study is never told."""


@dataclass(frozen=True)
class Problem:
    """An Optuna objective to minimize, built from the seed of its noise."""

    objective: Callable[[int], Objective]
    pruner: Callable[[], BasePruner] = NopPruner
    reference_point: tuple[float, ...] | None = None  # of the hypervolume, with several objectives
    afresh: Callable[[Mapping[str, Any]], float] | None = None  # see Task
    n_objectives: int = 1


@dataclass(frozen=True)
class BoxProblem:
    """A function of a vector whose first `n_integer` entries are integers."""

    n_integer: int
    lower: Vector
    upper: Vector
    fun: Callable[[Vector], float]
    constraints: Callable[[Vector], Vector] | None = None  # feasible where all are <= 0
    optimum: float = -np.inf  # where it is known

    @property
    def integrality(self) -> list[bool]:
        return [i < self.n_integer for i in range(len(self.lower))]

    def suggest(self, trial: Trial) -> Vector:
        return np.array(
            [
                trial.suggest_int(f"z{i:02}", int(low), int(high))
                if i < self.n_integer
                else trial.suggest_float(f"z{i:02}", float(low), float(high))
                for i, (low, high) in enumerate(zip(self.lower, self.upper, strict=True))
            ],
            dtype=float,
        )

    def for_optuna(self) -> Problem:
        def objective(trial: Trial) -> float:
            z = self.suggest(trial)
            if self.constraints is not None:
                for i, value in enumerate(self.constraints(z)):
                    trial.set_constraint(f"c{i}", float(value))
            return float(self.fun(z))

        return Problem(lambda seed: objective)
