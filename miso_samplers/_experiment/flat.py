"""Trials by the paths in their configs, such as "model/depth", for a warm start.

A template names what lies in an option by the option's place, as "model[0]/depth". That means
nothing in another search, where the options may have another order.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

from miso_samplers._experiment.parser import Node
from miso_samplers._experiment.template import Template
from miso_samplers._space.choices import Key, by_path, choice_key, meaning
from miso_samplers._trials.sources import Source

Flat = Mapping[str, Key]


def leaves(template: Template, node: Node, path: str = "") -> Iterator[tuple[str, Node]]:
    """The parameters and constants at or below `node`, short of the options of any choice."""
    if node["kind"] not in ("dict", "list", "tuple"):
        yield path, node
        return
    children = node["children"]
    keys = template.objects[node["object"]] if node["kind"] == "dict" else range(len(children))
    for key, child in zip(keys, children, strict=True):
        yield from leaves(template, child, f"{path}/{key}" if path else str(key))


def constant_keys(template: Template, node: Node, path: str) -> dict[str, Key]:
    value = template.reveal(template.objects[node["object"]])
    return {place: choice_key(item) for place, item in by_path(value, path)}


def flattened(
    template: Template, params: Mapping[str, float], option: Node | None = None, at: str = ""
) -> dict[str, Key]:
    """The searched values of a trial, and the constants in the options that it took."""
    flat: dict[str, Key] = {}
    for path, node in leaves(template, option or template.root, at):
        if node["kind"] == "constant" and option:
            flat |= constant_keys(template, node, path)
        elif node["kind"] == "number" and node["name"] in params:
            flat[path] = float(params[node["name"]])
        elif node["kind"] == "choice" and node["name"] in params:
            flat |= flattened(template, params, node["children"][int(params[node["name"]])], path)
    return flat


def localized(source: Source, template: Template) -> Source:
    """With the template's own names and keys. What an earlier release stored has those already."""
    if source in template.localized:
        return template.localized[source]
    params = {name: list(keys) for name, keys in source.params.items()}
    for row in range(len(source.quantiles)):
        flat = {path: key for path, keys in source.params.items() if (key := keys[row]) is not None}
        for name, key in named(template, flat, template.root, ""):
            params.setdefault(name, [None] * len(source.quantiles))[row] = key
    return template.localized.setdefault(source, replace(source, params=params))


def named(template: Template, flat: Flat, option: Node, at: str) -> Iterator[tuple[str, Key]]:
    for path, node in leaves(template, option, at):
        plain = all(child["kind"] == "constant" for child in node.get("children", ()))
        if "name" in node and plain and path in flat:
            yield node["name"], flat[path]
        elif node["kind"] == "choice":
            scores = [likeness(template, flat, child, path) for child in node["children"]]
            if max(scores) > 0 and scores.count(max(scores)) == 1:
                best = scores.index(max(scores))
                yield node["name"], choice_key(template.labels[node["name"]][best])
                yield from named(template, flat, node["children"][best], path)


def likeness(template: Template, flat: Flat, option: Node, at: str) -> float:
    """How well an option fits a trial. A name in it says most; its ranges may have been edited."""
    score = 0.0
    for path, node in leaves(template, option, at):
        if node["kind"] == "constant":
            for place, key in constant_keys(template, node, path).items():
                if place in flat and not (isinstance(key, str) and key.startswith("{")):
                    weight = 100 if isinstance(key, str) else 1
                    score += weight * (meaning(key) == meaning(flat[place])) - weight / 2
                    score += 0.1 * (key == flat[place])
        elif node["kind"] == "choice":
            score += max(max(likeness(template, flat, c, path) for c in node["children"]), 0) > 0
        elif node["kind"] == "number":
            value, axis = meaning(flat.get(path, "")), template.space.axes[node["name"]]
            score += 0.25 + 0.75 * axis.allows(value) if isinstance(value, float) else -0.1
    return score
