"""The tables on tuning against a cost, as rows of text."""

from __future__ import annotations

from benchmarks.cache import Cache
from benchmarks.experiments import COST_BUDGET, COST_STUDIES
from benchmarks.problems.families import members, published
from benchmarks.regret import CostRegrets, Duel, Side
from benchmarks.report.real_tables import EVIDENCE, evidence, figure
from benchmarks.report.tables import Table, label

PEERS = ("tpe", "gp", "nsga")
STUDIES = {"alone": "One objective", "limit": "A limit", "front": "Two objectives"}


def duel(regrets: CostRegrets, tasks: str, kind: str, peer: str) -> Duel | None:
    sides = (Side(method, COST_BUDGET, variant=kind) for method in ("miso", peer))
    return regrets.duel(published(tasks), *sides)


def against_peers(cache: Cache) -> Table:
    rows = [["Study", "Tasks", EVIDENCE, *(f"Over {label(peer)}" for peer in PEERS)]]
    within_limits = CostRegrets(cache)
    cases = [(title, kind, within_limits) for kind, title in STUDIES.items()]
    cases.append(("The same, by hypervolume", "front", CostRegrets(cache, hypervolume=True)))
    for title, kind, regrets in cases:
        for group in COST_STUDIES:
            duels = [duel(regrets, group, kind, peer) for peer in PEERS]
            if duels[0]:
                rows.append([title, group, evidence(duels[0]), *map(figure, duels)])
    return rows


def by_family(cache: Cache) -> Table:
    regrets, kinds = CostRegrets(cache), ("limit", "front")
    rows = [["Family", EVIDENCE, *(STUDIES[kind] for kind in kinds)]]
    for family in members("costed") + members("measured"):
        duels = [duel(regrets, family, kind, "tpe") for kind in kinds]
        if duels[0]:
            rows.append([family, evidence(duels[0]), *map(figure, duels)])
    return rows
