"""ORBIT (Wild, Regis and Shoemaker): a trust region on a cubic model through well-poised points."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from miso_samplers._search.paper.local import Replay
from miso_samplers._space.arrays import Floats
from miso_samplers._surrogates.rbf import Rbf

# Tuned.
FIRST_RADIUS = 0.02
LARGEST_RADIUS = 0.2
LAST_RADIUS = 1e-4
NEAR = 2.5  # in radii: points that certify the model
FAR = 10.0  # points that may join it
PIVOT_THRESHOLD = 0.05
SEPARATION = 0.05
GOOD_RATIO = 0.2
EVALUATIONS_PER_VARIABLE = 10


def merit(outcomes: Floats) -> tuple[float, float]:
    """Violation first, then the objective."""
    return float(np.maximum(outcomes[1:], 0).sum()), float(outcomes[0])


def poised_points(offsets: Floats) -> tuple[list[int], Floats]:
    """Rows that are affinely independent by a margin, and the directions that they leave out.

    `offsets` are from the centre, in radii, shape (n, d).
    """
    near = np.flatnonzero(np.abs(offsets).max(axis=1) <= NEAR)
    residuals = offsets[near].copy()
    complement = np.eye(offsets.shape[1])
    chosen: list[int] = []
    while len(near) and len(chosen) < offsets.shape[1]:
        norms = np.sqrt(np.einsum("ij,ij->i", residuals, residuals))
        pivot = int(norms.argmax())
        if norms[pivot] < PIVOT_THRESHOLD:
            break
        direction = residuals[pivot] / norms[pivot]
        residuals -= np.outer(residuals @ direction, direction)
        complement -= np.outer(direction, direction)
        chosen.append(int(near[pivot]))
    return chosen, np.linalg.eigh(complement)[1][:, len(chosen) :].T


def model_minimum(offsets: Floats, outcomes: Floats, lower: Floats, upper: Floats) -> Floats:
    """The best step within the bounds, then the predicted decrease. Row 0 is the centre.

    Each round tries the steepest descent direction and random ones, at many lengths.
    """
    model = Rbf(offsets, outcomes - np.eye(outcomes.shape[1])[0] * outcomes[0, 0])
    d = offsets.shape[1]
    rng = np.random.default_rng(len(offsets))
    lengths = np.geomspace(1, 0.004, 12)[:, None]
    step = np.zeros(d)
    value = 0.0
    for _ in range(8):
        probes = model.predict(np.vstack([step + 1e-3 * np.eye(d), step - 1e-3 * np.eye(d)]))[:, 0]
        descent = probes[d:] - probes[:d]
        descent[((step <= lower) & (descent < 0)) | ((step >= upper) & (descent > 0))] = 0
        moves = [lengths * descent / (np.abs(descent).max() or 1), np.zeros((1, d))]
        moves.append(np.repeat(lengths, 3, axis=0) * rng.normal(size=(3 * len(lengths), d)))
        trials = np.clip(step + np.vstack(moves), lower, upper)
        predicted = model.predict(trials)
        best = np.lexsort((predicted[:, 0], np.maximum(predicted[:, 1:], 0).sum(axis=1)))[0]
        step = trials[best]
        value = predicted[best, 0]
    return np.append(step, -value)


@lru_cache(maxsize=128)  # every proposal replays all earlier iterations
def plan(
    x_bytes: bytes, y_bytes: bytes, d: int, centre: int, radius: float
) -> tuple[Floats, float]:
    """The next points and the predicted decrease, which is NaN for points that mend the model."""
    x = np.frombuffer(x_bytes).reshape(-1, d)
    y = np.frombuffer(y_bytes).reshape(len(x), -1)
    offsets = (x - x[centre]) / radius
    chosen, missing = poised_points(offsets)
    if len(missing):  # the model is not fully linear; go along each missing direction
        both = np.clip(x[centre] + radius * np.stack([missing, -missing]), 0, 1)
        reach = np.abs(np.einsum("sij,ij->si", both - x[centre], missing))
        return both[reach.argmax(axis=0), np.arange(len(missing))], np.nan
    rows = [centre, *chosen]
    distances = np.linalg.norm(offsets, axis=1)
    for row in np.argsort(distances, kind="stable"):
        if len(rows) > 4 * d + 2 or distances[row] > FAR * d**0.5:
            break
        if np.linalg.norm(offsets[rows] - offsets[row], axis=1).min() > SEPARATION:
            rows.append(int(row))
    lower = np.maximum(-x[centre] / radius, -1)
    upper = np.minimum((1 - x[centre]) / radius, 1)
    *step, decrease = model_minimum(offsets[rows], y[rows], lower, upper)
    return np.clip(x[[centre]] + radius * np.array(step), 0, 1), float(decrease)


def orbit(evaluate: Replay, known_before: int) -> Floats:
    """The best point when the radius or the budget runs out."""
    x, y = evaluate.known_before(known_before)
    x = np.vstack([evaluate.start, x])
    y = np.vstack([evaluate(evaluate.start[None]), y])
    d = x.shape[1]
    centre = 0
    radius = FIRST_RADIUS
    spent = 0
    while radius > LAST_RADIUS and spent < EVALUATIONS_PER_VARIABLE * d and not np.isnan(y[0, 0]):
        points, decrease = plan(x.tobytes(), y.tobytes(), d, centre, radius)
        if np.abs(points - x[centre]).max() < SEPARATION * radius:
            radius /= 4  # a valid model sees no way down at this scale
            continue
        outcomes = evaluate(points)
        spent += len(points)
        usable = ~np.isnan(outcomes[:, 0])
        before = y[centre]
        x = np.vstack([x, points[usable]])
        y = np.vstack([y, outcomes[usable]])
        centre = min([centre, *range(len(x) - usable.sum(), len(x))], key=lambda i: merit(y[i]))
        if not usable.all():
            radius /= 2
        elif not np.isnan(decrease):
            good = before[0] - y[centre, 0] >= GOOD_RATIO * decrease > 0
            good = good or merit(y[centre])[0] < merit(before)[0]
            radius = min(2 * radius, LARGEST_RADIUS) if good else radius / 2
    return np.asarray(x[centre])
