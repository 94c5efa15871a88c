"""When two choices are the same, in one process and across studies."""

from __future__ import annotations

import ast
import math
import re
import zlib
from collections.abc import Iterator, Mapping
from enum import IntEnum
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

Key: TypeAlias = float | str
PRINTED_CALLABLE = re.compile(
    r"^<(?:built-in )?(?:function|class) '?(?:.*\.)?(\w+)(?:'| at \w+)?>$"
)
SPELLINGS = {"true": "True", "false": "False", "null": "None"}


class Name(str):
    """Stands for an object that is no longer at hand."""

    def __repr__(self) -> str:
        return str(self)


def choice_key(choice: Any) -> Key:
    """A number for a number, and else a text that survives JSON, a storage and a new process."""
    if isinstance(choice, Name):
        return str(choice)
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
    """It holds no address, and tells apart most lambdas and most objects of one class."""
    name = getattr(item, "__name__", None)
    if name == "<lambda>":
        code = item.__code__
        held = [cell.cell_contents for cell in item.__closure__ or ()] + list(
            item.__defaults__ or ()
        )
        body = code.co_code, code.co_names, [c for c in (*code.co_consts, *held) if is_simple(c)]
        return f"<lambda {zlib.crc32(repr(body).encode()):08x}>"
    if isinstance(name, str):
        return name
    if repr(item) == object.__repr__(item):
        fields = [f"{k}={v!r}" for k, v in getattr(item, "__dict__", {}).items() if is_simple(v)]
        return f"{type(item).__name__}({', '.join(fields)})"
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(item))


def is_simple(value: Any) -> bool:
    return value is None or isinstance(value, int | float | str)


def by_path(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    """A dict stands both whole, since it may be a choice, and as Tune would flatten it."""
    yield path, value
    for key, item in value.items() if isinstance(value, Mapping) else ():
        yield from by_path(item, f"{path}/{key}")


def same_value(a: Any, b: Any) -> bool:
    """Equality that also copes with NaN and arrays."""
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        return bool(np.array_equal(a, b))
    both_nan = isinstance(a, float) and isinstance(b, float) and math.isnan(a) and math.isnan(b)
    return a is b or both_nan or (a == b) is True or (a == b) is np.True_


class Likeness(IntEnum):
    """From NAME up, two values are the same option. The likest option wins."""

    NONE = 0
    TEXT = 1  # a table would write them alike
    NAME = 2
    COPY = 3  # their attributes agree too
    EQUAL = 4
    TYPE = 5  # 1 is equal to True, but this is closer
    IDENTICAL = 6


def likeness(option: Any, value: Any) -> Likeness:
    """Pickling makes unequal copies of functions and objects; a checkpoint keeps only names."""
    if option is value:
        return Likeness.IDENTICAL
    if Name not in (type(option), type(value)) and same_value(option, value):
        return Likeness.TYPE if type(option) is type(value) else Likeness.EQUAL
    keys = choice_key(option), choice_key(value)
    if keys[0] != keys[1]:
        return Likeness.TEXT if meaning(keys[0]) == meaning(keys[1]) else Likeness.NONE
    own, other = (choice_key(getattr(item, "__dict__", None)) for item in (option, value))
    return Likeness.COPY if own == other else Likeness.NAME


@lru_cache(maxsize=16_384)
def meaning(key: Key) -> Key:
    """The same for a value and for what a table or a CSV file makes of it: 3, 3.0 and "3"."""
    if isinstance(key, str) and isinstance(text := literal(key), str):
        text = PRINTED_CALLABLE.sub(r"\1", text.strip())
        key = choice_key(literal(SPELLINGS.get(text.lower(), text)))
    return float(f"{key:.12g}") if isinstance(key, float) else key


def literal(text: str) -> Any:
    """The value that Python writes like this, or else the text as a name."""
    try:
        return ast.literal_eval(text)
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        return Name(text)
