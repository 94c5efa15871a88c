"""What the search did in each trial, from any host."""

from __future__ import annotations

from miso_samplers._any_search import AnySearch, snapshot_of
from miso_samplers._history.snapshot import TrialInfo


def explain(source: AnySearch) -> list[TrialInfo]:
    """For each trial, which step proposed it and what the model predicted.

    Args:
        source: An Optuna study, the `ResultGrid` of a Tune experiment, a `MisoSearch`, an
            `Optimizer`, or a result of `minimize`.

    Returns:
        A `TrialInfo` for each trial, in the order in which they began.

    Raises:
        TypeError: If `source` is none of those.

    Example:
        >>> from miso_samplers import explain, minimize
        >>> result = minimize(sum, [(0, 1)] * 2, max_evals=12, seed=0)
        >>> [trial.step for trial in explain(result)[:2]]
        ['design', 'design']
    """
    return snapshot_of(source).trials()
