"""Earlier studies, cut down to what a warm start needs, so that they can be stored and sent."""

from __future__ import annotations

import hashlib
import json
import math
import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from miso_samplers._space.axes import Axis, ChoiceAxis
from miso_samplers._space.choices import Key
from miso_samplers._trials.history import History
from miso_samplers._trials.values import mean_ranks

BEST_KEPT, OTHERS_KEPT = 24, 40


@dataclass(frozen=True, eq=False)
class Source:
    """Some trials of one study, best first.

    Attributes:
        params: By name, each trial's number or choice, or None if it did not use the parameter.
        quantiles: Each trial's place among all of its study, between 0 (the best) and 1.
    """

    params: dict[str, list[Key | None]]
    quantiles: list[float]

    @classmethod
    def of(cls, history: History) -> Source | None:
        """None if no trial has a value. Infeasible trials rank low, and failed ones last."""
        if not history.valued.any():
            return None
        rows = np.flatnonzero(history.valued | history.failed)
        values = np.where(history.valued[rows, None], history.values[rows], np.inf)
        ranks = mean_ranks(sum(map(mean_ranks, values.T), np.zeros(len(rows))))
        violations = np.where(history.failed[rows], np.inf, history.violations[rows])
        ranks = mean_ranks(ranks + len(rows) * np.unique(violations, return_inverse=True)[1])
        order = np.argsort(ranks, kind="stable")
        if len(order) > BEST_KEPT + OTHERS_KEPT:
            others = np.linspace(BEST_KEPT, len(order) - 1, OTHERS_KEPT).astype(int)
            order = np.concatenate([order[:BEST_KEPT], order[others]])
        kept = [history.records[row].params for row in rows[order].tolist()]
        params = {
            name: [key_of(axis, raws[name]) if name in raws else None for raws in kept]
            for name, axis in history.space.axes.items()
            if any(name in raws for raws in kept)
        }
        return cls(params, ((ranks[order] + 0.5) / len(rows)).tolist())

    def raw_values(self, name: str, axis: Axis) -> list[float]:
        """On another study's axis; NaN for a value that is unused or has no meaning there."""
        keys = self.params.get(name, [None] * len(self.quantiles))
        if isinstance(axis, ChoiceAxis):
            indices: dict[Key | None, float] = {
                key: float(i) for i, key in reversed(list(enumerate(axis.keys)))
            }
            return [indices.get(key, math.nan) for key in keys]
        return [key if isinstance(key, float) else math.nan for key in keys]

    def dump(self) -> dict[str, Any]:
        return {"params": self.params, "quantiles": self.quantiles}

    @classmethod
    def load(cls, data: dict[str, Any]) -> Source:
        params = {
            name: [key if key is None or isinstance(key, str) else float(key) for key in keys]
            for name, keys in data["params"].items()
        }
        if any(len(keys) != len(data["quantiles"]) for keys in params.values()):
            raise ValueError("the trials of a warm start differ in number")
        return cls(params, [float(quantile) for quantile in data["quantiles"]])

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(json.dumps(self.dump()).encode()).hexdigest()


def key_of(axis: Axis, raw: float) -> Key:
    return axis.keys[int(raw)] if isinstance(axis, ChoiceAxis) else float(raw)


def joint_digest(sources: Sequence[Source]) -> str:
    return hashlib.sha256("".join(source.digest for source in sources).encode()).hexdigest()[:16]


def warn_of_unrelated(sources: Sequence[Source] | None, names: Collection[str]) -> None:
    for source in sources or ():
        if source.params.keys().isdisjoint(names):
            warnings.warn(
                f"A source in warm_start shares no parameter with this search, and is not used. "
                f"It has {list(source.params)[:20]}, and the search has {list(names)[:20]}.",
                stacklevel=3,
            )
