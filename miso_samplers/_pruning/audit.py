"""Stopped trials cannot prove the forecast wrong, as it is after an edit to the objective.

So after several trainings' worth of stopped steps, one trial runs to its end as an *audit*.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count, takewhile

import numpy as np

from miso_samplers._formats.records import Record
from miso_samplers._pruning.rungs import Rungs

# Tuned.
TRAININGS_PER_AUDIT = 6.0


def trial_to_audit(finished: Sequence[Record], rungs: Rungs) -> int | None:
    """The number of the trial that is to run to its end, or None if no audit is due.

    One falls due for each TRAININGS_PER_AUDIT of stopped steps since the last complete trial, and
    goes to the next trial that has not finished.
    """
    since = list(takewhile(lambda record: record.state != "complete", reversed(finished)))[::-1]
    stopped = [record for record in since if record.state == "pruned" and record.has_valid_curve]
    spent = np.cumsum([rungs.read(record).time for record in stopped]) / rungs.times[-1]
    audits_due = spent // TRAININGS_PER_AUDIT
    if not audits_due.any():
        return None
    taken = {record.number for record in since}
    return next(n for n in count(stopped[int(audits_due.argmax())].number) if n not in taken)
