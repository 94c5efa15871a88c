"""Where a trial that is stopped or still running would end, and how sure that is.

Its *peers* are the latest complete trials. They show how a report at each step relates to the final
value, and a linear regression on them gives one forecast. The trial's own curve gives another,
which replaces the first if the curve has flattened.

A *curve* has the shape (2, reports): the steps, and the values reported at them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from miso_samplers._space.arrays import Floats, Ints, Mask
from miso_samplers._trials.records import Record

# Tuned.
PRIOR_WEIGHT = 2.0  # that of the expected residual variance, in trials
SLOPE_DEVIATION = 0.5  # the prior of the slope has this standard deviation, and the mean 1
RECENT_REPORTS = 3  # or a quarter of a curve, if that is more
FLAT_SHARE = 1 / 8  # a curve is flat if its own deviation is below this share of the line's band
CONVERGED_SHARE = 0.8  # of what the peers gained over the same steps
FRESH_CHANCE = 0.2  # that a newly proposed trial beats the best

# Bounds on time. The latest trials are kept.
MAX_PEERS = 40
MAX_FORECASTS = 300

# Numerical guards.
HUGE = 1e100


class Forecasts(NamedTuple):
    """Each has an entry for each trial, NaN if it has no forecast.

    `low` and `high` lie one standard deviation to either side of `middle`. `floor` is the best
    that has been seen: the peers' ends, and the trial's own report if that is of the same metric.
    """

    low: Floats
    middle: Floats
    high: Floats
    floor: Floats


def forecast(records: Sequence[Record], finals: Floats) -> Forecasts:
    """The final values of the pruned and running trials that have reported.

    Args:
        finals: The values of the complete trials, and NaN for the others; shape (n,).
    """
    found = np.full((4, len(records)), np.nan)
    open_rows = [i for i, r in enumerate(records) if r.reports and r.state in ("pruned", "running")]
    rows = [row for row in open_rows[-MAX_FORECASTS:] if records[row].ends_finite]
    curves = [bounded(records[row].curve) for row in rows]
    peers, ends = peers_of(records, finals, curves)
    if not curves or not peers:
        return Forecasts(*found)

    # Reports may be the scores of folds or instances, whose mean is the final value.
    last, mean = np.array([(peer[1, -1], peer[1].mean()) for peer in peers]).T
    is_averaged = np.abs(ends - mean).sum() < np.abs(ends - last).sum() / 2
    own, theirs = mean_reports(curves, peers) if is_averaged else last_reports(curves, peers)
    bands = linear_forecast(own, theirs, ends)
    if not is_averaged:
        bands = by_own_curve_if_flat(bands, curves, peers, ends, theirs)

    found[:3, rows] = bands
    found[3, rows] = np.minimum(ends.min(), own if np.allclose(ends, last) else np.inf)
    return Forecasts(*found)


def peers_of(
    records: Sequence[Record], finals: Floats, curves: list[Floats]
) -> tuple[list[Floats], Floats]:
    """The peers' curves, and their final values, shape (peers,).

    Until some trial is complete, the longest of the open `curves` stand in. If trials are complete
    but none has reported, nothing links reports to values, and there are no peers.
    """
    if not curves:
        return [], np.empty(0)
    complete = np.flatnonzero(~np.isnan(finals)).tolist()
    if not complete:
        farthest = max(curve[0, -1] for curve in curves)
        peers = [curve for curve in curves if curve[0, -1] == farthest][-MAX_PEERS:]
        return peers, np.array([peer[1, -1] for peer in peers])
    latest = [row for row in complete if records[row].reports][-MAX_PEERS:]
    rows = [row for row in latest if records[row].curve.size]
    return [bounded(records[row].curve) for row in rows], bounded(finals[rows])


def bounded(values: Floats) -> Floats:
    return np.asarray(np.minimum(np.maximum(values, -HUGE), HUGE))


def last_reports(curves: list[Floats], peers: list[Floats]) -> tuple[Floats, Floats]:
    """Each curve's last value, (curves,), and each peer's at the same step, (peers, curves)."""
    steps, own = np.array([curve[:, -1] for curve in curves]).T
    return own, np.array([np.interp(steps, *peer) for peer in peers])


def mean_reports(curves: list[Floats], peers: list[Floats]) -> tuple[Floats, Floats]:
    """Each curve's mean, (curves,), and each peer's over the same steps, (peers, curves).

    A report that a peer lacks is imputed as the step's mean plus the peer's mean offset.
    """
    steps = np.unique(np.concatenate([peer[0] for peer in peers]))
    table = np.full((len(peers), len(steps)), np.nan)
    for row, peer in zip(table, peers, strict=True):
        row[np.searchsorted(steps, peer[0])] = peer[1]
    step_means = np.nanmean(table, axis=0)
    peer_offsets = np.nanmean(table - step_means, axis=1, keepdims=True)
    table = np.where(np.isnan(table), step_means + peer_offsets, table)
    places = [np.minimum(np.searchsorted(steps, curve[0]), len(steps) - 1) for curve in curves]
    own = np.array([curve[1].mean() for curve in curves])
    return own, np.column_stack([table[:, columns].mean(axis=1) for columns in places])


def linear_forecast(own: Floats, theirs: Floats, ends: Floats) -> Floats:
    """The low, middle and high forecast of each curve, shape (3, curves).

    Each curve gets a Bayesian regression of the peers' ends y on their reports x, both centred:

        y = βx + ε,    β ~ N(1, τ²),    ε ~ N(0, s²),    τ = SLOPE_DEVIATION.

    The slope has the posterior precision p = Σx² / s² + 1 / τ², and the mean
    (Σxy / s² + 1 / τ²) / p. A new report x has the predictive variance s² (1 + 1 / n) + x² / p.

    Args:
        own: Each curve's report, shape (curves,).
        theirs: The peers' matching reports, shape (peers, curves).
        ends: The peers' final values, shape (peers,).
    """
    # Values are taken from the best peer's and compressed, so one diverged trial decides no line.
    best_reports = theirs.min(axis=0)
    best_end = ends.min()
    gaps = np.abs(np.concatenate([ends - best_end, own - best_reports]))
    unit = float(np.median(gaps[gaps > 0])) / 2 if gaps.any() else 1.0
    unit = max(unit, 1 / HUGE)
    x = np.arcsinh((theirs - best_reports) / unit)
    y = np.arcsinh((ends - best_end) / unit)[:, None]
    centred_x = x - x.mean(axis=0)
    centred_y = y - y.mean()
    new_x = np.arcsinh((own - best_reports) / unit) - x.mean(axis=0)

    # The prior expects a larger s² the farther the peers still had to go.
    way_left = np.arcsinh(np.median(np.abs(theirs - ends[:, None]), axis=0) / unit)
    prior_variance = np.minimum(way_left, 1) ** 2 + 1e-12
    variance = prior_variance
    for _ in range(2):  # β and s² in turn
        precision = (centred_x**2).sum(axis=0) / variance + SLOPE_DEVIATION**-2
        slope = ((centred_x * centred_y).sum(axis=0) / variance + SLOPE_DEVIATION**-2) / precision
        squares = ((centred_y - slope * centred_x) ** 2).sum(axis=0)
        variance = (squares + PRIOR_WEIGHT * prior_variance) / (len(ends) - 1 + PRIOR_WEIGHT)

    deviation = np.sqrt(variance * (1 + 1 / len(ends)) + new_x**2 / precision)
    bands = y.mean() + slope * new_x + np.outer([-1, 0, 1], deviation)
    return np.asarray(best_end + unit * np.sinh(np.clip(bands, -400, 400)))


def by_own_curve_if_flat(
    bands: Floats, curves: list[Floats], peers: list[Floats], ends: Floats, theirs: Floats
) -> Floats:
    """`bands`, with a narrow band about the last report for each curve that has flattened.

    That band's deviation is a tuned rule: the curve's recent movement, times how far the peers
    went on for each unit that they moved over the same steps.
    """
    windows = [curve[:, -max(RECENT_REPORTS, curve.shape[1] // 4) :] for curve in curves]
    movement = np.array([np.ptp(w[1]) if w.shape[1] >= RECENT_REPORTS else HUGE for w in windows])
    first_steps, last_values = np.array([(w[0, 0], w[1, -1]) for w in windows]).T

    peers_before = np.array([np.interp(first_steps, *peer) for peer in peers])
    peers_moved = np.abs(peers_before - theirs).sum(axis=0)
    peers_left = np.abs(theirs - ends[:, None]).sum(axis=0)
    # The ratio is held between 1/2 and a million.
    ratio = np.maximum(peers_left, peers_moved / 2) / np.maximum(
        peers_moved, peers_left / 1e6 + 1 / HUGE
    )
    # Reports may be of another metric than the final value.
    mismatch = np.abs(ends - [peer[1, -1] for peer in peers]).mean()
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


def promise(forecasts: Forecasts, to_beat: Floats) -> Floats:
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
