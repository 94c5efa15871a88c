"""The user's own objects: behind Tune's placeholders, and in checkpoints."""

from __future__ import annotations

import base64
import inspect
import pickle
from typing import Any

from ray import cloudpickle

from miso_samplers._trials.serialize import is_plain

OBJECT_TOKEN, FUNCTION_TOKEN = "__ref_ph", "__fn_ph"


def is_placeholder(value: Any) -> bool:
    tagged = type(value) is tuple and len(value) == 2 and isinstance(value[0], str)
    return tagged and value[0] in (OBJECT_TOKEN, FUNCTION_TOKEN)


def hidden_objects() -> dict[str, Any]:
    """The objects that Tune has replaced with placeholders, by the placeholder's hash.

    A user's starting point names the objects themselves, and Tune offers a searcher no way to
    look them up. Its table is a local variable of the call that sets the searcher up. If it is not
    there, such a point gets an error with advice.
    """
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_globals.get("__name__") == "ray.tune.tune":
            table = frame.f_locals.get("placeholder_resolvers") or {}
            return {
                resolver.hash: resolver.resolve()
                for resolvers in table.values()
                for resolver in resolvers
                if resolver.TOKEN == OBJECT_TOKEN
            }
        frame = frame.f_back
    return {}


def pack(value: Any) -> dict[str, Any]:
    if is_plain(value):
        return {"value": value}
    return {"pickle": base64.b64encode(cloudpickle.dumps(value)).decode()}  # type: ignore[no-untyped-call]


def unpack(packed: dict[str, Any]) -> Any:
    return (
        packed["value"] if "value" in packed else pickle.loads(base64.b64decode(packed["pickle"]))
    )
