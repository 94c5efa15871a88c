"""The c-step (Algorithm 4, steps 1 to 6)."""

from __future__ import annotations

import math

import numpy as np

from miso_samplers._acquisition.candidates import perturb
from miso_samplers._acquisition.context import Context, Proposal
from miso_samplers._acquisition.surface import Surface
from miso_samplers._search.steps.coordinate import best_candidate
from miso_samplers._space.arrays import Floats, Mask

# From the paper.
WEIGHTS = (0.3, 0.5, 0.8, 0.95)  # of the prediction, parameter 9

# Tuned.
SHORTEST_HORIZON = 100

# Bounds on time.
MAX_CANDIDATE_ENTRIES = 4_000_000


def candidate_count(context: Context) -> int:
    """Parameter 5."""
    space = context.space
    return min(500 * space.dimension, 5000, MAX_CANDIDATE_ENTRIES // len(space.owners))


def perturbation_probability(context: Context) -> float:
    """q(n), parameter 10. With no budget left to go by, the run is taken to be half over."""
    done = max(len(context.history) - context.n_startup_trials, 0) + 1
    horizon = (context.max_evals or 0) - context.n_startup_trials
    if horizon < max(done, 2):
        horizon = max(2 * done, SHORTEST_HORIZON)
    return min(20 / context.space.dimension, 1) * (1 - math.log(done) / math.log(horizon))


def coordinate_step(
    context: Context,
    surface: Surface,
    radius: float,
    probability: Floats | float,
    weight: float,
    among: Mask | None = None,
) -> Proposal | None:
    """The best of many perturbations of the best point, or None if none is new."""
    centres = np.tile(context.history.points[surface.best], (candidate_count(context), 1))
    candidates = perturb(context.space, centres, radius, probability, context.rng, among)
    return best_candidate(surface, candidates, weight, "coordinate")
