"""Finds a limit that was moved while a study ran. Optuna keeps only the excess, not the limit."""

from __future__ import annotations

import warnings

import numpy as np

from miso_samplers._space.arrays import Floats, Ints
from miso_samplers._surrogates.kriging import Kriging
from miso_samplers._surrogates.warps import fit_warped, warps_for
from miso_samplers._trials.history import History
from miso_samplers._trials.values import Scaled

# Tuned. Evidence is in log likelihood.
FEWEST_BEFORE = 8
FEWEST_AFTER = 4
EVIDENCE_FOR_A_LOOK = 3.0
EVIDENCE_FOR_A_MOVE = 10.0

# Bounds on time.
LATEST_TRIALS = 80
FIT_EVALUATIONS = 8


def warn_of_moved_limit(history: History) -> bool:
    """Returns whether there was a warning."""
    if not history.space.dimension:
        return False
    for name, excesses in zip(history.constraint_names, history.excesses.T, strict=True):
        rows = np.flatnonzero(history.complete & ~np.isnan(excesses))[-LATEST_TRIALS:]
        if len(rows) < FEWEST_BEFORE + FEWEST_AFTER or len(np.unique(excesses[rows])) < 3:
            continue
        scales = history.space.embedding.scales
        try:
            place, evidence = likeliest_jump(history.features(rows), scales, excesses[rows])
        except np.linalg.LinAlgError:
            continue
        if evidence > EVIDENCE_FOR_A_MOVE:
            warnings.warn(
                f"From about trial {history.numbers[rows[place]]} on, the values of the constraint "
                f"{name!r} contradict the earlier ones. If you moved its limit, the old trials "
                "still count by the old one, and mislead the search and recommend. Copy them to a "
                "new study with their values shifted, as docs/cost.md shows.",
                stacklevel=3,
            )
            return True
    return False


def likeliest_jump(x: Floats, scales: Ints, excesses: Floats) -> tuple[int, float]:
    """The first row after a jump, and how much likelier the excesses are if a model knows of it."""
    y = Scaled.of(excesses).values

    def fitted(x: Floats, scales: Ints) -> tuple[Kriging, Floats, float]:
        start = Kriging(x, scales)
        kernel, warp = fit_warped(start, y, warps_for(y), FIT_EVALUATIONS, 2, heavy_tail=False)
        return kernel, warp.apply(y), warp.negative_log_likelihood(kernel, y)

    kernel, warped, without = fitted(x, scales)
    # Each possible jump is a regressor. After whitening, its worth is its correlation with y.
    places = np.arange(FEWEST_BEFORE, len(y) - FEWEST_AFTER + 1)
    jumps = np.arange(len(y))[:, None] >= places
    whitened = kernel.inverse_factor() @ np.column_stack([np.ones(len(y)), warped, jumps])
    ones, columns = whitened[:, 0], whitened[:, 1:]
    columns = columns - np.outer(ones, ones @ columns / (ones @ ones))
    columns /= np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
    explained = (columns[:, 0] @ columns[:, 1:]) ** 2
    best = int(explained.argmax())
    if len(y) / 2 * explained[best] < EVIDENCE_FOR_A_LOOK:
        return int(places[best]), 0.0
    aware = fitted(np.column_stack([x, jumps[:, best]]), np.append(scales, scales.max() + 1))
    return int(places[best]), without - aware[2]
