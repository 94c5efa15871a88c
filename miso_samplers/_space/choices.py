"""When two choices are the same, in one process and across studies."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

Key: TypeAlias = float | str


def choice_key(choice: Any) -> Key:
    """A number for a number, and else a text that survives JSON, a storage and a new process."""
    if isinstance(choice, np.generic | np.ndarray):
        choice = choice.tolist()
    if isinstance(choice, int | float) and abs(choice) < 1e300:
        return float(choice)
    if isinstance(choice, list | tuple):
        return f"[{', '.join(str(choice_key(item)) for item in choice)}]"
    if isinstance(choice, Mapping):
        return f"{{{', '.join(sorted(f'{k!r}: {choice_key(v)}' for k, v in choice.items()))}}}"
    return repr(choice) if isinstance(choice, str) else readable_name(choice)


def readable_name(item: Any) -> str:
    name = getattr(item, "__name__", None)
    return name if isinstance(name, str) else re.sub(r" at 0x[0-9a-fA-F]+", "", repr(item))


def same_value(a: Any, b: Any) -> bool:
    """Equality that also copes with NaN and arrays."""
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        return bool(np.array_equal(a, b))
    both_nan = isinstance(a, float) and isinstance(b, float) and math.isnan(a) and math.isnan(b)
    return a is b or both_nan or (a == b) is True or (a == b) is np.True_
