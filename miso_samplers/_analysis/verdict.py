"""The summary's sentences on the baseline: whether the pick beats it, and by which changes."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from miso_samplers._analysis import wording
from miso_samplers._analysis.pick import Pick
from miso_samplers._analysis.results import Results
from miso_samplers._analysis.sentences import trial_name
from miso_samplers._analysis.wording import listed, rounded, shown
from miso_samplers._formats.records import starting_points
from miso_samplers._history.snapshot import Snapshot
from miso_samplers._space.choices import choice_key, same_params

MOST_CHANGES_NAMED = 3
LEAST_SHARE_NAMED = 0.05  # of the gain


def verdict(results: Results, pick: Pick, baseline: int | None, broke_a_limit: bool) -> str:
    """`broke_a_limit` says that the baseline cannot be kept."""
    snapshot = results.snapshot
    own = trial_name(snapshot, pick.row)
    recommended = wording.recommended(own)
    if baseline is None or pick.gain is None or pick.gain_range is None:
        has_start = any(starting_points(snapshot.records))
        return recommended + " The starting point has no score to compare with." * has_start
    other = f"the baseline, trial {trial_name(snapshot, baseline)},"
    if results.groups[baseline] == results.groups[pick.row]:
        if (results.groups[results.complete | results.pruned] == results.groups[baseline]).all():
            return f"{recommended} It is the baseline, and no other point has a score."
        return f"No gain: {other} is as good as any. Keep it."
    gain, low, high = (rounded(y, pick.gain.deviation) for y in (pick.gain.mean, *pick.gain_range))
    amount = f"{gain} (90% range: {low} to {high})"
    if pick.gain_range[0] > 0:
        text = f"{recommended} It beats {other} by {amount}."
    elif broke_a_limit or len(snapshot.signs) > 1:
        text = f"{recommended} Its gain over {other} is {amount}."
    else:
        text = f"No clear gain: {other} may be as good as any. Trial {own} gains {amount}."
    if broke_a_limit:
        text += " The baseline breaks a limit or the rule."
    if not results.complete[baseline]:
        text += " The baseline was stopped, so that rests on a forecast."
    return text


def outlook(snapshot: Snapshot, objective: int, pick: Pick) -> str:
    score = snapshot.signs[objective] * pick.score.mean
    if pick.is_by_example:
        return wording.expected(score, pick.score.deviation, "on new examples")
    caveat = " One score a trial cannot show an overfitted split."
    return wording.expected(score, pick.score.deviation) + caveat * (pick.gain is not None)


def on_changes(
    snapshot: Snapshot,
    pick: Pick,
    baseline: int,
    parts: Mapping[str, float],
    simpler: Mapping[str, Any],
) -> list[str]:
    """Nothing, unless there is a clear gain to explain."""
    if pick.gain is None or pick.gain_range is None or pick.gain_range[0] <= 0:
        return []
    gain = pick.gain.mean
    old, new = (snapshot.describe(row).params for row in (baseline, pick.row))
    large = [name for name, part in parts.items() if part >= LEAST_SHARE_NAMED * gain]
    if not (named := large[:MOST_CHANGES_NAMED]):
        return []

    def change(name: str) -> str:
        before, after = (shown(side[name]) if name in side else "unset" for side in (old, new))
        return f"{name} {before} to {after} ({parts[name] / gain:.0%})"

    rest = len(parts) - len(named)
    others = [f"{rest} more ({1 - math.fsum(parts[n] for n in named) / gain:.0%})"] * bool(rest)
    lines = [f"The gain comes from: {', '.join([*map(change, named), *others])}."]
    if kept := fewer_changes(old, new, simpler):
        names = listed(kept) if len(kept) <= 2 * MOST_CHANGES_NAMED else f"{len(kept)} of them"
        tried = next(
            (t for t in snapshot.trials() if t.values and same_params(t.params, simpler)), None
        )
        advice = f"That is trial {tried.number}." if tried else "To check, enqueue simpler."
        lines.append(f"Changing only {names} should keep most of it. {advice}")
    return lines


def fewer_changes(
    old: Mapping[str, Any], new: Mapping[str, Any], simpler: Mapping[str, Any]
) -> list[str]:
    """The names of those in `simpler`, unless it is the pick."""
    if same_params(simpler, new):
        return []
    return [
        n for n, value in simpler.items() if n in old and choice_key(old[n]) != choice_key(value)
    ]
