"""How much each parameter matters, by the model of the study.

A parameter's importance is its total Sobol index: the variance that goes away if it is held still,
its interactions included. With A and B random points, and Aⱼ as A but for B's value in variable j,
that is E[(f(A) − f(Aⱼ))²] / 2 (Jansen, 1999).
"""

from __future__ import annotations

import numpy as np

from miso_samplers._analysis.model import FEWEST_POINTS, FEWEST_TRIALS, modelled
from miso_samplers._analysis.points import Points
from miso_samplers._analysis.results import Results
from miso_samplers._any_search import AnySearch, snapshot_of
from miso_samplers._history.snapshot import Snapshot
from miso_samplers._surrogates.threads import one_thread

# Bounds on time.
MOST_PARAMETERS = 500
PREDICTIONS = 30_000
MOST_SAMPLES = 2000


def importances(source: AnySearch, *, objective: int | str = 0) -> dict[str, float]:
    """Each parameter's share of the score's variation over the whole space.

    Stopped trials count by their forecasts, and a parameter of one branch by its effect there,
    times that branch's share of the space.

    Args:
        source: Anything that `explain` takes, from any sampler.
        objective: Which of several objectives, by position or by its metric's name.

    Returns:
        The shares by name, largest first. They sum to 1.

    Raises:
        ValueError: With fewer than 10 scores, with only equal ones, or with over 500 parameters.

    Example:
        >>> from miso_samplers import importances, minimize
        >>> result = minimize(lambda x: x[0] + 5 * x[1], [(0, 1)] * 2, max_evals=15, seed=0)
        >>> list(importances(result))
        ['x1', 'x0']
    """
    snapshot = snapshot_of(source)
    return importances_in(snapshot, snapshot.checked_objective(objective))


def importances_in(snapshot: Snapshot, objective: int) -> dict[str, float]:
    space = snapshot.space
    if space.dimension > MOST_PARAMETERS:
        raise ValueError(
            f"importances are for at most {MOST_PARAMETERS} parameters, got {space.dimension}"
        )
    results = Results(snapshot)
    model = None
    with one_thread():
        if results.complete.any():
            model = modelled(space, Points.of(results, results.scores(objective), results.complete))
        if model is None:
            raise ValueError(
                f"importances need {FEWEST_TRIALS} trials with a score or a forecast, among them "
                f"{FEWEST_POINTS} complete ones that differ in their parameters, and scores that "
                f"are not all equal. Of {len(snapshot.records)} trials, {results.complete.sum()} "
                "are complete."
            )
        count = min(PREDICTIONS // space.dimension, MOST_SAMPLES)
        first, second = np.random.default_rng(0).random((2, count, space.dimension))
        scores = model.predict(space.draw(first))
        effects = np.zeros(space.dimension)
        for j in range(space.dimension):
            mixed = np.where(np.arange(space.dimension) == j, second, first)
            effects[j] = np.mean((model.predict(space.draw(mixed)) - scores) ** 2)
    shares = effects / effects.sum() if effects.any() else effects + 1 / len(effects)
    return {space.names[j]: float(shares[j]) for j in np.argsort(-shares, kind="stable")}
