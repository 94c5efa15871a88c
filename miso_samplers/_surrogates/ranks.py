"""Ranks and correlations."""

from __future__ import annotations

import math

import numpy as np

from miso_samplers._space.arrays import Floats

# Tuned.
FARTHEST = 15.0


def mean_ranks(values: Floats) -> Floats:
    """From 0 up; equal values share the mean of their ranks."""
    ordered = np.sort(values)
    return (np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right") - 1) / 2


def centred_ranks(values: Floats) -> Floats:
    """`mean_ranks`, less their mean."""
    return mean_ranks(values) - (len(values) - 1) / 2


def correlation(a: Floats, b: Floats) -> float:
    """Spearman's or Pearson's, whichever is higher. Ranks hide that a few lie far from the rest."""
    return max(rank_correlation(a, b), cosine(standardized(a), standardized(b)))


def standardized(values: Floats) -> Floats:
    """Centred, in units of their median deviation, and with no outlier beyond FARTHEST."""
    offsets = values - np.median(values)
    unit = float(np.median(np.abs(offsets))) or float(np.abs(offsets).mean()) or 1.0
    clipped = np.clip(offsets, -FARTHEST * unit, FARTHEST * unit) / unit
    return np.asarray(clipped - clipped.mean())


def rank_correlation(a: Floats, b: Floats) -> float:
    """Spearman's; 0 if either is constant."""
    return cosine(centred_ranks(a), centred_ranks(b))


def cosine(a: Floats, b: Floats) -> float:
    return float(a @ b / (math.sqrt((a @ a) * (b @ b)) or 1))
