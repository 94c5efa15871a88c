"""A step that goes by ranks alone, so that cliffs and plateaus do not mislead it."""

from __future__ import annotations

import numpy as np

from miso_samplers._acquisition.candidates import new_points
from miso_samplers._acquisition.context import Context, Proposal
from miso_samplers._acquisition.safety import Safety
from miso_samplers._history.neighbours import count_in_use
from miso_samplers._space.arrays import Floats
from miso_samplers._surrogates.distances import Distances

# Tuned.
GOOD_SHARE = 0.12
GOOD_COUNTS = (3, 25)
CANDIDATES = 24  # so few that the step stays random
WIDTH = 0.12
CHOICE_WIDTH = 0.4
CHOICE_CHANCE = 0.15

# Bounds on time.
MAX_OTHERS = 500


def density_step(context: Context) -> Proposal | None:
    """Of some points about the good trials, the one with the highest density ratio l(x) / g(x).

    l and g are kernel densities of the good trials and of the others. That is the criterion of TPE
    (Bergstra, Bardenet, Bengio and Kégl, 2011).
    """
    history = context.history
    space = context.space
    rng = context.rng
    good = history.ranking[: int(np.clip(GOOD_SHARE * len(history.ranking), *GOOD_COUNTS))]
    centres = history.points[rng.choice(good, CANDIDATES)]
    moved = 1 - np.abs(1 - np.abs(rng.normal(centres, WIDTH)))  # mirrored at the bounds
    redrawn = np.isnan(centres) | (space.categorical & (rng.random(centres.shape) < CHOICE_CHANCE))
    uniform = np.nan_to_num(space.sample(CANDIDATES, rng), nan=-1)
    uniform = np.where(uniform < 0, rng.random(centres.shape), uniform)
    moved = np.where(redrawn, uniform, np.where(space.categorical, centres, moved))
    points = new_points(history, space.snap(moved))
    if not len(points) or not len(points := points[Safety(context).score(points) == 0]):
        return None

    widths = np.where(space.categorical[space.owners], CHOICE_WIDTH, WIDTH)
    x = space.embed(points) / widths
    # About one trial's worth of density, if it were spread over the whole box.
    floor = (2.5 * WIDTH) ** count_in_use(history, good).mean() + 1e-300

    def log_density(known: Floats) -> Floats:
        bumps = np.exp(-0.5 * Distances(known / widths, x[0]).squared(x))
        return np.asarray(np.log(bumps.sum(axis=1) + floor))

    others = history.features(np.setdiff1d(np.arange(len(history)), good), MAX_OTHERS)
    ratios = log_density(history.features(good)) - log_density(others)
    return Proposal(points[np.argmax(ratios)], "density")
