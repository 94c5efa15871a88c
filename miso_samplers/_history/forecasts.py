"""Where the trials that are stopped or still running would end, and what that says of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from miso_samplers._formats.records import Record
from miso_samplers._pruning.forecaster import MAX_PEERS, Forecaster, peer_rows
from miso_samplers._pruning.metric import ReportedMetric
from miso_samplers._space.arrays import HUGE, Floats, bounded

# Tuned.
NOISE_WEIGHT = 0.7  # a kernel's variance is larger than that of its values
FRESH_CHANCE = 0.2  # that a newly proposed trial beats the best

# Bounds on time. The latest trials are kept.
MAX_FORECASTS = 300


class Forecasts(NamedTuple):
    """Each has an entry for each trial, NaN if it has no forecast.

    `low` and `high` lie one standard deviation to either side of `middle`. `floor` is the best
    that has been seen: the peers' results, and the trial's own reports if they are that metric.
    """

    low: Floats
    middle: Floats
    high: Floats
    floor: Floats


def forecast(records: Sequence[Record], results: Floats) -> Forecasts:
    """The results of the pruned and running trials that have reported.

    Until some trial is complete, those that have come farthest stand in. If trials are complete
    but none has reported, nothing links reports to results, and there is no forecast.

    Args:
        results: The values of the complete trials, and NaN for the others; shape (n,).
    """
    found = np.full((4, len(records)), np.nan)
    open_rows = [i for i, r in enumerate(records) if r.reports and r.state in ("pruned", "running")]
    rows = [row for row in open_rows[-MAX_FORECASTS:] if records[row].has_valid_curve]
    if not rows:
        return Forecasts(*found)
    others = [records[row] for row in rows]
    if np.isnan(results).all():
        farthest = max(record.curve[0, -1] for record in others)
        peers = [record for record in others if record.curve[0, -1] == farthest][-MAX_PEERS:]
        ends = np.array([peer.summaries.last for peer in peers])
        metric = ReportedMetric.of(peers, ends)
    elif complete := peer_rows(records, results):
        peers, ends = [records[row] for row in complete], bounded(results[complete])
        metric = ReportedMetric.of_study(records, results, complete)
    else:
        return Forecasts(*found)

    forecaster = Forecaster(peers, ends, others, metric)
    bands = forecaster.bands_of_others()
    floors = np.full(len(rows), ends.min())
    if metric.is_result and metric.summary == "last":
        floors = np.minimum(floors, [record.summaries.last for record in others])
    if metric.is_result and metric.summary == "best":  # it cannot end worse than it has been
        bands = np.minimum(bands, [record.summaries.lowest for record in others])
        floors = np.minimum(floors, [record.summaries.lowest for record in others])
    found[:, rows] = [*bands, floors]
    return Forecasts(*found)


def with_forecasts(results: Floats, forecasts: Forecasts) -> tuple[Floats, Floats]:
    """The `results`, shape (n, objectives), with each forecast as a value; and the noise of each.

    A forecast's variance is measured in ranks, so that it holds under any warp of the values.
    """
    values = results.copy()
    noise = np.zeros(len(values))
    rows = ~np.isnan(forecasts.middle)
    if not rows.any():
        return values, noise
    # Only the first objective is reported; the others are taken to be poor.
    values[rows, 1:] = np.fmax.reduce(values[:, 1:], axis=0, initial=-np.inf)
    middle, high = np.maximum([forecasts.middle, forecasts.high], forecasts.floor)
    values[rows, 0] = middle[rows]
    values[np.isneginf(values).any(axis=1)] = np.nan
    levels = np.unique(values[~np.isnan(values[:, 0]), 0])
    if len(levels):
        ranks = np.linspace(0, 1, len(levels))
        low, high = (np.interp(end[rows], levels, ranks) for end in (forecasts.low, high))
        # The band is two deviations wide, and uniform ranks have a variance of 1/12.
        noise[rows] = NOISE_WEIGHT * np.minimum(3 * (high - low) ** 2, 3)
    return values, noise


def relative_chance(forecasts: Forecasts, to_beat: Floats) -> Floats:
    """From 0 for a trial that was going to lose, to 1 for one as promising as a fresh trial.

    That is its chance to end below its entry of `to_beat`, over FRESH_CHANCE.
    """
    low, middle, high, _ = map(bounded, forecasts)
    if np.isnan(middle).all():  # nothing links reports to results, so any of them may have won
        return np.ones(len(middle))
    margins = bounded(to_beat) - middle
    deviations = np.where(margins < 0, middle - low, high - middle)
    chances = ndtr((margins - 1 / HUGE) / (deviations + 1 / HUGE**2))  # a sure tie is no win
    return np.asarray(np.minimum(np.nan_to_num(chances) / FRESH_CHANCE, 1))
