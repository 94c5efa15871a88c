"""The tables on tuning against a cost, as rows of text."""

from __future__ import annotations

from statistics import mean

from benchmarks.cache import Cache
from benchmarks.experiments import COST_BUDGET, COST_STUDIES, KERNELS
from benchmarks.problems.families import members, published
from benchmarks.regret import CostRegrets, Duel, Side
from benchmarks.report.real_tables import EVIDENCE, evidence, figure
from benchmarks.report.tables import Table, label
from benchmarks.runs.rules import peers_way

PEERS = ("tpe", "gp", "nsga")
STUDIES = {"alone": "One objective", "limit": "A limit", "front": "Two objectives"}
FORBIDDEN_POINTS = {
    "alone": "Crash, and cost a run",
    "rejected": "Are pruned at once, and cost no run",
    "allowed": "Are ruled out by `allowed`, and pruned under TPE",
}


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


def with_rules(cache: Cache) -> Table:
    def pruned(side: Side) -> str:
        records = [record for task in KERNELS for record in side.records(cache, task).values()]
        return f"{mean(record.get('rejected', 0) for record in records):.0f}"

    regrets = CostRegrets(cache)
    rows = [["Forbidden points", EVIDENCE, "Over TPE", "Our pruned trials", "TPE's"]]
    for way, title in FORBIDDEN_POINTS.items():
        sides = Side("miso", COST_BUDGET, 1, way), Side("tpe", COST_BUDGET, 1, peers_way(way))
        if found := regrets.duel(KERNELS, *sides):
            rows.append([title, evidence(found), figure(found), *map(pruned, sides)])
    return rows
