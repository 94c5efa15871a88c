"""Guess the space from past trials, since an Optuna objective defines it as it runs."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from miso_samplers._formats.records import Record
from miso_samplers._optuna.reader.dependence import fit_neighbour
from miso_samplers._optuna.reader.observation import Observation
from miso_samplers._space.arrays import Floats, Mask
from miso_samplers._space.axes import Axis, ChoiceAxis, NumberAxis
from miso_samplers._space.box import BoundFunction, Dependency, Space
from miso_samplers._space.variables import Integer, Real

# Tuned.
# A sampler cannot see an edit. It takes a change for one that has held for this many trials, after
# this many without it.
TRIALS_SINCE_EDIT = 10
TRIALS_BEFORE_EDIT = 3


@dataclass(frozen=True)
class InferredSpace:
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


def discover(
    trials: Sequence[Observation], certain: Mapping[str, Axis] | None = None
) -> InferredSpace:
    """The space that `trials` imply, and the trials in its terms.

    Every new point uses the parameters in `certain`, within the ranges given there.
    """
    trials = in_asked_order(trials)
    layouts = list({id(t.axes): t.axes for t in reversed(trials)}.values())[::-1]
    latest: dict[str, Axis] = {}
    changed: set[str] = set()
    for layout in layouts:
        changed.update(n for n, a in layout.items() if latest.get(n, a) is not a and latest[n] != a)
        latest.update(layout)
    trials = [with_possible_plan(trial, latest) for trial in comparable(trials, latest, changed)]
    axes = {n: latest[n] for n in sorted(latest) if latest[n].size > 1 or n in changed}
    whole = {id(t.axes): t.axes for t in trials if t.asked_all}.values()
    conditional = axes.keys() - set(axes).intersection(*whole)
    if not changed and not conditional:
        return InferredSpace(Space(axes), trials, {}, {})
    return SpaceInference(trials, axes, changed).guess(conditional, certain or {})


def in_asked_order(trials: Sequence[Observation]) -> Sequence[Observation]:
    """The trials with their axes in the order of asking, which notes keep if a storage does not."""
    names = dict.fromkeys(name for trial in trials for name in trial.record.note.get("asked", ()))
    if not names:
        return trials
    ordered = {
        key: {**{n: axes[n] for n in names if n in axes}, **dict(sorted(axes.items()))}
        for key, axes in {id(trial.axes): trial.axes for trial in trials}.items()
    }
    return [Observation(record, ordered[id(axes)]) for record, axes in trials]


def comparable(
    trials: Sequence[Observation], latest: Mapping[str, Axis], changed: set[str]
) -> list[Observation]:
    """The trials, less each value that is an index into other choices than today's."""
    kept = list(trials)
    for name in changed:
        was_choice = isinstance(latest[name], ChoiceAxis)
        for row, (record, axes) in enumerate(kept):
            axis = axes.get(name, latest[name])
            if (was_choice or type(axis) is ChoiceAxis) and axis != latest[name]:
                params = {n: raw for n, raw in record.params.items() if n != name}
                others = {n: a for n, a in axes.items() if n != name}
                kept[row] = Observation(replace(record, params=params), others)
    return kept


def with_possible_plan(trial: Observation, axes: Mapping[str, Axis]) -> Observation:
    """Less any planned value that its axis cannot express, as in a trial from another study."""
    record = trial.record
    impossible = {
        name
        for name in record.unasked
        if name in axes
        and name in record.params
        and not can_express(axes[name], record.params[name])
    }
    if not impossible:
        return trial
    params = {name: raw for name, raw in record.params.items() if name not in impossible}
    return trial._replace(record=replace(record, params=params))


def can_express(axis: Axis, raw: float) -> bool:
    return axis.allows(raw) if isinstance(axis, ChoiceAxis) else raw > 0 or not axis.log


def is_edit(has_it: Mask) -> bool:
    """`has_it` tells for each trial, oldest first, whether it shows the change."""
    return bool(has_it[-TRIALS_SINCE_EDIT:].all() and (~has_it).sum() >= TRIALS_BEFORE_EDIT)


class SpaceInference:
    """Finds the dependencies of a space in which parameters come and go, or ranges change."""

    def __init__(
        self,
        trials: list[Observation],
        axes: dict[str, Axis],
        changed: set[str],
    ) -> None:
        self._trials = trials
        self._axes = axes
        self._ranges = {
            name: {
                i: a for i, t in enumerate(trials) if isinstance(a := t.axes.get(name), NumberAxis)
            }
            for name in changed
            if isinstance(axes[name], NumberAxis)
        }
        self._space = Space(axes | {n: hull([*own.values()]) for n, own in self._ranges.items()})
        self._points = self._space.encode([t.record.params for t in trials])
        self._asked_all = np.array([trial.asked_all for trial in trials])
        # Where in each trial's order each parameter was asked for; -1 if it was not.
        self._places = np.full((len(trials), len(axes)), -1)
        for places, trial in zip(self._places, trials, strict=True):
            columns = [self._space.column[name] for name in trial.axes if name in axes]
            places[columns] = range(len(columns))
        self._order = np.argsort(self._places.max(axis=0), kind="stable")
        self._fitted_bounds: dict[str, list[BoundFunction | None]] = {}

    def guess(self, conditional: set[str], certain: Mapping[str, Axis]) -> InferredSpace:
        edited, settled = self._find_edited_ranges()
        dependencies: dict[str, Dependency] = {}
        by_pattern: dict[bytes, Dependency] = {}
        outdated = np.zeros(len(self._trials), dtype=bool)
        for j in self._order.tolist():
            name = self._space.names[j]
            present = self._places[:, j] >= 0
            if name in conditional and self._was_added(present):
                dependencies[name] = Dependency(always)
                outdated = outdated | (self._asked_all & ~present)
            elif name in conditional and name in certain:
                dependencies[name] = Dependency(always)
            elif name in conditional:
                if present.tobytes() not in by_pattern:
                    by_pattern[present.tobytes()] = self._use(name, present)
                dependencies[name] = by_pattern[present.tobytes()]
            if name in self._ranges and name not in edited:
                own = certain.get(name)
                ends = (
                    map(Constant, own.inner_bounds)
                    if isinstance(own, NumberAxis)
                    else self._bounds(name)
                )
                low, high = ends
                dependencies[name] = replace(
                    dependencies.get(name, Dependency()), low=low, high=high
                )
        trials = [
            trial._replace(record=replace(trial.record, outdated=True)) if old else trial
            for trial, old in zip(self._trials, outdated.tolist(), strict=True)
        ]
        return InferredSpace(Space(self._space.axes, dependencies), trials, edited, settled)

    def _find_edited_ranges(self) -> tuple[dict[str, Axis], dict[str, Axis]]:
        """A bound that follows no other parameter was edited, and only its latest value holds."""
        axes = dict(self._axes)
        edited = {}
        settled = {}
        for name, own in self._ranges.items():
            follows = [bound is not None for bound in self._bounds(name)]
            if any(follows):
                axes[name] = hull(list(own.values()), *follows)
                continue
            edited[name] = axes[name]
            if is_edit(np.array([axis == axes[name] for axis in own.values()])):
                settled[name] = axes[name]
        if axes != self._space.axes:
            self._space = Space(axes)
            self._fitted_bounds = {}
            self._points = self._space.encode([t.record.params for t in self._trials])
        return edited, settled

    def _parents(self, name: str) -> list[int]:
        """The columns of the parameters that some trial has asked for before this one."""
        j = self._space.column[name]
        places = self._places
        before = np.asarray(((places >= 0) & (places < places[:, [j]])).any(axis=0))
        earlier = self._order[: self._order.tolist().index(j)]
        return list(earlier[before[earlier]].tolist())

    def _use(self, name: str, present: Mask) -> Dependency:
        known = present | self._asked_all
        labels = 1.0 * present[known]
        found = fit_neighbour(self._space, self._parents(name), self._points[known], labels)
        if found is None:
            return Dependency(always if labels[-1] else never)
        return Dependency(found.holds, parents=found.parents)

    def _bounds(self, name: str) -> list[BoundFunction | None]:
        """How the low and the high bound follow other parameters, if they do."""
        if name not in self._fitted_bounds:
            own = self._ranges[name]
            parents = self._parents(name)
            points = self._points[list(own)]
            ends = np.array([(a.variable.low, a.variable.high) for a in own.values()], float)
            self._fitted_bounds[name] = [
                fit_neighbour(self._space, parents, points, end) if np.ptp(end / 2) else None
                for end in ends.T
            ]
        return self._fitted_bounds[name]

    def _was_added(self, present: Mask) -> bool:
        """Whether the trials without a parameter are from before an edit, beyond much doubt.

        Only a trial that has the values of such an old one can tell for certain. Without the guess
        there would be none, and the best discrete values would never meet the new parameter.
        """
        has_it = present[self._asked_all]
        points = self._points[self._asked_all]
        if not has_it[-1] or (has_it[:-1] > has_it[1:]).any():
            return False
        keys = self._space.keys(points, ~np.isnan(points[~has_it]).all(axis=0)[None]).ravel()
        return is_edit(has_it) or bool(np.isin(keys[~has_it], keys[has_it]).any())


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
    last = axes[-1].variable
    alike = [v for a in axes if type(v := a.variable) is type(last) and v.log == last.log]
    low = min(v.low for v in alike) if below else last.low
    high = max(v.high for v in alike) if above else last.high
    if isinstance(last, Integer):
        step = math.gcd(*{int(n) for v in alike for n in (v.step or 1, v.low - low)})
        return NumberAxis(Integer(int(low), int(high), log=last.log, step=step))
    grid = NumberAxis(Real(low, high, log=last.log, step=last.step), open=True)
    shared = last.step and all(
        v.step == last.step and (not below or grid.allows(v.low)) for v in alike
    )
    return grid if shared else NumberAxis(Real(low, high, log=last.log), open=True)
