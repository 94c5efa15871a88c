"""`minimize`, in the style of `scipy.optimize`."""

from __future__ import annotations

import inspect
import math
import os
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult

from miso_samplers._analysis.explain import explain
from miso_samplers._any_search import WarmStart
from miso_samplers._ask_tell.checkpoint import Checkpoint
from miso_samplers._ask_tell.optimizer import Optimizer
from miso_samplers._ask_tell.scipy_arguments import (
    box_space,
    call_on_array,
    constraint_data,
    constraint_functions,
    start_points,
)
from miso_samplers._history.snapshot import TrialInfo
from miso_samplers._history.values import as_floats
from miso_samplers._space.allowed import check_callable
from miso_samplers._space.arrays import Floats

STOPPED = "The callback asked to stop."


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
    warm_start: WarmStart | None = None,
    allowed: Callable[[Floats], bool] | None = None,
    callback: Callable[..., Any] | None = None,
    progress: bool = False,
    checkpoint: str | os.PathLike[str] | None = None,
) -> OptimizeResult:
    """Minimize an expensive function of integer and real variables.

    Args:
        fun: Called as `fun(x, *args)` with a float array. NaN marks a failed evaluation.
        bounds: `Bounds`, or a (low, high) pair for each variable. Both ends are included.
        args: Further arguments of `fun`.
        integrality: True for each variable that takes only whole numbers.
        constraints: One or several of: a function of x whose results must all be at most 0,
            `NonlinearConstraint`, `LinearConstraint`, SciPy's "ineq" dict (at least 0).
        x0: A point, or rows of points, to evaluate first.
        max_evals: The number of evaluations, those of `x0` included.
        strategy: "auto", or one of the paper's: "cs", "rs", "tv", "sm", "ei", "so-mi", "cstv",
            "cstv-local" or "cstv-orbit".
        seed: The same seed repeats a run.
        n_startup_trials: The size of the starting design.
        warm_start: An earlier search to learn from, or a list: anything that `explain` takes, or
            what `from_table` returns.
        allowed: A cheap function of x that says whether `fun` may be called there. Only `x0` can
            break it.
        callback: Called after each evaluation with the best x, or with the result so far if its
            parameter is named `intermediate_result`. Return True or raise StopIteration to stop.
        progress: Show a progress bar.
        checkpoint: A file that is written after every evaluation. The same call again goes on
            from it, and may raise `max_evals`.

    Returns:
        An `OptimizeResult` with `x`, `fun`, `maxcv`, `nfev`, `success`, `message`, `history` (an
        `OptimizeResult` for each evaluation) and the `optimizer` that ran the search.

    Raises:
        TypeError, ValueError: For a bad argument, or a `checkpoint` of another problem. Errors of
            `fun` pass through.

    Example:
        >>> from miso_samplers import minimize
        >>> def cost(x):
        ...     return (x[0] - 3.2) ** 2 + (x[1] - 1) ** 2
        >>> result = minimize(cost, [(0, 10), (-5, 5)], integrality=[1, 0], max_evals=30, seed=0)
        >>> result.x.round(1).tolist()
        [3.0, 1.0]
    """
    if not callable(fun) or not (callback is None or callable(callback)):
        raise TypeError(f"fun and callback must be callable, got {fun!r} and {callback!r}")
    if max_evals is None:
        raise TypeError("max_evals must be an integer, got None")
    space = box_space(bounds, integrality)
    check_callable(allowed)
    rule = None if allowed is None else partial(call_on_array, allowed)
    optimizer = Optimizer(
        space,
        strategy=strategy,
        seed=seed,
        max_evals=max_evals,
        n_startup_trials=n_startup_trials,
        warm_start=warm_start,
        allowed=rule,
    )
    starts = start_points(x0, space, max_evals)
    limits = constraint_functions(constraints)
    args = args if isinstance(args, tuple) else (args,)
    store = None
    if checkpoint is not None:
        data = {"args": args, "constraints": constraint_data(constraints)}
        store = Checkpoint(checkpoint, starts, data)
        optimizer._continue(store.resume(optimizer._search(), seed), rule)
    optimizer._limits_can_move = False  # the constraints are the same functions throughout
    message = "The budget of evaluations is spent."
    nfev = len(optimizer._records)
    if (
        store
        and store.stopped
        and callback
        and wants_to_stop(callback, best_result(optimizer, nfev))
    ):
        message = STOPPED
        max_evals = nfev
    shown = progress_bar(nfev, max_evals) if progress else nullcontext()
    with shown as bar, store or nullcontext():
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
            if store:
                store.save(optimizer._search())
            if bar is not None:
                bar.set_postfix(best=best_result(optimizer, nfev).fun, refresh=False)
                bar.update()
            if callback and wants_to_stop(callback, best_result(optimizer, nfev)):
                message = STOPPED
                if store:
                    store.save(optimizer._search(), stopped=True)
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
    optimizer._limits_can_move = True  # the user may go on with it
    return result


def progress_bar(done: int, total: int) -> Any:
    from tqdm.auto import tqdm  # Optuna requires it

    return tqdm(initial=done, total=total, unit="eval")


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
