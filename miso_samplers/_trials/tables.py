"""Old runs in a table, as Optuna, MLflow, Tune or Weights & Biases export them."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from miso_samplers._space.choices import Key, by_path, choice_key
from miso_samplers._trials.sources import Source

PARAMETER_PREFIXES = ("params_", "params.", "params/", "config/", "config.")
OTHER_PREFIXES = ("metrics.", "tags.", "user_attrs_", "system_attrs_", "datetime_")
STATE_COLUMNS = ("state", "status")
UNFINISHED = {"running", "waiting", "scheduled", "pending", "paused", "pruned", "killed", "stopped"}
FAILED = {"fail", "failed", "error", "crashed"}
FINISHED = {"complete", "completed", "finished", "terminated"}
Row = dict[str, Any]


def from_table(table: Any, *, metric: str, mode: str) -> Source:
    """Earlier runs in a table, as a source for `warm_start`.

    Args:
        table: A pandas DataFrame or a list of dicts, with a row for each run. A parameter's column
            has its name, with or without the prefix of Optuna, MLflow or Tune.
        metric: The column that holds the result.
        mode: "min" or "max".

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
    column = next((name for name in (metric, f"metrics.{metric}") if name in columns), None)
    if column is None:
        raise ValueError(f"the table has no column {metric!r}; its columns are {columns}")
    states = next((name for name in columns if holds_states(name, rows)), "")
    names = parameter_names([name for name in columns if name not in (column, states)])
    params, losses = [], []
    for place, row in enumerate(rows):
        if (state := state_of(row.get(states))) not in UNFINISHED:
            params.append(keys_of(row, names))
            value = math.nan if state in FAILED else number_in(row.get(column), column, place)
            losses.append(value if mode == "min" else -value)
    return Source.of_losses(params, np.array(losses))


def rows_of(table: Any) -> list[Row]:
    rows = table.to_dict("records") if hasattr(table, "iloc") and table.ndim == 2 else table
    if not isinstance(rows, Sequence) or not all(isinstance(row, Mapping) for row in rows):
        raise TypeError(
            f"table must be a pandas DataFrame or a list of dicts, got {reprlib.repr(table)}. "
            "To use a file, read it first, for instance with pandas.read_csv."
        )
    return [dict(cells(row)) for row in rows]


def cells(row: Mapping[Any, Any]) -> Iterator[tuple[str, Any]]:
    for key, cell in row.items():
        levels = key if isinstance(key, tuple) else (key,)  # of a MultiIndex
        yield from by_path(cell, "_".join(str(level) for level in levels if level != ""))


def is_empty(cell: Any) -> bool:
    if isinstance(cell, float | np.floating):
        return math.isnan(cell)
    blank = isinstance(cell, str) and not cell.strip()
    return cell is None or blank or type(cell).__name__ in ("NAType", "NaTType")


def state_of(cell: Any) -> str:
    return str(getattr(cell, "name", cell)).rpartition(".")[2].strip().lower()


def holds_states(column: str, rows: list[Row]) -> bool:
    """A parameter may have such a name too."""
    known = UNFINISHED | FAILED | FINISHED
    return column.lower() in STATE_COLUMNS and any(state_of(r.get(column)) in known for r in rows)


def parameter_names(columns: list[str]) -> dict[str, str]:
    """The column of each name that may be a parameter's. The search passes over the others."""
    names = {c: c for c in columns if not c.startswith(PARAMETER_PREFIXES + OTHER_PREFIXES)}
    for prefix in PARAMETER_PREFIXES:
        names |= {c.removeprefix(prefix): c for c in columns if c.startswith(prefix)}
    return names


def keys_of(row: Row, names: Mapping[str, str]) -> dict[str, Key]:
    return {name: choice_key(row[c]) for name, c in names.items() if not is_empty(row.get(c))}


def number_in(cell: Any, column: str, place: int) -> float:
    try:
        return math.nan if is_empty(cell) or str(cell) == "None" else float(cell)
    except (TypeError, ValueError):
        raise ValueError(
            f"the column {column!r} must hold numbers, but row {place} has {reprlib.repr(cell)}"
        ) from None
