"""Read a config, whole or partial, back into raw values.

One walk finds the options that fit best, and lists what does not fit. Each purpose then tolerates
some kinds of fault.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import Flag, auto
from typing import Any, NamedTuple

from miso_samplers._ray.reader.parser import Node
from miso_samplers._ray.reader.private import FUNCTION_TOKEN, is_placeholder
from miso_samplers._ray.reader.template import Template
from miso_samplers._space.choices import Likeness, Name, choice_key, likeness, meaning

NAME_WEIGHT = 50  # a name in an option says far more about it than a number does


class Fault(Flag):
    DRAWN = auto()  # a value for a `sample_from`
    OUTSIDE = auto()  # of its range
    EXTRA = auto()  # a key that the space does not have
    CONSTANT = auto()  # another value for one, or no key in common
    UNREADABLE = auto()


class Purpose(NamedTuple):
    """The faults that are tolerated in general, and within the option that is taken."""

    overall: Fault
    in_option: Fault


ANY = ~Fault(0)
TO_RUN = Purpose(Fault.DRAWN, Fault.DRAWN)
TO_RUN_AFTER_EDIT = Purpose(Fault.DRAWN | Fault.EXTRA, Fault.DRAWN | Fault.EXTRA)
EVALUATED = Purpose(~Fault.UNREADABLE, Fault.DRAWN | Fault.OUTSIDE)
BEFORE_EDIT = Purpose(ANY, Fault.DRAWN | Fault.OUTSIDE | Fault.EXTRA)
OTHER_SEARCH = Purpose(ANY, ANY)


class Match(NamedTuple):
    """`score` is the evidence that the value belongs to the node."""

    params: dict[str, float]
    score: float = 0.0
    faults: tuple[tuple[Fault, str], ...] = ()

    @classmethod
    def faulty(cls, fault: Fault, message: str, score: float = -0.1) -> Match:
        return cls({}, score, ((fault, message),))

    @classmethod
    def joined(cls, parts: Iterable[Match]) -> Match:
        params, scores, faults = zip(cls({}), *parts, strict=True)
        return cls({n: p[n] for p in params for n in p}, sum(scores), sum(faults, ()))

    def objections(self, tolerated: Fault) -> list[str]:
        return [message for fault, message in self.faults if fault not in tolerated]


def match(template: Template, config: Any, purpose: Purpose) -> Match:
    walk = Walk(template, purpose)
    found = walk.node(template.root, template.reveal(config), "", purpose.overall)
    if objections := found.objections(purpose.overall):
        raise ValueError(objections[0])
    return found


@dataclass(frozen=True)
class Walk:
    template: Template
    purpose: Purpose

    def node(self, node: Node, value: Any, path: str, tolerated: Fault) -> Match:
        kind = node["kind"]
        if value is ...:
            return Match({})
        if self.template.is_drawn(node):
            return Match.faulty(Fault.DRAWN, f"sets {path!r}, but its sample_from draws it anew", 0)
        if kind == "number":
            return self._number(node["name"], value)
        if kind == "choice":
            return self._choice(node, value, path)
        if kind != "constant":
            return self._container(node, value, path, tolerated)
        if Fault.CONSTANT in tolerated and self.purpose != OTHER_SEARCH:  # it may be a data set
            return Match({})
        return constant_match(
            self.template.reveal(self.template.objects[node["object"]]), value, path
        )

    def _container(self, node: Node, value: Any, path: str, tolerated: Fault) -> Match:
        children = self.template.children(node)
        is_dict = node["kind"] == "dict"
        unlike = f"{path or 'the point'!r} must be a {node['kind']} like the space's"
        if not isinstance(value, Mapping) and (is_dict or not isinstance(value, list | tuple)):
            return Match.faulty(Fault.UNREADABLE, unlike)
        items = nested(value, children) if isinstance(value, Mapping) else dict(enumerate(value))
        parts = [
            self.node(children[key], item, f"{path}/{key}".lstrip("/"), tolerated)
            for key, item in items.items()
            if key in children
        ]
        if not isinstance(value, Mapping) and len(items) != len(children):
            parts.append(Match.faulty(Fault.EXTRA, f"{unlike}, of length {len(children)}"))
        elif extra := [key for key in items if key not in children]:
            message = f"{extra[0]!r} is not in the search space, which has {list(children)}"
            parts.append(Match.faulty(Fault.EXTRA if parts else Fault.CONSTANT, message))
        return Match.joined(parts)

    def _number(self, name: str, value: Any) -> Match:
        axis = self.template.space.axes[name]
        try:
            raw = axis.to_raw(meaning(value) if isinstance(value, Name) else value)
        except ValueError as error:
            return Match.faulty(Fault.UNREADABLE, f"{name!r}: {error}")
        if axis.allows(raw):
            return Match({name: raw}, 1)
        message = f"{name!r} must be in {axis.variable}, got {value!r}"
        return Match({name: raw}, 0.25, ((Fault.OUTSIDE, message),))

    def _choice(self, node: Node, value: Any, path: str) -> Match:
        name = node["name"]
        options = node["children"]
        tolerated = self.purpose.in_option
        matches = [self.node(option, value, path, tolerated) for option in options]
        scores = {i: m.score for i, m in enumerate(matches) if not m.objections(tolerated)}
        top = max(scores.values(), default=0)
        labels = self.template.labels[name]
        best = [i for i in scores if scores[i] == top]
        if self.purpose == OTHER_SEARCH and (top <= 0 or len(best) > 1):
            best = []
        # Objects that only their names can tell apart must have different names.
        alike = len(best) > 1 and Likeness.NAME <= likeness(labels[best[0]], value) < Likeness.EQUAL
        if best and not alike:
            return Match.joined([Match({name: float(best[0])}), matches[best[0]]])
        message = f"{name!r} must be one of {labels}, got {value!r}."
        if alike:
            message += " Several options look like it; give their class a __repr__."
        elif any(map(is_placeholder, labels)):
            message += (
                " Tune hides such objects from searchers; pass the space as MisoSearch(space=)."
            )
        return Match.faulty(Fault.UNREADABLE, message)


def constant_match(constant: Any, value: Any, path: str) -> Match:
    """Dicts and lists are compared by their parts, which Tune may have flattened."""
    if is_placeholder(constant, FUNCTION_TOKEN):
        return Match({})
    if isinstance(constant, dict) and isinstance(value, Mapping):
        items = nested(value, constant)
        parts = [
            constant_match(constant[key], items[key], path) for key in constant if key in items
        ]
        same = items.keys() == constant.keys()
    elif all(isinstance(x, list | tuple) and not is_placeholder(x) for x in (constant, value)):
        parts = [constant_match(*pair, path) for pair in zip(constant, value, strict=False)]
        same = len(constant) == len(value)
    else:
        found = likeness(constant, value)
        weight = NAME_WEIGHT * isinstance(choice_key(value), str)
        parts = [Match({}, weight + 1 + found / 10 if found else -weight - 0.5)]
        same = found >= Likeness.NAME
    if not same:
        parts.append(
            Match.faulty(Fault.CONSTANT, f"{path!r} is the constant {constant!r}, got {value!r}")
        )
    return Match.joined(parts)


def nested(config: Mapping[Any, Any], known: Mapping[Any, Any]) -> dict[Any, Any]:
    """Undo one level of Tune's flattening, "a/b", except where that is a key of the space."""
    items: dict[Any, Any] = {}
    by_text = {str(key): key for key in known}
    for key, value in config.items():
        parents = [p for p in by_text if str(key) not in by_text and str(key).startswith(f"{p}/")]
        if parents:
            inner = items.get(by_text[parents[0]])
            inner = inner if isinstance(inner, Mapping) else {}
            items[by_text[parents[0]]] = {**inner, key[len(parents[0]) + 1 :]: value}
        else:
            items.setdefault(key if key in known else by_text.get(key, key), value)
    return items
