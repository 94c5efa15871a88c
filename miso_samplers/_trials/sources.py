"""Earlier studies, cut down to what a warm start needs, so that they can be stored and sent."""

from __future__ import annotations

import hashlib
import json
import math
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from miso_samplers._space.arrays import Floats
from miso_samplers._space.axes import Axis, ChoiceAxis
from miso_samplers._space.choices import Key, meaning
from miso_samplers._trials.history import History
from miso_samplers._trials.values import Scaled, mean_ranks

BEST_KEPT, OTHERS_KEPT = 24, 40
FEWEST_VALUES = 5
NAMES_SHOWN = 20

# From a trial's raw values to what other searches can understand.
KeysOf = Callable[[Mapping[str, float]], Mapping[str, Key]]


@dataclass(frozen=True, eq=False)
class Source:
    """Some trials of one study, best first.

    Attributes:
        params: By name, each trial's number or choice, or None if it did not use the parameter.
        quantiles: Each trial's place among all of its study, between 0 (the best) and 1.
        values: Each trial's value, between 0 (the best) and 1. None if only the order is known:
            with several objectives, or from release 0.2.
    """

    params: dict[str, list[Key | None]]
    quantiles: list[float]
    values: list[float] | None = None

    @classmethod
    def of(cls, history: History, keys_of: KeysOf | None = None) -> Source:
        """Infeasible trials rank low, and failed ones last.

        One that may or may not be feasible has no known rank, and is left out if others have.
        """
        ranked = history.valued & (history.feasible | (history.violations > 0))
        ranked = ranked if ranked.any() else history.valued
        if not ranked.any():
            return cls({}, [])
        rows, axes = np.flatnonzero(ranked | history.failed), history.space.axes
        values = np.where(history.valued[rows, None], history.values[rows], np.inf)
        ranks = mean_ranks(sum(map(mean_ranks, values.T), np.zeros(len(rows))))
        violations = np.where(history.failed[rows], np.inf, history.violations[rows])
        places, quantiles = kept(ranks + len(rows) * np.unique(violations, return_inverse=True)[1])
        raws = [history.records[row].params for row in rows[places].tolist()]
        keys_of = keys_of or (lambda raw: {n: key_of(axes[n], raw[n]) for n in axes if n in raw})
        losses = np.where(violations > 0, np.inf, values[:, 0])[places]
        shares = scaled(losses) if history.n_objectives == 1 else None
        return cls(by_name(list(map(keys_of, raws))), quantiles, shares)

    @classmethod
    def of_losses(cls, trials: Sequence[Mapping[str, Key]], losses: Floats) -> Source:
        """NaN is a failure."""
        if not (losses < np.inf).any():
            return cls({}, [])
        losses = np.where(np.isnan(losses), np.inf, losses)
        places, quantiles = kept(losses)
        return cls(by_name([trials[place] for place in places]), quantiles, scaled(losses[places]))

    def raw_values(self, name: str, axis: Axis) -> list[float]:
        """On another study's axis; NaN for a value that is unused or has no meaning there."""
        keys = self.params.get(name, [None] * len(self.quantiles))
        return [math.nan if key is None else raw_of(axis, key) for key in keys]

    def dump(self) -> dict[str, Any]:
        return {"params": self.params, "quantiles": self.quantiles, "values": self.values}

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
        return cls(params, quantiles, values)

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(json.dumps(self.dump()).encode()).hexdigest()


def kept(losses: Floats) -> tuple[list[int], list[float]]:
    """The places of the trials to keep, best first, and their quantiles."""
    order = np.argsort(losses, kind="stable")
    if len(order) > BEST_KEPT + OTHERS_KEPT:
        others = np.linspace(BEST_KEPT, len(order) - 1, OTHERS_KEPT).astype(int)
        order = np.concatenate([order[:BEST_KEPT], order[others]])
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
    if not isinstance(axis, ChoiceAxis):
        number = key if isinstance(key, float) else meaning(key)
        return number if isinstance(number, float) else math.nan
    if key in axis.keys:
        return float(axis.keys.index(key))
    alike = (i for i, own in enumerate(axis.keys) if meaning(own) == meaning(key))
    return float(next(alike, math.nan))


def key_of(axis: Axis, raw: float) -> Key:
    return axis.keys[int(raw)] if isinstance(axis, ChoiceAxis) else float(raw)


def joint_digest(sources: Sequence[Source]) -> str:
    return hashlib.sha256("".join(source.digest for source in sources).encode()).hexdigest()[:16]


def warn_of_unrelated(sources: Sequence[Source] | None, names: Collection[str]) -> bool:
    """Of sources that share nothing with the search, and of its parameters that none has."""
    messages, related = [], []
    for source in sources or ():
        if source.params.keys().isdisjoint(names):
            messages.append(
                "A source in warm_start shares no parameter with this search, and is not used. It "
                f"has {list(source.params)[:NAMES_SHOWN]}, and the search has "
                f"{list(names)[:NAMES_SHOWN]}."
            )
        else:
            related.append(source)
    known = dict.fromkeys(name for source in related for name in source.params)
    if related and (missing := [name for name in names if name not in known]):
        messages.append(
            f"No source in warm_start has the parameters {missing[:NAMES_SHOWN]}, so they start "
            f"cold. If one was renamed, the sources have {list(known)[:NAMES_SHOWN]}."
        )
    for message in messages:
        warnings.warn(message, stacklevel=3)
    return bool(messages)
