"""What to ship from a search, what it gains and by which changes, and which ranges to widen."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from miso_samplers._analysis import account, sentences, verdict
from miso_samplers._analysis.changes import Changes
from miso_samplers._analysis.model import modelled
from miso_samplers._analysis.pick import Pick, baseline_row, best_measured, best_of
from miso_samplers._analysis.points import Points
from miso_samplers._analysis.range_ends import improving_ends
from miso_samplers._analysis.recommendation import Recommendation
from miso_samplers._analysis.requirements import Requirement, requirements_of
from miso_samplers._analysis.results import Results
from miso_samplers._analysis.shortlist import Front, as_measured, broke_nothing, sure_enough
from miso_samplers._analysis.shrinkage import Shrinkage
from miso_samplers._analysis.wording import rounded
from miso_samplers._any_search import AnySearch, snapshot_of
from miso_samplers._space.arrays import Mask
from miso_samplers._surrogates.threads import one_thread


def recommend(
    source: AnySearch,
    *,
    baseline: int | None = None,
    objective: int | str | None = None,
    limits: Mapping[Any, float] | None = None,
) -> Recommendation:
    """The trial to ship, and its gain over what you run today.

    Where results are noisy, the best trial is often just the luckiest. The pick is likely to meet
    all constraints and `limits` again, and of the trials that are, none dominates it.

    Args:
        source: Anything that `explain` takes, from any sampler. It is not changed.
        baseline: The number of the trial to compare with. By default, the first starting point
            that you gave, if any.
        objective: Which of several objectives is to be best, by position or by its metric's name.
            By default, the pick is a balanced point of their front.
        limits: By position or name, the worst value accepted for an objective, as in `{1: 50}`.
            A constraint's name moves its limit: in Tune to that value of the metric, elsewhere to
            that value of what you reported.

    Returns:
        A `Recommendation`. Print it for a summary.

    Raises:
        ValueError: If `baseline` has no score, or no trial qualifies. The message then says how
            near the nearest came.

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

    base = baseline_row(results, position, baseline)
    within_limits = broke_nothing(results, requirements)

    with one_thread():
        eligible = sure_enough(qualified, requirements)
        front = Front(results, eligible) if len(snapshot.signs) > 1 else None
        is_balanced = front is not None and objective is None
        if front is not None and is_balanced:
            balanced = np.arange(len(eligible)) == front.balanced()
            pick = best_of(results, position, balanced, np.zeros_like(balanced), base)
            model = modelled(snapshot.space, Points.of(results, front.imbalance, eligible))
            guide = Shrinkage(model) if model else None
            best = Front(results, qualified).balanced()
            on_luck = [sentences.BALANCE_RULE]
            on_later_trials = []
        else:
            among = eligible if front is None else front.members
            pick = best_of(results, position, among, results.pruned & within_limits, base)
            guide = pick.shrinkage
            best = best_measured(results, position, qualified)
            on_luck = [on_best_trial(results, position, pick, best, eligible, requirements)]
            on_later_trials = account.on_later_trials(results, position, qualified, pick)
        ends = improving_ends(snapshot.space, guide, requirements) if guide else {}
        on_limits = sentences.outlooks(results, requirements, pick.row)

        trial = snapshot.describe(pick.row)
        parts, simpler, on_changes = {}, None, []
        if base is not None and pick.gain is not None:
            model = pick.shrinkage.model if pick.shrinkage else None
            changes = Changes(results, model, base, pick.row)
            parts = changes.parts(pick.gain.mean)
            # In a balanced pick, a change may serve any of the objectives.
            simpler = dict(trial.params) if is_balanced else changes.simpler(requirements)
            on_changes = verdict.on_changes(snapshot, pick, base, parts, simpler)

    on_luck += how_to_settle(results, pick, best)
    outlook = [verdict.outlook(snapshot, position, pick)]
    on_front = []
    if front is not None:
        outlook = [sentences.measured(snapshot, pick.row, position), *outlook]
        on_front = sentences.alternatives(snapshot, front.alternatives(pick.row).tolist())
    cautions = [
        *sentences.on_the_pick(snapshot, pick.row),
        *sentences.on_moved_limits(results),
        *sentences.on_pruned(results, position, pick.row, requirements),
    ]
    on_ranges = [sentences.range_advice(ends)] if guide else []
    on_compute = [*account.on_stops(results), *on_later_trials]
    return Recommendation(
        trial.number,
        trial.params,
        snapshot.signs[position] * pick.score.mean,
        pick.score.deviation,
        ends,
        lines(on_luck, cautions, on_ranges, on_compute, on_front),
        trial.values or (),
        trial.trial_id,
        snapshot.config_of(trial.number) if snapshot.config_of else {},
        (*on_changes, *lines(on_limits)),
        base,
        None if pick.gain is None else pick.gain.mean,
        pick.gain_range,
        parts,
        simpler,
        verdict.verdict(results, pick, base, base is not None and not within_limits[base]),
        " ".join(outlook),
    )


def lines(*subjects: Sequence[str]) -> tuple[str, ...]:
    """One for the sentences on each subject."""
    return tuple(" ".join(subject) for subject in subjects if subject)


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
    name = sentences.trial_name(snapshot, best)
    scored = f"The best trial, {name}, scored {rounded(score, pick.score.deviation)}."
    if not eligible[best]:
        return f"{scored} {sentences.passed_over(results, requirements, best)}"
    if math.isinf(score):
        return scored
    if pick.shrinkage is None and not pick.is_lucky:
        return f"{scored} {sentences.TOO_FEW}"
    return f"{scored} {sentences.luck_verdict(pick.row == best, pick.is_lucky)}"


def how_to_settle(results: Results, pick: Pick, best: int) -> list[str]:
    """Where luck is in doubt. `best` is the pick as measured."""
    if pick.row == best and not pick.is_lucky:
        return []
    if pick.is_by_example:
        return ["Only new examples can settle that."]
    has_repeats = len(set(results.groups[results.complete])) < results.complete.sum()
    return [] if has_repeats else sentences.if_exact(results, pick.row, best)
