"""What the pruner uses of a trial's parameters, as the user sees them."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from miso_samplers._formats.records import Record
from miso_samplers._space.choices import choice_key


def with_settings(record: Record, settings: Mapping[Any, Any]) -> Record:
    """A number may set a trial's length, and a choice may give its curve another shape.

    Lists and arrays are left out, since a config of Tune may hold a data set.
    """
    params = {str(name): float(x) for name, x in settings.items() if isinstance(x, numbers.Real)}
    choices = frozenset(
        f"{name}={choice_key(x)}"
        for name, x in settings.items()
        if isinstance(x, str | bool | tuple | None) or callable(x)
    )
    return replace(record, params=params, choices=choices)
