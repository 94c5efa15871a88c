"""Work out the space from past trials, for hosts whose objective defines it as it runs."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from miso_samplers._space.arrays import Floats, Mask
from miso_samplers._space.axes import Axis, ChoiceAxis, NumberAxis
from miso_samplers._space.box import Condition, Space
from miso_samplers._space.variables import Real
from miso_samplers._trials.records import Record

POSITION = NumberAxis(Real(0, 1))
MANY_CHANGES = 5
MAX_CONDITIONS = 3
MAX_PARENT_LEVELS = 64


class Observation(NamedTuple):
    """A trial, and the variables that it asked for, in the order in which it did."""

    record: Record
    axes: Mapping[str, Axis]


@dataclass(frozen=True)
class Discovery:
    """
    Attributes:
        dependent: Variables whose range differs from trial to trial. In `space` and `records`
            they stand for the position within that range, so that every proposal fits.
    """

    space: Space
    records: list[Record]
    dependent: frozenset[str]


def discover(observations: Sequence[Observation], certain: Sequence[str] = ()) -> Discovery:
    """Each variable has its latest range. Those in `certain` are used by every new point."""
    latest: dict[str, Axis] = {}
    changes: Counter[str] = Counter()
    previous: Mapping[str, Axis] = {}
    uniform = True
    for _, axes in observations:
        if axes is not previous:
            uniform = uniform and (not previous or axes.keys() == previous.keys())
            for name, axis in axes.items():
                known = latest.setdefault(name, axis)
                if known is not axis and known != axis:
                    latest[name] = axis
                    changes[name] += 1
            previous = axes

    # A user edits a range now and then; one that follows another parameter changes all the time.
    dependent = frozenset(
        name
        for name, count in changes.items()
        if not isinstance(latest[name], ChoiceAxis)
        and count >= min(MANY_CHANGES, max(2, sum(name in s.axes for s in observations) / 4))
    )
    records = [comparable(s, latest, set(changes), dependent) for s in observations]
    order = [name for name, axis in latest.items() if axis.size > 1 or name in changes]
    searched = {name: POSITION if name in dependent else latest[name] for name in sorted(order)}
    space = Space(searched)
    if searched and (dependent or not uniform):
        with np.errstate(over="ignore"):
            points = space.encode([record.params for record in records])
        conditions = learn_conditions(space, points, observations, order, certain)
        grids = {
            name: learn_grids(space, points, observations, order, name)
            for name in sorted(dependent)
        }
        space = Space(searched, conditions, {name: grid for name, grid in grids.items() if grid})
    return Discovery(space, records, dependent)


def comparable(
    observation: Observation,
    latest: Mapping[str, Axis],
    changed: set[str],
    dependent: frozenset[str],
) -> Record:
    """The record with positions for dependent values, and without those of other choices."""
    record, axes = observation
    if not changed:
        return record
    params = dict(record.params)
    for name in changed & axes.keys() & params.keys():
        own = axes[name]
        if name in dependent:
            params[name] = float(own.to_unit(np.array(params[name])))
        elif own != latest[name] and ChoiceAxis in (type(own), type(latest[name])):
            del params[name]
    return replace(record, params=params)


def learn_conditions(
    space: Space,
    points: Floats,
    observations: Sequence[Observation],
    order: list[str],
    certain: Sequence[str],
) -> dict[str, list[Condition]]:
    """When each variable is used, judging by the variables that were first asked for before it.

    Only a complete trial shows that a variable is not used: any other may have stopped short.
    """
    complete = np.array([s.record.state == "complete" for s in observations])
    conditions: dict[str, list[Condition]] = {}
    by_pattern: dict[bytes, list[Condition]] = {}
    for position, name in enumerate(order):
        present = np.array([name in s.axes for s in observations])
        absent = complete & ~present
        if not absent.any():
            continue
        if name in certain:
            conditions[name] = []
            continue
        if present.tobytes() not in by_pattern:
            found = separate(space, points, order[:position], present, absent)
            first, last = np.flatnonzero(present)[[0, -1]]
            # A design can visit one branch and then the other, which only looks like an edit.
            branch = found and len(found) == 1 and space.categorical[space.column[found[0].parent]]
            doubted = found is None or (present.sum() > MANY_CHANGES and not branch)
            added = doubted and not absent[first:].any()
            removed = not absent[:last].any() and found is None
            if added:
                found = []
            elif removed:
                found = [Condition(name, levels=())]
            by_pattern[present.tobytes()] = found or []
        conditions[name] = by_pattern[present.tobytes()]
    return conditions


def separate(
    space: Space, points: Floats, parents: list[str], present: Mask, absent: Mask
) -> list[Condition] | None:
    """Conditions that hold in all `present` rows, and never all together in an `absent` one."""
    options = []
    for parent in sorted(parents, key=lambda name: space.axes[name].size):
        unit = points[:, space.column[parent]]
        condition = tightest_condition(space, parent, unit[present], unit[absent])
        if condition is not None:
            excluded = ~condition.holds(unit[absent])
            if excluded.all():
                return [condition]
            if space.discrete[space.column[parent]]:  # a few reals together explain anything
                options.append((condition, excluded))
    chosen: list[Condition] = []
    left = np.ones(int(absent.sum()), dtype=bool)
    while options and len(chosen) < MAX_CONDITIONS and left.any():
        condition, excluded = max(options, key=lambda option: int((option[1] & left).sum()))
        chosen.append(condition)
        left &= ~excluded
    return None if left.any() else chosen


def tightest_condition(space: Space, parent: str, used: Floats, unused: Floats) -> Condition | None:
    """`used` and `unused` are the parent's unit values in trials with and without the child."""
    if np.isnan(used).any():
        return None
    column = space.column[parent]
    if space.categorical[column]:
        return Condition(parent, levels=tuple(np.unique(used).tolist()))
    below, above = unused[unused < used.min()], unused[unused > used.max()]
    if len(below) and len(above) and not space.discrete[column]:
        return None  # an interval around a few reals is a coincidence
    low = (below.max() + used.min()) / 2 if len(below) else -math.inf
    high = (above.min() + used.max()) / 2 if len(above) else math.inf
    return Condition(parent, low=float(low), high=float(high))


def learn_grids(
    space: Space, points: Floats, observations: Sequence[Observation], order: list[str], name: str
) -> list[tuple[Condition, Axis]]:
    """The grid of `name` for each value of the one discrete variable that determines it."""
    rows = [row for row, observation in enumerate(observations) if name in observation.axes]
    own = [observations[row].axes[name] for row in rows]
    if all(grid.size == math.inf for grid in own):
        return []
    for parent in order[: order.index(name)]:
        levels = points[rows, space.column[parent]].tolist()
        grids = dict(zip(levels, own, strict=True))
        if (
            space.discrete[space.column[parent]]
            and len(grids) <= MAX_PARENT_LEVELS
            and all(grids[level] == grid for level, grid in zip(levels, own, strict=True))
        ):
            return [(Condition(parent, levels=(level,)), grid) for level, grid in grids.items()]
    return []
