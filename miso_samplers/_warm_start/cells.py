"""What people and spreadsheets may mean by the text of a header or a cell."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

from miso_samplers._space.choices import Key, likest, text_of

NO_VALUE = {
    "",
    "-",
    "—",
    "?",
    "none",
    "null",
    "nan",
    "na",
    "n/a",
    "<na>",
    "#n/a",
    "#div/0!",
    "#num!",
}
TRUTHS = {
    **dict.fromkeys(("yes", "y", "on", "true"), 1.0),
    **dict.fromkeys(("no", "n", "off", "false"), 0.0),
}
# By decimal mark: a number whose thousands the other mark sets apart.
GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


@lru_cache(maxsize=16_384)
def plain_name(name: str) -> str:
    """Equal for "Weight Decay" and "weight_decay", or "a.b" and "a/b"; not for "l1_1" and "l11"."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    words = re.sub(r"(?<=\d)[\W_]+(?=\d)", "\0", folded)
    return "".join(letter for letter in words if letter.isalnum() or letter == "\0") or folded


def means_no_value(key: Key) -> bool:
    return text_of(key).casefold() in NO_VALUE


class Numeral(NamedTuple):
    """A written number.

    Attributes:
        readings: Its value under each decimal mark that makes sense of it; none if it is no number.
    """

    readings: dict[str, float]
    is_percent: bool = False
    has_comma: bool = False

    @classmethod
    def of(cls, key: Key) -> Numeral:
        if isinstance(key, float):
            return cls(dict.fromkeys(GROUPED, key))
        text = text_of(key).replace("−", "-")
        digits = text.removesuffix("%").strip()
        readings = {}
        for mark, other in (".,", ",."):
            bare = digits.replace(other, "") if GROUPED[mark].fullmatch(digits) else digits
            if other not in bare and (value := as_float(bare.replace(mark, "."))) is not None:
                readings[mark] = value
        return cls(readings, text.endswith("%"), "," in digits)

    @property
    def is_ambiguous(self) -> bool:
        return len(set(self.readings.values())) > 1


def as_float(text: str) -> float | None:
    try:
        value = float(text)
    except ValueError:
        return None
    return None if math.isnan(value) else value


def decimal_mark(numerals: Sequence[Numeral], fits: Callable[[float], bool]) -> str | None:
    """The one under which a whole column can be read; None if there are two, or none.

    Between "1,024" as one and as a thousand, a reading wins if it alone `fits`, and in every cell.
    Failing that, a point alone is decimal.
    """
    numbers = [numeral for numeral in numerals if numeral.readings]
    marks = [mark for mark in GROUPED if all(mark in numeral.readings for numeral in numbers)]
    if len(marks) < 2:
        return next(iter(marks), None)
    unclear = [numeral for numeral in numbers if numeral.is_ambiguous]
    counts = {mark: sum(fits(numeral.readings[mark]) for numeral in unclear) for mark in marks}
    if sorted(counts.values()) == [0, len(unclear)] and unclear:
        return max(counts, key=counts.__getitem__)
    return None if any(numeral.has_comma for numeral in unclear) else "."


def numbers_in(
    numerals: Sequence[Numeral], mark: str | None, fits: Callable[[float], bool], in_points: bool
) -> list[float | None]:
    """The values of a column; None for what is no number, or is unclear for want of a `mark`.

    "15%" is 0.15 or 15, whichever `fits` more often. If both do, it is 15 only `in_points`.
    """
    values = [
        numeral.readings.get(mark or "")
        if numeral.is_ambiguous
        else next(iter(numeral.readings.values()), None)
        for numeral in numerals
    ]
    pairs = list(zip(numerals, values, strict=True))
    percents = [value for numeral, value in pairs if numeral.is_percent and value is not None]
    lead = sum(fits(value) - fits(hundredth(value)) for value in percents)
    if lead > 0 or (lead == 0 and in_points):
        return values
    return [hundredth(v) if numeral.is_percent and v is not None else v for numeral, v in pairs]


def hundredth(value: float) -> float:
    """Rounded as if it had been written so: 0.7 / 100 is not 0.007."""
    return float(f"{value / 100:.15g}")


def choices_like(key: Key, choices: Sequence[Key]) -> list[Key]:
    """The likest of `choices`; or else those that say yes or no as `key` does."""
    if found := likest(key, choices):
        return found
    # True is stored as 1, so among 1, 2 and 4 a "yes" means nothing.
    if truth_of(key) is None or any(isinstance(c, float) and c not in (0, 1) for c in choices):
        return []
    return [choice for choice in choices if truth_of(choice) == truth_of(key)]


def truth_of(key: Key) -> float | None:
    return key if isinstance(key, float) else TRUTHS.get(text_of(key).casefold())
