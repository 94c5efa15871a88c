"""What a running trial asks for, its proposal, and what has been handed out of that."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial

from miso_samplers._formats.records import Note
from miso_samplers._optuna.reader import private
from miso_samplers._optuna.reader.distributions import to_axis
from miso_samplers._optuna.reader.notes import write_note
from miso_samplers._space.axes import Axis, NumberAxis
from miso_samplers._space.box import Space


class Request(NamedTuple):
    """If `alone`, the objective asks for this one parameter now; else Optuna guesses them."""

    study: Study
    trial: FrozenTrial
    asked: Mapping[str, BaseDistribution]
    axes: Mapping[str, Axis]
    alone: bool

    def so_far(self) -> dict[str, Axis]:
        """What the objective has really asked for, in its order."""
        earlier = {name: to_axis(name, d) for name, d in self.trial.distributions.items()}
        return {**earlier, **(self.axes if self.alone else {})}

    def settled(self) -> dict[str, Any]:
        """The values that the trial has already, or that the user will make it take."""
        imposed = {**private.wrapper_params(self.study), **private.enqueued_params(self.trial)}
        return {**imposed, **self.trial.params}


@dataclass
class Plan:
    """
    Attributes:
        point: The proposed raw values.
        axes: The distributions that the proposal was made for.
        bounds: The bounds that it foresaw for ranges that follow other parameters.
        known: The parameters of all other trials, when they were last read.
        published: The note as it was last stored.
        order: What the trial has asked for, if the storage does not keep that order.
        given: The raw values that have been handed out.
        obeys_rule: The sampler has the option `allowed`, and the user has not overruled it here.
        is_refused: We have pruned the trial for that rule, before its objective got anywhere.
    """

    point: dict[str, float] = field(default_factory=dict)
    axes: dict[str, Axis] = field(default_factory=dict)
    bounds: dict[str, tuple[float, float]] = field(default_factory=dict)
    known: set[str] = field(default_factory=set)
    note: Note = field(default_factory=dict)
    published: Note = field(default_factory=dict)
    order: list[str] = field(default_factory=list)
    given: dict[str, float] = field(default_factory=dict)
    given_axes: dict[str, Axis] = field(default_factory=dict)
    obeys_rule: bool = False
    is_refused: bool = False

    def adopt(self, space: Space, point: Mapping[str, float], note: Note) -> None:
        self.point = dict(point)
        self.axes = dict(space.axes)
        self.note = note
        self.bounds = {}
        unit = space.encode([point]) if space.dependencies else np.empty(0)
        for name, dependency in space.dependencies.items():
            axis = space.axes[name]
            if isinstance(axis, NumberAxis) and (dependency.low or dependency.high):
                self.bounds[name] = (
                    max(float(dependency.low(unit)[0]), axis.low) if dependency.low else axis.low,
                    min(float(dependency.high(unit)[0]), axis.high)
                    if dependency.high
                    else axis.high,
                )

    @property
    def whole_note(self) -> Note:
        facts = {"asked": self.order, "allowed": self.obeys_rule}
        return {**self.note, **{key: fact for key, fact in facts.items() if fact}}

    def publish(self, study: Study, trial: FrozenTrial) -> None:
        write_note(study, trial, self.whole_note, self.point)
        self.published = self.whole_note

    def foresaw(self, name: str, axis: Axis) -> bool:
        if name not in self.point:
            return False
        if name not in self.bounds or not isinstance(axis, NumberAxis):
            return self.axes[name] is axis or self.axes[name] == axis
        (low, high) = self.bounds[name]
        raw = self.point[name]
        margin = 1e-6 * (high - low)
        # A bound that was guessed wrongly matters only if it held the value back, or should have.
        unhindered = low + margin < raw < high - margin and axis.allows(raw)
        return unhindered or (low, high) == (axis.low, axis.high)

    def give(self, name: str, axis: Axis) -> float:
        self.given[name] = axis.nearest(self.point.get(name, axis.low))
        self.given_axes[name] = axis
        return self.given[name]
