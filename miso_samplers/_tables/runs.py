"""Old runs in a table, as Optuna, MLflow, Tune or Weights & Biases export them."""

from __future__ import annotations

import math
import re
import reprlib
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from miso_samplers._space.arrays import Floats, Mask
from miso_samplers._space.choices import Key, by_path, choice_key
from miso_samplers._tables import cells
from miso_samplers._trials.history import never_reached
from miso_samplers._trials.sources import Source
from miso_samplers._trials.values import cap_constraint, scale_excesses

PARAMETER_PREFIX = re.compile(r"\W*(?:params[_./]|config[./])", re.IGNORECASE)
# That of scikit-learn. A parameter's own name may begin so too.
POSSIBLE_PREFIX = re.compile(r"\W*param_", re.IGNORECASE)
OTHER_PREFIX = re.compile(r"\W*(?:metrics\.|tags\.|user_attrs_|system_attrs_|datetime_)", re.I)
CONSTRAINTS = "systemattrsconstraints"  # the plain name of Optuna's columns begins so
STATE_COLUMN = re.compile(r"(?:trial|run|job)?(?:state|status)")
# By their plain names.
UNFINISHED = {
    *("running", "waiting", "scheduled", "pending", "queued", "paused", "candidate", "staged"),
    *("pruned", "killed", "stopped", "earlystopped", "abandoned", "cancelled", "canceled"),
}
FAILED = {"fail", "failed", "error", "crashed", "oom", "diverged"}
FINISHED = {"complete", "completed", "finished", "terminated", "done", "ok", "success", "succeeded"}
Row = dict[str, Any]


def from_table(table: Any, *, metric: str, mode: str) -> Source:
    """Earlier runs in a table, as a source for `warm_start`.

    Args:
        table: A pandas DataFrame or a list of dicts, with a row for each run. A parameter's column
            has its name, with or without the prefix of Optuna, MLflow, scikit-learn or Tune.
            Case, spaces and punctuation do not matter.
        metric: The column that holds the result.
        mode: "min" or "max".

    Returns:
        A source to pass as `warm_start`. The search warns of cells that it cannot read.

    Raises:
        ValueError: If the column of `metric` is missing, or a cell of it is no clear number.

    Example:
        >>> from miso_samplers import Optimizer, Real, from_table
        >>> runs = [{"params.rate": "0.2", "loss": 0.1}, {"params.rate": "0.9", "loss": 0.7}]
        >>> earlier = from_table(runs, metric="loss", mode="min")
        >>> round(Optimizer({"rate": Real(0, 1)}, warm_start=earlier).ask()["rate"], 6)
        0.2
    """
    if mode not in ("min", "max"):
        raise ValueError(f"mode must be 'min' or 'max', got {mode!r}")
    rows = rows_of(table)
    columns = list(dict.fromkeys(column for row in rows for column in row))
    metric = metric_column(metric, columns)
    state_column = next((column for column in columns if holds_states(column, rows)), None)
    states = states_in(state_column, rows)
    values = metric_values(metric, rows, states) * (1 if mode == "min" else -1)
    violations = violations_in(rows, complete=values < math.inf)

    finished = np.array([state not in UNFINISHED for state in states], dtype=bool)
    finished &= np.array([not all(map(is_empty, row.values())) for row in rows], dtype=bool)
    failed = finished & ~(values < math.inf)
    ranked = finished & ~failed & ~np.isnan(violations)
    if not ranked.any():
        return Source({}, [])
    kept = np.flatnonzero(ranked | failed)
    headers = parameter_headers([c for c in columns if c not in (metric, state_column)])
    source = Source.of_results(
        lambda place: keys_of(rows[kept[place]], headers),
        np.where(failed, math.inf, values)[kept, None],
        np.where(failed, math.inf, violations)[kept],
    )
    return replace(source, headers={name: headers[name] for name in source.params})


def rows_of(table: Any) -> list[Row]:
    """In a DataFrame, None is an empty cell. In a list of dicts it is a value."""
    is_frame = hasattr(table, "iloc") and table.ndim == 2
    rows = table.to_dict("records") if is_frame else table
    if not isinstance(rows, Sequence) or not all(isinstance(row, Mapping) for row in rows):
        raise TypeError(
            f"table must be a pandas DataFrame or a list of dicts, got {reprlib.repr(table)}. "
            "To use a file, read it first, for instance with pandas.read_csv."
        )
    return [
        {column: math.nan if is_frame and cell is None else cell for column, cell in flat(row)}
        for row in rows
    ]


def flat(row: Mapping[Any, Any]) -> Iterator[tuple[str, Any]]:
    for key, cell in row.items():
        levels = key if isinstance(key, tuple) else (key,)  # of a MultiIndex
        yield from by_path(cell, "_".join(str(level) for level in levels if level != ""))


def is_empty(cell: Any) -> bool:
    if isinstance(cell, float | np.floating):
        return math.isnan(cell)
    blank = isinstance(cell, str) and not cell.strip()
    return blank or type(cell).__name__ in ("NAType", "NaTType")


def metric_column(metric: str, columns: Sequence[str]) -> str:
    spellings = (metric, f"metrics.{metric}")
    if exact := [name for name in spellings if name in columns]:
        return exact[0]
    plain = set(map(cells.plain_name, spellings))
    alike = [column for column in columns if cells.plain_name(column) in plain]
    if len(alike) > 1:
        raise ValueError(f"the columns {alike} all fit the metric {metric!r}; name one exactly")
    if not alike:
        raise ValueError(f"the table has no column {metric!r}; its columns are {columns}")
    return alike[0]


def state_of(cell: Any) -> str:
    """As a plain name; empty if the cell is."""
    if cell is None or is_empty(cell):
        return ""
    return cells.plain_name(str(getattr(cell, "name", cell)).rpartition(".")[2])


def holds_states(column: str, rows: list[Row]) -> bool:
    """A parameter may have such a name too."""
    if not STATE_COLUMN.fullmatch(cells.plain_name(column)):
        return False
    return not (UNFINISHED | FAILED | FINISHED).isdisjoint(
        state_of(row.get(column)) for row in rows
    )


def states_in(column: str | None, rows: list[Row]) -> list[str]:
    if column is None:
        return [""] * len(rows)
    states = [state_of(row.get(column)) for row in rows]
    known = UNFINISHED | FAILED | FINISHED | {""}
    if unknown := [
        row[column] for row, state in zip(rows, states, strict=True) if state not in known
    ]:
        warnings.warn(
            f"The column {column!r} has a state that from_table does not know: "
            f"{reprlib.repr(unknown[0])}. Such rows count by their value.",
            stacklevel=3,
        )
    return states


def metric_values(column: str, rows: list[Row], states: list[str]) -> Floats:
    """Shape (len(rows),); NaN for a row that has no result."""
    keys: dict[int, Key] = {}
    for place, row in enumerate(rows):
        cell = row.get(column)
        if states[place] not in UNFINISHED and states[place] not in FAILED and not is_empty(cell):
            key = number_key(cell)
            if isinstance(key, float) or not (
                cells.means_no_value(key) or state_of(cell) in FAILED
            ):
                keys[place] = key
    numerals = [cells.Numeral.of(key) for key in keys.values()]
    mark = cells.decimal_mark(numerals, lambda _: True)
    if mark is None and all(numeral.is_ambiguous and numeral.has_comma for numeral in numerals):
        mark = "."  # the other reading differs only by a factor
    plain = (n.readings for n in numerals if not n.is_percent)
    in_points = any(abs(value) > 1 for readings in plain for value in readings.values())
    numbers = cells.numbers_in(numerals, mark, lambda _: True, in_points)

    values = np.full(len(rows), math.nan)
    for place, numeral, number in zip(keys, numerals, numbers, strict=True):
        if number is None:
            readings = " or ".join(map(str, numeral.readings.values()))
            raise ValueError(
                f"the column {column!r} must hold numbers, but row {place} has "
                f"{reprlib.repr(rows[place][column])}{readings and f', which could be {readings}'}"
            )
        values[place] = number
    return values


def number_key(cell: Any) -> Key:
    """A list, array or tensor of one element stands for that element. NaN is no value."""
    while isinstance(cell, list | tuple) and len(cell) == 1:
        cell = cell[0]
    if not isinstance(cell, str):
        try:
            cell = float(cell.item() if hasattr(cell, "item") else cell)
        except (TypeError, ValueError, OverflowError, RuntimeError):  # the last is PyTorch's
            return choice_key(cell)
        return "nan" if math.isnan(cell) else cell
    return repr("nan" if cell.strip("[]() ").casefold() in cells.NO_VALUE else cell)


def violations_in(rows: list[Row], complete: Mask) -> Floats:
    """As in `History`, from Optuna's columns; NaN for a row that may or may not be feasible."""
    excesses: dict[tuple[str, int], Floats] = {}
    for place, row in enumerate(rows):
        for column, cell in row.items():
            is_constraint = cells.plain_name(column).startswith(CONSTRAINTS)
            if is_constraint and cell is not None and not is_empty(cell):
                for k, excess in enumerate(excesses_in(column, cell)):
                    if (column, k) not in excesses:
                        excesses[column, k] = np.full(len(rows), math.nan)
                    excesses[column, k][place] = excess
    violations = np.zeros(len(rows))
    undecided = np.zeros(len(rows), dtype=bool)
    for values in excesses.values():
        violations += np.fmax(scale_excesses(cap_constraint(values)), 0)
        undecided |= never_reached(np.isnan(values), complete)
    return np.where(undecided & (violations == 0), math.nan, violations)


def excesses_in(column: str, cell: Any) -> list[float]:
    """`constraints_func` gives several in one cell, and `set_constraint` one."""
    if isinstance(cell, str) and cell.strip()[0] in "([":
        cell = [item for item in cell.strip()[1:-1].split(",") if item.strip()]
    excesses = []
    for item in cell if isinstance(cell, list | tuple | np.ndarray) else [cell]:
        key = number_key(item)
        readings = cells.Numeral.of(key).readings
        if not readings and not cells.means_no_value(key):
            raise ValueError(f"the column {column!r} must hold numbers, got {reprlib.repr(item)}")
        excesses.append(next(iter(readings.values()), math.nan))
    return excesses


def parameter_headers(columns: list[str]) -> dict[str, str]:
    """The column of each name that may be a parameter's. The search passes over the others."""
    headers = {c: c for c in columns if not (PARAMETER_PREFIX.match(c) or OTHER_PREFIX.match(c))}
    for prefix in (POSSIBLE_PREFIX, PARAMETER_PREFIX):
        headers |= {c[found.end() :]: c for c in columns if (found := prefix.match(c))}
    return headers


def keys_of(row: Row, headers: Mapping[str, str]) -> dict[str, Key]:
    return {n: choice_key(row[c]) for n, c in headers.items() if c in row and not is_empty(row[c])}
