"""A real tuning task: a space for either host, and a training that reports as it goes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from optuna import Trial
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution

from benchmarks.problems.base import Problem

Config = Mapping[str, Any]
Condition = Callable[[Config], bool]


@dataclass(frozen=True)
class Task:
    """
    Attributes:
        train: Yields the loss after each of `epochs` epochs, and trains no further than asked.
            Any noise comes from the generator.
        used_if: For each conditional parameter, a test of the values chosen before it.
        afresh: The loss on a split that the search never sees, or without the noise.
        cost: What the loss is traded against, such as time or size.
        table: If the task is a look-up, every point that has a row.
        length: A training's own number of epochs, if that varies. `epochs` is then their mean.
        has_folds: The epochs are folds, and the result is the mean of their losses.
        defaults: Those of the library that trains it, or the nearest values in the space.
    """

    space: Mapping[str, BaseDistribution]
    train: Callable[[Config, np.random.Generator], Iterator[float]]
    epochs: int = 1
    used_if: Mapping[str, Condition] = field(default_factory=dict)
    afresh: Callable[[Config], float] | None = None
    cost: Callable[[Config], float] | None = None
    table: Sequence[Config] = ()
    length: Callable[[Config], int] | None = None
    has_folds: bool = False
    defaults: Config = field(default_factory=dict)

    def problem(self) -> Problem:
        return Problem(lambda seed: partial(self.objective, noise(seed)), afresh=self.afresh)

    def suggest(self, trial: Trial) -> Config:
        config: dict[str, Any] = {}
        for name, distribution in self.space.items():
            if name not in self.used_if or self.used_if[name](config):
                config[name] = suggest(trial, name, distribution)
        return config

    def objective(self, rng: np.random.Generator, trial: Trial) -> float:
        return self.result(list(self.train(self.suggest(trial), rng)))

    def result(self, losses: Sequence[float]) -> float:
        return sum(losses) / len(losses) if self.has_folds else losses[-1]

    def epochs_of(self, config: Config) -> int:
        return self.length(config) if self.length else self.epochs

    def tune_space(self) -> dict[str, Any]:
        """Flat, because OptunaSearch cannot search inside a choice."""
        from ray import tune

        domains = {}
        for name, d in self.space.items():
            if isinstance(d, CategoricalDistribution):
                domains[name] = tune.choice(list(d.choices))
            elif isinstance(d, IntDistribution):
                domains[name] = (tune.lograndint if d.log else tune.randint)(d.low, d.high + 1)
            else:
                domains[name] = (tune.loguniform if d.log else tune.uniform)(d.low, d.high)
        return domains


def noise(seed: int) -> np.random.Generator:
    """A stream apart from any that a sampler makes from the same seed."""
    return np.random.default_rng([seed, 2**31])


def suggest(trial: Trial, name: str, distribution: BaseDistribution) -> Any:
    if isinstance(distribution, CategoricalDistribution):
        return trial.suggest_categorical(name, distribution.choices)
    ask = trial.suggest_int if isinstance(distribution, IntDistribution) else trial.suggest_float
    return ask(name, distribution.low, distribution.high, log=distribution.log)
