"""Kriging models of the constraints, and the chance that a point meets them all."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import log_ndtr

from miso_samplers._acquisition.columns import ColumnModel, fit_column, predict_columns
from miso_samplers._acquisition.context import Context
from miso_samplers._history.values import Scaled
from miso_samplers._space.arrays import Floats, Ints
from miso_samplers._surrogates.warps import Warp, trade_off_warps_for

# Numerical guards.
# Equal values, as from a yes-or-no constraint, leave a model falsely certain.
SMALLEST_DEVIATION = 1e-7


class Feasibility:
    """A model for each constraint that some of `rows` break and others break less.

    Args:
        inputs: The models' inputs for some rows of the history.
        running: Those of the running trials.
    """

    def __init__(
        self,
        context: Context,
        name: str,
        rows: Ints,
        inputs: Callable[[Ints], Floats],
        running: Floats | None = None,
    ) -> None:
        history = context.history
        self.models: list[ColumnModel] = []
        for label, column in zip(history.constraint_names, history.excesses.T, strict=True):
            known = rows[~np.isnan(column[rows])]
            values = column[known]
            if len(values) and values.max() > max(values.min(), 0):
                scaled = Scaled.of(values, including=0.0)
                self.models.append(
                    fit_column(
                        context,
                        f"{name}:{label}",
                        known,
                        inputs(known),
                        scaled,
                        trade_off_warps_for,
                        fantasies=running,
                    )
                )
        self._limits = np.array([limit_in(model.scaled, model.warp) for model in self.models])

    def log_chance(self, x: Floats) -> Floats:
        """The log of the chance that each of `x` is feasible, shape (len(x),)."""
        means, deviations = predict_columns(self.models, x)
        margins = (self._limits - means) / np.maximum(deviations, SMALLEST_DEVIATION)
        return np.asarray(log_ndtr(margins).sum(axis=1))


def limit_in(scaled: Scaled, warp: Warp) -> float:
    """A constraint's limit, 0, in the units of a model of its `scaled` and warped values.

    Counts often sit right on their limit, and max(excess, 0) does wherever it is met. The limit
    then moves halfway to the least broken value, or such points would get only an even chance.
    """
    zero = scaled.apply(np.zeros(1))
    y = warp.apply(scaled.values)
    limit = float(warp.extended(zero)[0])
    on_limit = scaled.values == zero
    beyond = y[~on_limit & (y > limit)]
    return (limit + float(beyond.min())) / 2 if on_limit.any() and len(beyond) else limit
