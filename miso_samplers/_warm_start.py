"""The option `warm_start`, from whatever users pass to the form that the engine keeps."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any, TypeAlias

from miso_samplers._explain import AnySearch, snapshot_of
from miso_samplers._trials.history import History
from miso_samplers._trials.sources import Source

WarmStart: TypeAlias = AnySearch | Source | Sequence[AnySearch | Source]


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
