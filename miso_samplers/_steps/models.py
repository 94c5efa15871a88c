"""Fit a kriging model for a step, warm-started from the notes of earlier trials."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from miso_samplers._steps.context import Context
from miso_samplers._surrogates import kriging
from miso_samplers._surrogates.kriging import Kriging
from miso_samplers._types import Floats

NOTES_SEARCHED = 50
REFIT_EVERY, ALWAYS_REFIT_BELOW = 3, 40  # trials, and points in the model
WARP_OFFSETS = (1.0, 0.1, 0.01)  # in median values
COLD_EVALUATIONS, WARM_EVALUATIONS = 12, 4


@dataclass(frozen=True)
class Warp:
    """log(y + offset) for y in [0, 1], which spreads out the good values. Infinity means none."""

    offset: float = math.inf

    def apply(self, y: Floats) -> Floats:
        return y if self.offset == math.inf else np.log(y + self.offset)

    def undo(self, warped: float) -> float:
        return warped if self.offset == math.inf else math.exp(min(warped, 50)) - self.offset

    def misfit(self, kernel: Kriging, y: Floats) -> float:
        """Minus the log likelihood of the unwarped values, so that warps can be compared."""
        warped = self.apply(y)
        return kernel.misfit(warped) + (0 if self.offset == math.inf else float(warped.sum()))


def warps_for(y: Floats) -> list[Warp]:
    typical = float(np.median(y[y > 0])) if y.any() else 1.0
    return [Warp()] + [Warp(share * typical) for share in WARP_OFFSETS]


def remembered(context: Context, name: str) -> tuple[Floats | None, int]:
    """The hyperparameters last fitted for the model `name`, and how many trials ago."""
    for age, record in enumerate(reversed(context.history.records[-NOTES_SEARCHED:]), start=1):
        hyper = record.note.get("fitted", {}).get(name, ())
        if len(hyper) == context.space.dimension + 2:
            return np.array(hyper), age
    return None, NOTES_SEARCHED


def fit_kernel(
    context: Context, name: str, x: Floats, y: Floats, warps: Sequence[Warp] = (Warp(),)
) -> tuple[Kriging, Warp]:
    """The kernel for `x`, and the likeliest of `warps`. New hyperparameters go into the note."""
    owners = context.space.owners
    hyper, age = remembered(context, name)
    evaluations = COLD_EVALUATIONS if hyper is None else WARM_EVALUATIONS
    if hyper is None:
        hyper = kriging.prior(context.space.dimension)[0]
    kernel = Kriging(x, owners, hyper)
    warp = min(warps, key=lambda warp: warp.misfit(kernel, y))
    if np.ptp(y) > 0 and (age >= REFIT_EVERY or len(y) < ALWAYS_REFIT_BELOW):
        hyper = kriging.fit(x, warp.apply(y), owners, hyper, evaluations)
        context.fitted[name] = hyper.tolist()
        kernel = Kriging(x, owners, hyper)
    return kernel, warp
