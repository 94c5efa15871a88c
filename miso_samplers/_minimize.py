"""`minimize`, in the style of `scipy.optimize`."""

from __future__ import annotations

import inspect
import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult

from miso_samplers._explain import TrialInfo, explain
from miso_samplers._optimizer import Optimizer, as_floats
from miso_samplers._types import Floats
from miso_samplers._variables import Integer, Real, Variable

ConstraintFunction = Callable[[Floats], Any]


def minimize(
    fun: Callable[..., float],
    bounds: Bounds | Sequence[tuple[float, float]],
    *,
    args: tuple[Any, ...] = (),
    integrality: ArrayLike | None = None,
    constraints: Any = (),
    x0: ArrayLike | None = None,
    max_evals: int = 100,
    strategy: str = "auto",
    seed: int | None = None,
    n_startup_trials: int | None = None,
    callback: Callable[..., Any] | None = None,
    progress: bool = False,
) -> OptimizeResult:
    """Minimize an expensive function of integer and real variables.

    Args:
        fun: Called as `fun(x, *args)` with a float array. NaN marks a failed evaluation.
        bounds: `Bounds`, or a (low, high) pair for each variable. Both ends are included.
        integrality: True for each variable that takes only whole numbers.
        constraints: One or several of: a function of x whose results must all be at most 0,
            `NonlinearConstraint`, `LinearConstraint`, SciPy's "ineq" dict (at least 0).
        x0: A point, or rows of points, to evaluate first.
        max_evals: The number of evaluations, those of `x0` included.
        callback: Called after each evaluation with the best x, or with the result so far if its
            parameter is named `intermediate_result`. Return True or raise StopIteration to stop.
        progress: Show a progress bar.

    Returns:
        An `OptimizeResult` with `x`, `fun`, `maxcv`, `nfev`, `success`, `message`, `history` (an
        `OptimizeResult` for each evaluation) and the `optimizer` that ran the search.
    """
    from tqdm.auto import tqdm

    if not callable(fun) or not (callback is None or callable(callback)):
        raise TypeError(f"fun and callback must be callable, got {fun!r} and {callback!r}")
    if max_evals is None:
        raise TypeError("max_evals must be an integer, got None")
    space = box_space(bounds, integrality)
    optimizer = Optimizer(
        space, strategy=strategy, seed=seed, max_evals=max_evals, n_startup_trials=n_startup_trials
    )
    starts, limits = start_points(x0, space, max_evals), constraint_functions(constraints)
    args = args if isinstance(args, tuple) else (args,)
    message, nfev = "The budget of evaluations is spent.", 0
    with tqdm(total=max_evals, disable=not progress, unit="eval") as bar:
        while nfev < max_evals:
            point = starts[nfev] if nfev < len(starts) else optimizer.ask()
            if getattr(point, "step", None) == "repeat":
                optimizer._records.pop()
                message = "Every point of the space was evaluated."
                break
            x = np.array(list(point.values()), dtype=float)
            value = fun(x.copy(), *args)
            if value is not None and len(as_floats("the result of fun", value)) != 1:
                raise ValueError(f"fun must return one number, got {value!r}")
            excesses = [y for limit in limits for y in np.ravel(limit(x.copy()))]
            optimizer.tell(point, value, constraints=excesses)
            nfev += 1
            bar.update()
            if progress and (best := optimizer.best) and best.values:
                bar.set_postfix(best=best.values[0], refresh=False)
            if callback and wants_to_stop(callback, best_result(optimizer, nfev)):
                message = "The callback asked to stop."
                break

    result = best_result(optimizer, nfev)
    if not result.fun < math.inf:
        message = "No evaluation returned a finite value."
    elif result.maxcv > 0:
        message = "No feasible point was found."
    result.update(
        success=result.fun < math.inf and result.maxcv == 0,
        message=message,
        history=[trial_result(trial) for trial in explain(optimizer)],
        optimizer=optimizer,
    )
    return result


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
            f"integrality must hold a 0 or 1 for each of {len(pairs)} variables, got {integrality!r}"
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
            if not space[name]._allows(value):
                raise ValueError(
                    f"x0 must lie in the space: {name}={value} is not in {space[name]}"
                )
    return points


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


def between(function: ConstraintFunction, lower: Any, upper: Any) -> ConstraintFunction:
    if np.any(np.greater(lower, upper)):
        raise ValueError(f"constraints need lb <= ub, got lb={lower} and ub={upper}")
    if np.any(np.equal(lower, upper)):
        message = "An equality constraint holds at almost no real point; give it a tolerance."
        warnings.warn(message, stacklevel=2)

    def excesses(x: Floats) -> Floats:
        values, low, high = np.broadcast_arrays(np.ravel(function(x)), lower, upper)
        below, above = np.isfinite(low), np.isfinite(high)
        return np.concatenate([low[below] - values[below], values[above] - high[above]])

    return excesses


def trial_result(trial: TrialInfo) -> OptimizeResult:
    return OptimizeResult(
        x=np.array(list(trial.params.values()), dtype=float),
        fun=trial.values[0] if trial.values else math.nan,
        maxcv=max([0.0, *trial.constraints.values()]),
    )


def best_result(optimizer: Optimizer, nfev: int) -> OptimizeResult:
    result = trial_result(optimizer.best or optimizer._snapshot().describe(0))
    result.nfev = nfev
    return result


def wants_to_stop(callback: Callable[..., Any], result: OptimizeResult) -> bool:
    try:
        names = set(inspect.signature(callback).parameters)
    except ValueError:  # some built-ins have no signature
        names = set()
    try:
        if names == {"intermediate_result"}:
            return bool(callback(intermediate_result=result))
        return bool(callback(result.x))
    except StopIteration:
        return True
