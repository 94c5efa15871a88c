"""Trials by the paths in their configs, such as "model/depth", for a warm start.

A template names what lies in an option by the option's place, as "model[0]/depth". That means
nothing in another search, where the options may have another order.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from miso_samplers._ray.reader.matching import OTHER_SEARCH, match
from miso_samplers._ray.reader.parser import Node
from miso_samplers._ray.reader.template import Template
from miso_samplers._space.choices import Key, Name, by_path, choice_key
from miso_samplers._warm_start.alignment import Aligned, Domain, read_against
from miso_samplers._warm_start.sources import Source, key_of

CONTAINERS = ("dict", "list", "tuple")


def parts(
    template: Template, params: Mapping[str, float] | None
) -> Iterator[tuple[str, Node, Any]]:
    """By path, what is searched or lies in an option: in those that `params` takes, or in all.

    A constant comes with its value, and once more for each part of that.
    """

    def walk(node: Node, path: str, in_option: bool) -> Iterator[tuple[str, Node, Any]]:
        kind = node["kind"]
        if kind == "constant" and in_option:
            value = template.reveal(template.objects[node["object"]])
            yield from ((place, node, item) for place, item in by_path(value, path))
        elif kind == "choice":
            for index, option in enumerate(node["children"]):
                if params is None or params.get(node["name"]) == index:
                    yield from walk(option, path, True)
        elif kind == "number" or (in_option and kind in CONTAINERS):
            yield path, node, None
        for key, child in template.children(node).items() if kind in CONTAINERS else ():
            yield from walk(child, f"{path}/{key}" if path else str(key), in_option)

    return walk(template.root, "", False)


def flattened(template: Template, params: Mapping[str, float]) -> dict[str, Key]:
    """The searched values of a trial, and the constants in the options that it took."""
    return {
        path: choice_key(item) if node["kind"] == "constant" else float(params[node["name"]])
        for path, node, item in parts(template, params)
        if node["kind"] == "constant" or node.get("name") in params
    }


def on_paths(source: Source, template: Template) -> Aligned:
    """The source with a clean column for each path that the template searches."""
    expected: dict[str, Domain] = {}
    for path, node, item in parts(template, None):
        if node["kind"] == "number":
            wanted = Domain.of(template.space.axes[node["name"]])
        elif node["kind"] == "constant":
            wanted = Domain(choices=(choice_key(item),), is_open=isinstance(item, Mapping))
        else:
            wanted = Domain(is_open=True)
        expected[path] = expected.get(path, Domain()).joined(wanted)
    return read_against(source, expected)


def localized(source: Source, template: Template) -> Aligned:
    """With the template's own names and keys. What an earlier release stored has those already."""
    if source not in template.localized:
        clean, complaints = on_paths(source, template)
        columns = clean.params
        count = len(source.quantiles)
        params = {name: list(keys) for name, keys in columns.items()}
        for row in range(count):
            keys = {path: key for path in columns if (key := columns[path][row]) is not None}
            config = {path: Name(k) if isinstance(k, str) else k for path, k in keys.items()}
            for name, raw in match(template, config, OTHER_SEARCH).params.items():
                key = key_of(template.space.axes[name], raw)
                params.setdefault(name, [None] * count)[row] = key
        template.localized[source] = Aligned(
            replace(source, params=params, headers=None), complaints
        )
    return template.localized[source]
