"""All that an `Optimizer` knows, as it is saved."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from miso_samplers._formats import files
from miso_samplers._formats.records import Record
from miso_samplers._formats.serialize import dump_record, dump_variable, load_records, load_variable
from miso_samplers._search.settings import Settings
from miso_samplers._space.box import Space
from miso_samplers._space.variables import Variable


class Search(NamedTuple):
    space: Space
    settings: Settings
    records: list[Record]
    has_rule: bool = False  # the function itself cannot be saved

    def dump(self) -> dict[str, Any]:
        content = {
            "settings": self.settings.dump(),
            "has_rule": self.has_rule,
            "space": {name: dump_variable(axis.variable) for name, axis in self.space.axes.items()},
            "records": [dump_record(record) for record in self.records],
        }
        return files.stamped("optimizer", content)

    @classmethod
    def load(cls, state: Any, source: str, space: Mapping[str, Variable] | None = None) -> Search:
        """`space` supplies the choices that are not plain data."""
        files.check_stamp("optimizer", state, source)
        with files.reading("optimizer", source):
            saved = state["space"]
            settings = Settings.load(state["settings"])
            records = load_records(state["records"])
            has_rule = state["version"] >= 4 and bool(state["has_rule"])
            opaque = [n for n in saved if any("object" in c for c in saved[n].get("choices", ()))]
            plain = {n: load_variable(data) for n, data in saved.items() if n not in opaque}
            if not saved or any(record.params.keys() != saved.keys() for record in records):
                raise ValueError("its trials do not have the parameters of its space")
        if space is None and opaque:
            raise ValueError(
                f"the choices of {opaque[0]!r} are objects that a file cannot hold; "
                "pass the original space as `space`"
            )
        variables = plain if space is None else checked_variables(space)
        if space and repr({n: dump_variable(v) for n, v in space.items()}) != repr(saved):
            raise ValueError(f"space must equal the saved one, in the same order: {saved}")
        return cls(Space.of(variables), settings, records, has_rule)


def checked_variables(space: Mapping[str, Variable]) -> Mapping[str, Variable]:
    if not isinstance(space, Mapping) or not space:
        raise ValueError(f"space must be a dict of at least one variable, got {space!r}")
    for name, variable in space.items():
        if not isinstance(name, str) or not isinstance(variable, Variable):
            raise TypeError(
                "space must map strings to Real, Integer or Categorical; "
                f"got {name!r}: {variable!r}"
            )
    return space
