"""Increasing maps of values in [0, 1], among which a kriging model picks the likeliest."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from miso_samplers._space.arrays import Floats
from miso_samplers._surrogates.kriging import Kriging, fit
from miso_samplers._surrogates.outliers import discount_outliers

# Tuned.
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

    def negative_log_likelihood(self, kernel: Kriging, y: Floats) -> float:
        """That of the unwarped values, so that warps can be compared.

        It is that of the warped values g(y), less Σ log g'(y) (Snelson and others, 2003). For both
        kinds of warp, log g'(y) = ∓g(y).
        """
        warped = self.apply(y)
        neg_log_jacobian = (
            0 if self.offset == math.inf else math.copysign(1, self.offset) * warped.sum()
        )
        return kernel.negative_log_likelihood(warped) + float(neg_log_jacobian)


def warps_for(y: Floats) -> list[Warp]:
    """The warps to choose among for values in [0, 1]: none, four logarithms and a funnel."""
    typical = float(np.median(y[y > 0])) if y.any() else 1.0
    return [Warp(), *(Warp(share * typical) for share in LOG_OFFSETS), *map(Warp, FUNNEL_OFFSETS)]


def trade_off_warps_for(y: Floats) -> list[Warp]:
    """Those of `warps_for`, and two steeper funnels.

    In a trade-off the bad values matter too: a high recall is had only at the lowest throughputs.
    """
    return warps_for(y) + [Warp(offset) for offset in STEEP_FUNNEL_OFFSETS]


def span_of(y: Floats) -> float:
    """The distance from the best value to a poor one."""
    return float(np.quantile(y, POOR_QUANTILE) - y.min())


def mild_warps_for(y: Floats, span: float) -> list[Warp]:
    """Those of `warps_for`, with no offset far below `span`.

    Where trials pile up at an optimum, the median is tiny, and its logarithm would make a needle.
    """
    return warps_for(np.maximum(y, span / 4))


def fit_warped(
    kernel: Kriging,
    y: Floats,
    warps: Sequence[Warp],
    evaluations: int,
    rounds: int = 1,
    heavy_tail: bool = True,
) -> tuple[Kriging, Warp]:
    """The kernel fitted to the warped values, and the likeliest of `warps`.

    Each round picks the warp under the current kernel, and then refits that.

    Args:
        evaluations: Of the likelihood, in each round. With 0 the hyperparameters stay.
        rounds: One is enough from hyperparameters that were fitted to most of these values.
        heavy_tail: Give outliers more noise. With only one warp, values are taken as they are.
    """
    for _ in range(rounds):
        warp = likeliest(warps, kernel, y)
        if heavy_tail and len(warps) > 1:
            discounted = discount_outliers(kernel, warp.apply(y))
            warp = warp if discounted is kernel else likeliest(warps, discounted, y)
            kernel = discounted
        if evaluations:
            kernel = fit(kernel, warp.apply(y), evaluations)
    return kernel, warp


def likeliest(warps: Sequence[Warp], kernel: Kriging, y: Floats) -> Warp:
    return min(warps, key=lambda warp: warp.negative_log_likelihood(kernel, y))
