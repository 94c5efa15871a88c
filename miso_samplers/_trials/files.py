"""Versioned JSON, written atomically."""

from __future__ import annotations

import json
import os
import uuid
from pathlib import Path
from typing import Any

VERSIONS = {"optimizer": 1, "searcher": 1, "sampler": 1}


def stamped(kind: str, content: dict[str, Any]) -> dict[str, Any]:
    return {"format": f"miso-samplers/{kind}", "version": VERSIONS[kind], **content}


def check_stamp(kind: str, state: Any, source: str) -> None:
    if not isinstance(state, dict) or state.get("format") != f"miso-samplers/{kind}":
        raise ValueError(f"{source} is not a saved miso-samplers {kind}")
    if state.get("version") != VERSIONS[kind]:
        raise ValueError(
            f"{source} has format version {state.get('version')}, but this release reads version "
            f"{VERSIONS[kind]}. It comes from a newer release; upgrade miso-samplers."
        )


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
    try:
        state: dict[str, Any] = json.loads(Path(path).read_bytes())
    except (json.JSONDecodeError, UnicodeDecodeError) as error:
        raise ValueError(f"{path} is truncated, or is not a saved {kind}: {error}") from error
    check_stamp(kind, state, str(path))
    return state
