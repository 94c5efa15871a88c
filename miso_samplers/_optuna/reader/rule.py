"""The option `allowed` in Optuna, which reveals a trial's parameters one at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, NoReturn

from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial

from miso_samplers._optuna.reader.distributions import to_axis, to_value
from miso_samplers._space.absent import (
    RULE_ERRORS,
    UndecidedError,
    is_known_to_hold,
    may_hold,
    raw_examples,
)
from miso_samplers._space.allowed import AllowedSet, as_verdict
from miso_samplers._space.axes import Axis
from miso_samplers._space.box import Space


class NotAskedError(KeyError):
    """Tells a missing parameter from a key that is missing in one of the user's own dicts."""


class MissingParametersError(Exception):
    """Ends a search for values, so that it can begin again with these `names` too."""

    def __init__(self, names: list[str]) -> None:
        self.names = names


class ParamsSoFar(dict[str, Any]):
    """Those of a trial that may ask for more.

    Attributes:
        read: The names that the rule has read.
        taken_as_whole: The rule has gone by which names there are, and so may yet judge otherwise.
    """

    def __init__(self, values: Mapping[str, Any]) -> None:
        super().__init__(values)
        self.read: set[str] = set()
        self.taken_as_whole = False

    def __getitem__(self, name: str) -> Any:
        self.read.add(name)
        return super().__getitem__(name)

    def __missing__(self, name: str) -> NoReturn:
        raise NotAskedError(name)

    def __contains__(self, name: object) -> bool:
        found = super().__contains__(name)
        self.taken_as_whole |= not found
        return found

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401

    def __iter__(self) -> Iterator[str]:
        self.taken_as_whole = True
        return super().__iter__()

    def __len__(self) -> int:
        self.taken_as_whole = True
        return super().__len__()

    def __getattribute__(self, attribute: str) -> Any:
        if attribute in ("keys", "values", "items", "copy"):
            self.taken_as_whole = True
        return super().__getattribute__(attribute)


class Violation(NamedTuple):
    """The rule's no to a trial so far. If it `is_final`, no later parameter can change it."""

    is_final: bool
    names: set[str]


class Answer(NamedTuple):
    """The rule's answer for a trial's values.

    Attributes:
        error: Why there is none, if the cause may be a parameter that is missing.
        is_final: No later parameter can change it.
        names: Those that it has read.
        absent: Those that it wanted, and that the trial lacks.
    """

    allows: bool
    error: Exception | None
    is_final: bool
    names: set[str]
    absent: list[str]


class ParameterRule:
    """The user's rule for one study.

    Attributes:
        distributions: The latest of each parameter, which gives raw values their meaning.
    """

    def __init__(self, allowed: Callable[[dict[str, Any]], bool]) -> None:
        self._allowed = allowed
        self.distributions: dict[str, BaseDistribution] = {}
        self._examples: dict[str, tuple[BaseDistribution, list[Any]]] = {}

    def learn(self, trials: Sequence[FrozenTrial], asked: Mapping[str, BaseDistribution]) -> None:
        for trial in trials:
            self.distributions.update(trial.distributions)
        self.distributions.update(asked)

    def user_values(self, raws: Mapping[str, float], axes: Mapping[str, Axis]) -> dict[str, Any]:
        known = self.distributions
        return {
            n: to_value(known[n], axes[n], r) for n, r in raws.items() if n in axes and n in known
        }

    def within(self, space: Space, settled: Mapping[str, Any], is_whole: bool) -> AllowedSet:
        """The allowed points of `space`, for a trial that already has the values `settled`.

        If there seem to be none, and unless the space `is_whole`, a parameter that nobody has
        asked for yet may still make a point allowed.
        """
        constants = {}
        for name, distribution in self.distributions.items():
            if name not in space.axes and (axis := to_axis(name, distribution)).size == 1:
                constants[name] = to_value(distribution, axis, axis.low)
        constants |= {name: value for name, value in settled.items() if name not in space.axes}

        def allowed_set(lenient: bool) -> AllowedSet:
            def accepts(raws: Mapping[str, float]) -> bool:
                found = self.violation(constants | self.user_values(raws, space.axes))
                return found is None or (lenient and not found.is_final)

            return AllowedSet(space, accepts)

        strict = allowed_set(lenient=False)
        return strict if is_whole or not strict.seems_empty() else allowed_set(lenient=True)

    def violation(self, values: Mapping[str, Any]) -> Violation | None:
        """None if the rule accepts a trial with these values so far, or cannot tell yet."""
        answer = self.answer(values)
        return None if answer.allows or answer.error else Violation(answer.is_final, answer.names)

    def accepts(self, values: Mapping[str, Any]) -> bool:
        return self.violation(values) is None

    def is_known_to_hold(self, params: Mapping[str, Any]) -> bool:
        """For a trial that has all its values."""
        return is_known_to_hold(lambda values: self.answer(values).allows, params)

    def answer(self, values: Mapping[str, Any]) -> Answer:
        """An error of the rule is raised, unless a missing parameter may have caused it."""
        calls: list[ParamsSoFar] = []
        absent: list[str] = []

        def call(stand_ins: Mapping[str, Any]) -> Any:
            calls.append(params := ParamsSoFar({**values, **stand_ins}))
            try:
                return self._allowed(params)
            except RULE_ERRORS as error:
                if missing := self._missing(error, params):
                    raise MissingParametersError(missing) from error
                raise

        error_of_copy: Any = None
        while True:
            allows, error = False, None
            try:
                examples = {name: self._examples_of(name) for name in absent}
                allows = may_hold(call, examples) if absent else as_verdict(call({}))
            except MissingParametersError as missing:
                absent += missing.names
                if not isinstance(missing.__cause__, NotAskedError):
                    error_of_copy = error_of_copy or missing.__cause__
                continue
            except RULE_ERRORS as found:
                if not absent and not calls[0].taken_as_whole:
                    raise
                error = found if isinstance(found, UndecidedError) else error_of_copy or found
            is_final = not any(params.taken_as_whole for params in calls)
            return Answer(allows, error, is_final, set().union(*(p.read for p in calls)), absent)

    def _missing(self, error: Exception, params: ParamsSoFar) -> list[str]:
        """The parameters for want of which the rule may have raised `error`."""
        if isinstance(error, NotAskedError):
            return [error.args[0]]
        if not params.taken_as_whole:
            return []
        # It has made a copy, as with `**params`. A wrong name here only makes it fail again.
        present = set(dict.keys(params))
        sought = error.args[:1] if isinstance(error, KeyError) else [getattr(error, "name", None)]
        known = [name for name in self.distributions if name not in present]
        return known or [name for name in sought if isinstance(name, str) and name not in present]

    def _examples_of(self, name: str) -> list[Any]:
        if (distribution := self.distributions.get(name)) is None:
            return []
        if name not in self._examples or self._examples[name][0] is not distribution:
            axis = to_axis(name, distribution)
            values = [to_value(distribution, axis, raw) for raw in raw_examples(axis)]
            self._examples[name] = distribution, values
        return self._examples[name][1]
