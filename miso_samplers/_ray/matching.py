"""Read a user's config, whole or partial, back into raw values."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from miso_samplers._ray.objects import FUNCTION_TOKEN, is_placeholder
from miso_samplers._ray.template import Node, Template
from miso_samplers._space.choices import same_value


@dataclass(frozen=True)
class Matcher:
    """
    Args:
        hidden: The objects behind Tune's placeholders.
        to_run: The point is yet to be evaluated, so it must lie in the space. One from the past
            may lie outside the bounds, and may have other constants or further keys.
    """

    template: Template
    hidden: Mapping[str, Any]
    to_run: bool

    def params(self, config: Any) -> dict[str, float]:
        return self._match(self.template.root, config, "the point", self.to_run)

    def _match(self, node: Node, value: Any, path: str, exact: bool) -> dict[str, float]:
        kind = node["kind"]
        if kind == "number":
            return self._number(node["name"], value)
        if kind == "choice":
            return self._choice(node, value)
        if kind == "constant" and exact:
            constant = self.template.objects[node["object"]]
            if not self._equal(constant, value):
                raise ValueError(f"{path} is the constant {constant!r}, got {value!r}")
        if kind in ("constant", "function"):
            return {}
        keys = self.template.objects[node["object"]] if kind == "dict" else None
        children = dict(zip(keys or range(len(node["children"])), node["children"], strict=True))
        if kind == "dict" and isinstance(value, Mapping):
            items = nested(value, children)
        elif kind != "dict" and isinstance(value, list | tuple) and len(value) == len(children):
            items = dict(enumerate(value))
        else:
            raise ValueError(f"{path} must be a {kind} like the space's, got {value!r}")
        params: dict[str, float] = {}
        for key, item in items.items():
            if key in children:
                params |= self._match(children[key], item, repr(key), exact)
            elif exact:
                raise ValueError(f"{key!r} is not in the search space, which has {list(children)}")
        return params

    def _number(self, name: str, value: Any) -> dict[str, float]:
        axis = self.template.space.axes[name]
        try:
            raw = axis.to_raw(value)
        except ValueError as error:
            raise ValueError(f"{name!r}: {error}") from None
        if self.to_run and not axis.allows(raw):
            raise ValueError(f"{name!r} must be in {axis.variable}, got {value!r}")
        return {name: raw}

    def _choice(self, node: Node, value: Any) -> dict[str, float]:
        name, labels = node["name"], self.template.labels[node["name"]]
        # Among equals such as 1 and True, the one of the same type goes first.
        for i in sorted(range(len(labels)), key=lambda i: type(labels[i]) is not type(value)):
            try:
                params = self._match(node["children"][i], value, name, exact=True)
            except ValueError:
                continue
            return {name: float(i), **params}
        advice = ""
        if any(map(is_placeholder, labels)):
            advice = (
                " Tune hides such objects from searchers; pass the space as MisoSearch(space=)."
            )
        raise ValueError(f"{name!r} must be one of {labels}, got {value!r}.{advice}")

    def _equal(self, constant: Any, value: Any) -> bool:
        if is_placeholder(constant) and not is_placeholder(value):
            if constant[0] == FUNCTION_TOKEN:
                return True
            return constant[1] in self.hidden and same_value(self.hidden[constant[1]], value)
        if isinstance(constant, dict) and isinstance(value, Mapping):
            items = nested(value, constant)
            same_keys = items.keys() == constant.keys()
            return same_keys and all(self._equal(constant[key], items[key]) for key in constant)
        if isinstance(constant, list | tuple) and isinstance(value, list | tuple):
            return len(constant) == len(value) and all(map(self._equal, constant, value))
        return same_value(constant, value)


def nested(config: Mapping[Any, Any], known: Mapping[Any, Any]) -> dict[Any, Any]:
    """Undo one level of Tune's flattening, "a/b", except where that is a key of the space."""
    items: dict[Any, Any] = {}
    for key, value in config.items():
        parents = [k for k in known if key not in known and str(key).startswith(f"{k}/")]
        if parents:
            rest = key[len(str(parents[0])) + 1 :]
            items[parents[0]] = {**items.get(parents[0], {}), rest: value}
        else:
            items[key] = value
    return items
