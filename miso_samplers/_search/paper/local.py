"""The l-step (Algorithm 6): a local solver on the real variables, turned inside out.

The solver is run from its start for every proposal. It gets recorded values until it asks for
points that have none, and one of those becomes the proposal.
"""

from __future__ import annotations

import warnings

import numpy as np
from scipy.optimize import minimize

from miso_samplers._history.history import History
from miso_samplers._space.arrays import Floats, Ints

# Tuned.
FIRST_STEP = 0.02
# Each gradient costs an evaluation for each variable, and the c-step may yet leave this basin.
GRADIENT_EVALUATIONS = 36
FEWEST_ITERATIONS = 4

# Numerical guards.
DIFFERENCE_STEP = 1e-6
TOLERANCE = 1e-9
FEASIBILITY_MARGIN = 1e-7  # SQP nears a boundary from outside; aim just inside it
FAILED = 1e6


class Unevaluated(Exception):  # noqa: N818
    """Suspends the solver. `points` is empty if all that it waits for is running."""

    def __init__(self, points: Floats) -> None:
        self.points = points


class Replay:
    """The recorded outcomes as a function of the real variables of row `origin`."""

    def __init__(self, history: History, origin: int) -> None:
        self._history = history
        self._space = history.space
        self._base = self._space.snap(np.nan_to_num(history.points[[origin]]))[0]
        self.free = self._space.movable & ~self._space.discrete & ~np.isnan(self._base)
        self.start = self._base[self.free]
        self._rows = {key: row for row, key in reversed(list(enumerate(history.keys.tolist())))}
        # Only the origin's constraints: the solver must see the same problem in every replay.
        self._names = sorted(history.records[origin].constraints)

    def __call__(self, x: Floats) -> Floats:
        """Shape (len(x), 1 + constraints), with NaN rows for points that fail or are forbidden."""
        points = np.tile(self._base, (len(x), 1))
        points[:, self.free] = np.clip(
            x, self._space.lower[self.free], self._space.upper[self.free]
        )
        allowed = self._history.allowed
        wanted = allowed.contains(points) if allowed else np.ones(len(x), dtype=bool)
        points = points[wanted]
        rows = [self._rows.get(key, -1) for key in self._space.keys(points).tolist()]
        if any(row < 0 or self._history.running[row] for row in rows):
            raise Unevaluated(points[np.array(rows) < 0])
        outcomes = np.full((len(x), 1 + len(self._names)), np.nan)
        outcomes[wanted] = self._outcomes(rows)
        return outcomes

    def _outcomes(self, rows: list[int] | Ints) -> Floats:
        outcomes = np.full((len(rows), 1 + len(self._names)), np.nan)
        for outcome, row in zip(outcomes, rows, strict=True):
            if self._history.complete[row]:
                record = self._history.records[row]
                outcome[:] = [
                    record.values[0],
                    *(record.constraints.get(n, 0) for n in self._names),
                ]
        outcomes[~(np.abs(outcomes) < 1e150).all(axis=1)] = np.nan
        return outcomes

    def known_before(self, number: int) -> tuple[Floats, Floats]:
        """The points and outcomes of earlier trials that differ only in the real variables."""
        history = self._history
        offsets = np.nan_to_num(history.points, nan=-1) - np.nan_to_num(self._base, nan=-1)
        same = (np.abs(offsets[:, ~self.free]) < 1e-12).all(axis=1)
        rows = np.flatnonzero(same & history.inside & (history.numbers < number))
        outcomes = self._outcomes(rows)
        usable = ~np.isnan(outcomes[:, 0])
        return history.points[rows][usable][:, self.free], outcomes[usable]


def difference_jacobian(evaluate: Replay, x: Floats) -> Floats:
    """Shape (outputs, d), by forward differences; backward at a bound or after a failure."""
    steps = np.where(x + DIFFERENCE_STEP <= 1, DIFFERENCE_STEP, -DIFFERENCE_STEP)
    outcomes = evaluate(np.vstack([x, x + np.diag(steps)]))
    slopes = (outcomes[1:] - outcomes[0]) / steps[:, None]
    failed = np.isnan(slopes[:, 0])
    if failed.any() and not np.isnan(outcomes[0, 0]):
        slopes[failed] = (outcomes[0] - evaluate((x - np.diag(steps))[failed])) / steps[
            failed, None
        ]
    return np.asarray(np.nan_to_num(slopes).T)


def quasi_newton(evaluate: Replay, start: Floats) -> None:
    """SciPy's SLSQP stands in for `fmincon`: both are SQP methods with a BFGS update."""
    norms = np.linalg.norm(difference_jacobian(evaluate, start), axis=1)
    if not norms.any():
        return
    # The first Hessian is the identity, so the objective's scale sets the first step's length.
    scales = np.where(norms > 0, norms, 1.0)
    scales[0] /= FIRST_STEP
    offsets = np.append(evaluate(start[None])[0, 0], -FEASIBILITY_MARGIN * scales[1:])

    def outputs(x: Floats) -> Floats:
        return np.asarray(np.nan_to_num((evaluate(x[None])[0] - offsets) / scales, nan=FAILED))

    def slopes(x: Floats) -> Floats:
        return np.ascontiguousarray(difference_jacobian(evaluate, x) / scales[:, None])

    limits = {"type": "ineq", "fun": lambda x: -outputs(x)[1:], "jac": lambda x: -slopes(x)[1:]}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        minimize(
            lambda x: outputs(x)[0],
            start,
            jac=lambda x: slopes(x)[0],
            method="SLSQP",
            bounds=[(0, 1)] * len(start),
            constraints=[limits] if len(scales) > 1 else [],
            options={
                "maxiter": max(GRADIENT_EVALUATIONS // len(start), FEWEST_ITERATIONS),
                "ftol": TOLERANCE,
            },
        )
