"""Earlier stored forms of the trial log. Each trial keeps the state that it was saved with."""

from __future__ import annotations

import math
from typing import Any


def up_to_date(data: dict[str, Any], version: int) -> dict[str, Any]:
    data = data if version >= 4 else with_statuses(data)
    for record in data["records"] if version < 7 else ():
        if version < 6:  # a report was known by its time alone
            end = record["ended_at"]
            record["final"] |= record["status"] == "done" and end in (None, record["passed_on"])
            record.update(last=None if end is None else [end, None, None], passed_on=[])
        if record["status"] == "done" and record["last"] is None:
            record["last"] = [None] * 3
        if record["status"] in ("done", "stopped"):
            record["status"] = ending(record, data["continued"], has_state=version >= 4)
    for record in data["records"] if version < 8 else ():
        add_times(record, data["continued"])
    for record in data["records"] if version < 9 else ():  # a partial point left no trace
        record["given"] = "step" not in record["note"]
    return data if version >= 7 else {**data, "recoveries": {}}


def add_times(record: dict[str, Any], continued: float) -> None:
    """Versions before 8 kept one time from which any trial had gone on, and marks of reports."""
    time = max((time for time, _ in record["reports"]), default=None)
    status = {"abandoned": "cut off", "ended": "unknown"}.get(record["status"], record["status"])
    record.update(
        status="stopped" if status in ("finished", "unknown") and not record["values"] else status,
        run=0,
        time=time,
        went_on_from=min(continued, -math.inf if time is None else time),
        continued_iteration=record["passed_on"][-1][0] if record["passed_on"] else None,
    )


def with_statuses(data: dict[str, Any]) -> dict[str, Any]:
    """Versions before 4 kept each trial's state, and when a scheduler may have ended it."""
    statuses = {"running": "running", "pruned": "abandoned", "failed": "error", "complete": "done"}
    ids = {number: trial_id for trial_id, number in data["numbers"].items()}
    for number, record in enumerate(data["records"]):
        end = data["cut_off"].get(ids.get(number))
        status = statuses[record["state"]] if number in ids else "given"
        record.update(status=status, ended_at=end, passed_on=None, final=False)
    return {"continued": max(data["last_seen"].values(), default=0) - 1, **data}


def ending(record: dict[str, Any], continued: float, has_state: bool) -> str:
    """Versions before 7 did not keep why a trial ended. `has_state` if they kept their guess."""
    if record["final"] or (record["status"] == "done" and record["last"] in record["passed_on"]):
        return "finished"
    is_outlasted = all(time <= continued for time, _ in record["reports"])
    if has_state and record["state"] == "complete" and (is_outlasted or record.get("in_bracket")):
        return "finished"
    return "stopped" if has_state and record["state"] == "pruned" else "ended"
