"""Exhaustive measurements of real systems. A trial is a look-up, and the true optimum is known.

The vector indexes are from VIBE (Jääsaari, Ceccarello, Aumüller and others), the translation models
from Xuan Zhang and Kevin Duh, and the GPU kernels from Willemsen, van Nieuwpoort and van Werkhoven.
"""

from __future__ import annotations

import gzip
import json
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution

from benchmarks.problems.base import Vector
from benchmarks.problems.folders import MEASURED
from benchmarks.problems.task import Config, Task

# A number that is not the end of a word, or the "nan" that turns an option off.
SETTING = re.compile(r"(?<![A-Za-z\d.])(?:nan|\d+(?:\.\d+)?(?:e-\d+)?)")
# The other algorithms only repeat their query settings after the bar.
SETTINGS_AFTER_BAR = ("scann", "glass")
FAILED_TIME = 1e20


def table_task(
    settings: Vector, losses: Vector, costs: Vector | None = None, as_choices: bool = False
) -> Task:
    """A task that looks up the rows of `settings`, shape (rows, parameters). No row, no value.

    Levels are uneven, so a parameter is an index into its sorted levels, unless `as_choices`. One
    with a level of NaN has no order, and is always a choice.
    """
    space: dict[str, BaseDistribution] = {}
    columns: list[Sequence[Any]] = []
    for place, column in enumerate(settings.T):
        levels, indices = np.unique(column, return_inverse=True)
        if len(levels) == 1:
            continue
        if as_choices or np.isnan(levels).any():
            choices = [None if math.isnan(level) else level for level in levels.tolist()]
            space[f"setting{place}"] = CategoricalDistribution(choices)
            columns.append([choices[index] for index in indices])
        else:
            space[f"setting{place}"] = IntDistribution(0, len(levels) - 1)
            columns.append(indices.tolist())
    rows = {point: row for row, point in enumerate(zip(*columns, strict=True))}

    def look_up(values: Vector, config: Config) -> float:
        row = rows.get(tuple(config[name] for name in space))
        return math.nan if row is None else float(values[row])

    def train(config: Config, rng: np.random.Generator) -> Iterator[float]:
        yield look_up(losses, config)

    task = Task(space, train, table=[dict(zip(space, point, strict=True)) for point in rows])
    return task if costs is None else replace(task, cost=lambda config: look_up(costs, config))


@cache
def index_runs(algorithm: str, data_set: str) -> Any:
    import pandas as pd

    wanted = [("algorithm", "==", algorithm), ("dataset", "==", data_set)]
    return pd.read_parquet(MEASURED.path / "vibe/summary.parquet", filters=wanted)


def vector_index(algorithm: str, data_set: str, as_choices: bool = False) -> Task:
    """The most queries a second, at the cost of lost recall."""
    runs = index_runs(algorithm, data_set)
    texts = runs.params if algorithm in SETTINGS_AFTER_BAR else runs.params.str.split("|").str[0]
    settings = np.array([SETTING.findall(text) for text in texts], dtype=float)
    return table_task(settings, -runs.qps.to_numpy(), 1 - runs.recall.to_numpy(), as_choices)


def translation(languages: str, as_choices: bool = False) -> Task:
    """The highest BLEU score, at the cost of decoding time."""
    settings = np.loadtxt(MEASURED.path / f"nmt/{languages}.hyps")
    bleu, seconds = np.loadtxt(MEASURED.path / f"nmt/{languages}.evals", usecols=(0, 1)).T
    return table_task(settings, -bleu, seconds, as_choices)


def kernel(name: str) -> Task:
    """The shortest run time. `name` is "kernel/GPU"."""
    with gzip.open(MEASURED.path / f"kernels/{name}.json.gz") as file:
        content = json.load(file)
    runs = list(content["cache"].values())
    settings = np.array([[run[key] for key in content["tune_params_keys"]] for run in runs], float)
    times = np.array([FAILED_TIME if isinstance(run["time"], str) else run["time"] for run in runs])
    return table_task(settings, np.where(times < FAILED_TIME, times, math.nan))
