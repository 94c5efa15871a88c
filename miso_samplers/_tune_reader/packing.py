"""The user's own objects in a checkpoint."""

from __future__ import annotations

import base64
import pickle
from typing import Any

from ray import cloudpickle

from miso_samplers._formats.serialize import is_plain


def pack(value: Any) -> dict[str, Any]:
    if is_plain(value):
        return {"value": value}
    return {"pickle": base64.b64encode(cloudpickle.dumps(value)).decode()}  # type: ignore[no-untyped-call]


def unpack(packed: dict[str, Any]) -> Any:
    return (
        packed["value"] if "value" in packed else pickle.loads(base64.b64decode(packed["pickle"]))
    )
