"""Counters and radius of the paper's strategies, replayed from the history.

Each note names the phase that its trial was proposed in. The latest phase is the current one, so
results that arrive late never undo a change of phase.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from miso_samplers._acquisition.context import Context, Proposal
from miso_samplers._formats.records import Note
from miso_samplers._space.arrays import Mask

# From the paper.
FIRST_RADIUS = 0.2  # parameter 3
SMALLEST_RADIUS = FIRST_RADIUS / 2**6  # parameter 4
SUCCESSES_TO_GROW = 3  # parameter 6
FEWEST_FAILURES_TO_SHRINK = 5  # parameter 7
MAX_HALVINGS = 5  # parameter 8


@dataclass(frozen=True)
class Phase:
    """`label` is what notes store: an index, a kind, and whatever else the kind needs."""

    label: Note
    rows: list[int]

    def next(self, kind: str, **details: Any) -> Phase:
        return Phase({"index": self.label["index"] + 1, "kind": kind, **details}, [])

    def labelled(self, proposal: Proposal) -> Proposal:
        return replace(proposal, note={"phase": self.label})

    def outcomes(self, context: Context, succeeded: Mask) -> list[bool]:
        return [bool(succeeded[row]) for row in self.rows if not context.history.running[row]]


def recorded_phases(context: Context, first_kind: str) -> list[Phase]:
    """The phases of this strategy, oldest first; at least one."""
    phases = {0: Phase({"index": 0, "kind": first_kind}, [])}
    for row, record in enumerate(context.history.records):
        label = record.note.get("phase")
        if label and record.note["strategy"] == context.strategy:
            if label["index"] not in phases:
                phases[label["index"]] = Phase(label, [])
            phases[label["index"]].rows.append(row)
    return [phases[index] for index in sorted(phases)]


def replay_radius(outcomes: list[bool], dimension: int) -> tuple[float, bool]:
    """The radius after these outcomes, and whether it ran out (Algorithm 4, steps 8 to 22)."""
    radius = FIRST_RADIUS
    successes = 0
    failures = 0
    halvings = 0
    ran_out = False
    for succeeded in outcomes:
        successes, failures = (successes + 1, 0) if succeeded else (0, failures + 1)
        if successes == SUCCESSES_TO_GROW:
            radius = min(FIRST_RADIUS, 2 * radius)
            successes = 0
        elif failures == max(FEWEST_FAILURES_TO_SHRINK, dimension):
            ran_out = ran_out or halvings == MAX_HALVINGS
            radius = max(SMALLEST_RADIUS, radius / 2)
            failures = 0
            halvings = halvings + 1
    return radius, ran_out
