"""Guess how one fact about a parameter (its use, or a bound) follows the earlier parameters.

A wrong guess costs a second plan for a trial. It never causes a repeat; see trial_tree.py.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from miso_samplers._space.arrays import Floats, Ints, Mask
from miso_samplers._space.box import Space

# Bounds on time.
MAX_PARENTS = 3
MAX_CANDIDATES = 30
MAX_ROWS = 120


@dataclass(frozen=True)
class Neighbour:
    """Predicts the label of the trial that is nearest in the columns `parents`."""

    parents: tuple[int, ...]
    categorical: Mask
    known: Floats
    labels: Floats

    @classmethod
    def of(cls, space: Space, parents: Sequence[int], points: Floats, labels: Floats) -> Neighbour:
        # Sorted by label, so that a choice that no trial has had brings no parameter with it.
        table = np.unique(np.column_stack([labels, coordinates(points, parents)]), axis=0)
        return cls(tuple(parents), space.categorical[list(parents)], table[:, 1:], table[:, 0])

    def __call__(self, points: Floats) -> Floats:
        x = coordinates(points, self.parents).T
        distances = sum(map(gaps, x, self.known.T, self.categorical))
        return np.asarray(self.labels[np.argmin(distances, axis=1)])

    def holds(self, points: Floats) -> Mask:
        return self(points) > 0


def coordinates(points: Floats, parents: Sequence[int]) -> Floats:
    chosen = points[:, list(parents)]
    return np.where(np.isnan(chosen), -2.0, chosen.round(12))


def gaps(new: Floats, known: Floats, categorical: bool) -> Floats:
    offsets = new[:, None] - known
    return np.asarray(1.0 * (offsets != 0) if categorical else offsets**2)


def fit_neighbour(
    space: Space, parents: list[int], points: Floats, labels: Floats
) -> Neighbour | None:
    """None if "as in the trial before" explains the labels as well, as it does after an edit."""
    for j in sorted(parents, key=lambda j: space.sizes[j]):
        if not space.discrete[j]:
            break
        levels = coordinates(points, [j])[:, 0].tolist()
        table = dict(zip(levels, labels.tolist(), strict=True))
        confirmed = space.categorical[j] or len(table) <= len(labels) / 2
        if confirmed and [table[level] for level in levels] == labels.tolist():
            return Neighbour.of(space, [j], points, labels)

    rows = spread_rows(labels)
    parents = parents[-MAX_CANDIDATES:]
    points = points[rows]
    labels = labels[rows]
    scaled = labels / np.abs(labels).max()
    x = coordinates(points, parents).T
    squares = {j: gaps(u, u, space.categorical[j]) for j, u in zip(parents, x, strict=True)}
    chosen: list[int] = []
    distances = np.diag(np.full(len(rows), np.inf))
    lowest = np.inf
    while squares and len(chosen) < MAX_PARENTS:  # forward selection, leaving one trial out
        errors = {
            j: float(np.abs(scaled[(distances + square).argmin(axis=1)] - scaled).sum())
            for j, square in squares.items()
        }
        best = min(errors, key=errors.__getitem__)
        if errors[best] >= lowest:
            break
        chosen.append(best)
        distances = distances + squares.pop(best)
        lowest = errors[best]
    by_time = float(np.abs(np.diff(scaled)).sum())
    return Neighbour.of(space, chosen, points, labels) if lowest < by_time * (1 - 1e-9) else None


def spread_rows(labels: Floats) -> Ints:
    """The latest rows, and the latest of those whose label differs from the last."""
    other = np.flatnonzero(labels != labels[-1])[-MAX_ROWS // 3 :]
    return np.union1d(np.arange(len(labels))[-MAX_ROWS:], other)
