"""The option `allowed` in Tune, where it gets the config that the trainable would."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Mapping
from typing import Any, cast

from ray.tune.utils import merge_dicts

from miso_samplers._formats.files import MALFORMED
from miso_samplers._space.allowed import AllowedSet, check_callable
from miso_samplers._space.box import Space
from miso_samplers._tune_reader.packing import pack, unpack
from miso_samplers._tune_reader.private import TuneRun
from miso_samplers._tune_reader.template import Template

Allowed = Callable[[dict[Any, Any]], bool]


def packed_rule(allowed: Allowed | None) -> dict[str, Any] | None:
    """As checkpoints hold it. It is packed at once, or Tune would fail at its first checkpoint."""
    check_callable(allowed)
    try:
        return None if allowed is None else pack(allowed)
    except (TypeError, pickle.PicklingError) as error:
        raise TypeError(f"allowed must be picklable, since checkpoints hold it: {error}") from error


def unpacked_rule(packed: dict[str, Any] | None) -> Allowed | None:
    try:
        return None if packed is None else cast(Allowed, unpack(packed))
    except (ImportError, KeyError, *MALFORMED) as error:
        raise ValueError(
            f"the saved search has a rule that cannot be loaded: {error}. Pass it again as "
            "MisoSearch(allowed=...), and restore into that."
        ) from error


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
