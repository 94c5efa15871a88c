"""A Tune search space as a tree that builds configs from points.

The tree is JSON data, so a checkpoint holds none of Ray's classes. Its nodes:

    {"kind": "constant" | "function", "object": index into the objects}
    {"kind": "number", "name": ..., "variable": ...}
    {"kind": "choice", "name": ..., "children": [one node for each option]}
    {"kind": "list" | "tuple", "children": [...]}
    {"kind": "dict", "children": [...], "object": index of the list of keys}
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeAlias

from ray.tune.search import sample
from ray.tune.search.variant_generator import generate_variants

from miso_samplers._ray.domains import to_variable
from miso_samplers._space.axes import Axis, ChoiceAxis, NumberAxis
from miso_samplers._space.box import Rule, Space
from miso_samplers._space.choices import choice_key
from miso_samplers._space.variables import Categorical
from miso_samplers._trials.serialize import dump_variable, is_plain, load_number

Node: TypeAlias = dict[str, Any]


class Template:
    def __init__(self, root: Node, objects: list[Any]) -> None:
        self.root, self.objects = root, objects
        self.labels: dict[str, list[Any]] = {}
        self._axes: dict[str, Axis] = {}
        self._rules: dict[str, Rule] = {}
        self._has_functions = False
        self._collect(root, None)
        self.space = Space(self._axes, self._rules)

    @classmethod
    def parse(cls, space: Mapping[Any, Any]) -> Template:
        parser = Parser()
        return cls(parser.container(dict(space), ""), parser.objects)

    def _collect(self, node: Node, rule: Rule | None) -> None:
        self._has_functions |= node["kind"] == "function"
        children, column = node.get("children", []), len(self._axes)
        if "name" in node and rule is not None:
            self._rules[node["name"]] = rule
        if node["kind"] == "number":
            self._axes[node["name"]] = NumberAxis(load_number(node["variable"]), open=True)
        elif node["kind"] == "choice":
            labels = self.labels[node["name"]] = [
                self.objects[child["object"]] if child["kind"] == "constant" else f"option {i}"
                for i, child in enumerate(children)
            ]
            keys = tuple(map(choice_key, labels))
            self._axes[node["name"]] = ChoiceAxis(Categorical(range(len(children))), keys)
        for i, child in enumerate(children):
            if node["kind"] == "choice":
                rule = Rule.branch(column, i / max(len(children) - 1, 1))
            self._collect(child, rule)

    def config(self, params: Mapping[str, float]) -> dict[Any, Any]:
        """Lists and tuples are built whole, because Tune merges only dicts."""
        config: dict[Any, Any] = self._build(self.root, params)
        if self._has_functions:  # they see the other values, and each other
            _, config = next(generate_variants(config))
        return config

    def _build(self, node: Node, params: Mapping[str, float]) -> Any:
        kind = node["kind"]
        if kind == "constant":
            return self.objects[node["object"]]
        if kind == "function":
            source = self.objects[node["object"]]
            return {"eval": source} if isinstance(source, str) else sample.Function(source)
        if kind == "number":
            return self.space.axes[node["name"]].to_user(params[node["name"]])
        if kind == "choice":
            return self._build(node["children"][int(params[node["name"]])], params)
        children = [self._build(child, params) for child in node["children"]]
        if kind == "dict":
            return dict(zip(self.objects[node["object"]], children, strict=True))
        return children if kind == "list" else tuple(children)


def is_special(value: Any, key: str) -> bool:
    return isinstance(value, dict) and list(value) == [key]


def holds_domains(value: Any) -> bool:
    if isinstance(value, sample.Domain) or is_special(value, "grid_search"):
        return True
    if isinstance(value, dict):
        return is_special(value, "eval") or any(map(holds_domains, value.values()))
    return isinstance(value, list | tuple) and any(map(holds_domains, value))


class Parser:
    def __init__(self) -> None:
        self.objects: list[Any] = []
        self._names: set[str] = set()

    def node(self, value: Any, path: str) -> Node:
        if is_special(value, "grid_search") or isinstance(
            getattr(value, "sampler", None), sample.Grid
        ):
            raise ValueError(
                f"{path!r} uses grid_search, which MisoSearch cannot run. Use tune.choice instead: "
                "no point is repeated, so enough samples still cover every combination."
            )
        if not holds_domains(value):
            return self._keep("constant", value)
        if isinstance(value, sample.Function):
            return self._keep("function", value.func)
        if is_special(value, "eval"):
            return self._keep("function", value["eval"])
        if isinstance(value, sample.Categorical):
            return self._choice(value.categories, self._name(path))
        if not isinstance(value, sample.Domain):
            return self.container(value, path + "/")
        try:
            variable = dump_variable(to_variable(value))
        except (TypeError, ValueError) as error:
            raise type(error)(f"parameter {path!r}: {error}") from None
        return {"kind": "number", "name": self._name(path), "variable": variable}

    def container(self, value: dict[Any, Any] | list[Any] | tuple[Any, ...], prefix: str) -> Node:
        if isinstance(value, dict):
            node, items = self._keep("dict", list(value)), list(value.items())
        else:
            node = {"kind": "list" if isinstance(value, list) else "tuple"}
            items = list(enumerate(value))
        return {**node, "children": [self.node(item, f"{prefix}{key}") for key, item in items]}

    def _choice(self, options: list[Any], name: str) -> Node:
        if not options:
            raise ValueError(f"parameter {name!r}: tune.choice needs at least one option")
        # A repeated option would be the same trial twice.
        distinct = {repr(o) if is_plain(o) else i: o for i, o in enumerate(options)}.values()
        children = [self.node(option, f"{name}[{i}]") for i, option in enumerate(distinct)]
        return {"kind": "choice", "name": name, "children": children}

    def _keep(self, kind: str, value: Any) -> Node:
        self.objects.append(value)
        return {"kind": kind, "object": len(self.objects) - 1}

    def _name(self, path: str) -> str:
        while path in self._names:  # {"a/b": ...} beside {"a": {"b": ...}}
            path += "'"
        self._names.add(path)
        return path
