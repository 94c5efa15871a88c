"""The tables on tuning against a cost, and on trials that give no result, as rows of text."""

from __future__ import annotations

from benchmarks.experiments import BOTH, COST_BUDGET, LOST_BUDGET, PUBLISHED_COSTS, WITH_MISHAPS
from benchmarks.problems.families import published
from benchmarks.regret import CostRegrets, Duel, LostTrials, Side
from benchmarks.report.real_tables import NAMES, figure, mean_and_last
from benchmarks.report.tables import Table
from benchmarks.runs.rules import peers_way

STUDIES = {
    "alone": "One score",
    "limit": "A limit",
    "front": "Two objectives",
    "allowed": "A rule",
}
MISHAPS = {
    "killed": "The dearest 60% are killed",
    "timed-out": "The dearest 60% run out of time",
    "preempted": "A quarter fail at random",
}


def cost_duel(regrets: CostRegrets, group: str, kind: str, peer: str) -> Duel | None:
    ours = Side("miso", COST_BUDGET, variant=kind)
    return regrets.duel(published(group), ours, Side(peer, COST_BUDGET, variant=peers_way(kind)))


def against_peers(regrets: CostRegrets) -> Table:
    rows = [["Tasks", "Study", "Over TPE", "At the last trial", "Over GPSampler"]]
    for group, kinds in PUBLISHED_COSTS.items():
        for kind in kinds:
            tpe, gp = (cost_duel(regrets, group, kind, peer) for peer in ("tpe", "gp"))
            rows.append([NAMES[group], STUDIES[kind], *mean_and_last(tpe), figure(gp)])
    return rows


def with_lost_trials(regrets: CostRegrets) -> Table:
    rows = [["Trials", "Over TPE", "At the last trial", "We lose", "TPE loses"]]
    for mishap, title in MISHAPS.items():
        sides = [Side(method, LOST_BUDGET, variant=mishap) for method in BOTH]
        if duel := regrets.duel(WITH_MISHAPS, *sides):
            lost = LostTrials(regrets.cache).duel(WITH_MISHAPS, *sides).means()
            rows.append([title, *mean_and_last(duel), *(f"{mean[0]:.0f}" for mean in lost)])
    return rows
