"""The user's rule on a nested config, which may lack what other options of the space have."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

from miso_samplers._ray.reader.template import Template
from miso_samplers._space.absent import may_hold
from miso_samplers._space.allowed import as_verdict

Path = tuple[Any, ...]


class PlainOption(dict[Any, Any]):
    """An option such as "linear" or None, with the keys that other options of its choice have."""

    def __init__(self, option: Any) -> None:
        self._option = option

    def __eq__(self, other: object) -> bool:
        return bool(self._option == other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __bool__(self) -> bool:
        return bool(self._option)

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(self._option)


class ConfigRule:
    def __init__(self, allowed: Callable[[Any], bool], template: Template) -> None:
        self._allowed = allowed
        self._template = template

    @cached_property
    def _variants(self) -> list[Any]:
        return self._template.variants()

    def accepts(self, config: Mapping[Any, Any]) -> bool:
        """Whether the rule is true for it, or would be for some values of what it lacks."""
        try:
            answer = self._allowed(config)
        except (AttributeError, LookupError, TypeError):
            if not (absent := dict(absent_parts(config, self._variants, ()))):
                raise
            paths = {"/".join(map(str, path)): path for path in absent}

            def call(stand_ins: Mapping[str, Any]) -> Any:
                filled = config
                for name, value in stand_ins.items():
                    filled = with_part(filled, paths[name], value)
                return self._allowed(filled)

            return may_hold(call, {name: absent[path] for name, path in paths.items()})
        return as_verdict(answer)


def absent_parts(value: Any, variants: Sequence[Any], path: Path) -> Iterator[tuple[Path, Any]]:
    """The keys that some `variants` have and `value` lacks, each with its values among them."""
    if all(variant is value for variant in variants):
        return
    if type(value) in (list, tuple):
        for i, item in enumerate(value):
            alike = [v[i] for v in variants if type(v) in (list, tuple) and i < len(v)]
            yield from absent_parts(item, alike, (*path, i))
        return
    dicts = [variant for variant in variants if isinstance(variant, Mapping)]
    for key in dict.fromkeys(key for variant in dicts for key in variant):
        alike = [variant[key] for variant in dicts if key in variant]
        if isinstance(value, Mapping) and key in value:
            yield from absent_parts(value[key], alike, (*path, key))
        else:
            yield (*path, key), [item for item in alike if item is not ...]


def with_part(value: Any, path: Path, part: Any) -> Any:
    """A copy of `value` that has `part` at `path`."""
    key, *rest = path
    if type(value) in (list, tuple):
        items = [*value[:key], with_part(value[key], tuple(rest), part), *value[key + 1 :]]
        return type(value)(items)
    filled = copy.copy(value) if isinstance(value, dict) else PlainOption(value)
    filled[key] = with_part(value[key], tuple(rest), part) if rest else part
    return filled


def without_unknowns(config: Any) -> Any:
    """Less the keys whose values are `...`, as in a trial from before an edit."""
    if type(config) is not dict:
        return config
    return {key: without_unknowns(item) for key, item in config.items() if item is not ...}
