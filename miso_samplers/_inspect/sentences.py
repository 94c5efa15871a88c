"""The wording of a recommendation's summary, and of its errors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from miso_samplers._inspect.requirements import Requirement
from miso_samplers._inspect.results import Results
from miso_samplers._inspect.shortlist import SURE_ENOUGH, as_measured
from miso_samplers._inspect.snapshot import Snapshot
from miso_samplers._space.arrays import Mask

BALANCE_RULE = (
    "It is the balanced point of the front: with each objective scaled to the front's range, "
    "its worst one is the least bad."
)
TOO_FEW = "There are too few different results to tell more."


def trial_name(snapshot: Snapshot, row: int) -> str:
    """Its number, and Tune's id if it has one."""
    number = snapshot.records[row].number
    trial_id = snapshot.trial_ids.get(number)
    return str(number) if trial_id is None else f"{number} ({trial_id})"


def all_values(snapshot: Snapshot, row: int) -> str:
    values = snapshot.describe(row).values or ()
    return ", ".join(f"{snapshot.label(k)} = {value:.5g}" for k, value in enumerate(values))


def measured(snapshot: Snapshot, row: int, objective: int) -> str:
    return f"That is {snapshot.label(objective)}. The trial measured {all_values(snapshot, row)}."


def alternatives(snapshot: Snapshot, rows: Sequence[int]) -> list[str]:
    lines = [f"  trial {trial_name(snapshot, row)}: {all_values(snapshot, row)}" for row in rows]
    return ["Alternatives along the front:", *lines] if lines else []


def forecast(results: Results, requirement: Requirement, row: int) -> str:
    """What a trial's point is expected to measure against one bound."""
    bound = requirement.bound
    model = requirement.noise_model
    if np.isnan(requirement.pooled[row]):
        return "not measured"
    if model is None:
        return f"measured {bound.value_at(requirement.pooled[row]):.5g}"
    excess, error = model.expected(results.points[row])
    return f"expected {bound.value_at(excess):.4g} ± {error:.2g} in new runs"


def outlooks(results: Results, requirements: Sequence[Requirement], row: int) -> list[str]:
    """A line for each requirement: its bound, the expected value, and how sure that is."""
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


def better_pruned(
    snapshot: Snapshot, objective: int, pick: int, limits: Mapping[int, Requirement]
) -> list[str]:
    """A sentence on the pruned trials that ended better than the pick, and broke no limit."""
    ceilings = {k: limit.bound.sign * limit.bound.value for k, limit in limits.items()}
    last_values = {}
    for row, record in enumerate(snapshot.records):
        if record.state == "pruned" and record.feasible and record.ends_finite:
            last = record.values or (record.reports[max(record.reports)],)
            within = all(value <= ceilings.get(k, value) for k, value in enumerate(last))
            if within and objective < len(last):
                last_values[row] = last[objective]
    better = [r for r, y in last_values.items() if y < snapshot.records[pick].values[objective]]
    if not better:
        return []
    best = min(better, key=last_values.__getitem__)
    value = snapshot.signs[objective] * last_values[best]
    others = f" So did {len(better) - 1} more." if len(better) > 1 else ""
    return [
        f"Trial {trial_name(snapshot, best)} counts as pruned, but ended better, at {value:.5g}."
        f"{others} Only complete trials are recommended."
    ]


def why_none(
    results: Results, constraints: Sequence[Requirement], limits: Sequence[Requirement]
) -> str:
    """The message for a search in which no trial qualifies."""
    count = int(results.complete.sum())
    if not count:
        cause = f"none of the {len(results.complete)} trials is complete with a finite value"
        return f"there is no feasible result to recommend: {cause}"
    feasible = as_measured(results, constraints)
    if not feasible.any():
        cause = f"all {count} trials with a result break a constraint"
        nearest = nearest_miss(results, results.complete, constraints)
        return f"there is no feasible result to recommend: {cause}. {nearest}"
    return f"no trial is within the limits. {nearest_miss(results, feasible, limits)}"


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
