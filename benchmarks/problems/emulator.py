"""A table of recorded runs as a function that keeps their noise.

A smooth emulator would flatter a smooth model, so this one is made of trees. It counts whatever
they miss as noise, and so overstates luck.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from scipy.special import ndtri
from scipy.stats import rankdata

from benchmarks.problems.base import Vector
from benchmarks.problems.task import Config

FOLDS, ROUNDS = 5, 200
ALIKE = 0.1  # the share of the runs whose errors a trial draws from
ROOM = 1.0  # beyond the best run, in normal scores
TOP = 0.02  # the share of the runs that set the slope there
TREES = {
    "objective": "l2",
    "extra_trees": True,
    "learning_rate": 0.06,
    "num_leaves": 24,
    "min_data_in_leaf": 5,
    "num_threads": 1,
    "verbose": -1,
    "seed": 0,
    "force_col_wise": True,
}


class Emulator:
    """
    Args:
        configs: A table with a column for each parameter, NaN where a run did not use it.
        losses: NaN for a run that failed.
    """

    def __init__(self, space: Mapping[str, BaseDistribution], configs: Any, losses: Vector) -> None:
        import lightgbm

        self._space = space
        x = self._features(configs[list(space)].to_numpy(float))
        ranked = np.where(np.isnan(losses), np.inf, losses)
        scores = ndtri((rankdata(ranked) - 0.5) / len(ranked))
        # The seeds of one configuration share a fold, and count as one run in a leaf.
        distinct, owners = np.unique(np.nan_to_num(x), axis=0, return_inverse=True)
        folds = np.random.default_rng(0).permutation(len(distinct))[owners] % FOLDS
        seeds = len(x) // len(distinct)
        settings = TREES | {"min_data_in_leaf": TREES["min_data_in_leaf"] * seeds}

        def fitted(rows: Any) -> Any:
            return lightgbm.train(settings, lightgbm.Dataset(x[rows], scores[rows]), ROUNDS)

        held_out = np.empty(len(x))
        for fold in range(FOLDS):
            held_out[folds == fold] = fitted(folds != fold).predict(x[folds == fold], num_threads=1)
        self._trees, order = fitted(slice(None)), np.argsort(held_out, kind="stable")
        self._predictions, self._errors = held_out[order], (scores - held_out)[order]
        self.explained = float(1 - self._errors.var() / scores.var())

        levels, values = ndtri((np.arange(len(x)) + 0.5) / len(x)), np.sort(losses)
        top = max(int(TOP * len(x)), 1)
        slope = (values[top] - values[0]) / (levels[top] - levels[0])
        self._levels = np.append(levels[0] - ROOM, levels)
        self._values = np.append(values[0] - ROOM * slope, values)

    def _features(self, table: Vector) -> Vector:
        """The trees draw their splits evenly, so they need each parameter on its own scale."""
        logarithmic = [getattr(d, "log", False) for d in self._space.values()]
        return np.log(table, out=table.copy(), where=logarithmic)

    def _score(self, config: Config) -> float:
        row = np.array([[config.get(name, np.nan) for name in self._space]], dtype=float)
        return float(self._trees.predict(self._features(row), num_threads=1)[0])

    def _loss(self, score: float) -> float:
        """NaN among the ranks of the failed runs."""
        return float(np.interp(score, self._levels, self._values))

    def truth(self, config: Config) -> float:
        return self._loss(self._score(config))

    def train(self, config: Config, rng: np.random.Generator) -> Iterator[float]:
        score, count = self._score(config), max(int(ALIKE * len(self._errors)), 2)
        start = np.searchsorted(self._predictions, score) - count // 2
        errors = self._errors[np.clip(start, 0, len(self._errors) - count) :][:count]
        yield self._loss(score + rng.choice(errors) - errors.mean())
