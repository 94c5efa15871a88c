"""Ask and tell, with no host."""

from __future__ import annotations

import math
import numbers
import os
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from miso_samplers._any_search import WarmStart, sources_of
from miso_samplers._ask_tell.state import Search, checked_variables
from miso_samplers._formats import files, serialize
from miso_samplers._formats.records import Record
from miso_samplers._history.feasibility import Excesses
from miso_samplers._history.history import History
from miso_samplers._history.moved_limits import moved_limits, under_todays_limits
from miso_samplers._history.snapshot import Snapshot, TrialInfo
from miso_samplers._history.values import as_floats
from miso_samplers._search.propose import propose
from miso_samplers._search.settings import Settings
from miso_samplers._space.allowed import AllowedSet, as_verdict, check_callable
from miso_samplers._space.axes import ChoiceAxis
from miso_samplers._space.box import Space
from miso_samplers._space.choices import same_value
from miso_samplers._space.variables import Variable
from miso_samplers._warm_start.alignment import warn_of_unusable
from miso_samplers._warn_once import WarnOnce

Allowed = Callable[[dict[str, Any]], bool]


class Suggestion(dict[str, Any]):
    """A dict of parameter values that remembers which ask it answers.

    Attributes:
        number: The trial's number, from 0.
        step: The step that proposed it. "repeat" means that no untried point is left.

    Example:
        >>> from miso_samplers import Integer, Optimizer
        >>> point = Optimizer({"depth": Integer(1, 12)}).ask()
        >>> list(point), point.number, point.step
        (['depth'], 0, 'design')
    """

    number: int
    step: str


class Optimizer:
    """Minimizes over `space`, a dict of `Real`, `Integer` and `Categorical` variables.

    Any number of asks may be outstanding, and their results may come in any order.

    Args:
        space: The variables by name.
        strategy: "auto", or one of the paper's: "cs", "rs", "tv", "sm", "ei", "so-mi", "cstv",
            "cstv-local" or "cstv-orbit".
        seed: The same seed and the same calls give the same suggestions.
        max_evals: The planned number of trials. It is a hint and stops nothing.
        n_startup_trials: The size of the starting design.
        warm_start: An earlier search to learn from, or a list: anything that `explain` takes, or
            what `from_table` returns.
        allowed: A cheap function of a dict of values that says whether the point may be run. No
            suggestion breaks it.

    Raises:
        TypeError, ValueError: For a bad option. The message names it.

    Example:
        >>> from miso_samplers import Integer, Optimizer, Real
        >>> optimizer = Optimizer({"depth": Integer(1, 12), "rate": Real(0, 1)}, seed=0)
        >>> for _ in range(25):
        ...     point = optimizer.ask()
        ...     optimizer.tell(point, (point["depth"] - 7) ** 2 + point["rate"])
        >>> optimizer.best.params["depth"]
        7
    """

    def __init__(
        self,
        space: Mapping[str, Variable],
        *,
        strategy: str = "auto",
        seed: int | None = None,
        max_evals: int | None = None,
        n_startup_trials: int | None = None,
        warm_start: WarmStart | None = None,
        allowed: Allowed | None = None,
    ) -> None:
        box = Space.of(checked_variables(space))
        settings = Settings.checked(
            strategy, seed, max_evals, n_startup_trials, sources_of(warm_start)
        )
        warn_of_unusable(settings.warm_start, box.axes)
        self._continue(Search(box, settings, []), allowed)

    def ask(self) -> Suggestion:
        """Propose the next point to evaluate.

        Returns:
            A `Suggestion`, which is a dict of values by name.

        Raises:
            ValueError: If `allowed` seems to be false everywhere.
        """
        with self._lock:
            number = len(self._records)
            history = History(
                self._space, self._records, self._allowed_set(), self._limits_can_move
            )
            self._warn_of_dead(history.overdue_trials.seem_dead)
            params, note = propose(self._settings, history, number)
            values = self._space.to_user(params)
            self._records.append(Record(number, self._to_raw(values, params), note=note))
        suggestion = Suggestion(values)
        suggestion.number = number
        suggestion.step = note["step"]
        return suggestion

    def tell(
        self,
        point: Mapping[str, Any] | int,
        value: float | Sequence[float] | None,
        *,
        constraints: Mapping[str, float] | Sequence[float] | None = None,
    ) -> None:
        """Record a result.

        Args:
            point: What `ask` returned, its number, or any other point of the space.
            value: The value, or one for each objective. None or NaN marks a failure.
            constraints: Values that are all at most 0 if the point is feasible.

        Raises:
            TypeError, ValueError: If `point` is no open ask and no point of the space, or a value
                is no number. Nothing is recorded then.
        """
        values = () if value is None else as_floats("value", value)
        if isinstance(constraints, Mapping):
            names = list(constraints)
            limits = as_floats("constraints", list(constraints.values()))
        else:
            limits = () if constraints is None else as_floats("constraints", constraints)
            names = [str(i) for i in range(len(limits))]
        failed = not values or any(map(math.isnan, values))
        with self._lock:
            width = next((len(r.values) for r in self._records if r.values), len(values))
            if not failed and len(values) != width:
                raise ValueError(f"value must have {width} objective(s) as before, got {value!r}")
            record = replace(
                self._record_for(point),
                state="failed" if failed else "complete",
                values=() if failed else values,
                # A constraint that could not be computed is not known to hold.
                constraints={
                    str(name): math.inf if math.isnan(limit) else limit
                    for name, limit in zip(names, limits, strict=True)
                    if not (failed and math.isnan(limit))
                },
            )
            self._records[record.number : record.number + 1] = [record]

    @property
    def best(self) -> TrialInfo | None:
        """The lowest feasible trial, or else the least infeasible; None before any value.

        Trials that break the rule come last. With several objectives, the first decides, then
        the next.
        """
        records = [record for record in self._records if record.state != "running"]
        complete = np.array([record.state == "complete" for record in records], dtype=bool)
        moves = moved_limits(self._space, records) if self._limits_can_move else {}
        constraints = [record.constraints for record in under_todays_limits(records, moves)]
        undecided = Excesses.of(constraints, complete).undecided

        def rank(row: int) -> tuple[float, ...]:
            violation = sum(excess for excess in constraints[row].values() if excess > 0)
            return undecided[row], violation, *records[row].values

        ranked = [records[row] for row in sorted(np.flatnonzero(complete).tolist(), key=rank)]
        if not ranked:
            return None
        best = next(filter(self._is_allowed, ranked), ranked[0])
        return Snapshot(self._space, [best], (1.0,) * len(best.values)).describe(0)

    @property
    def pending(self) -> dict[int, dict[str, Any]]:
        """The points that were asked for and not told, by number."""
        running = [record for record in self._records if record.state == "running"]
        return {record.number: self._space.to_user(record.params) for record in running}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything, outstanding asks included, to a JSON file."""
        files.write(path, self._search().dump())

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        *,
        space: Mapping[str, Variable] | None = None,
        allowed: Allowed | None = None,
    ) -> Optimizer:
        """Read what `save` wrote.

        `space` is needed only if a choice is not plain data, and `allowed` if there was a rule.

        Returns:
            An optimizer that goes on where the saved one was.

        Raises:
            ValueError: If the file is damaged or from a later release, or lacks what is not given.
        """
        optimizer = cls.__new__(cls)
        optimizer._continue(Search.load(files.read("optimizer", path), str(path), space), allowed)
        return optimizer

    def __getstate__(self) -> dict[str, Any]:
        axes = self._space.axes.items()
        choices = {name: axis.choices for name, axis in axes if isinstance(axis, ChoiceAxis)}
        return {**self._search().dump(), "choices": choices, "allowed": self._allowed}

    def __setstate__(self, state: dict[str, Any]) -> None:
        files.check_stamp("optimizer", state, "the pickle")
        with files.reading("optimizer", "the pickle"):
            space = {
                name: serialize.load_variable(data, state["choices"].get(name))
                for name, data in state["space"].items()
            }
        self._continue(Search.load(state, "the pickle", space), state.get("allowed"))

    def _search(self) -> Search:
        with self._lock:
            return Search(
                self._space, self._settings, list(self._records), self._allowed is not None
            )

    def _allowed_set(self) -> AllowedSet | None:
        allowed = self._allowed
        space = self._space
        if allowed is None:
            return None
        return AllowedSet(space, lambda raws: as_verdict(allowed(space.to_user(raws))))

    def _continue(self, search: Search, allowed: Allowed | None) -> None:
        check_callable(allowed)
        if search.has_rule and allowed is None:
            raise ValueError(
                "this search was saved with a rule, which a file cannot hold. Pass it again as "
                "`allowed`, or pass `allowed=lambda point: True` to go on without it."
            )
        self._space, self._settings, self._records, _ = search
        self._allowed = allowed
        self._limits_can_move = True
        self._warn_once = WarnOnce()
        self._lock = threading.Lock()

    def _warn_of_dead(self, count: int) -> None:
        if count:
            message = (
                f"{count} asks are still pending long after later ones were told. Their workers "
                "were probably killed, so the optimizer counts them as lost. It learns sooner if "
                "you call tell(number, None) for each."
            )
            self._warn_once("dead", message)

    def _is_allowed(self, record: Record) -> bool:
        allowed = self._allowed_set()
        return allowed is None or allowed.accepts(record.params)

    def _snapshot(self) -> Snapshot:
        width = max((len(record.values) for record in self._records), default=1) or 1
        records = list(self._records)
        return Snapshot(
            self._space,
            records,
            (1.0,) * width,
            is_allowed=lambda row: self._is_allowed(records[row]),
            allows_point=lambda raws: self._is_allowed(Record(0, dict(raws))),
        )

    def _to_raw(
        self, point: Mapping[str, Any], proposed: Mapping[str, float] | None = None
    ) -> dict[str, float]:
        """`proposed` tells equal choices apart."""
        if set(point) != set(self._space.names):
            raise ValueError(f"point must have the keys {self._space.names}, got {list(point)}")
        params = {}
        for name, axis in self._space.axes.items():
            if proposed and isinstance(axis, ChoiceAxis):
                params[name] = proposed[name]
                continue
            try:
                params[name] = axis.to_raw(point[name])
            except ValueError as error:
                raise ValueError(f"point[{name!r}]: {error}") from None
            if not proposed and not axis.allows(params[name]):
                raise ValueError(f"point[{name!r}] must be in {axis.variable}, got {point[name]!r}")
        return params

    def _record_for(self, point: Mapping[str, Any] | int) -> Record:
        """The outstanding ask that `point` answers, or a new record."""
        running = {record.number: record for record in self._records if record.state == "running"}
        if isinstance(point, Mapping) and not isinstance(point, Suggestion):
            params = self._to_raw(point)
            asked = (record for record in running.values() if record.params == params)
            return next(asked, Record(len(self._records), params, is_given=True))
        number = point.number if isinstance(point, Suggestion) else point
        if not isinstance(number, numbers.Integral) or int(number) not in running:
            raise ValueError(
                f"point must be an outstanding ask (numbers {list(running)}) or a plain dict of "
                f"values; ask {number!r} is unknown or was already told"
            )
        record = running[int(number)]
        if isinstance(point, Suggestion) and not same_point(self._space, record, point):
            raise ValueError(
                f"point is not what ask {number} of this optimizer returned; "
                "tell a changed or foreign point as a plain dict"
            )
        return record


def same_point(space: Space, record: Record, point: Mapping[str, Any]) -> bool:
    asked = space.to_user(record.params)
    return set(point) == set(asked) and all(same_value(point[n], asked[n]) for n in asked)
