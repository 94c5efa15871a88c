"""How two methods compare, from their best-so-far curves of shape (seeds, trials)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from benchmarks.problems.base import Vector

BOOTSTRAP_SAMPLES = 200
Pairs = list[tuple[Vector, Vector]]  # ours and the peer's, by problem


def median_curve(curves: Vector) -> Vector:
    return np.asarray(np.median(curves, axis=0))


def speed_up(ours: Vector, peer: Vector) -> float:
    """The peer's trials over ours, for the median curves to reach the worse final value."""
    own, other = median_curve(ours), median_curve(peer)
    goal = max(own[-1], other[-1])
    return float((np.argmax(other <= goal) + 1) / (np.argmax(own <= goal) + 1))


def win_rate(ours: Vector, peer: Vector) -> float:
    """Over all pairs of runs, how often ours ends better; a tie counts half."""
    own, other = ours[:, -1, None], peer[None, :, -1]
    return float(np.mean((own < other) + 0.5 * (own == other)))


def geometric_mean(values: list[float]) -> float:
    return float(np.exp(np.mean(np.log(values))))


def bootstrap_interval(pairs: Pairs, statistic: Callable[[Pairs], float]) -> tuple[float, float]:
    """A 95% interval for a statistic of (ours, peer) by problem, resampling problems and seeds."""
    rng = np.random.default_rng(0)

    def resampled(curves: Vector) -> Vector:
        return curves[rng.integers(len(curves), size=len(curves))]

    values = []
    for _ in range(BOOTSTRAP_SAMPLES):
        chosen = [pairs[i] for i in rng.integers(len(pairs), size=len(pairs))]
        values.append(statistic([(resampled(ours), resampled(peer)) for ours, peer in chosen]))
    low, high = np.quantile(values, [0.025, 0.975])
    return float(low), float(high)


def mean_speed_up(pairs: Pairs) -> float:
    return geometric_mean([speed_up(*pair) for pair in pairs])


def mean_win_rate(pairs: Pairs) -> float:
    return float(np.mean([win_rate(*pair) for pair in pairs]))


def evaluations_to_solve(curves: Vector, start: float, tolerance: float) -> Vector:
    """Moré and Wild's test, for one curve a method: within `tolerance` of the way from `start` to
    the best value of any method. Infinite for a method that never gets there."""
    best = curves.min()
    solved = curves <= best + tolerance * (start - best)
    return np.where(solved.any(axis=1), solved.argmax(axis=1) + 1.0, np.inf)


def performance_ratios(evaluations: Vector) -> Vector:
    """Eq. 15, for shape (problems, methods)."""
    return np.asarray(evaluations / evaluations.min(axis=1, keepdims=True))


def profile(costs: Vector, limits: Vector) -> Vector:
    """Eqs. 16 and 17: the share of problems with a cost within each limit, (limits, methods)."""
    return np.asarray((costs[None] <= limits[:, None, None]).mean(axis=1))
