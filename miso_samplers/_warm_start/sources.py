"""Earlier studies, cut down to what a warm start needs, so that they can be stored and sent."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from miso_samplers._history.history import History
from miso_samplers._history.snapshot import KeysOf
from miso_samplers._history.thinning import thinned
from miso_samplers._history.values import Scaled
from miso_samplers._space.arrays import Floats
from miso_samplers._space.axes import Axis, ChoiceAxis
from miso_samplers._space.choices import Key
from miso_samplers._surrogates.ranks import mean_ranks

# Tuned.
FEWEST_VALUES = 5

# Bounds on time.
BEST_KEPT = 24
KEPT_TRIALS = 64


@dataclass(frozen=True, eq=False)
class Source:
    """Some trials of one study, best first.

    Attributes:
        params: By name, each trial's number or choice, or None if it did not use the parameter.
        quantiles: Each trial's place among all of its study, between 0 (the best) and 1.
        values: Each trial's value, between 0 (the best) and 1. None if only the order is known:
            with several objectives, or from release 0.2.
        headers: If it is from a table, the column behind each name. Its numbers get more checks.
    """

    params: dict[str, list[Key | None]]
    quantiles: list[float]
    values: list[float] | None = None
    headers: dict[str, str] | None = None

    @classmethod
    def of(cls, history: History, keys_of: KeysOf | None = None) -> Source:
        """Infeasible trials rank low, and failed ones last.

        One that may or may not be feasible has no known rank, and is left out if others have.
        """
        ranked = history.has_value & (history.feasible | (history.violations > 0))
        ranked = ranked if ranked.any() else history.has_value
        if not ranked.any():
            return cls({}, [])
        rows = np.flatnonzero(ranked | history.failed)
        axes = history.space.axes
        values = np.where(history.has_value[rows, None], history.values[rows], np.inf)
        violations = np.where(history.failed[rows], np.inf, history.violations[rows])
        keys_of = keys_of or (lambda raw: {n: key_of(axes[n], raw[n]) for n in axes if n in raw})
        return cls.of_results(
            lambda i: keys_of(history.records[rows[i]].params), values, violations
        )

    @classmethod
    def of_results(
        cls, keys_at: Callable[[int], Mapping[str, Key]], values: Floats, violations: Floats
    ) -> Source:
        """From trials that are ranked by their violation, and then by their mean rank in `values`.

        Args:
            keys_at: Gives a trial's parameters by its place.
            values: Shape (n, objectives); lower is better.
            violations: Shape (n,); 0 if feasible, and infinity for a failure.
        """
        ranks = mean_ranks(sum(map(mean_ranks, values.T), np.zeros(len(values))))
        places, quantiles = kept(ranks + len(ranks) * np.unique(violations, return_inverse=True)[1])
        losses = np.where(violations > 0, np.inf, values[:, 0])[places]
        shares = scaled(losses) if values.shape[1] == 1 else None
        return cls(by_name(list(map(keys_at, places))), quantiles, shares)

    def header(self, name: str) -> str:
        return (self.headers or {}).get(name, name)

    def raw_values(self, name: str, axis: Axis) -> list[float]:
        """On another study's axis; NaN for a value that is unused or has no meaning there."""
        keys = self.params.get(name, [None] * len(self.quantiles))
        return [math.nan if key is None else raw_of(axis, key) for key in keys]

    def dump(self) -> dict[str, Any]:
        trials = {"params": self.params, "quantiles": self.quantiles, "values": self.values}
        return trials if self.headers is None else {**trials, "headers": self.headers}

    @classmethod
    def load(cls, data: dict[str, Any]) -> Source:
        params = {
            name: [key if key is None or isinstance(key, str) else float(key) for key in keys]
            for name, keys in data["params"].items()
        }
        quantiles = [float(quantile) for quantile in data["quantiles"]]
        values = [float(value) for value in data.get("values") or ()] or None
        if {*map(len, params.values()), len(values or quantiles)} != {len(quantiles)}:
            raise ValueError("the trials of a warm start differ in number")
        return cls(params, quantiles, values, dict(data["headers"]) if "headers" in data else None)

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(json.dumps(self.dump()).encode()).hexdigest()


def kept(losses: Floats) -> tuple[list[int], list[float]]:
    """The places of the trials to keep, best first, and their quantiles."""
    order = thinned(np.argsort(losses, kind="stable"), KEPT_TRIALS, head=BEST_KEPT)
    return order.tolist(), ((mean_ranks(losses)[order] + 0.5) / len(losses)).tolist()


def scaled(losses: Floats) -> list[float] | None:
    """Infinity counts as the worst value. None where ranks say more: for a few values, or -inf."""
    finite = losses[np.isfinite(losses)]
    if np.isneginf(losses).any() or len(np.unique(finite)) < FEWEST_VALUES:
        return None
    shares = Scaled.of(np.minimum(losses, finite.max())).values
    return [float(f"{share:.5g}") for share in shares]


def by_name(trials: Sequence[Mapping[str, Key]]) -> dict[str, list[Key | None]]:
    names = dict.fromkeys(name for trial in trials for name in trial)
    return {name: [trial.get(name) for trial in trials] for name in names}


def raw_of(axis: Axis, key: Key) -> float:
    """`key` must have been read against the axis already."""
    if isinstance(axis, ChoiceAxis):
        return float(axis.keys.index(key)) if key in axis.keys else math.nan
    return key if isinstance(key, float) else math.nan


def key_of(axis: Axis, raw: float) -> Key:
    return axis.keys[int(raw)] if isinstance(axis, ChoiceAxis) else float(raw)


def joint_digest(sources: Sequence[Source]) -> str:
    return hashlib.sha256("".join(source.digest for source in sources).encode()).hexdigest()[:16]
