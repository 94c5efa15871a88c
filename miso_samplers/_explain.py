"""What the search did in each trial, from any host."""

from __future__ import annotations

import sys
from typing import Any, Protocol, TypeAlias

from scipy.optimize import OptimizeResult

from miso_samplers._inspect.snapshot import Snapshot, TrialInfo

# Pickles from release 0.1.0 look for TrialInfo here.
__all__ = ["AnySearch", "TrialInfo", "explain", "snapshot_of", "unwrapped"]


# The hosts' classes are described by their shape, since neither may be imported here.
class OptunaStudy(Protocol):
    """An `optuna.Study`."""

    study_name: str


class TuneResults(Protocol):
    """A `ray.tune.ResultGrid`."""

    @property
    def num_errors(self) -> int: ...


class TuneSearcher(Protocol):
    """A `MisoSearch`, alone or inside Tune's wrappers."""

    def suggest(self, trial_id: str) -> Any: ...


class MisoOptimizer(Protocol):
    """An `Optimizer`."""

    def _snapshot(self) -> Snapshot: ...


AnySearch: TypeAlias = OptunaStudy | TuneResults | TuneSearcher | MisoOptimizer | OptimizeResult


def snapshot_of(source: Any) -> Snapshot:
    # An object of a host's class can exist only if the host is loaded.
    if "optuna" in sys.modules and isinstance(source, sys.modules["optuna"].Study):
        from miso_samplers._optuna_reader.reader import study_snapshot

        return study_snapshot(source)
    if "ray.tune" in sys.modules and isinstance(source, sys.modules["ray.tune"].ResultGrid):
        from miso_samplers._tune_reader.results import results_snapshot

        return results_snapshot(source)
    inner = unwrapped(source.get("optimizer") if isinstance(source, dict) else source)
    if not hasattr(inner, "_snapshot"):
        raise TypeError(
            "source must be an Optuna study, a ResultGrid of Tune, a MisoSearch, an Optimizer or a "
            f"result of minimize; got {type(source).__name__}"
        )
    snapshot: Snapshot = inner._snapshot()
    return snapshot


def unwrapped(searcher: Any) -> Any:
    """What Tune's wrappers, such as `ConcurrencyLimiter`, hold."""
    while hasattr(searcher, "searcher"):
        searcher = searcher.searcher
    return searcher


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
