"""The notes that a trial carries, as JSON text: a column of dicts would break pandas and SQL."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from optuna import Study
from optuna.trial import FrozenTrial

from miso_samplers._formats.records import Note
from miso_samplers._history.overdue import ENDED
from miso_samplers._optuna.reader import private

NOTE_ATTR = "miso:note"
NOTE_VERSION = 3
FORECAST_ATTR = "miso:forecast"
FORECAST_VERSION = 2
LONGEST = 60_000  # MySQL holds 64 KB in an attribute
EXPENDABLE = ("point", "asked", "fitted", ENDED)  # the first goes first
PREDICTION = ("predicted", "deviation", "calibration")  # each has an entry for each objective
LARGEST_HYPERPARAMETER = 20.0  # they are logarithms, and no fit goes beyond this

Check = Callable[[Any], bool]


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


def read_note(trial: FrozenTrial, n_objectives: int) -> tuple[Note, dict[str, float]]:
    """The note and the proposed point, less any part that this study cannot use.

    A trial may have been copied from another study, edited, or written by a later release. A note
    only helps the search, so none of that is an error.
    """
    stored = stored_with(trial, NOTE_ATTR, NOTE_VERSION)
    note = {key: stored[key] for key, fits in PARTS.items() if key in stored and fits(stored[key])}
    if any(len(note[key]) != n_objectives for key in PREDICTION if key in note):
        note = {key: part for key, part in note.items() if key not in PREDICTION}
    if not note.keys() >= set(PREDICTION):  # version 1 had only the mean
        note.pop("deviation", None)
    if "strategy" not in note:
        note.pop("phase", None)
    return note, note.pop("point", {})


def read_step(trial: FrozenTrial) -> object:
    """The step that proposed the trial, without the cost of checking the rest of its note."""
    return stored_with(trial, NOTE_ATTR, NOTE_VERSION).get("step")


def write_stop(study: Study, trial: FrozenTrial, band: Sequence[float] | None) -> None:
    """That the pruner has told the trial to stop after its reports so far, and with which forecast.

    It has its own attribute, as any sampler may have proposed that trial.
    """
    facts = {"reports": len(trial.intermediate_values), "band": band and list(band)}
    write_forecast(study, trial, facts)


def withdraw_stop(study: Study, trial: FrozenTrial) -> None:
    """For a trial that has run on, and may now."""
    if stopped_after(trial) is not None:
        write_forecast(study, trial, {})


def write_forecast(study: Study, trial: FrozenTrial, facts: Mapping[str, Any]) -> None:
    stored = {"version": FORECAST_VERSION, "number": trial.number, **facts}
    private.set_attr(study, trial, FORECAST_ATTR, json.dumps(stored, separators=(",", ":")))


def stopped_after(trial: FrozenTrial) -> int | None:
    """How many reports it had made when the pruner last told it to stop. Version 1 does not say."""
    count = stored_with(trial, FORECAST_ATTR, FORECAST_VERSION).get("reports")
    return count if is_count(count) else None


def read_forecast(trial: FrozenTrial) -> Note:
    """As a part of a note, or nothing."""
    band: Any = stored_with(trial, FORECAST_ATTR, FORECAST_VERSION).get("band")
    return {"forecast": band} if list_of(is_number)(band) and len(band) == 3 else {}


def stored_with(trial: FrozenTrial, attr: str, latest_version: int) -> dict[str, Any]:
    """Nothing, if it is damaged, from a later release, or copied from another trial."""
    stored = trial.system_attrs.get(attr)
    try:
        stored = json.loads(stored) if isinstance(stored, str) else stored  # early notes were dicts
    except (ValueError, RecursionError):
        return {}
    if (
        not isinstance(stored, dict)
        or stored.get("version") not in range(1, latest_version + 1)
        or stored.get("number") != trial.number
    ):
        return {}
    return stored


def is_text(value: Any) -> bool:
    return isinstance(value, str)


def is_count(value: Any) -> bool:
    return isinstance(value, int) and 0 <= value < 2**62


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and abs(value) <= sys.float_info.max


def is_hyperparameter(value: Any) -> bool:
    return is_number(value) and abs(value) <= LARGEST_HYPERPARAMETER


def is_phase(value: Any) -> bool:
    if not isinstance(value, dict) or not is_text(value.get("kind")):
        return False
    counts = ("index", "origin", "known_before") if value["kind"] == "local" else ("index",)
    return all(is_count(value.get(key)) for key in counts)


def list_of(fits: Check) -> Check:
    return lambda value: isinstance(value, list) and all(map(fits, value))


def dict_of(fits: Check) -> Check:
    return lambda value: isinstance(value, dict) and all(map(fits, value.values()))


PARTS: dict[str, Check] = {
    "strategy": is_text,
    "step": is_text,
    "point": dict_of(is_number),
    **dict.fromkeys(PREDICTION, list_of(is_number)),
    "fitted": dict_of(list_of(is_hyperparameter)),
    "phase": is_phase,
    "missing": is_count,
    ENDED: list_of(is_count),
    "allowed": lambda value: value is True,
    "asked": list_of(is_text),
    "warm_start": is_text,  # before version 3
}
