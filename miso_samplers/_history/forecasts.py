"""Where the trials that are stopped or still running would end, and what that says of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from miso_samplers._formats.records import Record
from miso_samplers._pruning.forecaster import MAX_PEERS, Forecaster, peer_rows
from miso_samplers._pruning.metric import ReportedMetric
from miso_samplers._space.arrays import HUGE, Floats, Ints, Mask, bounded

# Tuned.
RECENT_REPORTS = 3  # or a quarter of a curve, if that is more
FLAT_SHARE = 1 / 8  # a curve is flat if its own deviation is below this share of its band
CONVERGED_SHARE = 0.8  # of what the peers gained over the same steps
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
    if metric.summary != "mean":
        own = by_own_curve_if_flat(bands, others, peers, ends)
        # Our own pruner does not stop a trial for being flat, and its forecast stands.
        bands = np.where([record.is_stopped_by_forecast for record in others], bands, own)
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


def by_own_curve_if_flat(
    bands: Floats, records: Sequence[Record], peers: Sequence[Record], ends: Floats
) -> Floats:
    """`bands`, with a narrow band about the last report of each record whose curve has flattened.

    Objectives often end such a trial themselves, and it has then all but told its result. The
    band's deviation is a tuned rule: the curve's recent movement, times how far the peers went on
    for each unit that they moved over the same steps.
    """
    curves = (record.curve for record in records)
    windows = [bounded(c[:, -max(RECENT_REPORTS, c.shape[1] // 4) :]) for c in curves]
    movement = np.array([np.ptp(w[1]) if w.shape[1] >= RECENT_REPORTS else HUGE for w in windows])
    first_steps, last_steps, last_values = np.array([(w[0, 0], *w[:, -1]) for w in windows]).T

    theirs = [bounded(peer.curve) for peer in peers]
    peers_before = np.array([np.interp(first_steps, *curve) for curve in theirs])
    peers_then = np.array([np.interp(last_steps, *curve) for curve in theirs])
    peers_moved = np.abs(peers_before - peers_then).sum(axis=0)
    peers_left = np.abs(peers_then - ends[:, None]).sum(axis=0)
    # The ratio is held between 1/2 and a million.
    ratio = np.maximum(peers_left, peers_moved / 2) / np.maximum(
        peers_moved, peers_left / 1e6 + 1 / HUGE
    )
    # Reports may be of another metric than the result.
    mismatch = np.abs(ends - [peer.summaries.last for peer in peers]).mean()
    deviation = movement * ratio + mismatch
    is_flat = deviation < (bands[2] - bands[0]) * FLAT_SHARE
    return np.where(is_flat, last_values + np.outer([-1, 0, 1], deviation), bands)


def converged(records: Sequence[Record], rows: Ints, complete: Mask) -> Mask:
    """Which of `rows` had stopped improving, at steps where the complete trials still did.

    Such a trial has told its result, though the host does not count it.
    """
    latest = [records[row].curve for row in np.flatnonzero(complete)[-MAX_PEERS:].tolist()]
    peers = [best_so_far(curve) for curve in latest if curve.size]
    if not peers or not len(rows):
        return np.zeros(len(rows), dtype=bool)
    curves = [best_so_far(records[row].curve) for row in rows.tolist()]
    windows = np.array([curve[:, -RECENT_REPORTS:][:, [0, -1]] for curve in curves])
    gains = -np.diff(windows[:, 1])[:, 0]
    peers_gains = np.median([-np.diff(np.interp(windows[:, 0], *p))[:, 0] for p in peers], axis=0)
    last_gain = np.median([np.ptp(peer[1, -RECENT_REPORTS:]) for peer in peers])
    return np.asarray((gains <= 2 * last_gain) & (gains < CONVERGED_SHARE * peers_gains))


def best_so_far(curve: Floats) -> Floats:
    return np.array([curve[0], np.minimum.accumulate(bounded(curve[1]))])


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
