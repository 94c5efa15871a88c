"""A warm start is kept in the study, so that other workers and later runs need not be given it."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence

from optuna import Study

from miso_samplers._optuna import private
from miso_samplers._optuna.observation import Observation
from miso_samplers._space.axes import Axis
from miso_samplers._trials import files
from miso_samplers._trials.records import Note
from miso_samplers._trials.sources import Source, joint_digest, warn_of_unrelated

PREFIX = "miso:warm_start"


class SharedWarmStart:
    """`given` is the sampler's option. None takes whatever the study's latest proposal had."""

    def __init__(self, given: tuple[Source, ...] | None) -> None:
        self._sources, self._inherits = given, given is None
        self._digest: str | None = None  # once the study is known to hold the sources
        self._checked = False

    @property
    def note(self) -> Note:
        return {"warm_start": self._digest} if self._digest else {}

    def sources(
        self, study: Study, others: Sequence[Observation], names: Collection[str]
    ) -> tuple[Source, ...] | None:
        """`names` are the parameters that the study has asked for so far."""
        if self._inherits:
            notes = (other.record.note for other in reversed(others) if other.record.note)
            digest = next(notes, {}).get("warm_start")
            if digest != self._digest:
                self._sources, self._digest = (
                    load_sources(study, digest) if digest else None,
                    digest,
                )
        elif self._sources and self._digest is None:
            store_sources(study, self._sources)
            self._digest = joint_digest(self._sources)
        if not self._checked and any(other.asked_all for other in others):
            self._checked = True
            warn_of_unrelated(self._sources, sorted(names))
        return self._sources

    def first_value(self, name: str, axis: Axis, number: int) -> float | None:
        """While the space is unknown, each of the first trials follows one source's best."""
        sources = self._sources or ()
        for source in (*sources[number:], *sources[:number]) if number < len(sources) else ():
            if not math.isnan(raw := source.raw_values(name, axis)[0]):
                return axis.nearest(raw)
        return None


def store_sources(study: Study, sources: Sequence[Source]) -> None:
    """One attribute for each source, since some databases limit their size."""
    known, digest = private.study_attrs(study), joint_digest(sources)
    for place, source in enumerate(sources):
        if (key := f"{PREFIX}:{digest}:{place}") not in known:
            private.set_study_attr(study, key, files.stamped("warm start", source.dump()))


def load_sources(study: Study, digest: str) -> tuple[Source, ...]:
    """Empty if the trial that names them was copied here without them."""
    known, sources = private.study_attrs(study), list[Source]()
    while (key := f"{PREFIX}:{digest}:{len(sources)}") in known:
        files.check_stamp("warm start", known[key], f"the study's attribute {key}")
        with files.reading("warm start", f"the study's attribute {key}"):
            sources.append(Source.load(known[key]))
    return tuple(sources)
