"""The t-step (Algorithm 5) and the surface minimum (eq. 12)."""

from __future__ import annotations

from functools import partial

import numpy as np

from miso_samplers._acquisition.context import Context, Proposal
from miso_samplers._acquisition.progress import magnitudes
from miso_samplers._acquisition.surface import Surface
from miso_samplers._search.paper.evolution import evolve
from miso_samplers._space.arrays import Floats

# From the paper.
N_STAGES = 12  # |G|, parameter 11: the inf-step, ten global stages and the local one
SURE_GAIN = 1e-6
LOCAL_TARGET_GAIN = 1e-2

# Tuned.
STARTS = 4
CLEARANCES = (0.4, 0.25, 0.2, 0.1, 0.02)


def surface_minimum(context: Context, surface: Surface) -> tuple[Floats, float]:
    starts = context.history.points[surface.ranking[:STARTS]]
    point, _ = evolve(context.space, surface.cost, starts, context.rng, context.history.allowed)
    return point, float(surface.model.predict(context.space.embed(point[None]))[0, 0])


def least_bumpy(context: Context, surface: Surface, target: float | None, start: Floats) -> Floats:
    """The solution of eq. 13, or of eq. 9 if there is no target."""

    def log_bumpiness(points: Floats) -> Floats:
        features = context.space.embed(points)
        outputs, mu = surface.model.predict_with_mu(features)
        gaps = 1.0 if target is None else (outputs[:, 0] - target) ** 2 + 1e-30
        return np.asarray(np.log(mu * gaps) + surface.barrier(points, features, outputs))

    return evolve(context.space, log_bumpiness, start[None], context.rng, context.history.allowed)[
        0
    ]


def surface_minimum_step(context: Context, surface: Surface) -> Proposal | None:
    """Once the minimum is a known point, the lowest point at some distance from all known ones."""
    point, _ = surface_minimum(context, surface)
    if not surface.is_new(point):
        clearance = CLEARANCES[context.number % len(CLEARANCES)]
        cost = partial(surface.cost, clearance=clearance)
        point, _ = evolve(context.space, cost, point[None], context.rng, context.history.allowed)
    return surface.proposal(point, "surface-minimum") if surface.is_new(point) else None


def target_value_step(context: Context, surface: Surface, stage: int) -> Proposal | None:
    """`stage` is g of eq. 8. None stands for the random point of steps 18 to 20."""
    if stage == 0:
        point = least_bumpy(context, surface, None, context.history.points[surface.best])
    else:
        point, lowest = surface_minimum(context, surface)
        best = context.history.losses[[surface.best]]
        magnitude = float(magnitudes(context, best)[0]) / 2 / surface.scaled.half_range
        if stage < N_STAGES - 1:
            weight = (1 - stage / N_STAGES) ** 2
            target = lowest - weight * (float(surface.values.max()) - lowest)
            point = least_bumpy(context, surface, target, point)
        elif lowest >= surface.best_value - SURE_GAIN * magnitude:
            target = surface.best_value - LOCAL_TARGET_GAIN * magnitude
            point = least_bumpy(context, surface, target, point)
    return surface.proposal(point, "target-value") if surface.is_new(point) else None
