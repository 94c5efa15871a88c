"""A table in any form as plain rows, and the faults of a file that was read in the wrong way."""

from __future__ import annotations

import math
import re
import reprlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from miso_samplers._space.choices import by_path, literal
from miso_samplers._tables.cells import plain_name

Row = dict[str, Any]
SEPARATORS = ";\t|"
MOST_TITLE_ROWS = 20


def rows_of(table: Any) -> list[Row]:
    """In a DataFrame, None is an empty cell, except in scikit-learn's. Elsewhere it is a value."""
    is_frame = hasattr(table, "iloc") and table.ndim == 2
    rows = table.to_dict("records") if is_frame else table
    if isinstance(table, Mapping) and all(map(is_column, table.values())):
        if len({len(column) for column in table.values()}) > 1:
            raise ValueError("the columns of the table differ in length")
        rows = [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
    rows = list(rows) if isinstance(rows, Iterable) and not isinstance(rows, Mapping) else [None]
    if not all(isinstance(row, Mapping) for row in rows):
        raise TypeError(
            "table must be a pandas DataFrame or a list of dicts, or a dict of columns; got "
            f"{reprlib.repr(table)}. To use a file, read it first, as with pandas.read_csv."
        )
    return [dict(flat(row, is_frame)) for row in rows]


def is_column(cells: Any) -> bool:
    return isinstance(cells, list | tuple) or getattr(cells, "ndim", 0) == 1


def flat(row: Mapping[Any, Any], is_frame: bool) -> Iterator[tuple[str, Any]]:
    for key, cell in row.items():
        levels = key if isinstance(key, tuple) else (key,)  # of a MultiIndex
        column = "_".join(str(level) for level in levels if level != "")
        if cell is None and is_frame and not column.startswith("param_"):
            yield column, math.nan
        elif column == "params" and isinstance(cell, str):  # a dict, after a trip through CSV
            yield from by_path(literal(cell), column)
        else:
            yield from by_path(cell, column)


def is_empty(cell: Any) -> bool:
    if isinstance(cell, float | np.floating):
        return math.isnan(cell)
    blank = isinstance(cell, str) and not cell.strip()
    return blank or type(cell).__name__ in ("NAType", "NaTType", "MaskedConstant")


def misreading(table: Any, rows: Sequence[Row], metric: str) -> str:
    """A sentence on why no column is called `metric`, if the table shows a cause."""
    # pandas puts the cells that its header is too short for into the index.
    index = table.index if hasattr(table, "iloc") else [()] * len(rows)
    lines = [list(rows[0]) if rows else []]
    lines += [[*np.ravel(key), *row.values()] for key, row in zip(index, rows, strict=True)]
    for place, line in enumerate(lines[:MOST_TITLE_ROWS]):
        for cell in map(str, line):
            parts = re.split(f"[{SEPARATORS}]", cell)
            if any(plain_name(part).endswith(plain_name(metric)) for part in parts):
                advice = [f"sep={mark!r}" for mark in SEPARATORS if mark in cell]
                causes = ["its cells are not separated by commas"] * len(advice[:1])
                if place:
                    advice.append(f"header={place}")
                    causes.append("it has a title above its header")
                if causes:
                    return (
                        f" It seems that {' and '.join(causes)}: give read_csv {', '.join(advice)}."
                    )
    return ""
