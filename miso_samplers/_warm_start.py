"""The option `warm_start`, from whatever users pass to the form that the engine keeps."""

from __future__ import annotations

import warnings
from typing import Any

from miso_samplers._explain import snapshot_of
from miso_samplers._trials.history import History
from miso_samplers._trials.sources import Source


def sources_of(warm_start: Any) -> tuple[Source, ...] | None:
    if warm_start is None:
        return None
    sources = []
    for place, given in enumerate(
        warm_start if isinstance(warm_start, list | tuple) else [warm_start]
    ):
        try:
            snapshot = snapshot_of(given)
        except TypeError as error:
            raise TypeError(f"warm_start: each {error}") from None
        space, records = snapshot.space, snapshot.records
        source = Source.of(History(space, records)) if space.dimension and records else None
        if source is None:
            warnings.warn(
                f"Source {place} of warm_start has no result, and is not used.", stacklevel=3
            )
        else:
            sources.append(source)
    return tuple(sources)
