"""The user's own objects in a checkpoint."""

from __future__ import annotations

import base64
import pickle
from collections.abc import Callable
from typing import Any, cast

from ray import cloudpickle

from miso_samplers._formats.files import MALFORMED
from miso_samplers._formats.serialize import is_plain
from miso_samplers._space.allowed import check_callable

Allowed = Callable[[dict[Any, Any]], bool]


def pack(value: Any) -> dict[str, Any]:
    if is_plain(value):
        return {"value": value}
    return {"pickle": base64.b64encode(cloudpickle.dumps(value)).decode()}  # type: ignore[no-untyped-call]


def unpack(packed: dict[str, Any]) -> Any:
    return (
        packed["value"] if "value" in packed else pickle.loads(base64.b64decode(packed["pickle"]))
    )


def packed_rule(allowed: Allowed | None) -> dict[str, Any] | None:
    """As checkpoints hold it. It is packed at once, or Tune would fail at its first checkpoint."""
    check_callable(allowed)
    try:
        return None if allowed is None else pack(allowed)
    except (TypeError, pickle.PicklingError) as error:
        raise TypeError(f"allowed must be picklable, since checkpoints hold it: {error}") from error


def unpacked_rule(packed: dict[str, Any] | None) -> Allowed | None:
    try:
        return None if packed is None else cast(Allowed, unpack(packed))
    except (ImportError, KeyError, *MALFORMED) as error:
        raise ValueError(
            f"the saved search has a rule that cannot be loaded: {error}. Pass it again as "
            "MisoSearch(allowed=...), and restore into that."
        ) from error
