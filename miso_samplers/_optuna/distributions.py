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

from miso_samplers._variables import Categorical, Integer, Real, Variable


def to_variable(name: str, distribution: BaseDistribution) -> Variable:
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
def number(whole: bool, low: Any, high: Any, log: bool, step: Any) -> Variable:
    return (Integer if whole else Real)(low, high, log=log, step=step)


def distinct_choices(choices: tuple[Any, ...]) -> Categorical:
    """The positions of the choices that Optuna can tell apart: to it, 1 and True are one."""
    Categorical(choices)  # refuses too many before the quadratic search below
    return Categorical([i for i, choice in enumerate(choices) if choices.index(choice) == i])


cached_choices = lru_cache(maxsize=4096)(distinct_choices)


def to_raw(distribution: BaseDistribution, variable: Variable, value: Any) -> float:
    raw = distribution.to_internal_repr(value)
    if isinstance(variable, Categorical):
        return float(variable.choices.index(raw))
    return float(int(raw)) if isinstance(variable, Integer) else raw


def to_value(distribution: BaseDistribution, variable: Variable, raw: float) -> Any:
    value = variable._to_user(raw)
    return distribution.to_external_repr(value) if isinstance(variable, Categorical) else value
