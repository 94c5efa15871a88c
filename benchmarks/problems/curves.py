"""Whole recorded learning curves, drawn at random. They judge a pruner alone, with no emulator.

TaskSet is by Metz and others (Apache 2.0), as extracted by Kadra and others. recorded.py names the
other sources.
"""

from __future__ import annotations

import gzip
import json
import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from optuna.distributions import FloatDistribution as Float
from optuna.distributions import IntDistribution as Int

from benchmarks.problems.recorded import file, opda_runs
from benchmarks.problems.task import Config, Task

TASKSET_PREFIX = "FixedTextRNNClassification_imdb_"


def drawn(curves: Sequence[Sequence[float]], epochs: Sequence[int] | None = None) -> Task:
    """A task whose parameter `draw` picks a curve, and so says nothing about it.

    Losses are scaled to 0 at the best end and 1 at the median one, so no cached run holds the data.
    A curve ends at its first NaN.

    Args:
        epochs: What each curve's run was set to, if that is searched. It is a parameter too.
    """
    ends = np.array([curve[-1] for curve in curves], dtype=float)
    best, median = np.nanmin(ends), np.nanmedian(ends)
    unit = median - best or np.nanmax(ends) - best
    settings = np.array(epochs or [0] * len(curves))
    space = {"epochs": Int(min(epochs), max(epochs))} if epochs else {}

    def chosen(config: Config) -> Sequence[float]:
        distances = np.abs(settings - config.get("epochs", 0))
        rows = np.flatnonzero(distances == distances.min())
        return curves[rows[min(int(config["draw"] * len(rows)), len(rows) - 1)]]

    def train(config: Config, rng: np.random.Generator) -> Iterator[float]:
        for loss in chosen(config):
            yield float((loss - best) / unit)
            if math.isnan(loss):
                return

    usual = round(np.mean([len(curve) for curve in curves if not math.isnan(curve[-1])]))
    return Task({**space, "draw": Float(0, 1)}, train, usual, length=lambda c: len(chosen(c)))


def taskset(network: str) -> Task:
    """The validation loss of a recurrent network on IMDB, without the one before any training."""
    path = file(f"taskset/{TASKSET_PREFIX}{network}.json")
    content = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    losses = np.array([run["valid"]["loss"][1:] for run in json.loads(content)], dtype=float)
    losses[np.cumsum(~np.isfinite(losses), axis=1) > 0] = math.nan
    return drawn(losses.tolist())


def agent(environment: str) -> Task:
    """Minus the return at ten budgets. Each seed of a configuration is a curve of its own."""
    runs = pd.read_csv(file(f"arlbench/{environment}.csv"))
    losses = -runs.groupby(["run_id", "seed", "budget"]).performance.first().unstack().to_numpy()
    losses[np.cumsum(np.isnan(losses), axis=1) > 0] = math.nan
    return drawn(losses.tolist())


def deberta(model: str) -> Task:
    """The error after every 1,000 batches. The batch size is hidden, and with it the length."""
    runs = opda_runs(model)
    return drawn([[1 - accuracy for _, accuracy in c["matched"]] for c in runs.learning_curves])


def imagenet(model: str) -> Task:
    """The top-1 error after each epoch, and NaN when a run diverges."""
    runs = opda_runs(model)
    curves = [
        [1 - epoch["top_1"] for epoch in curve][:epochs] + [math.nan] * diverged
        for curve, epochs, diverged in zip(
            runs.learning_curve, runs.epochs, runs.nan_train_loss, strict=True
        )
    ]
    return drawn(curves, runs.epochs.tolist())
