"""A warm start's source in the terms of one search: its names, its choices and its numbers."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from miso_samplers._space.axes import Axis, ChoiceAxis, NumberAxis
from miso_samplers._space.choices import Key, choice_key, text_of
from miso_samplers._warm_start import cells
from miso_samplers._warm_start.sources import Source
from miso_samplers._warn_once import WarnOnce

NAMES_SHOWN = 20
NONE = choice_key(None)
LEAST_TOP_OF_POINTS = 10  # a range that reaches this takes "15%" for 15, if 0.15 fits it too


@dataclass(frozen=True)
class Domain:
    """What the cells of one parameter may hold. In Tune, several options can share a name.

    Attributes:
        is_open: They may hold more, such as a whole dict that is matched by its parts.
    """

    ranges: tuple[NumberAxis, ...] = ()
    choices: tuple[Key, ...] = ()
    is_open: bool = False

    @classmethod
    def of(cls, axis: Axis) -> Domain:
        return cls(choices=axis.keys) if isinstance(axis, ChoiceAxis) else cls(ranges=(axis,))

    def joined(self, other: Domain) -> Domain:
        choices = tuple(dict.fromkeys(self.choices + other.choices))
        return Domain(self.ranges + other.ranges, choices, self.is_open or other.is_open)

    def fits(self, number: float) -> bool:
        return number in self.choices or any(
            axis.low <= number <= axis.high and (number.is_integer() or not axis.integer)
            for axis in self.ranges
        )

    def lacks_thousands(self, number: float) -> bool:
        """pandas takes the "1.024" of many countries for a fraction, which no count can be."""
        is_a_count = all(axis.integer and number < axis.low for axis in self.ranges)
        return is_a_count and not self.fits(number) and self.fits(round(number * 1000, 6))

    def spans(self, number: float) -> bool:
        return number in self.choices or any(a.low <= number <= a.high for a in self.ranges)


class Aligned(NamedTuple):
    """`complaints` has a sentence for each column with a cell that could not be read."""

    source: Source
    complaints: list[str]


def read_against(source: Source, expected: Mapping[str, Domain]) -> Aligned:
    """The source with a clean column for each of `expected` that it has under any spelling."""
    spare: dict[str, list[str]] = {}
    for column in source.params if expected.keys() - source.params.keys() else ():
        if column not in expected:
            spare.setdefault(cells.plain_name(column), []).append(column)
    params = dict(source.params)
    complaints = []
    is_table = source.headers is not None
    for name, wanted in expected.items():
        columns = [name] if name in source.params else spare.get(cells.plain_name(name), [])
        headers = [source.header(column) for column in columns]
        if len(columns) > 1:
            complaints.append(f"The columns {headers} all fit {name!r}, so none is used.")
        elif columns:
            params[name], fault = read_column(source.params[columns[0]], wanted)
            if is_table and not wanted.is_open:
                params[name], misfit = without_misfits(params[name], wanted)
                fault = misfit or fault
            if fault and not wanted.is_open:
                complaints.append(f"In the column {headers[0]!r}, {fault}.")
    # An earlier study's choices are never misspelt. They may only be gone.
    return Aligned(replace(source, params=params), complaints if is_table else [])


def read_column(keys: Sequence[Key | None], wanted: Domain) -> tuple[list[Key | None], str]:
    """The cells as the search's own keys, and what is wrong with the first that stays as it is."""
    numerals = [cells.Numeral({}) if key is None else cells.Numeral.of(key) for key in keys]
    mark = cells.decimal_mark(numerals, wanted.fits)
    in_points = any(axis.high >= LEAST_TOP_OF_POINTS for axis in wanted.ranges)
    numbers = cells.numbers_in(numerals, mark, wanted.fits, in_points)
    column = list(keys)
    faults = []
    for row, (key, number) in enumerate(zip(keys, numbers, strict=True)):
        if key is None:
            continue
        found = cells.choices_like(key, wanted.choices)
        if not found and number is not None:
            is_in_use = wanted.ranges and math.isfinite(number)
            found = [number] if is_in_use else cells.choices_like(number, wanted.choices)
        if len(found) == 1:
            column[row] = found[0]
        elif found or not cells.means_no_value(key):
            readings = [*numerals[row].readings.values()] if number is None else []
            faults.append(fault_of(key, found or readings, wanted))
    more = f" ({len(faults)} such cells)" if len(faults) > 1 else ""
    return column, faults[0] + more if faults else ""


def without_misfits(column: list[Key | None], wanted: Domain) -> tuple[list[Key | None], str]:
    """Leaves out a table's numbers that seem to be in other units, and says why."""
    numbers = [key for key in column if isinstance(key, float)]
    shrunk = [number for number in numbers if wanted.lacks_thousands(number)]
    if fractions := [number for number in shrunk if not number.is_integer()]:
        fault = (
            f"{fractions[0]:g} is no value of the parameter. If pandas has read it for "
            f"{1000 * fractions[0]:g}, give read_csv thousands='.' and decimal=','"
        )
        return [None if key in shrunk else key for key in column], fault
    if wanted.ranges and numbers and not any(map(wanted.spans, numbers)):
        low, high = min(a.low for a in wanted.ranges), max(a.high for a in wanted.ranges)
        fault = (
            f"all values, such as {numbers[0]:g}, lie outside the range from {low:g} to {high:g}. "
            "If they are percents or logarithms, convert them first"
        )
        return [None if isinstance(key, float) else key for key in column], fault
    if NONE in wanted.choices and NONE not in column and None in column:
        return column, "an empty cell may or may not be None. If it is, write 'None' there"
    return column, ""


def fault_of(key: Key, readings: Sequence[Key], wanted: Domain) -> str:
    cell = reprlib.repr(text_of(key))
    if readings:
        return f"{cell} could be {' or '.join(map(str, readings))}"
    if wanted.ranges:
        return f"{cell} is not a number"
    return f"{cell} is none of {', '.join(map(str, wanted.choices[:NAMES_SHOWN]))}"


def on_axes(source: Source, axes: Mapping[str, Axis]) -> Aligned:
    return read_against(source, {name: Domain.of(axis) for name, axis in axes.items()})


def warn_of_unusable(
    sources: Sequence[Source] | None,
    axes: Mapping[str, Axis],
    read: Callable[[Source], Aligned] | None = None,
    warn_once: WarnOnce | None = None,
) -> None:
    """Of cells that cannot be read, useless sources, and parameters that no source has.

    Args:
        read: Brings a source into the terms of `axes`, if their names are not the user's.
        warn_once: For a caller that looks again as the space grows.
    """
    readings = [read(source) if read else on_axes(source, axes) for source in sources or ()]
    complaints = [complaint for reading in readings for complaint in reading.complaints]
    on_values = list(complaints)
    on_names = []
    related = []
    if complaints:
        on_values.insert(0, "Parts of a table in warm_start are left out.")
    for source, _ in readings:
        shared = [name for name in axes if name in source.params]
        if not shared:
            on_names.append(
                "A source in warm_start shares no parameter with this search, and is not used. It "
                f"has {some(source.params)}, and the search has {some(axes)}."
            )
            continue
        related.append(source)
        if all(math.isnan(raw) for name in shared for raw in source.raw_values(name, axes[name])):
            on_values.append(
                f"A source in warm_start has no usable value of {some(shared)}, and is not used."
            )
    known = dict.fromkeys(name for source in related for name in source.params)
    if related and (missing := [name for name in axes if name not in known]):
        on_names.append(
            f"No source in warm_start has the parameters {some(missing)}, so they start "
            f"cold. If one was renamed, the sources have {some(known)}."
        )
    warn_once = warn_once or WarnOnce()
    if on_values:
        warn_once("values", " ".join(on_values))
    for place, message in enumerate(on_names):
        warn_once(f"names {place}", message)


def some(names: Collection[str]) -> list[str]:
    return list(names)[:NAMES_SHOWN]
