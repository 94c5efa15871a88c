"""Variables and records as JSON data."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

from miso_samplers._space.variables import Categorical, Integer, Normal, Real, Variable
from miso_samplers._trials.records import Record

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


def load_variable(name: str, data: dict[str, Any], choices: Any = None) -> Variable:
    if choices is not None:
        return Categorical(choices)
    if data["kind"] != "categorical":
        return load_number(data)
    if any("object" in choice for choice in data["choices"]):
        raise ValueError(
            f"the choices of {name!r} are objects that a file cannot hold; "
            "pass the original space as `space`"
        )
    return Categorical([tuple(c["tuple"]) if "tuple" in c else c["value"] for c in data["choices"]])


def dump_record(record: Record) -> dict[str, Any]:
    fields = {
        name: vars(record)[name] for name in ("number", "params", "state", "constraints", "note")
    }
    return {**fields, "values": list(record.values), "reports": list(record.reports.items())}


def load_record(data: dict[str, Any]) -> Record:
    return Record(**{**data, "values": tuple(data["values"]), "reports": dict(data["reports"])})
