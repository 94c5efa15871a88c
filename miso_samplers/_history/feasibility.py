"""How trials stand with their constraints."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from miso_samplers._formats.records import Record, objective_values
from miso_samplers._history.values import cap_constraint, scale_excesses
from miso_samplers._space.arrays import Floats, Mask, bounded


class Excesses(NamedTuple):
    """`History` says what each of these means."""

    names: list[str]
    capped: Floats
    scaled: Floats
    violations: Floats
    undecided: Mask

    @classmethod
    def of(cls, trials: Sequence[Mapping[str, float]], complete: Mask) -> Excesses:
        """From each trial's constraints."""
        names = sorted({name for trial in trials for name in trial})
        capped, scaled = np.empty((2, len(trials), len(names)))
        undecided = np.zeros(len(trials), dtype=bool)
        for k, name in enumerate(names):
            raw = np.array([trial.get(name, np.nan) for trial in trials], float)
            capped[:, k] = cap_constraint(raw)
            scaled[:, k] = scale_excesses(capped[:, k])
            undecided |= is_unknown(name, trials, complete)
        return cls(names, capped, scaled, np.fmax(scaled, 0).sum(axis=1), undecided)

    @property
    def feasible(self) -> Mask:
        return np.asarray((self.violations == 0) & ~self.undecided)


def is_unknown(name: str, trials: Sequence[Mapping[str, float]], complete: Mask) -> Mask:
    """The trials for which the constraint `name` is neither met nor broken.

    A complete trial that sets no value meets it, as in Optuna. But if no complete trial lacks it
    after the first trial that has it, the objective has gained the constraint since the others ran.
    """
    missing = np.array([name not in trial for trial in trials], dtype=bool)
    was_added = not (missing & complete & (np.cumsum(~missing) > 0)).any()
    is_nan = np.isnan([trial.get(name, 0.0) for trial in trials])
    return np.asarray(is_nan | (missing if was_added else missing & ~complete))


def incumbent(records: Sequence[Record], is_allowed: Callable[[Record], bool]) -> int | None:
    """The row of the best complete trial that is known to meet all constraints and the rule."""
    results = bounded(objective_values(records)[:, 0])
    complete = ~np.isnan(results)
    feasible = complete & Excesses.of([record.constraints for record in records], complete).feasible
    rows: list[int] = sorted(np.flatnonzero(feasible).tolist(), key=lambda row: results[row])
    return next((row for row in rows if is_allowed(records[row])), None)
