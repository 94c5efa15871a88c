"""Optuna's distributions as the engine's variables."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from miso_samplers._space.axes import Axis, ChoiceAxis, NumberAxis
from miso_samplers._space.choices import choice_key
from miso_samplers._space.variables import Categorical, Integer, Real


def to_axis(name: str, distribution: BaseDistribution) -> Axis:
    """Equal distributions give the same object, which makes comparing trials cheap."""
    try:
        if isinstance(distribution, CategoricalDistribution):
            try:
                return cached_choices(distribution.choices)
            except TypeError:  # a choice is a list, or otherwise unhashable
                return distinct_choices(distribution.choices)
        if isinstance(distribution, FloatDistribution | IntDistribution):
            whole = isinstance(distribution, IntDistribution)
            return number(
                whole, distribution.low, distribution.high, distribution.log, distribution.step
            )
    except ValueError as error:
        raise ValueError(f"parameter {name!r}: {error}") from None
    raise TypeError(
        f"parameter {name!r} must have a float, int or categorical distribution, got {distribution}"
    )


@lru_cache(maxsize=4096)
def number(whole: bool, low: Any, high: Any, log: bool, step: Any) -> Axis:
    return NumberAxis((Integer if whole else Real)(low, high, log=log, step=step), open=True)


def distinct_choices(choices: tuple[Any, ...]) -> ChoiceAxis:
    """The positions of the choices that Optuna can tell apart: to it, 1 and True are one."""
    Categorical(choices)  # refuses too many before the quadratic search below
    positions = [i for i, choice in enumerate(choices) if choices.index(choice) == i]
    return ChoiceAxis(Categorical(positions), tuple(choice_key(choices[i]) for i in positions))


cached_choices = lru_cache(maxsize=4096)(distinct_choices)


def to_raw(distribution: BaseDistribution, axis: Axis, value: Any) -> float:
    raw = distribution.to_internal_repr(value)
    if isinstance(axis, ChoiceAxis):
        return float(axis.choices.index(raw))
    return float(int(raw)) if axis.integer else raw


def to_value(distribution: BaseDistribution, axis: Axis, raw: float) -> Any:
    value = axis.to_user(raw)
    return distribution.to_external_repr(value) if isinstance(axis, ChoiceAxis) else value
