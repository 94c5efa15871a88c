"""Takes whatever users pass as a search or as a warm start, from any host."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Sequence
from typing import Any, Protocol, TypeAlias

from scipy.optimize import OptimizeResult

from miso_samplers._history.history import History
from miso_samplers._history.snapshot import Snapshot
from miso_samplers._warm_start.sources import Source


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
WarmStart: TypeAlias = AnySearch | Source | Sequence[AnySearch | Source]


def snapshot_of(source: Any) -> Snapshot:
    # An object of a host's class can exist only if the host is loaded.
    if "optuna" in sys.modules and isinstance(source, sys.modules["optuna"].Study):
        from miso_samplers._optuna.reader.trials import study_snapshot

        return study_snapshot(source)
    if "ray.tune" in sys.modules and isinstance(source, sys.modules["ray.tune"].ResultGrid):
        from miso_samplers._ray.reader.results import results_snapshot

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


def sources_of(warm_start: WarmStart | None) -> tuple[Source, ...] | None:
    if warm_start is None:
        return None
    sources = []
    for place, given in enumerate(
        warm_start if isinstance(warm_start, list | tuple) else [warm_start]
    ):
        if (source := source_of(given)).quantiles:
            sources.append(source)
        else:
            warnings.warn(
                f"Source {place} of warm_start has no result, and is not used.", stacklevel=3
            )
    return tuple(sources)


def source_of(given: Any) -> Source:
    if isinstance(given, Source):
        return given
    try:
        snapshot = snapshot_of(given)
    except TypeError as error:
        raise TypeError(f"warm_start: each {error}. For a table, use from_table.") from None
    if not snapshot.space.dimension or not snapshot.records:
        return Source({}, [])
    return Source.of(History(snapshot.space, snapshot.records), snapshot.keys_of)
