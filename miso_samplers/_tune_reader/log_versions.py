"""Earlier stored forms of the trial log, each brought to the next."""

from __future__ import annotations

import math
from typing import Any


def with_statuses(data: dict[str, Any]) -> dict[str, Any]:
    """Versions before 4 kept each trial's state, and when a scheduler may have ended it."""
    statuses = {"running": "running", "pruned": "abandoned", "failed": "error", "complete": "done"}
    ids = {number: trial_id for trial_id, number in data["numbers"].items()}
    for number, record in enumerate(data["records"]):
        end = data["cut_off"].get(ids.get(number))
        status = statuses[record["state"]] if number in ids else "given"
        record.update(status=status, ended_at=end, passed_on=-math.inf, final=False)
    return {"continued": max(data["last_seen"].values(), default=0) - 1, **data}


def with_marks(data: dict[str, Any]) -> dict[str, Any]:
    """Versions before 6 knew a report by its time alone."""
    for record in data["records"]:
        marks = {time: [time, value, None] for time, value in record["reports"]}
        end = record["ended_at"]
        passed_on = record["passed_on"]
        is_done = record["status"] == "done"
        record.update(
            last=marks.get(end, [end, None, None]) if end is not None else None,
            passed_on=[marks[passed_on]] if passed_on in marks else [],
            iterations=0,
            final=record["final"] or (is_done and end in (None, passed_on)),
            in_bracket=False,
        )
    return data
