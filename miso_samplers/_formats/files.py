"""Versioned JSON, written atomically."""

from __future__ import annotations

import json
import os
import pickle
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

# Every earlier version is read too. Later ones only add keys, or are converted where they are read.
VERSIONS = {
    "optimizer": 4,
    "searcher": 9,
    "sampler": 4,
    "pruner": 1,
    "scheduler": 1,
    "checkpoint": 2,
    "warm start": 2,
    "verdicts": 1,
}
MALFORMED = (
    AttributeError,
    EOFError,
    IndexError,
    OverflowError,
    TypeError,
    ValueError,
    pickle.UnpicklingError,
    zlib.error,
)


def stamped(kind: str, content: dict[str, Any]) -> dict[str, Any]:
    return {"format": f"miso-samplers/{kind}", "version": VERSIONS[kind], **content}


def check_stamp(kind: str, state: Any, source: str) -> None:
    if not isinstance(state, dict) or state.get("format") != f"miso-samplers/{kind}":
        raise ValueError(f"{source} is not a saved miso-samplers {kind}")
    version = state.get("version")
    if type(version) is not int or version < 1:
        raise damage(kind, source, f"its version is {version!r}")
    if version > VERSIONS[kind]:
        raise ValueError(
            f"{source} has format version {version}, but this release reads up to version "
            f"{VERSIONS[kind]}. It comes from a newer release; upgrade miso-samplers."
        )


def damage(kind: str, source: object, cause: object) -> ValueError:
    return ValueError(f"{source} is truncated, or is not a saved {kind}: {cause}")


@contextmanager
def reading(kind: str, source: object) -> Iterator[None]:
    """Around code that takes stored data apart, so that any fault in them gets one clear error."""
    try:
        yield
    except KeyError as error:
        raise damage(kind, source, f"the key {error} is missing") from error
    except RecursionError:
        raise damage(kind, source, "it is nested too deeply") from None
    except MALFORMED as error:
        raise damage(kind, source, error) from error


def write(path: str | os.PathLike[str], state: dict[str, Any]) -> None:
    target = Path(path)
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("w", encoding="utf-8") as file:
            file.write(json.dumps(state))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def read(kind: str, path: str | os.PathLike[str]) -> dict[str, Any]:
    content = Path(path).read_bytes()
    with reading(kind, path):
        state: dict[str, Any] = json.loads(content)
    check_stamp(kind, state, str(path))
    return state
