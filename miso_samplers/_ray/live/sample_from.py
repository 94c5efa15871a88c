"""Whether a `sample_from` makes one point into many configs, so that no space is ever used up."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from miso_samplers._ray.reader.private import TuneRun
from miso_samplers._ray.reader.template import Template
from miso_samplers._space.choices import choice_key

DRAWS = 40  # in all, beyond two for each point


def draws_at_random(
    template: Template, points: Sequence[Mapping[str, float]], run: TuneRun | None
) -> bool:
    """A function that Tune hides, and that cannot be reached, is taken to be random."""
    if not template.has_functions and not template.hides_functions:
        return False
    if template.hides_functions and (run is None or run.missing):
        return True
    for params in filter(template.is_whole, points):
        configs = [template.config(params) for _ in range(2 + DRAWS // len(points))]
        if len({choice_key(run.resolved(config) if run else config) for config in configs}) > 1:
            return True
    return False
