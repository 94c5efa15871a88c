"""Each objective and each constraint is a column of values, and gets the same kind of model."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from miso_samplers._acquisition.context import Context
from miso_samplers._acquisition.models import fit_kernel
from miso_samplers._acquisition.predictions import Prediction
from miso_samplers._history.values import Scaled
from miso_samplers._space.arrays import Floats, Ints
from miso_samplers._surrogates.kriging import Kriging, Posterior
from miso_samplers._surrogates.warps import Warp

# From a column's scaled values to the warps that its model may choose among.
WarpChoice = Callable[[Floats], Sequence[Warp]]


def no_warp(y: Floats) -> list[Warp]:
    return [Warp()]


@dataclass(frozen=True)
class ColumnModel:
    """A kriging model of one column.

    Attributes:
        rows: The rows of the history that it was fitted to.
        y: Their values in the model's units: after `scaled`, and then `warp`.
    """

    rows: Ints
    y: Floats
    scaled: Scaled
    warp: Warp
    kernel: Kriging
    posterior: Posterior

    def transform(self, values: Floats) -> Floats:
        """Any values of this column, in the model's units."""
        return self.warp.extended(self.scaled.apply(values))

    def roughness(self) -> float:
        """The median leave-one-out residual, over the median absolute deviation of the values."""
        errors = self.kernel.leave_one_out(self.y)[0]
        spread = np.abs(self.y - np.median(self.y))
        return float(np.median(np.abs(errors))) / (float(np.median(spread)) + 1e-200)

    def prediction(self, x: Floats) -> Prediction:
        """That of one noisy run at `x`, shape (1, features), in the history's units."""
        mean, deviation = (float(output[0]) for output in self.posterior.predict(x))
        deviation = math.hypot(deviation, math.sqrt(self.posterior.variance * self.kernel.noise))
        return Prediction(
            *(self.scaled.restore(self.warp.undo(mean + k * deviation)) for k in (-2, 0, 2))
        )


def fit_column(
    context: Context,
    name: str,
    rows: Ints,
    x: Floats,
    scaled: Scaled,
    warps: WarpChoice,
    *,
    noise: Floats | None = None,
    fantasies: Floats | None = None,
    pessimistic: bool = False,
) -> ColumnModel:
    """The model `name` of the `scaled` values of `rows`, whose inputs are `x`.

    `noise` is as for `Kriging`, and the other options are as for `Posterior`.
    """
    kernel, warp = fit_kernel(context, name, x, scaled.values, warps(scaled.values), noise)
    y = warp.apply(scaled.values)
    return ColumnModel(rows, y, scaled, warp, kernel, Posterior(kernel, y, fantasies, pessimistic))


def predict_columns(models: Sequence[ColumnModel], x: Floats) -> tuple[Floats, Floats]:
    """The posterior means and standard deviations at `x`, each of shape (len(x), len(models))."""
    predictions = np.empty((2, len(x), len(models)))
    for k, model in enumerate(models):
        predictions[:, :, k] = model.posterior.predict(x)
    return predictions[0], predictions[1]
