"""Trials by the paths in their configs, such as "model/depth", for a warm start.

A template names what lies in an option by the option's place, as "model[0]/depth". That means
nothing in another search, where the options may have another order.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

from miso_samplers._space.choices import Key, Name, by_path, choice_key
from miso_samplers._tables.matching import Expected, Reading, read_against
from miso_samplers._trials.sources import Source, key_of
from miso_samplers._tune_reader.matching import OTHER_SEARCH, match
from miso_samplers._tune_reader.parser import Node
from miso_samplers._tune_reader.template import Template


def flattened(template: Template, params: Mapping[str, float]) -> dict[str, Key]:
    """The searched values of a trial, and the constants in the options that it took."""

    def entries(node: Node, path: str, in_option: bool) -> Iterator[tuple[str, Key]]:
        if node["kind"] == "constant" and in_option:
            value = template.reveal(template.objects[node["object"]])
            yield from ((place, choice_key(item)) for place, item in by_path(value, path))
        elif node["kind"] == "number" and node["name"] in params:
            yield path, float(params[node["name"]])
        elif node["kind"] == "choice" and node["name"] in params:
            yield from entries(node["children"][int(params[node["name"]])], path, True)
        elif node["kind"] in ("dict", "list", "tuple"):
            for key, child in template.children(node).items():
                yield from entries(child, f"{path}/{key}" if path else str(key), in_option)

    return dict(entries(template.root, "", False))


def on_paths(source: Source, template: Template) -> Reading:
    """The source with a clean column for each path that the template searches."""

    def entries(node: Node, path: str, in_option: bool) -> Iterator[tuple[str, Expected]]:
        if node["kind"] == "constant" and in_option:
            for place, item in by_path(template.reveal(template.objects[node["object"]]), path):
                yield (
                    place,
                    Expected(choices=(choice_key(item),), is_open=isinstance(item, Mapping)),
                )
        elif node["kind"] == "number":
            yield path, Expected.of(template.space.axes[node["name"]])
        elif node["kind"] == "choice":
            for option in node["children"]:
                yield from entries(option, path, True)
        elif node["kind"] in ("dict", "list", "tuple"):
            if in_option:
                yield path, Expected(is_open=True)
            for key, child in template.children(node).items():
                yield from entries(child, f"{path}/{key}" if path else str(key), in_option)

    expected: dict[str, Expected] = {}
    for path, wanted in entries(template.root, "", False):
        expected[path] = expected.get(path, Expected()).joined(wanted)
    return read_against(source, expected)


def localized(source: Source, template: Template) -> Source:
    """With the template's own names and keys. What an earlier release stored has those already."""
    if source in template.localized:
        return template.localized[source]
    columns = on_paths(source, template).source.params
    count = len(source.quantiles)
    params = {name: list(keys) for name, keys in columns.items()}
    for row in range(count):
        keys = {path: column[row] for path, column in columns.items()}
        config = {p: Name(k) if isinstance(k, str) else k for p, k in keys.items() if k is not None}
        for name, raw in match(template, config, OTHER_SEARCH).params.items():
            params.setdefault(name, [None] * count)[row] = key_of(template.space.axes[name], raw)
    return template.localized.setdefault(source, replace(source, params=params))
