"""Increasing maps of values in [0, 1], among which a kriging model picks the likeliest."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from miso_samplers._space.arrays import Floats
from miso_samplers._surrogates.kriging import Kriging, fit
from miso_samplers._surrogates.outliers import discount_outliers

LOG_OFFSETS = (3.0, 0.5, 0.1, 0.02)  # in median values
FUNNEL_OFFSETS = (-1.2,)
STEEP_FUNNEL_OFFSETS = (-1.05, -1.01)
POOR_QUANTILE = 0.9


@dataclass(frozen=True)
class Warp:
    """log(y + offset), which spreads out the good values. Infinity means no warp.

    An offset below -1 gives -log(-offset - y). That spreads out the bad values instead, and so
    turns a narrow funnel in a plateau into a bowl.
    """

    offset: float = math.inf

    def apply(self, y: Floats) -> Floats:
        if self.offset == math.inf:
            return y
        return np.asarray(math.copysign(1, self.offset) * np.log(np.abs(y + self.offset)))

    def extended(self, y: Floats) -> Floats:
        """Like `apply`, but beyond [0, 1] it goes on with a slope of 1."""
        inside = np.clip(y, 0, 1)
        return np.asarray(self.apply(inside) + (y - inside))

    def undo(self, warped: float) -> float:
        if self.offset == math.inf:
            return warped
        sign = math.copysign(1, self.offset)
        return sign * math.exp(min(sign * warped, 50)) - self.offset

    def misfit(self, kernel: Kriging, y: Floats) -> float:
        """Minus the log likelihood of the unwarped values, so that warps can be compared."""
        warped = self.apply(y)
        stretch = 0 if self.offset == math.inf else math.copysign(1, self.offset) * warped.sum()
        return kernel.misfit(warped) + float(stretch)


def warps_for(y: Floats) -> list[Warp]:
    typical = float(np.median(y[y > 0])) if y.any() else 1.0
    return [Warp(), *(Warp(share * typical) for share in LOG_OFFSETS), *map(Warp, FUNNEL_OFFSETS)]


def trade_off_warps_for(y: Floats) -> list[Warp]:
    """Also two that spread out the bad values further.

    In a trade-off those matter too: a high recall is had only at the lowest throughputs.
    """
    return warps_for(y) + [Warp(offset) for offset in STEEP_FUNNEL_OFFSETS]


def reach_of(y: Floats) -> float:
    """From the best value to a poor one."""
    return float(np.quantile(y, POOR_QUANTILE) - y.min())


def mild_warps_for(y: Floats, reach: float) -> list[Warp]:
    """None makes a needle of an optimum where trials pile up."""
    return warps_for(np.maximum(y, reach / 4))


def fit_warped(
    start: Kriging, y: Floats, warps: Sequence[Warp], evaluations: int
) -> tuple[Kriging, Warp]:
    """The likeliest of `warps` under `start`, and the kernel fitted to the values so warped.

    With no choice of warps, the values are taken as they are, outliers included.
    """
    warp = min(warps, key=lambda warp: warp.misfit(start, y))
    kernel = discount_outliers(start, warp.apply(y)) if len(warps) > 1 else start
    if kernel is not start:
        warp = min(warps, key=lambda warp: warp.misfit(kernel, y))
    return (fit(kernel, warp.apply(y), evaluations) if evaluations else kernel), warp


def fit_afresh(
    start: Kriging, y: Floats, warps: Sequence[Warp], evaluations: int
) -> tuple[Kriging, Warp]:
    """From a kernel that knows nothing yet. The warp is chosen again under its fitted scales."""
    return fit_warped(fit_warped(start, y, warps, evaluations)[0], y, warps, evaluations)
