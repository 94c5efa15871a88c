"""The prediction that users are shown for a proposal. The search itself never reads it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from miso_samplers._formats.records import Note
from miso_samplers._history.history import History

# Tuned.
ERRORS_USED = 30
COVERAGE = 0.93  # of two deviations
# In the model's own deviations. A search picks the points where its model is too hopeful.
FIRST_ERRORS = (1.0, 2.0, 3.0)

# Bounds on time.
TRIALS_SEARCHED = 100


class Prediction(NamedTuple):
    """A model's own, with two of its standard deviations to either side."""

    low: float
    mean: float
    high: float


def prediction_note(history: History, step: str, predictions: Sequence[Prediction]) -> Note:
    """The note's keys `predicted`, `deviation` and `calibration`; none if they are not finite.

    Predictions are held near the values seen, and deviations are scaled to the step's past errors.
    """
    factors = calibration(history, step, len(predictions))
    means = []
    deviations = []
    with np.errstate(over="ignore", invalid="ignore"):
        for values, prediction, factor in zip(
            history.values[history.has_value].T, predictions, factors, strict=True
        ):
            lowest = values.min()
            highest = values.max()
            floor = lowest - ((np.median(values) - lowest) or (highest - lowest))
            low, mean, high = np.clip(prediction, max(floor, 0) if lowest >= 0 else floor, highest)
            means.append(float(mean))
            deviations.append(float(factor * max(high - mean, mean - low, 1e-15 * abs(mean)) / 2))
    if not np.isfinite(means + deviations).all():
        return {}
    return {"predicted": means, "deviation": deviations, "calibration": factors}


def calibration(history: History, step: str, count: int) -> list[float]:
    """For each of `count` objectives, the factor that would have made this step's bands hold."""
    errors = [[error] * count for error in FIRST_ERRORS]
    for record in history.records[-TRIALS_SEARCHED:]:
        note = record.note
        if (
            record.state == "complete"
            and note.get("step") == step
            and all(note.get("deviation", [0]))
        ):
            columns = record.values, note["predicted"], note["deviation"], note["calibration"]
            errors.append(
                [min(abs(y - p) / d * c, 1e6) for y, p, d, c in zip(*columns, strict=True)]
            )
    quantiles = np.quantile(errors[-ERRORS_USED:], COVERAGE, axis=0)
    return [round(max(float(quantile) / 2, 0.1), 3) for quantile in quantiles]
