"""Whether a running trial has died, by how long the others were out.

Time is counted in trials, so that a seed repeats a run: a trial was *out* for as many trials as
began before it ended. The hosts do not keep that order. So the note of each proposal lists the
trials that have ended since the one before, and only trials with such a note make time pass.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from miso_samplers._formats.records import Record
from miso_samplers._space.arrays import Floats, Ints

ENDED = "ended"  # the key in a note

# Tuned.
# Only the latest ends show how the study is run today.
ENDS_FOR_WORKERS = 200
ENDS_FOR_MEAN = 30
LEAST_MEAN = 0.3  # is added to the mean time out, which is 0 with one worker
TAIL = 4.0  # in the end, to be out twice as long is 2 ** TAIL times rarer
OVERDUE_CHANCE = 0.005
LATE_CHANCE = 0.045


class OverdueTrials:
    """How long the study has waited for each trial, and what that suggests.

    Attributes:
        newly_ended: The numbers of the trials whose end no note has listed yet.
        overdue: The running trials that so many later ones have overtaken that nobody should wait.
        chance_if_alive: For each running trial, the chance that a live one would still be out.
        seem_dead: How many running trials are late, if that is more than there are workers; else 0.
    """

    def __init__(self, records: Sequence[Record]) -> None:
        states = np.array([record.state for record in records], dtype="U8")
        running = states == "running"
        timed = np.array([ENDED in record.note for record in records], dtype=bool)
        starts = np.cumsum(timed)
        now = int(timed.sum())
        seen_at: dict[int, int] = {}
        for record, start in zip(records, starts.tolist(), strict=True):
            for number in record.note.get(ENDED, ()):
                seen_at.setdefault(number, start - 1)
        ended = np.flatnonzero(timed & ~running)
        numbers = [records[row].number for row in ended.tolist()]
        self.newly_ended = [number for number in numbers if number not in seen_at]
        self.overdue = np.zeros(len(records), dtype=bool)
        self.chance_if_alive = np.ones(len(records))
        self.seem_dead = 0
        # A failed trial may have been dead for long before anyone said so.
        was_alive = states[ended] != "failed"
        if not was_alive.any() or not running.any():
            return

        ends = np.maximum([seen_at.get(number, now) for number in numbers], starts[ended])
        mean, workers = pace(starts[ended][was_alive], ends[was_alive])
        if len(ended) <= ENDS_FOR_WORKERS:  # the slowest of the first trials may still be out
            workers = max(workers, int(ends.min()))
        # A slow trial keeps its worker busy. Only a dead one lets more trials begin than that.
        suspects = running & timed
        if suspects.sum() >= workers:
            self.chance_if_alive[suspects] = chance_to_last(now + 1 - starts[suspects], mean)
        else:
            mean = max(mean, workers - 1)  # Little's law, which counts the slow ones too
        overtaken_by = np.cumsum(~running[::-1])[::-1]
        chances = chance_to_last(overtaken_by, mean)
        self.overdue = running & (chances < OVERDUE_CHANCE)
        if (count := int((chances[suspects] < LATE_CHANCE).sum())) > workers:
            self.seem_dead = count


def pace(starts: Ints, ends: Ints) -> tuple[float, int]:
    """How long the latest of these trials were out on average, and the most that were at once."""
    latest = np.argsort(ends, kind="stable")[-ENDS_FOR_WORKERS:]
    mean = float((ends - starts)[latest[-ENDS_FOR_MEAN:]].mean())
    begun = np.arange(1, len(latest) + 1)
    return mean, int(np.max(begun - np.searchsorted(ends[latest], np.sort(starts[latest]))))


def chance_to_last(lengths: Ints, mean: float) -> Floats:
    """The chance that a live trial is out so long: a Lomax tail, as run times have heavy ones."""
    return np.asarray((1 + lengths / (TAIL * (mean + LEAST_MEAN))) ** -TAIL)
