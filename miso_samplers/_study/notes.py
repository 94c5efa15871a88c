"""The note that a trial carries, as JSON text: a column of dicts would break pandas and SQL."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

from optuna import Study
from optuna.trial import FrozenTrial

from miso_samplers._study import private
from miso_samplers._trials.records import Note

NOTE_ATTR, NOTE_VERSION = "miso:note", 3
LONGEST = 60_000  # MySQL holds 64 KB in an attribute
EXPENDABLE = ("point", "asked", "fitted")  # the first goes first


def write_note(study: Study, trial: FrozenTrial, note: Note, point: Mapping[str, float]) -> None:
    """`point` shows other workers the proposal before its values are asked for."""
    stored = {"version": NOTE_VERSION, "number": trial.number, **note, "point": dict(point)}
    while len(json.dumps(text := json.dumps(stored, separators=(",", ":")))) > LONGEST:
        key = next(key for key in EXPENDABLE if stored.get(key))
        stored[key] = first_half(stored[key])
    private.set_attr(study, trial, NOTE_ATTR, text)


def first_half(items: Any) -> Any:
    kept = list(items)[: len(items) // 2]
    return {key: items[key] for key in kept} if isinstance(items, dict) else kept


def read_note(trial: FrozenTrial) -> tuple[Note, dict[str, float]]:
    """The note and the proposed point, unless they were copied here or are of a later format."""
    stored = trial.system_attrs.get(NOTE_ATTR, {})
    note = json.loads(stored) if isinstance(stored, str) else dict(stored)  # before version 3
    if (
        note.pop("version", 0) not in range(1, NOTE_VERSION + 1)
        or note.pop("number") != trial.number
    ):
        return {}, {}
    return note, note.pop("point")
