"""The tree of the values that trials were given, and of what they asked for next.

An objective that gets the same values asks the same next question. So a trial that leaves the tree
is new whatever follows, and the space is used up when no way leads out. This needs no guess about
conditions or ranges. A node is the list of trials that pass through it, found as the walk goes.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from miso_samplers._optuna.reader.observation import Observation
from miso_samplers._space.allowed import AllowedSet
from miso_samplers._space.axes import Axis

GOLDEN_SECTION = 0.6180339887498949  # its multiples spread evenly over a range
FORBIDDEN_VALUES = 30  # how many of a parameter's values the walk may have to pass, under a rule


class Node(NamedTuple):
    name: str
    branches: Iterator[tuple[float, list[int]]]  # each raw value, with the trials that had it


class TrialTree:
    """
    Args:
        trials: The other trials, oldest first. The latest to pass a node says what is asked there.
        spent: For each, whether to end where it did would be a repeat.
        asked: What the current trial has asked for so far, which outranks them all.
        fixed: The raw values that the current trial has already, or will be made to take.
        axes: For parameters that a running trial is planned to ask for.
        allowed: The points that may be proposed, if the user has given a rule.
    """

    def __init__(
        self,
        trials: Sequence[Observation],
        spent: Sequence[bool],
        asked: Mapping[str, Axis],
        fixed: Mapping[str, float],
        axes: Mapping[str, Axis],
        allowed: AllowedSet | None = None,
    ) -> None:
        self._allowed = allowed
        self._trials = trials
        self._spent = spent
        self._fixed = fixed
        self._axes = axes
        self._asked = list(asked.items())

    def way_out(
        self, point: Mapping[str, float], edited: Mapping[str, Axis]
    ) -> dict[str, float] | None:
        """The values of `point` that must change for it to be new, or None if nothing is new.

        Late parameters change first, and by as little as possible. `edited` ranges replace those
        that earlier trials saw.
        """
        path: dict[str, float] = {}
        changed: dict[str, bool] = {}
        nodes: list[Node] = []
        rows = list(range(len(self._trials)))
        while True:
            question = self._question(rows, path) if rows else None
            if question is not None:
                name, axis = question
                axis = edited.get(name, axis) if len(path) >= len(self._asked) else axis
                nodes.append(Node(name, self._branches(rows, name, axis, point.get(name))))
            elif not any(self._spent[row] for row in rows):
                changes = {name: raw for name, raw in path.items() if changed[name]}
                if not changes or not self._allowed or self._allowed.accepts({**point, **changes}):
                    return changes
            while nodes and (branch := next(nodes[-1].branches, None)) is None:
                path.pop(nodes.pop().name, None)
            if not nodes or branch is None:
                return None
            changed[nodes[-1].name] = nodes[-1].name in path
            path[nodes[-1].name], rows = branch

    def _question(self, rows: list[int], path: Mapping[str, float]) -> tuple[str, Axis] | None:
        """The parameter that is asked for after `path`; None if trials end there.

        An unchanged objective asks all trials the same. After an edit, what all its forms ask for
        goes first, so that the point is new whichever of them runs.
        """
        if len(path) < len(self._asked):
            return self._asked[len(path)]
        trials = [self._trials[row] for row in rows if not self._trials[row].record.outdated]
        whole = [trial.axes for trial in trials if trial.asked_all]
        if any(axes.keys() <= path.keys() for axes in whole):
            return None
        for axes in whole[-1:] or map(self._with_planned, reversed(trials)):
            if ahead := [name for name in axes if name not in path]:
                shared = (name for name in ahead if all(name in other for other in whole))
                name = next(shared, ahead[0])
                return name, axes[name]
        return None

    def _with_planned(self, trial: Observation) -> Mapping[str, Axis]:
        record, axes = trial
        planned = record.params.keys() - axes.keys() if record.state == "running" else ()
        return {
            **axes,
            **{name: self._axes[name] for name in sorted(planned) if name in self._axes},
        }

    def _branches(
        self, rows: list[int], name: str, axis: Axis, wanted: float | None
    ) -> Iterator[tuple[float, list[int]]]:
        groups: dict[float, list[int]] = {}
        for row in rows:
            record = self._trials[row].record
            if name in record.params and (record.state == "running" or name not in record.unasked):
                groups.setdefault(record.params[name], []).append(row)
        cells: dict[float, list[int]] = {}
        for raw, members in groups.items():
            key = cell(axis, raw)
            cells[key] = sorted(cells[key] + members) if key in cells else members
        if name in self._fixed:
            values: Iterator[float] = iter([self._fixed[name]])
        else:
            count = len(cells) + (FORBIDDEN_VALUES if self._allowed else 0)
            values = outwards(axis, axis.nearest(axis.low if wanted is None else wanted), count)
        for raw in values:
            yield raw, cells.get(cell(axis, raw), [])


def cell(axis: Axis, raw: float) -> float:
    """Equal for values that differ only by the rounding of a step."""
    return round((raw - axis.low) / axis.step, 6) if axis.step else raw


def outwards(axis: Axis, start: float, taken: int) -> Iterator[float]:
    """`start`, then enough other values of the axis to get past `taken` ones, nearest first."""
    yield start
    for k in range(1, taken + 1) if axis.size > 1 else ():
        if axis.step is None:
            yield float(axis.from_unit((axis.to_unit(start) + k * GOLDEN_SECTION) % 1))
            continue
        for raw in (start + k * axis.step, start - k * axis.step):
            if 0 <= cell(axis, raw) < axis.size:
                yield axis.nearest(raw)
