"""What to ship from a search, what it will score, and which ranges to widen."""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from miso_samplers._explain import snapshot_of
from miso_samplers._inspect.luck import Estimate, Luck
from miso_samplers._inspect.points import Points
from miso_samplers._inspect.range_ends import improving_ends
from miso_samplers._inspect.snapshot import Snapshot, TrialInfo
from miso_samplers._strategies.propose import one_thread

FEWEST_TRIALS, FEWEST_POINTS = 10, 3
NOTABLE_LUCK = 0.005  # as a share of the way from the best value to a poor one

logger = logging.getLogger("miso_samplers")


@dataclass(frozen=True)
class Recommendation:
    """The advice of `recommend`. Print it for a summary.

    Attributes:
        number: The complete, feasible trial that is most likely best when it is run again.
        params: Its parameter values by name.
        expected: Its mean score over new runs, in your own units and direction.
        deviation: The uncertainty of `expected`. The mean is within twice this about nine times
            in ten.
        at_bounds: By name, "low" or "high" where results still improve towards that end of a range.
        remarks: The summary's sentences on the best trial and on the ranges.

    Example:
        >>> from miso_samplers import minimize, recommend
        >>> result = minimize(lambda x: -x[0], [(0, 1)], max_evals=15, seed=0)
        >>> advice = recommend(result)
        >>> advice.params, advice.at_bounds
        ({'x0': 1.0}, {'x0': 'high'})
    """

    number: int
    params: dict[str, Any]
    expected: float
    deviation: float
    at_bounds: dict[str, str]
    remarks: tuple[str, ...] = field(default=(), repr=False)

    def __str__(self) -> str:
        params = [f"  {name} = {shown(value)}" for name, value in self.params.items()]
        score = f"Expected score in new runs: {self.expected:.5g} ± {self.deviation:.2g}."
        return "\n".join([f"Recommended: trial {self.number}", *params, score, *self.remarks])


def recommend(source: Any, *, objective: int | None = None) -> Recommendation:
    """The trial to ship. Where scores are noisy, the best trial is often just the luckiest.

    Args:
        source: Anything that `explain` takes, from any sampler. It is not changed.
        objective: Which of several objectives, by position.

    Example:
        >>> from miso_samplers import minimize, recommend
        >>> result = minimize(lambda x: (x[0] - 3) ** 2, [(0, 20)], integrality=[1], max_evals=15)
        >>> recommend(result).params
        {'x0': 3}
    """
    snapshot = snapshot_of(source)
    if objective is None and len(snapshot.signs) > 1:
        raise ValueError(
            f"the search has {len(snapshot.signs)} objectives; say which one to recommend for, "
            "as in recommend(source, objective=0)"
        )
    objective = snapshot.checked_objective(0 if objective is None else objective)
    best, sign = best_trial(snapshot, objective), snapshot.signs[objective]
    score = (best.values or ())[objective]
    scored = f"The best trial, {best.number}, scored {score:.5g}."
    if math.isinf(score):
        return Recommendation(best.number, best.params, score, math.inf, {}, (scored,))

    points = Points.of(snapshot, objective)
    with one_thread():
        if luck := modelled(snapshot, points):
            point, estimate = int(luck.ranking[0]), luck.estimate(int(luck.ranking[0]))
            ends = improving_ends(snapshot.space, luck)
        else:
            point, ends = int(points.eligible.argmax()), {}
            estimate = plain_estimate(points, point)
    pick = snapshot.describe(int(points.rows[point]))
    expected = sign * points.scaled.restore(estimate.mean)
    remarks: tuple[str, ...] = (f"{scored} There are too few different results to tell more.",)
    if luck:
        lucky = sign * (expected - score) / 2 > NOTABLE_LUCK * luck.reach * points.scaled.half_range
        remarks = f"{scored} {verdict(pick.number == best.number, lucky)}", range_advice(ends)
    deviation = 2 * estimate.deviation * points.scaled.half_range
    return Recommendation(pick.number, pick.params, expected, deviation, ends, remarks)


def best_trial(snapshot: Snapshot, objective: int) -> TrialInfo:
    records = snapshot.records
    valued = [
        i for i, r in enumerate(records) if r.state == "complete" and max(r.values) < math.inf
    ]
    if not (feasible := [row for row in valued if records[row].feasible]):
        cause = f"none of the {len(records)} trials is complete with a finite value"
        if valued:
            cause = f"all {len(valued)} trials with a result break a constraint"
        raise ValueError(f"there is no feasible result to recommend: {cause}")
    return snapshot.describe(min(feasible, key=lambda row: records[row].values[objective]))


def modelled(snapshot: Snapshot, points: Points) -> Luck | None:
    enough = points.counts.sum() >= FEWEST_TRIALS and len(points.rows) >= FEWEST_POINTS
    if not enough or not np.ptp(points.means) or not snapshot.space.dimension:
        return None
    try:
        return Luck(snapshot.space, points)
    except np.linalg.LinAlgError as error:
        logger.warning("The recommendation is made without a model: %s.", error)
        return None


def plain_estimate(points: Points, point: int) -> Estimate:
    """Without repeats, all differences between the trials might be noise."""
    variance, freedom = points.repeat_variance()
    if not freedom:
        variance = float(points.means.var(ddof=1)) if len(points.rows) > 1 else math.inf
    return Estimate(float(points.means[point]), math.sqrt(variance / points.counts[point]))


def verdict(is_pick: bool, lucky: bool) -> str:
    if not is_pick:
        return "Its lead looks like luck."
    return "Part of that looks like luck." if lucky else "That does not look like luck."


def range_advice(ends: dict[str, str]) -> str:
    if not ends:
        return "No range looks too narrow."
    names = ", ".join(f"{name} ({'lower' if e == 'low' else 'higher'})" for name, e in ends.items())
    return f"Results still improve at the end of a range. Widen it if you can: {names}."


def shown(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else repr(value)
