"""Old runs in a table, as Optuna, MLflow, Tune or Weights & Biases export them."""

from __future__ import annotations

import math
import re
import reprlib
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from miso_samplers._history.feasibility import Excesses
from miso_samplers._history.values import one_number
from miso_samplers._space.arrays import Floats, Mask
from miso_samplers._space.choices import Key, choice_key
from miso_samplers._warm_start import cells
from miso_samplers._warm_start.sources import Source
from miso_samplers._warm_start.table_rows import (
    Row,
    check_header_rows,
    is_empty,
    misreading,
    rows_of,
)

SIGNS = {"min": 1, "minimize": 1, "max": -1, "maximize": -1}
PARAMETER_PREFIX = re.compile(r"\W*(?:params[_./]|config[./])", re.IGNORECASE)
# That of scikit-learn. A parameter's own name may begin so too.
POSSIBLE_PREFIX = re.compile(r"\W*param_", re.IGNORECASE)
OTHER_PREFIX = re.compile(
    r"\W*(?:metrics\.|summary/|tags\.|user_attrs_|system_attrs_|datetime_)", re.I
)
CONSTRAINTS = "systemattrsconstraints"  # the plain name of Optuna's columns begins so
FORECAST_COLUMN = "system_attrs_miso:forecast"
STATE_COLUMN = re.compile(r"(?:trial|run|job)?(?:state|status)")
# By their plain names.
UNFINISHED = {
    *("running", "waiting", "scheduled", "pending", "queued", "paused", "candidate", "staged"),
    *("pruned", "killed", "stopped", "earlystopped", "abandoned", "cancelled", "canceled"),
}
FAILED = {"fail", "failed", "error", "crashed", "oom", "diverged"}
FINISHED = {"complete", "completed", "finished", "terminated", "done", "ok", "success", "succeeded"}


def from_table(table: Any, *, metric: str, mode: str) -> Source:
    """Earlier runs in a table, as a source for `warm_start`.

    Args:
        table: A pandas DataFrame, a list or reader of dicts, or a dict of columns, with a row for
            each run. A parameter's column has its name, with or without the prefix of Optuna,
            MLflow, scikit-learn or Tune. Case, spaces and punctuation do not matter.
        metric: The column that holds the result.
        mode: "min" or "max"; or "minimize" or "maximize".

    Returns:
        A source to pass as `warm_start`. The search warns of cells that it cannot read.

    Raises:
        ValueError: If the column of `metric` is missing, or holds no clear number.

    Example:
        >>> from miso_samplers import Optimizer, Real, from_table
        >>> runs = [{"params.rate": "0.2", "loss": 0.1}, {"params.rate": "0.9", "loss": 0.7}]
        >>> earlier = from_table(runs, metric="loss", mode="min")
        >>> round(Optimizer({"rate": Real(0, 1)}, warm_start=earlier).ask()["rate"], 6)
        0.2
    """
    if (sign := SIGNS.get(str(getattr(mode, "name", mode)).lower())) is None:
        raise ValueError(f"mode must be 'min' or 'max', got {mode!r}")
    rows = rows_of(table)
    columns = list(dict.fromkeys(column for row in rows for column in row))
    check_header_rows(rows)
    if (found := metric_column(metric, columns)) is None:
        cause = misreading(table, rows, metric)
        raise ValueError(f"the table has no column {metric!r}; its columns are {columns}.{cause}")
    metric = found
    state_column = next((column for column in columns if holds_states(column, rows)), None)
    states = states_in(state_column, rows)
    states = [
        "pruned" if s in FINISHED and was_told_to_stop(row) else s
        for row, s in zip(rows, states, strict=True)
    ]
    values, unreadable = metric_values(metric, rows, states)
    values = sign * values
    violations = violations_in(rows, complete=values < math.inf)

    finished = (
        np.array([state in (*FINISHED, *FAILED, "") for state in states], dtype=bool) & ~unreadable
    )
    finished &= np.array([not all(map(says_nothing, row.values())) for row in rows], dtype=bool)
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


def metric_column(metric: str, columns: Sequence[str]) -> str | None:
    """Some tools give it a prefix, as Optuna does once the study has metric names."""
    spellings = [prefix + metric for prefix in ("", "metrics.", "summary/", "value_", "values_")]
    if exact := [name for name in spellings if name in columns]:
        return exact[0]
    plain = set(map(cells.plain_name, spellings))
    alike = [column for column in columns if cells.plain_name(column) in plain]
    if not alike and metric == "value" and "number" in columns:
        alike = [column for column in columns if column.startswith(("value_", "values_"))]
    if len(alike) > 1:
        raise ValueError(f"the columns {alike} all fit the metric {metric!r}; name one exactly")
    return next(iter(alike), None)


def says_nothing(cell: Any) -> bool:
    return is_empty(cell) or (isinstance(cell, str) and cell.strip() in ("-", "—"))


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
            f"{reprlib.repr(unknown[0])}. Such rows are left out. To use them, write "
            "'complete' or 'failed' there.",
            stacklevel=3,
        )
    return states


def was_told_to_stop(row: Row) -> bool:
    """By our pruner. Optuna calls such a trial complete if it then returned a value."""
    return '"reports"' in str(row.get(FORECAST_COLUMN))


def metric_values(column: str, rows: list[Row], states: list[str]) -> tuple[Floats, Mask]:
    """Each row's result, or NaN if it has none; and whether its cell cannot be read."""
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
    unreadable = np.zeros(len(rows), dtype=bool)
    faults = []
    for place, numeral, number in zip(keys, numerals, numbers, strict=True):
        values[place] = math.nan if number is None else number
        if number is None:
            unreadable[place] = True
            readings = " or ".join(map(str, numeral.readings.values()))
            cell = reprlib.repr(rows[place][column])
            faults.append(f"row {place} has {cell}{readings and f', which could be {readings}'}")
    if faults:
        message = f"column {column!r} must hold numbers, but {faults[0]}"
        if len(faults) == len(keys):
            raise ValueError(f"the {message}")
        remedy = "Mend such cells, or empty them if the run failed."
        warnings.warn(f"The {message}. {len(faults)} rows are left out. {remedy}", stacklevel=3)
    return values, unreadable


def number_key(cell: Any) -> Key:
    """NaN is no value."""
    if isinstance(cell, str):
        text = cell if "," in cell else cell.strip("[] ")  # as Tune writes a list of one number
        return repr("nan" if text.casefold() in cells.NO_VALUE else text)
    if (number := one_number(cell)) is None:
        return choice_key(cell)
    return "nan" if math.isnan(number) else number


def violations_in(rows: list[Row], complete: Mask) -> Floats:
    """From Optuna's columns; NaN for a row that may or may not be feasible."""
    constraints = [
        {
            f"{column} {k}": excess
            for column, cell in row.items()
            if cells.plain_name(column).startswith(CONSTRAINTS)
            and not (cell is None or is_empty(cell))
            for k, excess in enumerate(excesses_in(column, cell))
        }
        for row in rows
    ]
    found = Excesses.of(constraints, complete)
    return np.where(found.undecided & (found.violations == 0), math.nan, found.violations)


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
    marked = [column for column in columns if PARAMETER_PREFIX.match(column)]
    # A tool that marks its parameters marks them all. A lone "params_count" is no such mark.
    is_lone = (
        len(marked) == 1 and marked[0].lower().startswith("params_") and "number" not in columns
    )
    plain = columns if is_lone or not marked else []
    headers = {column: column for column in plain if not OTHER_PREFIX.match(column)}
    for prefix in (POSSIBLE_PREFIX, PARAMETER_PREFIX):
        headers |= {c[found.end() :]: c for c in columns if (found := prefix.match(c))}
    return headers


def keys_of(row: Row, headers: Mapping[str, str]) -> dict[str, Key]:
    return {n: choice_key(row[c]) for n, c in headers.items() if c in row and not is_empty(row[c])}
