"""Bounds, starting points and constraints in SciPy's forms, checked and translated."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from miso_samplers._space.arrays import Floats
from miso_samplers._space.axes import axis_of
from miso_samplers._space.variables import Integer, Real, Variable

ConstraintFunction = Callable[[Floats], Any]


def box_space(bounds: Any, integrality: ArrayLike | None) -> dict[str, Variable]:
    if isinstance(bounds, Bounds):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    try:
        pairs = np.array(bounds, dtype=float)
    except (TypeError, ValueError):
        pairs = np.empty(0)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        raise ValueError(f"bounds must be Bounds or a list of (low, high) pairs, got {bounds!r}")
    flags = np.ravel(0 if integrality is None else integrality)
    if len(flags) not in (1, len(pairs)) or not np.isin(flags, (0, 1)).all():
        raise ValueError(
            f"integrality must hold {len(pairs)} flags, each 0 or 1; got {integrality!r}"
        )
    space: dict[str, Variable] = {}
    for i, whole in enumerate(np.broadcast_to(flags, len(pairs))):
        try:
            real = space[f"x{i}"] = Real(*pairs[i].tolist())
            if whole and math.ceil(real.low) > real.high:
                raise ValueError(f"no integer lies between {real.low} and {real.high}")
            if whole:
                space[f"x{i}"] = Integer(math.ceil(real.low), math.floor(real.high))
        except ValueError as error:
            raise ValueError(f"bounds[{i}]: {error}") from None
    return space


def start_points(
    x0: ArrayLike | None, space: dict[str, Variable], limit: int
) -> list[dict[str, Any]]:
    if x0 is None:
        return []
    rows = np.atleast_2d(np.asarray(x0, dtype=float))
    if rows.shape[1:] != (len(space),) or len(rows) > limit:
        raise ValueError(
            f"x0 must be at most max_evals points of length {len(space)}, got shape {rows.shape}"
        )
    points = [dict(zip(space, row, strict=True)) for row in rows.tolist()]
    for point in points:
        for name, value in point.items():
            if not axis_of(space[name]).allows(value):
                raise ValueError(
                    f"x0 must lie in the space: {name}={value} is not in {space[name]}"
                )
    return points


def call_on_array(function: Callable[[Floats], bool], point: dict[str, Any]) -> bool:
    """Pickles of a result name this function, so it keeps its place."""
    return function(np.array(list(point.values()), dtype=float))


def constraint_functions(constraints: Any) -> list[ConstraintFunction]:
    """Each form as a function whose results are at most 0 where it holds."""
    if isinstance(constraints, list | tuple):
        return [function for item in constraints for function in constraint_functions(item)]
    if constraints is None:
        return []
    if isinstance(constraints, LinearConstraint):
        return [between(constraints.A.dot, constraints.lb, constraints.ub)]
    if isinstance(constraints, NonlinearConstraint):
        return [between(constraints.fun, constraints.lb, constraints.ub)]
    if isinstance(constraints, dict) and constraints.get("type") == "ineq":
        return [lambda x: np.negative(constraints["fun"](x, *constraints.get("args", ())))]
    if callable(constraints):
        return [constraints]
    raise TypeError(
        "constraints must be functions, NonlinearConstraint, LinearConstraint or 'ineq' dicts, "
        f"got {constraints!r}"
    )


def constraint_data(constraints: Any) -> tuple[Any, ...]:
    """The numbers that define each constraint, as far as it shows any."""
    if isinstance(constraints, list | tuple):
        return tuple(data for item in constraints for data in constraint_data(item))
    if isinstance(constraints, LinearConstraint | NonlinearConstraint):
        matrix = constraints.A if isinstance(constraints, LinearConstraint) else None
        return ((matrix, np.asarray(constraints.lb, float), np.asarray(constraints.ub, float)),)
    if isinstance(constraints, dict):
        return (tuple(constraints.get("args", ())),)
    return () if constraints is None else ((),)


def between(function: ConstraintFunction, lower: Any, upper: Any) -> ConstraintFunction:
    if np.any(np.greater(lower, upper)):
        raise ValueError(f"constraints need lb <= ub, got lb={lower} and ub={upper}")
    if np.any(np.equal(lower, upper)):
        message = "An equality constraint holds at almost no real point; give it a tolerance."
        warnings.warn(message, stacklevel=2)

    def excesses(x: Floats) -> Floats:
        values, low, high = np.broadcast_arrays(np.ravel(function(x)), lower, upper)
        below = np.isfinite(low)
        above = np.isfinite(high)
        return np.concatenate([low[below] - values[below], values[above] - high[above]])

    return excesses
