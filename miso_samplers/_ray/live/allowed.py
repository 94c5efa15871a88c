"""The option `allowed` in Tune, where it gets the config that the trainable would."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ray.tune.utils import merge_dicts

from miso_samplers._ray.reader.packing import Allowed
from miso_samplers._ray.reader.private import TuneRun
from miso_samplers._ray.reader.rule import ConfigRule, without_unknowns
from miso_samplers._ray.reader.template import Template
from miso_samplers._space.absent import is_known_to_hold
from miso_samplers._space.allowed import AllowedSet
from miso_samplers._space.box import Space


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

    rule = ConfigRule(allowed, template)

    def accepts(params: Mapping[str, float]) -> bool:
        if not template.is_whole(params):  # a trial from elsewhere, or from before an edit
            known = without_unknowns(template.described(params))
            return is_known_to_hold(
                rule.accepts, merge_dicts(constants.described({}), known) if constants else known
            )
        return rule.accepts(with_constants(template.config(params)))

    def with_constants(config: dict[Any, Any]) -> dict[Any, Any]:
        if constants is not None:
            config = merge_dicts(constants.config({}), config)
        if run is not None and hides_functions:
            return run.resolved(config)
        for part in parts:
            config = part.reveal(config)
        return config

    return AllowedSet(space, accepts)
