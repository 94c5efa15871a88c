"""Where a trial that is stopped or still running would end, and how sure that is.

The complete trials show how a report at each step relates to the final value. A regression on
them gives one forecast. The trial's own curve gives another, which is sure only if it is flat.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from miso_samplers._space.arrays import Floats
from miso_samplers._trials.records import Record

# the latest of each
MAX_PEERS = 40
MAX_FORECASTS = 300
HUGE = 1e100
PRIOR_WEIGHT = 2.0  # in trials
SLOPE_DEVIATION = 0.5
RECENT_REPORTS = 3


class Forecasts(NamedTuple):
    """One entry for each trial; NaN if there is no forecast. One deviation lies to either side."""

    low: Floats
    middle: Floats
    high: Floats


def forecast(records: Sequence[Record], finals: Floats) -> Forecasts:
    """`finals` holds the values of the complete trials, and NaN for the others."""
    found = np.full((3, len(records)), np.nan)
    open_rows = [i for i, r in enumerate(records) if r.reports and r.state in ("pruned", "running")]
    rows = [row for row in open_rows[-MAX_FORECASTS:] if records[row].ends_finite]
    if not rows:
        return Forecasts(*found)
    curves = [bounded(records[row].curve) for row in rows]
    complete = [row for row in np.flatnonzero(~np.isnan(finals)).tolist() if records[row].reports]
    peer_rows = [row for row in complete[-MAX_PEERS:] if records[row].curve.size]
    peers = [bounded(records[row].curve) for row in peer_rows]
    ends = bounded(finals[peer_rows])
    if not peers:
        known = finals[~np.isnan(finals)]
        if len(known):  # nothing links the reports to these values
            return Forecasts(*found)
        farthest = max(curve[0, -1] for curve in curves)
        peers = [curve for curve in curves if curve[0, -1] == farthest][-MAX_PEERS:]
        ends = np.array([curve[1, -1] for curve in peers])

    last, mean = np.array([(curve[1, -1], curve[1].mean()) for curve in peers]).T
    averaged = np.abs(ends - mean).sum() < np.abs(ends - last).sum() / 2  # folds, or instances
    own, theirs = mean_reports(curves, peers) if averaged else last_reports(curves, peers)
    bands = regress(own, theirs, ends)
    if not averaged:
        bands = sharpen(bands, curves, peers, ends, theirs)
    # A forecast may lead only as far as something has been seen.
    floor = np.minimum(ends.min(), own if np.allclose(ends, last) else np.inf)
    bands[1:] = np.maximum(bands[1:], floor)
    found[:, rows] = bands
    return Forecasts(*found)


def bounded(values: Floats) -> Floats:
    return np.asarray(np.minimum(np.maximum(values, -HUGE), HUGE))


def last_reports(curves: list[Floats], peers: list[Floats]) -> tuple[Floats, Floats]:
    """Each curve's last value, and the peers' at the same step, shape (peers, curves)."""
    steps, own = np.array([curve[:, -1] for curve in curves]).T
    return own, np.array([np.interp(steps, *peer) for peer in peers])


def mean_reports(curves: list[Floats], peers: list[Floats]) -> tuple[Floats, Floats]:
    """Each curve's mean, and the peers' over the same steps."""
    steps = np.unique(np.concatenate([peer[0] for peer in peers]))
    table = np.full((len(peers), len(steps)), np.nan)
    for row, peer in zip(table, peers, strict=True):
        row[np.searchsorted(steps, peer[0])] = peer[1]
    difficulty = np.nanmean(table, axis=0)
    skill = np.nanmean(table - difficulty, axis=1, keepdims=True)
    table = np.where(np.isnan(table), difficulty + skill, table)
    places = [np.minimum(np.searchsorted(steps, curve[0]), len(steps) - 1) for curve in curves]
    own = np.array([curve[1].mean() for curve in curves])
    return own, np.column_stack([table[:, columns].mean(axis=1) for columns in places])


def regress(own: Floats, theirs: Floats, ends: Floats) -> Floats:
    """Shape (3, curves): a Bayesian line for each curve, from the peers' reports to their ends.

    Both sides are taken relative to the best peer and compressed, so that one diverged trial does
    not decide the line. The prior expects more surprise the farther the peers still had to go.
    """
    origins = theirs.min(axis=0)
    origin = ends.min()
    gaps = np.abs(np.concatenate([ends - origin, own - origins]))
    unit = float(np.median(gaps[gaps > 0])) / 2 if gaps.any() else 1.0
    unit = max(unit, 1 / HUGE)
    x = np.arcsinh((theirs - origins) / unit)
    y = np.arcsinh((ends - origin) / unit)[:, None]
    dx = x - x.mean(axis=0)
    dy = y - y.mean()
    new = np.arcsinh((own - origins) / unit) - x.mean(axis=0)
    way_left = np.arcsinh(np.median(np.abs(theirs - ends[:, None]), axis=0) / unit)
    expected = np.minimum(way_left, 1) ** 2 + 1e-12
    variance = expected
    for _ in range(2):
        precision = (dx**2).sum(axis=0) / variance + SLOPE_DEVIATION**-2
        slope = ((dx * dy).sum(axis=0) / variance + SLOPE_DEVIATION**-2) / precision
        squares = ((dy - slope * dx) ** 2).sum(axis=0)
        variance = (squares + PRIOR_WEIGHT * expected) / (len(ends) - 1 + PRIOR_WEIGHT)
    deviation = np.sqrt(variance * (1 + 1 / len(ends)) + new**2 / precision)
    bands = y.mean() + slope * new + np.outer([-1, 0, 1], deviation)
    return np.asarray(origin + unit * np.sinh(np.clip(bands, -400, 400)))


def sharpen(
    bands: Floats, curves: list[Floats], peers: list[Floats], ends: Floats, theirs: Floats
) -> Floats:
    """Where a trial's own curve leaves less doubt than its peers do, go by the curve.

    The doubt is its recent movement, times how far the peers went on for each unit of theirs.
    """
    windows = [curve[:, -max(RECENT_REPORTS, curve.shape[1] // 4) :] for curve in curves]
    movement = np.array([np.ptp(w[1]) if w.shape[1] >= RECENT_REPORTS else HUGE for w in windows])
    starts, lasts = np.array([(window[0, 0], window[1, -1]) for window in windows]).T
    moved = np.abs(np.array([np.interp(starts, *peer) for peer in peers]) - theirs).sum(axis=0)
    left = np.abs(theirs - ends[:, None]).sum(axis=0)
    reach = np.maximum(left, moved / 2) / np.maximum(moved, left / 1e6 + 1 / HUGE)
    # Reports may be of another metric than the final value.
    mismatch = np.abs(ends - [peer[1, -1] for peer in peers]).mean()
    doubt = movement * reach + mismatch
    return np.where(doubt < (bands[2] - bands[0]) / 8, lasts + np.outer([-1, 0, 1], doubt), bands)
