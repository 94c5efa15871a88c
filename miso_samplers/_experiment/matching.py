"""Read a user's config, whole or partial, back into raw values."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from miso_samplers._experiment.parser import Node
from miso_samplers._experiment.private import FUNCTION_TOKEN, is_placeholder
from miso_samplers._experiment.template import Template
from miso_samplers._space.choices import Name, choice_key, same_value


@dataclass(frozen=True)
class Matcher:
    """
    Args:
        to_run: The point is yet to be evaluated, so it must lie in the space. One from the past
            may lie outside the bounds, and may have other constants or further keys.
        edited: The point is from an earlier form of the space. What no longer fits is left out.
    """

    template: Template
    to_run: bool
    edited: bool = False

    def params(self, config: Any) -> dict[str, float]:
        return self._match(self.template.root, config, "the point", self.to_run)

    def _match(self, node: Node, value: Any, path: str, exact: bool) -> dict[str, float]:
        try:
            return {} if value is ... else self._match_node(node, value, path, exact)
        except ValueError:
            if self.edited and not exact:
                return {}
            raise

    def _match_node(self, node: Node, value: Any, path: str, exact: bool) -> dict[str, float]:
        kind = node["kind"]
        if kind == "number":
            return self._number(node["name"], value)
        if kind == "choice":
            return self._choice(node, value)
        if kind == "constant" and exact:
            constant = self.template.objects[node["object"]]
            if not self._equal(constant, value):
                raise ValueError(
                    f"{path} is the constant {self.template.reveal(constant)!r}, got {value!r}"
                )
        if kind in ("constant", "function"):
            return {}
        keys = self.template.objects[node["object"]] if kind == "dict" else None
        children = dict(zip(keys or range(len(node["children"])), node["children"], strict=True))
        if kind == "dict" and isinstance(value, Mapping):
            items = nested(value, children)
        elif (
            kind != "dict"
            and isinstance(value, list | tuple)
            and (len(value) == len(children) or self.edited)
        ):
            items = dict(enumerate(value))
        else:
            raise ValueError(f"{path} must be a {kind} like the space's, got {value!r}")
        params: dict[str, float] = {}
        for key, item in items.items():
            if key in children:
                params |= self._match(children[key], item, repr(key), exact)
            elif exact and not (self.edited and items.keys() & children.keys()):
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
        order = sorted(
            range(len(labels)),
            key=lambda i: (labels[i] is not value, type(labels[i]) is not type(value)),
        )
        # An option that holds the value goes before one that merely has its shape.
        for matcher in (
            Matcher(self.template, to_run=True),
            Matcher(self.template, self.to_run),
            self,
        ):
            for i in order:
                try:
                    return {
                        name: float(i),
                        **matcher._match(node["children"][i], value, name, exact=True),
                    }
                except ValueError:
                    continue
        if self.edited:  # two copies of an object are unequal, unless its class says otherwise
            keys = [choice_key(label) for label in labels]
            if keys.count(choice_key(value)) == 1:
                return {name: float(keys.index(choice_key(value)))}
        advice = ""
        if any(map(is_placeholder, labels)):
            advice = (
                " Tune hides such objects from searchers; pass the space as MisoSearch(space=)."
            )
        raise ValueError(f"{name!r} must be one of {labels}, got {value!r}.{advice}")

    def _equal(self, constant: Any, value: Any) -> bool:
        if is_placeholder(constant) and not is_placeholder(value):
            return constant[0] == FUNCTION_TOKEN or (
                constant[1] in self.template.hidden
                and self._equal(self.template.hidden[constant[1]], value)
            )
        if isinstance(constant, Name) or isinstance(value, Name):
            return choice_key(constant) == choice_key(value)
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
