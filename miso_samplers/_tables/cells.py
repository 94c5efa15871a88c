"""What people and spreadsheets may mean by the text of a header or a cell."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from miso_samplers._space.choices import Key, literal, meaning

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
# As in [0.1], (0.1,), "0.1", np.float32(0.1) or tensor(0.1, device='cpu').
WRAPPED = re.compile(r"""[\w.]*[\[("']+([^\[\]()"']*?)(?:,|, ?[a-z_]+=.*)?[\])"']+""")
LONGEST_NUMBER = 80  # characters; it also keeps the work for each cell bounded
THOUSANDS_SPACE = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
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


def text_of(key: Key) -> str:
    """The text behind a choice's key, trimmed."""
    inner: Any = literal(key) if isinstance(key, str) and key[:1] in "'\"" else key
    return unicodedata.normalize("NFKC", str(inner)).strip()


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
        if len(text) > LONGEST_NUMBER:
            return cls({})
        if wrapped := WRAPPED.fullmatch(text):
            text = wrapped[1].strip()
        digits = THOUSANDS_SPACE.sub("", text.removesuffix("%").strip())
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
    """That of a column's numerals such as "1,024" or "1.024"; None if nothing decides it.

    The other cells decide first, then which reading `fits` more often. A point alone is decimal.
    """
    shown = {
        mark for numeral in numerals if len(numeral.readings) == 1 for mark in numeral.readings
    }
    if len(shown) == 1:
        return shown.pop()
    unclear = [numeral for numeral in numerals if numeral.is_ambiguous]
    counts = {mark: sum(fits(numeral.readings[mark]) for numeral in unclear) for mark in GROUPED}
    if counts["."] != counts[","]:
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
    """Those of `choices` that `key` may stand for, by the strictest likeness that finds any."""
    if key in choices:
        return [key]
    if alike := [choice for choice in choices if meaning(choice) == meaning(key)]:
        return alike[:1]
    text = text_of(key).casefold()
    if same_letters := [choice for choice in choices if text_of(choice).casefold() == text]:
        return same_letters
    # True is stored as 1, so among 1, 2 and 4 a "yes" means nothing.
    if all(choice in (0, 1) for choice in choices if isinstance(choice, float)):
        truth = truth_of(key)
        if truth is not None and (agreeing := [c for c in choices if truth_of(c) == truth]):
            return agreeing
    if isinstance(key, float) or Numeral.of(key).readings:
        return []
    name = plain_name(text)
    return [c for c in choices if isinstance(c, str) and plain_name(text_of(c)) == name]


def truth_of(key: Key) -> float | None:
    return key if isinstance(key, float) else TRUTHS.get(text_of(key).casefold())
