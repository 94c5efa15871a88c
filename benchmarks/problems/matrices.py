"""Tables with a score for each configuration and example, or for each configuration and step.

folders.py gives their format and their sources, and docs/benchmark.md their authors.
"""

from __future__ import annotations

import copy
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from optuna.distributions import CategoricalDistribution as Choice

from benchmarks.problems.base import Vector
from benchmarks.problems.curves import drawn
from benchmarks.problems.folders import MATRICES
from benchmarks.problems.task import Config, Task

BATCHES = 50
TIMEOUT_PENALTY = 10  # times the limit, as solver competitions count it
HELD_BACK_MODELS = ("mc047", "mc050", "mc056", "mc058")


def table(key: str) -> dict[str, Any]:
    with np.load(MATRICES.path / f"{key}.npz") as file:
        return dict(file)


def losses_of(data: dict[str, Any]) -> Vector:
    losses = data["score"].astype(float) * (1 if data["direction"] == "min" else -1)
    if "solved" in data:
        return np.where(data["solved"], losses, TIMEOUT_PENALTY * data["cutoff"])
    return losses


@cache
def by_example(key: str) -> tuple[pd.DataFrame, Vector]:
    """A full grid of configurations, and their losses, shape (configurations, examples).

    Losses are scaled to 0 at the best mean and 1 at the median one, so no cached run holds the
    data. A missing score counts as the mean of its example.
    """
    data = table(key)
    configs = pd.DataFrame({name[2:]: data[name] for name in data if name.startswith("p.")})
    if key == "prompts/all_models":
        configs = configs[~configs.model.str.startswith(HELD_BACK_MODELS)]
        models_run = configs.groupby("prompt").model.transform("size")
        configs = configs[models_run == configs.model.nunique()]
    losses = losses_of(data)[configs.index]
    losses = np.where(np.isnan(losses), np.nanmean(losses, axis=0), losses)
    means = losses.mean(axis=1)
    return configs, (losses - means.min()) / (np.median(means) - means.min())


def scored_on(configs: pd.DataFrame, losses: Vector, batches: int = BATCHES) -> Task:
    """Its epochs are batches of the examples, whose order is drawn once for a study."""
    rows = dict(zip(configs.itertuples(index=False, name=None), losses, strict=True))
    count = losses.shape[1]
    batches = min(batches, count)
    starts = np.arange(batches) * count // batches

    def train(config: Config, rng: np.random.Generator) -> Iterator[float]:
        order = copy.deepcopy(rng).permutation(count)
        sums = np.add.reduceat(rows[tuple(config[name] for name in configs)][order], starts)
        yield from (sums * batches / count).tolist()  # so that their mean is that of the examples

    space = {name: Choice(sorted(set(configs[name].tolist()))) for name in configs}
    return Task(space, train, batches, has_folds=True)


def examples(key: str) -> Task:
    return scored_on(*by_example(key))


def curves(key: str) -> Task:
    """Runs that broke off before half the longest one are left out, since no reason is recorded."""
    data = table(key)
    losses = losses_of(data)
    lengths = data.get("length", [losses.shape[1]] * len(losses))
    whole = [row[:n] for row, n in zip(losses, lengths, strict=True) if 2 * n >= max(lengths)]
    return drawn([np.where(np.isnan(row).cumsum(), np.nan, row).tolist() for row in whole])
