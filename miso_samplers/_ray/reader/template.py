"""A Tune search space as a tree that builds configs from points.

The tree is JSON data, so a checkpoint holds none of Ray's classes. Its nodes:

    {"kind": "constant" | "function", "object": index into the objects}
    {"kind": "number", "name": ..., "variable": ...}
    {"kind": "choice", "name": ..., "children": [one node for each option]}
    {"kind": "list" | "tuple", "children": [...]}
    {"kind": "dict", "children": [...], "object": index of the list of keys}
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from ray.tune.search import sample
from ray.tune.search.variant_generator import generate_variants

from miso_samplers._formats.serialize import load_number
from miso_samplers._ray.reader.former import without_bulk
from miso_samplers._ray.reader.packing import pack, unpack
from miso_samplers._ray.reader.parser import Node, Parser
from miso_samplers._ray.reader.private import FUNCTION_TOKEN, is_placeholder
from miso_samplers._space.absent import raw_examples
from miso_samplers._space.axes import Axis, ChoiceAxis, NumberAxis
from miso_samplers._space.box import Dependency, Space
from miso_samplers._space.choices import Name, choice_key
from miso_samplers._space.variables import Categorical
from miso_samplers._warm_start.alignment import Aligned
from miso_samplers._warm_start.sources import Source


class Template:
    """
    Args:
        hidden: By hash, the objects behind Tune's placeholders; or, after a restore, their names.

    Attributes:
        labels: For each choice, its options as the user knows them.
        localized: A cache of the warm start's sources in this template's terms.
    """

    def __init__(self, root: Node, objects: list[Any], hidden: Mapping[str, Any]) -> None:
        self.root = root
        self.objects = objects
        self.hidden = hidden
        self.labels: dict[str, list[Any]] = {}
        self.localized: dict[Source, Aligned] = {}
        self._axes: dict[str, Axis] = {}
        self._dependencies: dict[str, Dependency] = {}
        self.has_functions = self.hides_functions = False
        self._hidden_options: set[str] = set()
        self._collect(root, None)
        self.space = Space(self._axes, self._dependencies)

    @classmethod
    def parse(cls, space: Mapping[Any, Any], hidden: Mapping[str, Any] | None = None) -> Template:
        parser = Parser()
        return cls(parser.container(dict(space), ""), parser.objects, hidden or {})

    def reveal(self, value: Any) -> Any:
        """With the user's objects in place of the placeholders."""
        if is_placeholder(value):
            return self.hidden.get(value[1], value)
        if type(value) is dict:
            return {key: self.reveal(item) for key, item in value.items()}
        return type(value)(map(self.reveal, value)) if type(value) in (list, tuple) else value

    def user_params(self, params: Mapping[str, float]) -> dict[str, Any]:
        values = self.space.to_user(params)
        return {n: self.labels[n][v] if n in self.labels else v for n, v in values.items()}

    def is_whole(self, params: Mapping[str, float], node: Node | None = None) -> bool:
        """Whether `params` has a value for every parameter that it uses."""
        node = node or self.root
        if "name" in node and node["name"] not in params:
            return False
        if node["kind"] == "choice":
            return self.is_whole(params, node["children"][int(params[node["name"]])])
        return all(self.is_whole(params, child) for child in node.get("children", ()))

    def variants(self, node: Node | None = None) -> list[Any]:
        """Some configs, among which each option occurs, and each number at several values."""
        node = node or self.root
        if node["kind"] == "number":
            axis = self.space.axes[node["name"]]
            return [axis.to_user(raw) for raw in raw_examples(axis)]
        if node["kind"] == "choice":
            return [variant for option in node["children"] for variant in self.variants(option)]
        if "children" not in node:
            return [self.reveal(self._build(node, {}, calling=False))]
        parts = {key: self.variants(child) for key, child in self.children(node).items()}
        return [
            container(node["kind"], {key: part[i % len(part)] for key, part in parts.items()})
            for i in range(max(map(len, parts.values()), default=1))
        ]

    def same_as(self, other: Template) -> bool:
        # Version 1 kept no names, so its placeholders can be told apart only by their places.
        texts = [
            [choice_key(t.reveal(item) if self.hidden else item) for item in t._compared()]
            for t in (self, other)
        ]
        return self.root == other.root and texts[0] == texts[1]

    def _compared(self) -> list[Any]:
        """All objects but the hidden constants, whose names are not stored."""
        return [
            item
            for item in self.objects
            if all(c in self._hidden_options for _, c in placeholders(item))
        ]

    def children(self, node: Node) -> dict[Any, Node]:
        """Those of a dict, list or tuple, by key."""
        if node["kind"] == "dict":
            return dict(zip(self.objects[node["object"]], node["children"], strict=True))
        return dict(enumerate(node["children"]))

    def is_drawn(self, node: Node) -> bool:
        """Whether it is a `sample_from`, hidden by Tune or not."""
        item = self.objects[node["object"]] if node["kind"] == "constant" else None
        return node["kind"] == "function" or is_placeholder(item, FUNCTION_TOKEN)

    def described(self, params: Mapping[str, float]) -> Any:
        """The config by its values, for another space to read. What `params` lacks is `...`."""
        return self.reveal(self._build(self.root, params, calling=False))

    def outline(self, params: Mapping[str, float], node: Node | None = None) -> Any:
        """Like `described`, with `...` for bulky constants too. They may be whole data sets."""
        node = node or self.root
        if node["kind"] in ("dict", "list", "tuple"):
            built = {key: self.outline(params, child) for key, child in self.children(node).items()}
            return container(node["kind"], built)
        value = self.reveal(self._build(node, params, calling=False))
        return without_bulk(value) if node["kind"] == "constant" else value

    def dump(self) -> dict[str, Any]:
        """A hidden object may be a whole data set, so only numbers and names are kept."""
        names = {
            code: item.item()
            if isinstance(item, np.number | np.bool_ | np.str_)
            else {"name": choice_key(item)}
            for code, item in self.hidden.items()
            if code in self._hidden_options
        }
        return {"template": self.root, "objects": list(map(pack, self.objects)), "hidden": names}

    @classmethod
    def load(cls, state: Mapping[str, Any]) -> Template | None:
        objects = [unpack(item) for item in state["objects"]]
        names = state.get("hidden", {}).items()  # not in version 1
        hidden = {
            code: Name(item["name"]) if isinstance(item, dict) else item for code, item in names
        }
        return None if state["template"] is None else cls(state["template"], objects, hidden)

    def _collect(self, node: Node, dependency: Dependency | None) -> None:
        self.has_functions |= node["kind"] == "function"
        inside = (
            list(placeholders(self.objects[node["object"]])) if node["kind"] == "constant" else []
        )
        self.hides_functions |= any(token == FUNCTION_TOKEN for token, _ in inside)
        self._hidden_options.update(code for _, code in inside if dependency is not None)
        children = node.get("children", [])
        column = len(self._axes)
        if "name" in node and dependency is not None:
            self._dependencies[node["name"]] = dependency
        if node["kind"] == "number":
            self._axes[node["name"]] = NumberAxis(load_number(node["variable"]), open=True)
        elif node["kind"] == "choice":
            labels = self.labels[node["name"]] = [
                self.reveal(self.objects[child["object"]])
                if child["kind"] == "constant"
                else f"option {i}"
                for i, child in enumerate(children)
            ]
            keys = tuple(map(choice_key, labels))
            self._axes[node["name"]] = ChoiceAxis(Categorical(range(len(children))), keys)
        for i, child in enumerate(children):
            if node["kind"] == "choice":
                dependency = Dependency.branch(column, i / max(len(children) - 1, 1))
            self._collect(child, dependency)

    def config(self, params: Mapping[str, float]) -> dict[Any, Any]:
        """Lists and tuples are built whole, because Tune merges only dicts."""
        config: dict[Any, Any] = self._build(self.root, params)
        if self.has_functions:  # they see the other values, and each other
            _, config = next(generate_variants(config))
        return config

    def _build(self, node: Node, params: Mapping[str, float], calling: bool = True) -> Any:
        kind = node["kind"]
        if not calling and (self.is_drawn(node) or ("name" in node and node["name"] not in params)):
            return ...
        if kind == "constant":
            return self.objects[node["object"]]
        if kind == "function":
            source = self.objects[node["object"]]
            return {"eval": source} if isinstance(source, str) else sample.Function(source)
        if kind == "number":
            return self.space.axes[node["name"]].to_user(params[node["name"]])
        if kind == "choice":
            return self._build(node["children"][int(params[node["name"]])], params, calling)
        built = {k: self._build(child, params, calling) for k, child in self.children(node).items()}
        return container(kind, built)


def container(kind: str, items: dict[Any, Any]) -> Any:
    return items if kind == "dict" else (list if kind == "list" else tuple)(items.values())


def placeholders(value: Any) -> Iterator[tuple[str, str]]:
    if is_placeholder(value):
        yield value
    elif type(value) in (dict, list, tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from placeholders(item)
