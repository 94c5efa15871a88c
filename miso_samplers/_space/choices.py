"""When two choices are the same, in one process and across studies."""

from __future__ import annotations

import ast
import math
import re
import unicodedata
import zlib
from collections.abc import Iterator, Mapping, Sequence
from enum import IntEnum
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

Key: TypeAlias = float | str
PRINTED_CALLABLE = re.compile(
    r"^<(?:built-in )?(?:function|class) '?(?:.*\.)?(\w+)(?:'| at \w+)?>$"
)
# Beside a letter. Other marks tell choices apart, as in "unet++", "l1_1" or "1e-3".
WORD_BREAK = re.compile(r"(?<=[^\W\d_])(?<!\de)[ _-]+(?=[^\W_])|(?<=\d)[ _-]+(?=[^\W\d_])")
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
    WORDS = 1  # as "rms-prop" and "RMSprop"
    LETTERS = 2  # as "Adam" and "adam"
    TEXT = 3  # a table would write them alike
    NAME = 4
    COPY = 5  # their attributes agree too
    EQUAL = 6
    TYPE = 7  # 1 is equal to True, but this is closer
    IDENTICAL = 8


def likeness(option: Any, value: Any) -> Likeness:
    """Pickling makes unequal copies of functions and objects; a checkpoint keeps only names."""
    if option is value:
        return Likeness.IDENTICAL
    if Name not in (type(option), type(value)) and same_value(option, value):
        return Likeness.TYPE if type(option) is type(value) else Likeness.EQUAL
    if (found := key_likeness(choice_key(option), choice_key(value))) < Likeness.NAME:
        return found
    own, other = (choice_key(getattr(item, "__dict__", None)) for item in (option, value))
    return Likeness.COPY if own == other else Likeness.NAME


def key_likeness(a: Key, b: Key) -> Likeness:
    """`likeness` as far as keys can show it."""
    if a == b:
        return Likeness.NAME
    if meaning(a) == meaning(b):
        return Likeness.TEXT
    texts = [text_of(key).casefold() for key in (a, b)]
    if texts[0] == texts[1]:
        return Likeness.LETTERS
    return (
        Likeness.WORDS if len({WORD_BREAK.sub("", text) for text in texts}) == 1 else Likeness.NONE
    )


def likest(key: Key, choices: Sequence[Key]) -> list[Key]:
    """Those of `choices` that are most like `key`, if any is."""
    if key in choices:
        return [key]
    grades = [key_likeness(choice, key) for choice in choices]
    top = max(grades, default=Likeness.NONE)
    found = [choice for choice, grade in zip(choices, grades, strict=True) if grade == top]
    return [] if top == Likeness.NONE else found[:1] if top == Likeness.TEXT else found


@lru_cache(maxsize=16_384)
def text_of(key: Key) -> str:
    """The text behind a choice's key, trimmed."""
    inner: Any = literal(key) if isinstance(key, str) and key[:1] in "'\"" else key
    return unicodedata.normalize("NFKC", str(inner)).strip()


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


def same_params(a: Mapping[str, Any], b: Mapping[str, Any]) -> bool:
    """A storage may turn a tuple into a list."""
    return a.keys() == b.keys() and all(choice_key(a[n]) == choice_key(b[n]) for n in a)
