"""A warm start is kept in the study, so that other workers and later runs need not be given it.

One attribute names the study's current sources. They are stored in parts, since MySQL holds at most
64 KB in an attribute.
"""

from __future__ import annotations

import base64
import json
import math
import zlib
from collections.abc import Mapping, Sequence
from typing import Any

from optuna import Study

from miso_samplers._formats import files
from miso_samplers._optuna.reader import private
from miso_samplers._optuna.reader.observation import Observation
from miso_samplers._space.axes import Axis
from miso_samplers._warm_start.alignment import on_axes, warn_of_unusable
from miso_samplers._warm_start.sources import Source, joint_digest
from miso_samplers._warn_once import WarnOnce

CURRENT = "miso:warm_start"
PART_LENGTH = 48_000


class SharedWarmStart:
    """`given` is the sampler's option. None takes the study's current sources."""

    def __init__(self, given: tuple[Source, ...] | None) -> None:
        self._sources = given
        self._inherits = given is None
        self._digest: str | None = None  # of the inherited sources
        self._stored = False
        self._names_checked = 0
        self._warn_once = WarnOnce()

    def share(self, study: Study, number: int) -> None:
        """Once, and again in a new study that has got the id of a deleted one."""
        if not self._inherits and (not self._stored or number == 0):
            store_sources(study, self._sources or ())
            self._stored = True

    def sources(
        self, study: Study, others: Sequence[Observation], axes: Mapping[str, Axis]
    ) -> tuple[Source, ...] | None:
        """`axes` are those of the parameters that the study has asked for so far."""
        if self._inherits:
            self._inherit(study, others)
        grown = len(axes) > self._names_checked
        if grown and any(other.asked_all for other in others):
            warn_of_unusable(self._sources, dict(sorted(axes.items())), warn_once=self._warn_once)
            self._names_checked = len(axes)
        return self._sources

    def _inherit(self, study: Study, others: Sequence[Observation]) -> None:
        attrs = private.study_attrs(study)
        if CURRENT not in attrs and (sources := version_1_sources(attrs, others)):
            store_sources(study, sources)
            attrs = private.study_attrs(study)
        if CURRENT not in attrs:
            self._sources = self._digest = None
            return
        files.check_stamp("warm start", attrs[CURRENT], f"the study's attribute {CURRENT}")
        with files.reading("warm start", f"the study's attribute {CURRENT}"):
            if (digest := attrs[CURRENT]["digest"]) != self._digest:
                text = "".join(attrs[part_key(digest, i)] for i in range(attrs[CURRENT]["parts"]))
                stored = json.loads(zlib.decompress(base64.b64decode(text)))
                self._sources = tuple(map(Source.load, stored))
                self._digest = digest

    def first_value(self, name: str, axis: Axis, number: int) -> float | None:
        """While the space is unknown, each of the first trials follows one source's best."""
        sources = self._sources or ()
        for source in (*sources[number:], *sources[:number]) if number < len(sources) else ():
            if not math.isnan(
                raw := on_axes(source, {name: axis}).source.raw_values(name, axis)[0]
            ):
                return axis.nearest(raw)
        return None


def part_key(digest: str, place: int) -> str:
    return f"{CURRENT}:{digest}:part:{place}"


def store_sources(study: Study, sources: Sequence[Source]) -> None:
    """The parts go first, so that no reader finds a name without them."""
    attrs = private.study_attrs(study)
    digest = joint_digest(sources)
    content = json.dumps([source.dump() for source in sources]).encode()
    text = base64.b64encode(zlib.compress(content)).decode()
    starts = range(0, len(text), PART_LENGTH)
    wanted: dict[str, Any] = {
        part_key(digest, i): text[start : start + PART_LENGTH] for i, start in enumerate(starts)
    }
    wanted[CURRENT] = files.stamped("warm start", {"digest": digest, "parts": len(starts)})
    for key, value in wanted.items():
        if attrs.get(key) != value:
            private.set_study_attr(study, key, value)


def version_1_sources(attrs: Mapping[str, Any], trials: Sequence[Observation]) -> list[Source]:
    """Each had an attribute of its own, under a digest that the latest note named."""
    notes = (trial.record.note for trial in reversed(trials) if trial.record.note)
    digest = next(notes, {}).get("warm_start")
    sources = list[Source]()
    while (key := f"{CURRENT}:{digest}:{len(sources)}") in attrs:
        files.check_stamp("warm start", attrs[key], f"the study's attribute {key}")
        with files.reading("warm start", f"the study's attribute {key}"):
            sources.append(Source.load(attrs[key]))
    return sources
