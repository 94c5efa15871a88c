"""Guess the space from past trials, since an Optuna objective defines it as it runs."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from miso_samplers._space.arrays import Floats, Mask
from miso_samplers._space.axes import Axis, ChoiceAxis, NumberAxis
from miso_samplers._space.box import Bound, Rule, Space
from miso_samplers._space.variables import Integer, Real
from miso_samplers._study.dependence import fit_affine, fit_neighbour
from miso_samplers._study.observation import Observation
from miso_samplers._trials.records import Record

# An edit is taken as settled when this many trials on each side of it agree.
WITNESSES = 6


@dataclass(frozen=True)
class Discovery:
    """
    Attributes:
        trials: As given, less any values that today's axes cannot express.
        edited: Today's axes of the parameters whose range seems to have been edited.
        settled: Those of them that leave little doubt.
    """

    space: Space
    trials: list[Observation]
    edited: dict[str, Axis]
    settled: dict[str, Axis]

    @property
    def records(self) -> list[Record]:
        return [trial.record for trial in self.trials]


def discover(trials: Sequence[Observation], certain: Mapping[str, Axis] | None = None) -> Discovery:
    """Every new point uses the parameters in `certain`, within the ranges given there."""
    layouts = list({id(t.axes): t.axes for t in reversed(trials)}.values())[::-1]
    latest: dict[str, Axis] = {}
    changed: set[str] = set()
    for layout in layouts:
        for name, axis in layout.items():
            known = latest.get(name, axis)
            if known is not axis and known != axis:
                changed.add(name)
            latest[name] = axis
    trials = [comparable(trial, latest, changed) for trial in trials] if changed else list(trials)
    axes = {n: latest[n] for n in sorted(latest) if latest[n].size > 1 or n in changed}
    whole = {id(t.axes): t.axes for t in trials if t.asked_all}.values()
    conditional = {n for layout in whole if len(layout) < len(latest) for n in axes.keys() - layout}
    if not changed and not conditional:
        return Discovery(Space(axes), trials, {}, {})
    return Guesser(trials, layouts, axes, changed).guess(conditional, certain or {})


def comparable(trial: Observation, latest: Mapping[str, Axis], changed: set[str]) -> Observation:
    """An index means nothing among other choices."""
    foreign = {
        name
        for name in changed & trial.axes.keys()
        if ChoiceAxis in (type(trial.axes[name]), type(latest[name]))
        and trial.axes[name] != latest[name]
    }
    if not foreign:
        return trial
    params = {name: raw for name, raw in trial.record.params.items() if name not in foreign}
    axes = {name: axis for name, axis in trial.axes.items() if name not in foreign}
    return Observation(replace(trial.record, params=params), axes)


class Guesser:
    """Finds the rules of a space in which parameters come and go, or ranges change."""

    def __init__(
        self,
        trials: list[Observation],
        layouts: list[Mapping[str, Axis]],
        axes: dict[str, Axis],
        changed: set[str],
    ) -> None:
        self._trials, self._axes = trials, axes
        self._ranges = {
            name: {
                row: a
                for row, t in enumerate(trials)
                if isinstance(a := t.axes.get(name), NumberAxis)
            }
            for name in changed
            if isinstance(axes[name], NumberAxis)
        }
        hulls = {name: hull(list(own.values())) for name, own in self._ranges.items()}
        self._wide = Space(axes | hulls)
        with np.errstate(over="ignore"):
            self._points = np.clip(self._wide.encode([t.record.params for t in trials]), -9, 9)
        self._asked_all = np.array([trial.asked_all for trial in trials])
        self._layouts = list({tuple(layout): list(layout) for layout in layouts}.values())
        self._position: dict[str, int] = {}
        for layout in self._layouts:
            for position, name in enumerate(layout):
                self._position[name] = max(position, self._position.get(name, 0))

    def guess(self, conditional: set[str], certain: Mapping[str, Axis]) -> Discovery:
        order = sorted(conditional | self._ranges.keys(), key=lambda n: (self._position[n], n))
        axes, edited, settled = dict(self._axes), {}, {}
        for name, own in self._ranges.items():
            follows = [bound is not None for bound in self._bounds(self._wide, self._points, name)]
            if any(follows):
                axes[name] = hull(list(own.values()), *follows)
                continue
            edited[name], history = axes[name], list[Axis](own.values())
            since, before = (
                history[-WITNESSES:].count(axes[name]),
                len(history) - history.count(axes[name]),
            )
            if min(since, before) >= WITNESSES:
                settled[name] = axes[name]

        space, points = self._wide, self._points
        if axes != space.axes:
            space = Space(axes)
            with np.errstate(over="ignore"):
                points = np.clip(space.encode([t.record.params for t in self._trials]), -9, 9)
        rules: dict[str, Rule] = {}
        by_pattern: dict[bytes, Rule] = {}
        outdated = np.zeros(len(points), dtype=bool)
        for name in order:
            rule = Rule()
            if name in conditional:
                present = np.array([name in trial.axes for trial in self._trials])
                if present.tobytes() not in by_pattern:
                    by_pattern[present.tobytes()] = self._use(space, points, name, present)
                rule = by_pattern[present.tobytes()]
                if self._was_added(name, present, explained=bool(rule.parents)):
                    rule, outdated = Rule(always), outdated | (self._asked_all & ~present)
                elif name in certain:
                    rule = Rule(always)
            if name in self._ranges and name not in edited:
                low, high = self._bounds(space, points, name)
                if isinstance(own_axis := certain.get(name), NumberAxis):
                    low, high = (Constant(bound) for bound in own_axis.reach)
                rule = replace(rule, low=low, high=high)
            rules[name] = rule
        trials = [
            trial._replace(record=replace(trial.record, outdated=True)) if old else trial
            for trial, old in zip(self._trials, outdated.tolist(), strict=True)
        ]
        return Discovery(Space(axes, rules), trials, edited, settled)

    def _parents(self, name: str) -> list[int]:
        """The columns of the parameters that some trial has asked for before this one."""
        before = {n for names in self._layouts if name in names for n in names[: names.index(name)]}
        earlier = [
            n for n in before if n in self._axes and self._position[n] < self._position[name]
        ]
        return [self._wide.column[n] for n in sorted(earlier, key=lambda n: (self._position[n], n))]

    def _use(self, space: Space, points: Floats, name: str, present: Mask) -> Rule:
        known = present | self._asked_all
        found = fit_neighbour(space, self._parents(name), points[known], 1.0 * present[known])
        if found is None:
            return Rule(always if present[known][-1] else never)
        return Rule(found.holds, parents=found.parents)

    def _bounds(self, space: Space, points: Floats, name: str) -> list[Bound | None]:
        """How the low and the high bound follow other parameters, if they do."""
        own, parents = self._ranges[name], self._parents(name)
        points = points[list(own)]
        return [
            None
            if (bounds == bounds[0]).all()
            else fit_affine(space, parents, points, bounds)
            or fit_neighbour(space, parents, points, bounds)
            for bounds in np.array([(axis.low, axis.high) for axis in own.values()], float).T
        ]

    def _was_added(self, name: str, present: Mask, explained: bool) -> bool:
        """Whether the trials without the parameter are from before an edit, beyond much doubt.

        Only a trial that has the values of such an old one can tell for certain. Without this
        guess there would be none, and the best discrete values would never meet the new parameter.
        """
        old, new = (
            np.flatnonzero(self._asked_all & ~present),
            np.flatnonzero(self._asked_all & present),
        )
        if not len(new) or old[-1] > new[0]:
            return False
        shared = np.asarray(~np.isnan(self._points[old]).all(axis=0))
        before, after = (self._wide.keys(self._points[r], shared[None]).ravel() for r in (old, new))
        if np.isin(before, after).any():
            return True
        if not explained and min(len(old), len(set(after.tolist()))) >= WITNESSES:
            return True
        endless = self._axes[name].size == math.inf
        return endless and len(old) >= WITNESSES / 2 and len(new) >= 2 * WITNESSES


@dataclass(frozen=True)
class Constant:
    value: float

    def __call__(self, points: Floats) -> Floats:
        return np.full(len(points), float(self.value))


def always(points: Floats) -> Mask:
    return np.ones(len(points), dtype=bool)


def never(points: Floats) -> Mask:
    return np.zeros(len(points), dtype=bool)


def hull(axes: list[NumberAxis], below: bool = True, above: bool = True) -> NumberAxis:
    """The last axis, stretched `below` and `above` to hold the values of all."""
    last = axes[-1]
    alike = [axis for axis in axes if axis.log == last.log and axis.integer == last.integer]
    low = min(axis.low for axis in alike) if below else last.low
    high = max(axis.high for axis in alike) if above else last.high
    if last.integer:
        step = math.gcd(*(int(n) for axis in alike for n in (axis.step or 1, axis.low - low)))
        return NumberAxis(Integer(int(low), int(high), log=last.log, step=step))
    grid = NumberAxis(Real(low, high, log=last.log, step=last.step), open=True)
    shared = all(a.step == last.step and (not below or grid.allows(a.low)) for a in alike)
    return grid if shared else NumberAxis(Real(low, high, log=last.log), open=True)
