"""Kriging models of the constraints, and the chance that a point meets them all."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import log_ndtr

from miso_samplers._acquisition.context import Context
from miso_samplers._acquisition.models import fit_kernel
from miso_samplers._space.arrays import Floats, Ints
from miso_samplers._surrogates.kriging import Posterior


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
        history, self._models = context.history, []
        for label, column in zip(history.constraint_names, history.constraints.T, strict=True):
            known = rows[~np.isnan(column[rows])]
            y = column[known]
            if len(y) and y.max() > max(y.min(), 0):
                kernel, _ = fit_kernel(context, f"{name}:{label}", inputs(known), y)
                self._models.append(Posterior(kernel, y, running))

    def log_chance(self, x: Floats) -> Floats:
        total = np.zeros(len(x))
        for model in self._models:
            mean, deviation = model.predict(x)
            # Equal values, as from a yes-or-no constraint, leave the model falsely certain.
            total += log_ndtr(-mean / np.maximum(deviation, 1e-7))
        return total
