"""The wording of a recommendation's summary, and of its errors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from miso_samplers._analysis.requirements import Requirement
from miso_samplers._analysis.results import Results
from miso_samplers._analysis.shortlist import SURE_ENOUGH, as_measured, broke_nothing
from miso_samplers._analysis.wording import numbered, rounded
from miso_samplers._history.snapshot import Snapshot
from miso_samplers._space.arrays import Mask
from miso_samplers._space.axes import Axis, ChoiceAxis

BALANCE_RULE = (
    "It is the balanced point of the front: with each objective scaled to the front's range, "
    "its worst one is the least bad."
)
TOO_FEW = "There are too few different results to tell more."


def trial_name(snapshot: Snapshot, row: int) -> str:
    number = snapshot.records[row].number
    return numbered(number, snapshot.trial_ids.get(number))


def all_values(snapshot: Snapshot, row: int) -> str:
    values = snapshot.describe(row).values or ()
    return ", ".join(f"{snapshot.label(k)} = {value:.5g}" for k, value in enumerate(values))


def measured(snapshot: Snapshot, row: int, objective: int) -> str:
    return (
        f"The trial measured {all_values(snapshot, row)}; its score is {snapshot.label(objective)}."
    )


def alternatives(snapshot: Snapshot, rows: Sequence[int]) -> list[str]:
    def described(row: int) -> str:
        values = ", ".join(f"{value:.3g}" for value in snapshot.describe(row).values or ())
        return f"trial {trial_name(snapshot, row)} at ({values})"

    return [f"Also on the front: {'; '.join(map(described, rows))}."] if rows else []


def forecast(results: Results, requirement: Requirement, row: int) -> str:
    """What a trial's point is expected to measure against one bound."""
    bound = requirement.bound
    model = requirement.noise_model
    if np.isnan(requirement.pooled[row]):
        return "not measured"
    if model is None:
        return f"measured {bound.value_at(requirement.pooled[row]):.5g}"
    excess, error = model.expected(results.points[row])
    return f"expected {rounded(bound.value_at(excess), error)} ± {error:.2g} in new runs"


def outlooks(results: Results, requirements: Sequence[Requirement], row: int) -> list[str]:
    """A sentence for each requirement: its bound, the expected value, and how sure that is."""
    lines = []
    for requirement in requirements:
        bound = requirement.bound
        text = forecast(results, requirement, row)
        if not np.isnan(requirement.pooled[row]):
            sureness = f"{min(requirement.chance[row], 0.99):.0%} sure to meet it"
            text += f", {sureness if requirement.noise_model else 'and taken to be exact'}"
        lines.append(f"The limit on {bound.label} is {bound.demand}: {text}.")
    if np.prod([requirement.chance[row] for requirement in requirements]) < SURE_ENOUGH:
        lines.append("No trial is sure to stay within the limits, and this one is the likeliest.")
    return lines


def passed_over(results: Results, requirements: Sequence[Requirement], row: int) -> str:
    weakest = min(requirements, key=lambda requirement: requirement.chance[row])
    return f"It may break the limit on {weakest.bound.label}: {forecast(results, weakest, row)}."


def luck_verdict(is_pick: bool, lucky: bool) -> str:
    if not is_pick:
        return "Its lead looks like luck."
    return "Part of that looks like luck." if lucky else "That does not look like luck."


def range_advice(ends: Mapping[str, str]) -> str:
    if not ends:
        return "No range looks too narrow."
    names = ", ".join(f"{name} ({'lower' if e == 'low' else 'higher'})" for name, e in ends.items())
    return f"Results still improve at the end of a range. Widen it if you can: {names}."


def if_exact(results: Results, pick: int, best: int) -> list[str]:
    """`best` is the pick as measured. One run of each point cannot tell noise from detail."""
    name = trial_name(results.snapshot, best)
    advice = "that score stands" if pick == best else f"take trial {name}"
    return [f"If your runs repeat exactly, {advice}. Run it again to see."]


def on_the_pick(snapshot: Snapshot, row: int) -> list[str]:
    """Sentences on a pick that today's search might not have proposed."""
    record = snapshot.records[row]
    axes = snapshot.space.axes
    outside = [
        name
        for name in snapshot.describe(row).params
        if name in axes and not is_within(axes[name], record.params.get(name))
    ]
    lines = [f"The pick lies outside today's range of {', '.join(outside)}."] if outside else []
    if record.number in snapshot.unchecked:
        lines.append(
            "The pick ran without the study's rule. To check it, load the study with "
            "MisoSampler(allowed=...)."
        )
    return lines


def on_moved_limits(results: Results) -> list[str]:
    return [
        f"The limit on {name!r} seems to have moved at trial {first}. Only the trials since then "
        "say where it is met."
        for name, first in results.history.moved_limits.items()
    ]


def is_within(axis: Axis, raw: float | None) -> bool:
    """A choice that is gone has no raw value."""
    return raw is not None and (isinstance(axis, ChoiceAxis) or axis.low <= raw <= axis.high)


def on_pruned(
    results: Results, objective: int, pick: int, requirements: Sequence[Requirement]
) -> list[str]:
    """Sentences on the pruned trials that were ahead of the pick, and broke no limit."""
    snapshot = results.snapshot
    history = results.history
    among = results.pruned & broke_nothing(results, requirements)
    to_beat = results.values[pick, objective]
    last_values = np.where(among, results.last_values[:, objective], np.nan)
    if count := int((last_values < to_beat).sum()):
        best = int(np.nanargmin(last_values))
        value = snapshot.signs[objective] * last_values[best]
        others = f" So did {count - 1} more." if count > 1 else ""
        lines = [
            f"Trial {trial_name(snapshot, best)} counts as pruned, but ended better, at "
            f"{value:.5g}.{others} Only complete trials are recommended."
        ]
    else:
        lines = []
    forecasts = np.where(
        among & ~history.undecided & (objective == 0), history.forecasts.middle, np.nan
    )
    if count := int((forecasts < to_beat).sum()):
        lines.append(
            f"The pruner may be stopping the best trials: {count} that it stopped, such as "
            f"{trial_name(snapshot, int(np.nanargmin(forecasts)))}, are forecast to beat the pick."
        )
    return lines


def why_none(
    results: Results, constraints: Sequence[Requirement], limits: Sequence[Requirement]
) -> str:
    """The message for a search in which no trial qualifies."""
    count = int((results.complete & results.allowed).sum())
    if not results.complete.any():
        return f"there is no feasible result to recommend: {why_none_is_complete(results)}"
    if not count:
        return "there is no feasible result to recommend: allowed is false for every complete trial"
    feasible = as_measured(results, constraints)
    if not feasible.any():
        cause = f"all {count} trials with a result break a constraint"
        measured = np.any([constraint.excesses > 0 for constraint in constraints], axis=0)
        among = measured & results.complete & results.allowed
        nearest = nearest_miss(results, among, constraints) if among.any() else ""
        return f"there is no feasible result to recommend: {cause}. {nearest}"
    return f"no trial is within the limits. {nearest_miss(results, feasible, limits)}"


def why_none_is_complete(results: Results) -> str:
    snapshot = results.snapshot
    records = snapshot.records
    rows = [row for row, r in enumerate(records) if r.state == "pruned" and r.curve.size]
    if not rows:
        return f"none of the {len(records)} trials is complete with a finite value"
    count = sum(record.state == "pruned" for record in records)
    share = f"all {count}" if count == len(records) else f"{count} of the {len(records)}"
    best = min(rows, key=lambda row: (not records[row].feasible, records[row].summaries.lowest))
    return (
        f"{share} trials were pruned, and none is complete. Trial {trial_name(snapshot, best)} has "
        f"the best report, {snapshot.signs[0] * records[best].summaries.lowest:.5g}. If you stop "
        "a trial because it has converged, return its value in place of raising TrialPruned."
    )


def nearest_miss(results: Results, among: Mask, requirements: Sequence[Requirement]) -> str:
    """Each miss counts as a share of the median miss of its bound, so units do not matter."""
    rows = np.flatnonzero(among)
    distances = np.zeros(len(rows))
    for requirement in requirements:
        misses = np.clip(np.nan_to_num(requirement.excesses[rows]), 0, 1e100)
        if misses.any():
            distances += misses / max(float(np.median(misses[misses > 0])), 1e-100)
    row = int(rows[distances.argmin()])
    broken = [
        f"{r.bound.label} is {r.bound.value_at(r.excesses[row]):.5g} and must be {r.bound.demand}"
        for r in requirements
        if r.excesses[row] > 0
    ]
    return f"The nearest is trial {trial_name(results.snapshot, row)}: {'; '.join(broken)}."
