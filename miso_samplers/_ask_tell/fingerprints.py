"""Short texts that tell the data in a user's arguments apart, from one process to the next."""

from __future__ import annotations

import dataclasses
import hashlib
import numbers
from argparse import Namespace
from collections.abc import Iterable, Mapping, Sequence, Set
from datetime import date, timedelta
from enum import Enum
from pathlib import PurePath
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import sparse

SHOWN_WHOLE = (
    numbers.Number,
    np.generic,
    str,
    bytes,
    range,
    type(None),
    PurePath,
    Enum,
    date,
    timedelta,
)


def fingerprint(value: Any, within: tuple[int, ...] = ()) -> str:
    """Objects that are not data may differ from run to run for no reason, so they all look alike.

    `within` holds the containers around the value, since it may be one of them.
    """

    def each(items: Iterable[Any]) -> list[str]:
        return [fingerprint(item, (*within, id(value))) for item in items]

    if id(value) in within:
        return "object"
    if isinstance(value, SHOWN_WHOLE):
        return digest([f"'{value}" if isinstance(value, str) else str(value)])
    if isinstance(value, np.ndarray) and value.dtype != object:
        content = hashlib.sha256(value.tobytes()).hexdigest()
        return digest([str(value.dtype), str(value.shape), content])
    if isinstance(value, Mapping | Set) and not sparse.issparse(value):
        return digest(sorted(each(value.items() if isinstance(value, Mapping) else value)))
    parts = parts_of(value)
    return "object" if parts is None else digest(each(parts))


def parts_of(value: Any) -> Iterable[Any] | None:
    if isinstance(value, Sequence):
        return value
    if isinstance(value, np.ndarray):
        return value.shape, value.ravel().tolist()
    if sparse.issparse(value):
        rows, columns, entries = sparse.find(sparse.csr_matrix(value, copy=True))
        order = np.lexsort((columns, rows))
        return (
            value.shape,
            rows[order].astype(np.int64),
            columns[order].astype(np.int64),
            entries[order],
        )
    if isinstance(value, type):
        return None
    if hasattr(value, "iloc"):  # pandas
        named = value.items() if value.ndim == 2 else [(value.name, value)]
        return np.asarray(value.index), [(name, np.asarray(column)) for name, column in named]
    if hasattr(value, "__dlpack__") and hasattr(value, "tolist"):  # a tensor
        return [np.array(value.tolist())]
    if dataclasses.is_dataclass(value):
        return [{f.name: getattr(value, f.name, None) for f in dataclasses.fields(value)}]
    return [vars(value)] if isinstance(value, Namespace | SimpleNamespace) else None


def digest(texts: Sequence[str]) -> str:
    return hashlib.sha256(ascii(texts).encode()).hexdigest()[:32]


def version_1_fingerprint(value: Any) -> str:
    """It looked only at numbers, texts and arrays, in tuples."""
    if isinstance(value, np.ndarray) and value.dtype != object:
        return hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, tuple):
        return f"({', '.join(map(version_1_fingerprint, value))})"
    return str(value) if isinstance(value, numbers.Number | str) else "object"
