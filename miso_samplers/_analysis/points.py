"""The results of a search by point, with repeats pooled."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from miso_samplers._analysis.results import Results
from miso_samplers._history.thinning import INSPECTED_ROWS, thinned
from miso_samplers._history.values import Scaled
from miso_samplers._space.arrays import Floats, Ints, Mask

# Bounds on time.
BEST_KEPT = 100


@dataclass(frozen=True)
class Points:
    """One entry for each point, best first. Values are those of `scaled`.

    Attributes:
        rows: Each point's best eligible trial, or else any of its trials.
        eligible: That trial may be recommended.
        is_result: It has a complete trial, and not just a forecast.
        scatter: The sum of the squared distances of its values from their mean.
        forecast_noise: As in `History`.
    """

    rows: Ints
    units: Floats
    eligible: Mask
    is_result: Mask
    counts: Floats
    means: Floats
    scatter: Floats
    forecast_noise: Floats
    scaled: Scaled

    @classmethod
    def of(
        cls, results: Results, values: Floats, eligible: Mask, needed: int | None = None
    ) -> Points:
        """From one value for each trial, NaN if it has none. Some trial must be `eligible`.

        A long search is thinned, but never by the point of the row `needed`.
        """
        complete = results.complete
        known = ~np.isnan(values)
        scaled = Scaled.of(values[known])
        shares = np.zeros(len(values))
        shares[known] = scaled.values

        groups: dict[int, list[int]] = {}
        for row in np.lexsort((values, ~eligible, ~complete, ~known))[: known.sum()].tolist():
            trials = groups.setdefault(results.groups[row], [])
            if complete[row] or not trials:
                trials.append(row)
        for group, trials in groups.items():
            # If a pruner stopped some reruns of a point, those that it let through were lucky.
            if (
                len(trials) > 1
                and group in results.groups[min(trials) :][results.pruned[min(trials) :]]
            ):
                trials[:] = [min(trials, key=lambda row: (not eligible[row], row))]
        pooled = sorted(groups.values(), key=lambda trials: shares[trials].mean())
        leading = np.array([trials[0] for trials in pooled])
        is_needed = np.isin(
            results.groups[leading], [] if needed is None else results.groups[needed]
        )
        pooled = [pooled[i] for i in np.union1d(kept(eligible[leading]), np.flatnonzero(is_needed))]
        rows = np.array([trials[0] for trials in pooled])
        return cls(
            rows,
            results.points[rows],
            eligible[rows],
            complete[rows],
            np.array([len(trials) for trials in pooled], dtype=float),
            np.array([shares[trials].mean() for trials in pooled]),
            np.array(
                [((shares[trials] - shares[trials[0]]).var()) * len(trials) for trials in pooled]
            ),
            results.history.forecast_noise[rows],
            scaled,
        )

    def repeat_variance(self) -> tuple[float, float]:
        """The variance among repeats of the good points, and its degrees of freedom."""
        good = slice((len(self.rows) + 1) // 2)
        freedom = float((self.counts[good] - 1).sum())
        return float(self.scatter[good].sum()) / max(freedom, 1), freedom


def kept(eligible: Mask) -> Ints:
    """Of points in order, the places of the best eligible ones and of some of the others."""
    best = np.flatnonzero(eligible)[:BEST_KEPT]
    others = np.setdiff1d(np.arange(len(eligible)), best)
    return np.union1d(best, thinned(others, INSPECTED_ROWS - BEST_KEPT))
