"""Read a Tune search space into the tree that template.py describes."""

from __future__ import annotations

from typing import Any, TypeAlias

from ray.tune.search import sample

from miso_samplers._formats.serialize import dump_variable, is_plain
from miso_samplers._ray.reader.domains import to_variable

Node: TypeAlias = dict[str, Any]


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
            node = self._keep("dict", list(value))
            items = list(value.items())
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
