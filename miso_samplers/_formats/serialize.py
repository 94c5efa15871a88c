"""Variables and records as JSON data."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any, get_args

from miso_samplers._formats.records import Record, State
from miso_samplers._space.variables import Categorical, Integer, Normal, Real, Variable

NUMBERS: dict[str, type[Real | Integer]] = {"integer": Integer, "normal": Normal, "real": Real}


def is_plain(value: Any) -> bool:
    """Whether JSON returns it unchanged."""
    if type(value) is list:
        return all(map(is_plain, value))
    if type(value) is dict:
        return all(type(key) is str and is_plain(item) for key, item in value.items())
    return value is None or type(value) in (bool, int, float, str)


def dump_choice(choice: Any) -> dict[str, Any]:
    if type(choice) is tuple and is_plain(list(choice)):
        return {"tuple": list(choice)}
    return {"value": choice} if is_plain(choice) else {"object": type(choice).__name__}


def dump_variable(variable: Variable) -> dict[str, Any]:
    if isinstance(variable, Categorical):
        return {"kind": "categorical", "choices": [dump_choice(c) for c in variable.choices]}
    kind = next(name for name, cls in NUMBERS.items() if isinstance(variable, cls))
    return {"kind": kind, **asdict(variable)}


def load_number(data: dict[str, Any]) -> Real | Integer:
    return NUMBERS[data["kind"]](data["low"], data["high"], log=data["log"], step=data["step"])


def load_variable(data: dict[str, Any], choices: Any = None) -> Variable:
    if choices is not None:
        return Categorical(choices)
    if data["kind"] != "categorical":
        return load_number(data)
    return Categorical([tuple(c["tuple"]) if "tuple" in c else c["value"] for c in data["choices"]])


def dump_record(record: Record) -> dict[str, Any]:
    fields = {
        name: vars(record)[name] for name in ("number", "params", "state", "constraints", "note")
    }
    return {**fields, "values": list(record.values), "reports": list(record.reports.items())}


def load_records(stored: list[dict[str, Any]]) -> list[Record]:
    records = []
    for number, data in enumerate(stored):
        if data["number"] != number or data["state"] not in get_args(State):
            raise ValueError(
                f"trial {number} has the number {data['number']!r} and the state {data['state']!r}"
            )
        if data["state"] == "complete" and not data["values"]:
            raise ValueError(f"trial {number} is complete but has no value")
        record = Record(
            number,
            as_numbers(data["params"]),
            data["state"],
            tuple(map(float, data["values"])),
            as_numbers(data["constraints"]),
            {float(step): float(value) for step, value in data["reports"]},
            {**data["note"]},
            is_given="step" not in data["note"],
        )
        records.append(record)
    return records


def as_numbers(values: dict[str, Any]) -> dict[str, float]:
    return {name: float(value) for name, value in values.items()}
