"""The option `allowed` in Optuna, which reveals a trial's parameters one at a time."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial

from miso_samplers._optuna.trial_tree import outwards
from miso_samplers._optuna_reader import private
from miso_samplers._optuna_reader.distributions import to_axis, to_value
from miso_samplers._space.allowed import AllowedSet, as_verdict, names_in
from miso_samplers._space.axes import Axis
from miso_samplers._space.box import Space
from miso_samplers._warn_once import WarnOnce

MOST_LEVELS = 10_000  # of one parameter, tried for a value that mends a trial


class NotAskedError(KeyError):
    """Tells a missing parameter from a key that is missing in one of the user's own dicts."""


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


class Objection(NamedTuple):
    """The rule's no to a trial so far. If it `is_final`, no later parameter can change it."""

    is_final: bool
    names: set[str]


class ParameterRule:
    """The user's rule for one study. A rule that reads a missing parameter cannot tell yet."""

    def __init__(self, allowed: Callable[[dict[str, Any]], bool]) -> None:
        self._allowed = allowed
        self._distributions: dict[str, BaseDistribution] = {}
        self._warn_once = WarnOnce()

    def learn(self, trials: Sequence[FrozenTrial], asked: Mapping[str, BaseDistribution]) -> None:
        """Keep the latest distribution of each parameter, which gives raw values their meaning."""
        for trial in trials:
            self._distributions.update(trial.distributions)
        self._distributions.update(asked)

    def user_values(self, raws: Mapping[str, float], axes: Mapping[str, Axis]) -> dict[str, Any]:
        known = self._distributions
        return {
            n: to_value(known[n], axes[n], r) for n, r in raws.items() if n in axes and n in known
        }

    def within(self, space: Space, settled: Mapping[str, Any], is_whole: bool) -> AllowedSet:
        """The allowed points of `space`, for a trial that already has the values `settled`.

        If there seem to be none, and unless the space `is_whole`, the hope is on parameters that
        nobody has asked for yet.
        """
        constants = {}
        for name, distribution in self._distributions.items():
            if name not in space.axes and (axis := to_axis(name, distribution)).size == 1:
                constants[name] = to_value(distribution, axis, axis.low)
        constants |= {name: value for name, value in settled.items() if name not in space.axes}

        def allowed_set(hopes: bool) -> AllowedSet:
            def accepts(raws: Mapping[str, float]) -> bool:
                found = self.objection(constants | self.user_values(raws, space.axes))
                return found is None or (hopes and not found.is_final)

            return AllowedSet(space, accepts)

        strict = allowed_set(hopes=False)
        return strict if is_whole or not strict.seems_empty() else allowed_set(hopes=True)

    def objection(self, values: Mapping[str, Any]) -> Objection | None:
        """None if the rule accepts a trial with these values so far, or cannot tell yet."""
        params = ParamsSoFar(values)
        try:
            answer = self._allowed(params)
        except Exception as error:
            # An error may come from a copy that lacks a parameter. If not, `check` raises it.
            if isinstance(error, NotAskedError) or params.taken_as_whole:
                return None
            raise
        return None if as_verdict(answer) else Objection(not params.taken_as_whole, params.read)

    def accepts(self, values: Mapping[str, Any]) -> bool:
        return self.objection(values) is None

    def mend(
        self, settled: Mapping[str, Any], name: str, axis: Axis, wanted: float
    ) -> float | Objection:
        """The raw value nearest to `wanted` that meets no objection, or else all objections."""
        joined = Objection(True, set())
        for raw in nearest_first(axis, wanted):
            found = self.objection({**settled, **self.user_values({name: raw}, {name: axis})})
            if found is None:
                return raw
            joined = Objection(joined.is_final and found.is_final, joined.names | found.names)
        return joined

    def check(self, study: Study, trial: FrozenTrial) -> None:
        """Say so if a complete trial broke the rule, or if that reads a name which no trial has.

        Any error of the rule that `objection` took for a missing parameter is raised here.
        """
        try:
            is_allowed = as_verdict(self._allowed(ParamsSoFar(trial.params)))
        except Exception as error:
            if (name := self._missing_parameter(error, trial.params)) is None:
                raise
            if name not in self._distributions:
                self.learn(private.all_trials(study), {})
            if name not in self._distributions:
                self._warn_once(
                    name,
                    f"allowed reads the parameter {name!r}, which no trial has asked for, so it "
                    f"did not apply to trial {trial.number}. Unless {name!r} belongs to a branch "
                    "that has not run yet, it is misspelt. The trials have "
                    f"{sorted(self._distributions)}.",
                )
            return
        is_imposed = private.enqueued_params(trial) or private.wrapper_params(study)
        if not is_allowed and not is_imposed:
            warnings.warn(
                f"Trial {trial.number} ran with {trial.params}, though allowed is false there. "
                "Optuna does not tell a sampler of a parameter that has one value, nor which "
                "parameter is a trial's last. Ask for those with one value first. recommend will "
                "not pick this trial, but study.best_trial may.",
                stacklevel=2,
            )

    def _missing_parameter(self, error: Exception, params: Mapping[str, Any]) -> str | None:
        """A name that `error` quotes, and that the rule stops missing once it is there."""
        for name in names_in(error):
            try:
                if name not in params:
                    self._allowed({**params, name: 1})
                    return name
            except Exception as other:  # noqa: BLE001 (the made-up value may not suit the rule)
                if name not in names_in(other):
                    return name
        return None


def nearest_first(axis: Axis, start: float) -> list[float]:
    """`start` and the other raw values of `axis`, or MOST_LEVELS of them, by their distance."""
    count = int(min(axis.size, MOST_LEVELS))
    raws = [
        *outwards(axis, start, count if axis.step else 0),
        *axis.from_unit(np.linspace(0, 1, count)),
    ]
    return sorted(dict.fromkeys(map(float, raws)), key=lambda raw: abs(raw / 2 - start / 2))
