"""What a trial must meet to be shipped: the search's constraints, and limits on its objectives."""

from __future__ import annotations

import logging
import math
import numbers
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from miso_samplers._analysis.excess_model import ExcessModel
from miso_samplers._analysis.results import Results
from miso_samplers._history.feasibility import is_unknown
from miso_samplers._history.snapshot import Bound
from miso_samplers._history.subsets import thinned_around
from miso_samplers._history.thinning import INSPECTED_ROWS
from miso_samplers._space.arrays import Floats, Mask

# Tuned.
FEWEST_TO_SHOW_NOISE = 10  # results, if there are no repeats
EVIDENCE_FOR_NOISE = 1.0  # in log likelihood
MOST_VERDICTS = 3  # a constraint with so few distinct values is a verdict, and no measurement
UNKNOWN_CHANCE = 0.5


logger = logging.getLogger("miso_samplers")


class Requirement:
    """One bound, and how likely each trial's point is to meet it on average over new runs.

    Args:
        unknown: Of the trials with no excess, those that may not be taken to meet the bound.

    Attributes:
        excesses: By how much each trial passed the bound, shape (n,); NaN if not measured.
        pooled: The same, averaged over the repeats of each point.
    """

    def __init__(self, results: Results, bound: Bound, excesses: Floats, unknown: Mask) -> None:
        self._results = results
        self._unknown = unknown
        self.bound = bound
        self.excesses = excesses
        self.pooled = results.pooled(excesses)
        self._measured = np.flatnonzero(~np.isnan(excesses))

    @cached_property
    def model(self) -> ExcessModel | None:
        """None if all trials are alike, or the fit fails."""
        results = self._results
        rows = self._measured
        if len(np.unique(self.excesses[rows])) < 2 or not results.snapshot.space.dimension:
            return None
        closest = int(rows[np.argmin(np.abs(self.excesses[rows]))])
        kept = thinned_around(results.history, rows, closest, INSPECTED_ROWS)
        try:
            return ExcessModel(results.snapshot.space, results.points[kept], self.excesses[kept])
        except np.linalg.LinAlgError as error:
            logger.warning("%s is taken as it was measured: %s.", self.bound.label, error)
            return None

    @cached_property
    def noise_model(self) -> ExcessModel | None:
        """The model, if it is to be believed over the measurements. Real repeats decide that."""
        values = self.excesses[self._measured]
        groups = self._results.groups[self._measured]
        # max(excess, 0) and a yes or no do not show how near a feasible trial came.
        if not (values < 0).any() or np.isin(values, [-1, 0, 1]).all():
            return None
        point_count = len(np.unique(groups))
        if point_count < len(values):
            repeats_differ = len(set(zip(groups, values, strict=True))) > point_count
            return self.model if repeats_differ else None
        if len(values) < FEWEST_TO_SHOW_NOISE or len(np.unique(values)) <= MOST_VERDICTS:
            return None
        shown = self.model is not None and self.model.evidence_for_noise > EVIDENCE_FOR_NOISE
        return self.model if shown else None

    @cached_property
    def chance(self) -> Floats:
        """For each trial, shape (n,). It is 0 or 1 where the values are taken as exact."""
        model = self.noise_model
        chance = model.chance(self._results.points) if model else (self.pooled <= 0) * 1.0
        # The model must not explain away a point that breaks the bound on average.
        chance[self.pooled > 0] = np.minimum(chance[self.pooled > 0], UNKNOWN_CHANCE)
        missing = np.isnan(self.pooled)
        chance[missing] = np.where(self._unknown[missing], UNKNOWN_CHANCE, 1)
        if (rows := missing & self._unknown & self._results.complete).any() and self.model:
            chance[rows] = self.model.chance(self._results.points[rows])
        return chance

    @property
    def broken(self) -> Mask:
        """The trials that broke the bound, or that were not measured and likely would."""
        unmeasured = np.isnan(self.pooled) & self._unknown & self._results.complete
        if not unmeasured.any():
            return self.excesses > 0
        return np.asarray((self.excesses > 0) | (unmeasured & (self.chance < UNKNOWN_CHANCE)))


def requirements_of(
    results: Results, limits: Mapping[Any, float] | None
) -> tuple[list[Requirement], dict[int, Requirement]]:
    """The constraints, as the user's `limits` move them; and the limits by their objective."""
    if limits is not None and not isinstance(limits, Mapping):
        raise TypeError(f"limits must be a dict such as {{1: 50}}, got {limits!r}")
    snapshot = results.snapshot
    names = results.history.constraint_names
    constraints = {name: on_constraint(results, name) for name in names}
    ceilings: dict[int, Requirement] = {}
    for key, limit in (limits or {}).items():
        if not isinstance(limit, numbers.Real) or math.isnan(limit):
            raise ValueError(f"limits[{key!r}] must be the worst value accepted, got {limit!r}")
        if key in constraints and key not in snapshot.metric_names:
            constraints[key] = on_constraint(results, key, float(limit))
            continue
        position = snapshot.checked_objective(key, "a key of limits", names)
        bound = Bound(snapshot.label(position), snapshot.signs[position], float(limit))
        if position in ceilings:
            raise ValueError(f"limits names {bound.label} twice")
        excesses = excesses_over(bound.sign * bound.value, results.last_values[:, position])
        ceilings[position] = Requirement(results, bound, excesses, np.isnan(excesses))
    return list(constraints.values()), ceilings


def on_constraint(results: Results, name: str, limit: float | None = None) -> Requirement:
    """`limit` replaces the search's own. Where that is unknown, it bounds the excess itself."""
    snapshot = results.snapshot
    records = results.history.records
    bound = snapshot.bounds.get(name, Bound(f"constraint {name!r}", 1.0, 0.0))
    excesses = np.array([record.constraints.get(name, np.nan) for record in records])
    unknown = is_unknown(name, [record.constraints for record in records], results.complete)
    if limit is not None:
        excesses = excesses_over(bound.sign * (limit - bound.value), excesses)
        bound = bound._replace(value=limit)
    return Requirement(results, bound, excesses, unknown)


def excesses_over(limit: float, values: Floats) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.where(values == limit, 0, values - limit)
