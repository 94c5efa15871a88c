"""A table in any form as plain rows, and the faults of a file that was read in the wrong way."""

from __future__ import annotations

import ast
import math
import re
import reprlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from miso_samplers._space.choices import by_path, literal
from miso_samplers._warm_start.cells import plain_name

Row = dict[str, Any]
SEPARATORS = ";\t|"
MOST_TITLE_ROWS = 20
NO_LEVEL = re.compile(r"|Unnamed: \d+_level_\d+")  # the second is what read_csv makes of the first
DICT_COLUMNS = ("params", "config", "summary")  # of scikit-learn, and of Weights & Biases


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
        first, *levels = map(str, key if isinstance(key, tuple) else (key,))  # of a MultiIndex
        column = "_".join([first, *(level for level in levels if not NO_LEVEL.fullmatch(level))])
        if cell is None and is_frame and not column.startswith("param_"):
            yield column, math.nan
        elif column in DICT_COLUMNS and isinstance(cell, str) and cell.startswith("{"):
            yield from by_path(written_dict(column, cell), column)
        else:
            yield from by_path(cell, column)


def written_dict(column: str, text: str) -> Any:
    """A dict after a trip through CSV. A value that is no literal, such as nan, stays text."""

    def value_of(node: Any) -> Any:
        if isinstance(node, ast.Dict) and all(node.keys):
            return {
                str(value_of(k)): value_of(v) for k, v in zip(node.keys, node.values, strict=True)
            }
        return literal(ast.unparse(node))

    try:
        return value_of(ast.parse(text, mode="eval").body)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        if column == "params":  # scikit-learn has each value in a column of its own too
            return text
        raise ValueError(
            f"the column {column!r} must hold whole dicts, got {reprlib.repr(text)}. "
            "A spreadsheet may have cut the cell short; mend it, or drop its row."
        ) from None


def check_header_rows(rows: Sequence[Row]) -> None:
    """A MultiIndex is written as two rows, of which the second has the names of the parameters."""
    first = rows[0] if rows else {}
    is_name = isinstance(first.get("params"), str) and "number" in first
    if is_name and is_empty(first["number"]):
        raise ValueError(
            "the table seems to have two rows of headers, as from multi_index=True: read it with "
            "pandas, and give read_csv header=[0, 1]."
        )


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
