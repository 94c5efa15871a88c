"""The paper's strategies that repeat one step (section 4.1), and SO-MI."""

from __future__ import annotations

import numpy as np

from miso_samplers._acquisition.acqf import Acquisition
from miso_samplers._acquisition.candidates import uniform_points
from miso_samplers._acquisition.context import Context, Proposal
from miso_samplers._acquisition.progress import successes
from miso_samplers._acquisition.surface import Surface
from miso_samplers._search.paper import coordinate
from miso_samplers._search.paper.evolution import evolve
from miso_samplers._search.paper.phases import FIRST_RADIUS, Phase, recorded_phases, replay_radius
from miso_samplers._search.paper.target_value import (
    N_STAGES,
    surface_minimum_step,
    target_value_step,
)
from miso_samplers._search.steps.coordinate import best_candidate
from miso_samplers._search.steps.improvement import whole_box_rows
from miso_samplers._search.steps.spread import design_step, spread_step
from miso_samplers._space.arrays import Floats

# Tuned.
EVOLUTION_STARTS = 4
SRBF_WEIGHT = 0.95
SRBF_DISCRETE_PROBABILITY = 0.7
SO_MI_RADII = (0.2, 0.02, 0.002)


def coordinate_in_phase(context: Context, phase: Phase, radius: float) -> Proposal | None:
    """The c-step at the phase's place in the weight pattern (eq. 7)."""
    weight = coordinate.WEIGHTS[len(phase.rows) % len(coordinate.WEIGHTS)]
    probability = coordinate.perturbation_probability(context)
    return coordinate.coordinate_step(context, Surface(context), radius, probability, weight)


def in_phase(context: Context, phase: Phase, proposal: Proposal | None) -> Proposal | None:
    """The proposal marked with its phase. With none, a spread point takes the turn."""
    proposal = proposal or spread_step(context)
    return proposal and phase.labelled(proposal)


def dycors(context: Context) -> Proposal | None:
    """MISO-CS's point, from the c-step. When the radius runs out, it starts again."""
    phase = recorded_phases(context, "coordinate")[-1]
    outcomes = phase.outcomes(context, successes(context))
    radius, ran_out = replay_radius(outcomes, context.space.dimension)
    if ran_out:
        phase = phase.next("coordinate")
        radius = FIRST_RADIUS
    return in_phase(context, phase, coordinate_in_phase(context, phase, radius))


def srbf(context: Context) -> Proposal | None:
    """MISO-RS's point. It perturbs every real variable, and restarts when the radius runs out."""
    history = context.history
    phases = recorded_phases(context, "coordinate")
    phase = phases[-1]
    first_row = max((p.rows[0] for p in phases if p.label["kind"] == "design"), default=0)
    rows = history.ranking[history.ranking >= first_row]
    if phase.label["kind"] == "design" and len(phase.rows) >= context.n_startup_trials:
        phase = phase.next("coordinate") if len(rows) else phase
    radius, ran_out = replay_radius(
        phase.outcomes(context, successes(context, first_row)), context.space.dimension
    )
    if phase.label["kind"] == "coordinate" and (ran_out or not len(rows)):
        phase = phase.next("design")
    if phase.label["kind"] == "design":
        proposal = design_step(context, len(phase.rows), restart=phase.label["index"])
    else:
        # A discrete variable has no small move, so always moving it would lose its best value.
        probability = np.where(context.space.discrete, SRBF_DISCRETE_PROBABILITY, 1)
        surface = Surface(context, rows)
        proposal = coordinate.coordinate_step(context, surface, radius, probability, SRBF_WEIGHT)
    return in_phase(context, phase, proposal)


def gutmann(context: Context) -> Proposal | None:
    """MISO-TV's point, from the t-step."""
    return target_value_step(context, Surface(context), (context.number + 1) % N_STAGES)


def surface_minimum(context: Context) -> Proposal | None:
    """The minimum of an undamped model (MISO-SM). Damping would hide a bowl under ripples."""
    return surface_minimum_step(context, Surface(context, damped=False))


def expected_improvement(context: Context) -> Proposal | None:
    """MISO-EI's point: the best expected improvement of plain values that `evolve` finds."""
    history = context.history
    acqf = Acquisition(context, whole_box_rows(context), warp=False)

    def cost(points: Floats) -> Floats:
        return np.where(history.tried.untried(points), -acqf.score(points), np.inf)

    starts = history.points[acqf.incumbents[:EVOLUTION_STARTS]]
    point, lowest = evolve(context.space, cost, starts, context.rng, history.allowed)
    return acqf.proposal(point, "expected-improvement") if lowest < np.inf else None


def so_mi(context: Context) -> Proposal | None:
    """Four groups of candidates take turns: reals moved, integers moved, both, and uniform."""
    space = context.space
    surface = Surface(context)
    round_, group = divmod(context.number, 4)
    weight = coordinate.WEIGHTS[round_ % len(coordinate.WEIGHTS)]
    count = coordinate.candidate_count(context)
    if group == 3:
        return best_candidate(surface, uniform_points(context, count), weight, "uniform")
    among = space.movable & (~space.discrete, space.discrete, True)[group]
    radius = SO_MI_RADII[round_ % len(SO_MI_RADII)]
    probability = max(0.1, 5 / space.dimension)
    return coordinate.coordinate_step(
        context, surface, radius, probability, weight, among if among.any() else None
    )
