"""The option `allowed` in Tune, where it gets the config that the trainable would."""

from __future__ import annotations

from collections.abc import Mapping

from ray.tune.utils import merge_dicts

from miso_samplers._space.allowed import AllowedSet
from miso_samplers._space.box import Space
from miso_samplers._tune_reader.packing import Allowed
from miso_samplers._tune_reader.private import TuneRun
from miso_samplers._tune_reader.template import Template


def allowed_configs(
    allowed: Allowed,
    space: Space,
    template: Template,
    constants: Template | None,
    run: TuneRun | None,
) -> AllowedSet:
    """`constants` is the tuner's `param_space`, if the searcher has a space of its own."""
    parts = [template] if constants is None else [constants, template]
    hides_functions = any(part.hides_functions for part in parts)

    def accepts(params: Mapping[str, float]) -> bool:
        if not template.is_whole(params):  # a trial from elsewhere
            return True
        config = template.config(params)
        if constants is not None:
            config = merge_dicts(constants.config({}), config)
        if run is not None and hides_functions:
            return template.meets(allowed, run.resolved(config))
        for part in parts:
            config = part.reveal(config)
        return template.meets(allowed, config)

    return AllowedSet(space, accepts)
