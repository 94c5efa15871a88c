"""The configs of trials from before an edit of the space, as far as they are kept."""

from __future__ import annotations

from typing import Any

import numpy as np

from miso_samplers._space.choices import Name, choice_key, is_simple

MOST_ITEMS = 100  # in a constant that is kept
LONGEST_TEXT = 1000


def without_bulk(constant: Any) -> Any:
    """What may yet become a parameter's value is kept, a function by name. The rest is `...`."""
    if isinstance(constant, str):
        return constant if len(constant) <= LONGEST_TEXT else ...
    if is_simple(constant) or isinstance(constant, np.generic):
        return constant
    if type(constant) is dict and len(constant) <= MOST_ITEMS:
        return {key: without_bulk(item) for key, item in constant.items()}
    if type(constant) in (list, tuple) and len(constant) <= MOST_ITEMS:
        return type(constant)(map(without_bulk, constant))
    return (
        Name(choice_key(constant)) if callable(constant) and hasattr(constant, "__name__") else ...
    )


def filled_in(outline: Any, constants: Any) -> Any:
    """`outline` with today's `constants` where it has only a gap or their name."""
    if isinstance(outline, dict) and isinstance(constants, dict):
        return {key: filled_in(item, constants.get(key, ...)) for key, item in outline.items()}
    if (
        type(outline) in (list, tuple)
        and type(constants) is type(outline)
        and len(outline) == len(constants)
    ):
        return type(outline)(map(filled_in, outline, constants))
    is_gap = outline is ... or (isinstance(outline, Name) and outline == choice_key(constants))
    return constants if is_gap else outline
