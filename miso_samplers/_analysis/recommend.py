"""What to ship from a search, what it will score, and which ranges to widen."""

from __future__ import annotations

import logging
import math
import pickle
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from miso_samplers._analysis import sentences
from miso_samplers._analysis.points import Points
from miso_samplers._analysis.range_ends import improving_ends
from miso_samplers._analysis.requirements import Requirement, requirements_of
from miso_samplers._analysis.results import Results
from miso_samplers._analysis.shortlist import Front, as_measured, sure_enough
from miso_samplers._analysis.shrinkage import Estimate, Shrinkage
from miso_samplers._any_search import AnySearch, snapshot_of
from miso_samplers._space.arrays import Mask
from miso_samplers._surrogates.threads import one_thread

PICKLE_VERSION = 2
FEWEST_TRIALS = 10
FEWEST_POINTS = 3
NOTABLE_LUCK = 0.005  # as a share of the way from the best value to a poor one

logger = logging.getLogger("miso_samplers")


@dataclass(frozen=True)
class Recommendation:
    """The advice of `recommend`. Print it for a summary.

    Attributes:
        number: The complete, feasible, allowed trial that is most likely best when it is run again.
        params: Its parameter values by name.
        expected: Its mean score over new runs, in your own units and direction. For a
            balanced pick, that of the first objective.
        deviation: The uncertainty of `expected`. The mean is within twice this about nine times
            in ten.
        at_bounds: By name, "low" or "high" where results still improve towards that end of a range,
            unless it is a natural end, such as a count of 1 or a share of 0 or 1.
        remarks: The summary's sentences on the best trial and on the ranges.
        values: What the trial measured, one for each objective.
        trial_id: The id of Tune's trial; None elsewhere.
        config: The nested config that Tune's trial ran with; elsewhere the same as `params`.
        details: The summary's sentences on the trial's other objectives and its limits.

    Example:
        >>> from miso_samplers import minimize, recommend
        >>> result = minimize(lambda x: -x[0], [(0, 5)], max_evals=15, seed=0)
        >>> advice = recommend(result)
        >>> advice.params, advice.at_bounds
        ({'x0': 5.0}, {'x0': 'high'})
    """

    number: int
    params: dict[str, Any]
    expected: float
    deviation: float
    at_bounds: dict[str, str]
    remarks: tuple[str, ...] = field(default=(), repr=False)
    values: tuple[float, ...] = field(default=(), compare=False)
    trial_id: str | None = field(default=None, compare=False)
    config: dict[Any, Any] = field(default_factory=dict, repr=False, compare=False)
    details: tuple[str, ...] = field(default=(), repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "config", self.config or dict(self.params))

    def __str__(self) -> str:
        trial = sentences.numbered(self.number, self.trial_id)
        lines = [
            f"Recommended: trial {trial}",
            *(f"  {name} = {shown(value)}" for name, value in self.params.items()),
            f"Expected score in new runs: {self.expected:.5g} ± {self.deviation:.2g}.",
        ]
        return "\n".join([*lines, *self.details, *self.remarks])

    def __getstate__(self) -> dict[str, Any]:
        state = {**vars(self), "version": PICKLE_VERSION}
        if self.trial_id is not None:  # Tune's configs may hold lambdas, which `pickle` refuses
            from ray import cloudpickle

            objects = {name: state.pop(name) for name in ("params", "config")}
            state["objects"] = cloudpickle.dumps(objects)  # type: ignore[no-untyped-call]
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Version 1 had no key `version`, and ended with `remarks`."""
        if state.pop("version", 1) > PICKLE_VERSION:
            raise ValueError("this Recommendation is from a later release; upgrade miso-samplers")
        if "objects" in state:
            state.update(pickle.loads(state.pop("objects")))
        vars(self).update({"config": dict(state["params"]), **state})


class Pick(NamedTuple):
    """A trial and its score in new runs, which is signed so that lower is better.

    Attributes:
        shrinkage: The model behind the estimate; None if there were too few results for one.
        is_lucky: The trial's own score is notably better than `expected`.
    """

    row: int
    expected: float
    deviation: float
    shrinkage: Shrinkage | None = None
    is_lucky: bool = False


def recommend(
    source: AnySearch,
    *,
    objective: int | str | None = None,
    limits: Mapping[Any, float] | None = None,
) -> Recommendation:
    """The trial to ship. Where results are noisy, the best trial is often just the luckiest.

    The pick is likely to meet all constraints and `limits` again, and of the trials that are, none
    dominates it.

    Args:
        source: Anything that `explain` takes, from any sampler. It is not changed.
        objective: Which of several objectives is to be best, by position or by its metric's name.
            By default, the pick is a balanced point of their front.
        limits: By position or name, the worst value accepted for an objective, as in `{1: 50}`.
            A constraint's name moves its limit: in Tune to that value of the metric, elsewhere to
            that value of what you reported.

    Returns:
        A `Recommendation`. Print it for a summary.

    Raises:
        ValueError: If no trial qualifies. The message says how near the nearest came.

    Example:
        >>> from miso_samplers import minimize, recommend
        >>> result = minimize(lambda x: (x[0] - 3) ** 2, [(0, 20)], integrality=[1], max_evals=15)
        >>> recommend(result).params
        {'x0': 3}
    """
    snapshot = snapshot_of(source).with_pruned_winners()
    position = snapshot.checked_objective(0 if objective is None else objective)
    results = Results(snapshot)
    constraints, ceilings = requirements_of(results, limits)
    requirements = [*constraints, *ceilings.values()]
    qualified = as_measured(results, requirements)
    if not qualified.any():
        raise ValueError(sentences.why_none(results, constraints, list(ceilings.values())))

    with one_thread():
        eligible = sure_enough(qualified, requirements)
        front = Front(results, eligible) if len(snapshot.signs) > 1 else None
        if front is not None and objective is None:
            pick = best_of(results, position, np.arange(len(eligible)) == front.balanced())
            guide = modelled(results, Points.of(results, front.imbalance, eligible))
            verdict = sentences.BALANCE_RULE
            best = Front(results, qualified).balanced()
        else:
            pick = best_of(results, position, eligible if front is None else front.members)
            guide = pick.shrinkage
            best = best_measured(results, position, qualified)
            verdict = on_best_trial(results, position, pick, best, eligible, requirements)
        ends = improving_ends(snapshot.space, guide, requirements) if guide else {}
        details = sentences.outlooks(results, requirements, pick.row)

    remarks = [verdict, *sentences.on_the_pick(snapshot, pick.row)]
    has_repeats = len(set(results.groups[results.complete])) < results.complete.sum()
    if not has_repeats and (pick.row != best or pick.is_lucky):
        remarks += sentences.if_exact(results, pick.row, best)
    remarks += sentences.on_moved_limits(results)
    remarks += [sentences.range_advice(ends)] if guide else []
    remarks += sentences.on_pruned(results, position, pick.row, requirements)
    if front is not None:
        details.insert(0, sentences.measured(snapshot, pick.row, position))
        remarks += sentences.alternatives(snapshot, front.alternatives(pick.row).tolist())
    trial = snapshot.describe(pick.row)
    return Recommendation(
        trial.number,
        trial.params,
        snapshot.signs[position] * pick.expected,
        pick.deviation,
        ends,
        tuple(remarks),
        trial.values or (),
        trial.trial_id,
        snapshot.config_of(trial.number) if snapshot.config_of else {},
        tuple(details),
    )


def best_of(results: Results, objective: int, eligible: Mask) -> Pick:
    """The eligible trial that is most likely best in one objective when it is run again."""
    best = best_measured(results, objective, eligible)
    if math.isinf(results.values[best, objective]):
        return Pick(best, -math.inf, math.inf)
    points = Points.of(results, results.scores(objective), eligible)
    shrinkage = modelled(results, points)
    point = int(shrinkage.ranking[0] if shrinkage else points.eligible.argmax())
    estimate = shrinkage.estimate(point) if shrinkage else plain_estimate(points, point)
    row = int(points.rows[point])
    half_range = points.scaled.half_range
    expected = points.scaled.restore(estimate.mean)
    half_gap = expected / 2 - float(results.values[row, objective]) / 2
    is_lucky = shrinkage is not None and half_gap > NOTABLE_LUCK * shrinkage.span * half_range
    return Pick(row, expected, 2 * estimate.deviation * half_range, shrinkage, is_lucky)


def best_measured(results: Results, objective: int, among: Mask) -> int:
    """The row with the best value of one objective. The other objectives break ties."""
    rows = np.flatnonzero(among)
    values = results.values[rows]
    return int(rows[np.lexsort((*values.T[::-1], values[:, objective]))[0]])


def on_best_trial(
    results: Results,
    objective: int,
    pick: Pick,
    best: int,
    eligible: Mask,
    requirements: Sequence[Requirement],
) -> str:
    """What the best trial scored, and whether that would come again."""
    snapshot = results.snapshot
    score = snapshot.signs[objective] * results.values[best, objective]
    scored = f"The best trial, {sentences.trial_name(snapshot, best)}, scored {score:.5g}."
    if not eligible[best]:
        return f"{scored} {sentences.passed_over(results, requirements, best)}"
    if math.isinf(score):
        return scored
    if pick.shrinkage is None:
        return f"{scored} {sentences.TOO_FEW}"
    return f"{scored} {sentences.luck_verdict(pick.row == best, pick.is_lucky)}"


def modelled(results: Results, points: Points) -> Shrinkage | None:
    space = results.snapshot.space
    enough = points.counts.sum() >= FEWEST_TRIALS and points.is_result.sum() >= FEWEST_POINTS
    if not enough or not np.ptp(points.means) or not space.dimension:
        return None
    try:
        return Shrinkage(space, points)
    except np.linalg.LinAlgError as error:
        logger.warning("The recommendation is made without a model: %s.", error)
        return None


def plain_estimate(points: Points, point: int) -> Estimate:
    """Without repeats, all differences between the trials might be noise."""
    variance, freedom = points.repeat_variance()
    if not freedom:
        means = points.means[points.is_result]
        variance = float(means.var(ddof=1)) if len(means) > 1 else math.inf
    return Estimate(float(points.means[point]), math.sqrt(variance / points.counts[point]))


def shown(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else repr(value)
