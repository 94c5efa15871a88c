"""The strategies by name. Each is a schedule that says which step makes the next proposal."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from miso_samplers._acquisition.context import Context, Proposal
from miso_samplers._search.default import auto
from miso_samplers._search.paper import cstv, single

STRATEGIES: dict[str, Callable[[Context], Proposal | None]] = {
    "auto": auto,
    "cs": single.dycors,
    "rs": single.srbf,
    "tv": single.gutmann,
    "sm": single.surface_minimum,
    "ei": single.expected_improvement,
    "so-mi": single.so_mi,
    "cstv": cstv.cstv,
    "cstv-local": partial(cstv.cstv, solver=cstv.differences_only),
    "cstv-orbit": partial(cstv.cstv, solver=cstv.orbit_then_differences),
}
