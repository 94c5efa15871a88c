"""A long move of one variable, chosen on a cubic surface as in the paper's c-step."""

from __future__ import annotations

import numpy as np

from miso_samplers._acquisition.candidates import new_points, perturb
from miso_samplers._acquisition.context import Context, Proposal
from miso_samplers._acquisition.surface import Surface
from miso_samplers._space.arrays import Floats

# From the paper.
JUMP_WEIGHT = 0.95  # of the prediction: the greediest of parameter 9

# Tuned.
JUMP_RADIUS = 0.25
JUMPS_PER_VARIABLE = 50

# Bounds on time.
MAX_JUMPS = 1000


def single_coordinate_step(context: Context) -> Proposal | None:
    """The best of many long moves of one variable. They leave a basin, and keep the rest."""
    surface = Surface(context)
    rng = context.rng
    count = min(JUMPS_PER_VARIABLE * context.space.dimension, MAX_JUMPS)
    centres = np.tile(context.history.points[surface.best], (count, 1))
    candidates = perturb(context.space, centres, JUMP_RADIUS, 0.0, rng)
    return best_candidate(surface, candidates, JUMP_WEIGHT, "coordinate")


def best_candidate(
    surface: Surface, candidates: Floats, weight: float, step: str
) -> Proposal | None:
    """The candidate with the best weighted sum of a low prediction and a large distance."""
    candidates = new_points(surface.history, candidates)
    if not len(candidates):
        return None
    features = surface.space.embed(candidates)
    outputs, distances = surface.model.predict_with_distance(features)
    distances = np.minimum(distances, surface.distance_to_failures(features))
    barrier = surface.barrier(candidates, features, outputs)
    allowed = np.flatnonzero(barrier == barrier.min())
    scores = weight * spanning_unit(outputs[allowed, 0])
    scores += (1 - weight) * spanning_unit(-distances[allowed])
    return surface.proposal(candidates[allowed[np.argmin(scores)]], step)


def spanning_unit(values: Floats) -> Floats:
    return np.asarray((values - values.min()) / (np.ptp(values) or 1))
