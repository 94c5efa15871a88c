"""MISO-CSTV, with or without a local search (Algorithm 3)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from miso_samplers._acquisition.context import Context, Proposal
from miso_samplers._acquisition.progress import successes
from miso_samplers._acquisition.surface import Surface
from miso_samplers._search.paper.local import Replay, Unevaluated, quasi_newton
from miso_samplers._search.paper.orbit import orbit
from miso_samplers._search.paper.phases import FIRST_RADIUS, Phase, recorded_phases, replay_radius
from miso_samplers._search.paper.single import coordinate_in_phase, in_phase
from miso_samplers._search.paper.target_value import N_STAGES, target_value_step
from miso_samplers._space.arrays import Mask

# Takes the objective, and the trial number below which earlier results may be used.
LocalSolver = Callable[[Replay, int], None]
WAITING_RADIUS = FIRST_RADIUS / 4


def differences_only(evaluate: Replay, known_before: int) -> None:
    quasi_newton(evaluate, evaluate.start)


def orbit_then_differences(evaluate: Replay, known_before: int) -> None:
    quasi_newton(evaluate, orbit(evaluate, known_before))


def cstv(context: Context, solver: LocalSolver | None = None) -> Proposal | None:
    phases = recorded_phases(context, "coordinate")
    succeeded = successes(context)
    phase = current_phase(context, phases, succeeded, with_local=solver is not None)
    if phase.label["kind"] == "local" and solver is not None:
        try:
            run_local(context, phase, solver)
        except Unevaluated as wanted:
            if len(wanted.points):
                return phase.labelled(Proposal(wanted.points[0], "local"))
            # The solver waits for running trials. This worker need not.
            return in_phase(context, phase, coordinate_in_phase(context, phase, WAITING_RADIUS))
        phase = phase.next("coordinate")
    if phase.label["kind"] == "target-value":
        turns = sum(len(p.rows) for p in phases if p.label["kind"] == "target-value")
        proposal = target_value_step(context, Surface(context), (turns + 1) % N_STAGES)  # eq. 8
    else:
        radius, _ = replay_radius(phase.outcomes(context, succeeded), context.space.dimension)
        proposal = coordinate_in_phase(context, phase, radius)
    return in_phase(context, phase, proposal)


def current_phase(
    context: Context, phases: list[Phase], succeeded: Mask, with_local: bool
) -> Phase:
    """The latest phase, or its successor if its counters say that it is over."""
    phase = phases[-1]
    history = context.history
    outcomes = phase.outcomes(context, succeeded)
    if phase.label["kind"] == "target-value":
        over = len(outcomes) >= N_STAGES and not any(outcomes[-N_STAGES:])  # parameter 12
        return phase.next("coordinate") if over else phase
    if phase.label["kind"] == "local" or not replay_radius(outcomes, context.space.dimension)[1]:
        return phase
    # Section 4.2.3: a whole t-step and c-step since the last c-step have brought nothing.
    stalled = len(phases) > 2 and phases[-2].label["kind"] == "target-value"
    stalled = stalled and not succeeded[phases[-2].rows[0] :].any()
    if stalled and with_local and history.n_objectives == 1:
        origin = int(history.numbers[history.ranking[0]])
        settled = int(np.min(history.numbers[history.running], initial=context.number))
        if Replay(history, int(history.ranking[0])).free.any():
            return phase.next("local", origin=origin, known_before=settled)
    return phase.next("target-value")


def run_local(context: Context, phase: Phase, solver: LocalSolver) -> None:
    """Returns when the solver is done, or if the study has changed so that it cannot go on."""
    history = context.history
    rows = np.flatnonzero(history.numbers == phase.label["origin"])
    if len(rows) and history.n_objectives == 1:
        evaluate = Replay(history, int(rows[0]))
        if evaluate.free.any():
            solver(evaluate, phase.label["known_before"])
