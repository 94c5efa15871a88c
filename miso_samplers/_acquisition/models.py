"""Fit a kriging model for a step, starting from the hyperparameters in earlier trials' notes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from miso_samplers._acquisition.context import Context
from miso_samplers._space.arrays import Floats
from miso_samplers._surrogates.kriging import Kriging, Prior
from miso_samplers._surrogates.warps import Warp, fit_warped

# Bounds on time.
NOTES_SEARCHED = 50
REFIT_EVERY = 3  # trials
ALWAYS_REFIT_BELOW = 40  # points in the model
COLD_EVALUATIONS = 12
WARM_EVALUATIONS = 4


def remembered(context: Context, name: str, size: int) -> tuple[Floats | None, int]:
    """The hyperparameters last fitted for the model `name`, and how many trials ago."""
    for age, record in enumerate(reversed(context.history.records[-NOTES_SEARCHED:]), start=1):
        log_params = record.note.get("fitted", {}).get(name, ())
        if len(log_params) == size:
            return np.array(log_params), age
    return None, NOTES_SEARCHED


def fit_kernel(
    context: Context,
    name: str,
    x: Floats,
    y: Floats,
    warps: Sequence[Warp],
    noise: Floats | None = None,
) -> tuple[Kriging, Warp]:
    """The kernel for `x`, and the likeliest of `warps`. New hyperparameters go into the note."""
    scales = context.space.embedding.scales
    log_params, age = remembered(context, name, len(Prior.of(scales).means))
    evaluations = COLD_EVALUATIONS if log_params is None else WARM_EVALUATIONS
    due = np.ptp(y) > 0 and (age >= REFIT_EVERY or len(y) < ALWAYS_REFIT_BELOW)
    start = Kriging(x, scales, log_params, noise)
    kernel, warp = fit_warped(start, y, warps, evaluations if due else 0)
    if due:
        context.fitted[name] = kernel.log_params.round(2).tolist()
    return kernel, warp
