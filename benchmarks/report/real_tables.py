"""The tables on real tuning, as rows of text. Each function reads only the cache."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from benchmarks import experiments
from benchmarks.cache import Cache
from benchmarks.experiments import BUDGETS, LONG_BUDGETS, PRUNED_BUDGET, WARM_BUDGETS
from benchmarks.problems import family_of
from benchmarks.problems.families import members, published
from benchmarks.regret import (
    CostRegrets,
    Duel,
    LostTrials,
    Regrets,
    Side,
    Statistic,
    final_ratio,
    regret_ratio,
    speed_up,
)
from benchmarks.report.tables import NOT_RUN, Table, measure
from benchmarks.runs import costs
from benchmarks.runs.ablations import PARTS
from benchmarks.runs.warm_starts import KINDS

PRUNERS = {
    "": "None",
    "median": "`MedianPruner`",
    "hyperband": "`HyperbandPruner`",
}
EVIDENCE = "Tasks; runs (ours, other)"


def figure(duel: Duel | None, statistic: Statistic = regret_ratio, digits: int = 2) -> str:
    return duel.summary(statistic, digits) if duel else NOT_RUN


def evidence(duel: Duel) -> str:
    return "{}; {}, {}".format(len(duel.matches), *duel.run_counts())


def plain_duel(
    regrets: Regrets, group: str, peer: str, budget: int, workers: int = 1
) -> Duel | None:
    return regrets.duel(published(group), *(Side(m, budget, workers) for m in ("miso", peer)))


def pruned_duel(regrets: Regrets, group: str, variant: str) -> Duel | None:
    sides = (Side(method, PRUNED_BUDGET, 1, variant) for method in ("miso", "tpe"))
    return regrets.duel(published(group), *sides)


def groups_and_families() -> Iterator[tuple[str, str, int]]:
    """Each with its label, and with each length of study."""
    for group, budget in BUDGETS.items():
        yield group, f"**{group}**", budget
        if group in experiments.SPLIT_GROUPS:
            yield from ((family, family, budget) for family in members(group))
    yield from ((group, f"**{group}**", budget) for group, budget in LONG_BUDGETS.items())


def against_tpe(cache: Cache) -> Table:
    rows = [["Tasks", "Trials", EVIDENCE, "Regret ratio", "Speed-up", "Best trial afresh"]]
    seen, afresh = Regrets(cache), Regrets(cache, "afresh")
    for name, label, budget in groups_and_families():
        if duel := plain_duel(seen, name, "tpe", budget):
            judged = plain_duel(afresh, name, "tpe", budget)
            ratios = figure(duel), figure(duel, speed_up, 1)
            final = figure(judged, final_ratio) if judged else ""
            rows.append([label, str(budget), evidence(duel), *ratios, final])
    return rows


def against_peer(regrets: Regrets, peer: str, groups: Iterable[str], workers: int = 1) -> Table:
    rows = [["Tasks", "Trials", EVIDENCE, "Regret ratio", "Speed-up"]]
    for group in groups:
        if duel := plain_duel(regrets, group, peer, BUDGETS[group], workers):
            ratios = figure(duel), figure(duel, speed_up, 1)
            rows.append([group, str(BUDGETS[group]), evidence(duel), *ratios])
    return rows


def pruning(regrets: Regrets) -> Table:
    rows = [["Tasks", "Pruner", EVIDENCE, "Regret ratio", "Speed-up", "Our last regret", "TPE's"]]
    for group in experiments.SCHEDULED_GROUPS:
        for variant, name in PRUNERS.items():
            if duel := pruned_duel(regrets, group, variant):
                ratios = figure(duel), figure(duel, speed_up, 1)
                finals = [f"{curve[-1]:.3f}" for curve in duel.means()]
                rows.append([group, name, evidence(duel), *ratios, *finals])
    return rows


def against_default(
    regrets: Regrets,
    budgets: dict[str, int],
    variants: dict[str, Side],
    statistic: Statistic = regret_ratio,
) -> Table:
    heads = [f"{group}, {budget} trials" for group, budget in budgets.items()]
    rows = [["Variant", *heads, "Runs"]]
    for label, side in variants.items():
        duels = [
            regrets.duel(published(group), side._replace(budget=budget), Side("miso", budget))
            for group, budget in budgets.items()
        ]
        counts = ", ".join(str(duel.run_counts()[0]) for duel in duels if duel)
        rows.append([label, *(figure(duel, statistic) for duel in duels), counts])
    return rows


def warm_starts(regrets: Regrets, statistic: Statistic = regret_ratio) -> Table:
    variants = {label: Side("miso", 0, variant=kind) for kind, label in KINDS.items()}
    return against_default(regrets, WARM_BUDGETS, variants, statistic)


def against_enqueuing(regrets: Regrets) -> Table:
    rows = [["Sources", "Tasks", EVIDENCE, "Warm start over enqueuing"]]
    for kind in ("again", "five"):
        for group, budget in WARM_BUDGETS.items():
            sides = (Side("miso", budget, variant=v) for v in (kind, f"{kind}-enqueued"))
            if duel := regrets.duel(published(group), *sides):
                rows.append([KINDS[kind], group, evidence(duel), figure(duel)])
    return rows


def ablations(regrets: Regrets) -> Table:
    rows = [["Without", "On", "Trials", "Runs", "Regret ratio", "At the last trial", "Lost trials"]]
    with_cost = CostRegrets(regrets.cache)
    for part, studies in experiments.ABLATION_STUDIES.items():
        for study in studies:
            where, budget, _, workers, variant = study
            seeds = range(study.seed_count)
            sides = [Side(m, budget, workers, variant, seeds) for m in (f"miso-no-{part}", "miso")]
            yardstick = with_cost if variant in costs.PERCENTS else regrets
            if duel := yardstick.duel(study.problems, *sides):
                name = where if isinstance(where, str) else ", ".join(f"`{p}`" for p in where)
                name += f", {workers} workers" * (workers > 1) + f", {variant}" * bool(variant)
                last = figure(duel, final_ratio) if final_ratio(*duel.means()) < 99 else "over 99"
                counts = str(budget), str(duel.run_counts()[0])
                lost = ""
                if family_of(study.problems[0]) == "lost":
                    losses = LostTrials(regrets.cache).duel(study.problems, *sides)
                    lost = figure(losses, final_ratio)
                rows.append([PARTS[part].label, name, *counts, figure(duel), last, lost])
    return rows


def coverage(cache: Cache) -> Table:
    shares = []
    for group, budget in BUDGETS.items():
        covered, predicted = (
            sum(sum(measure(cache, key, "miso", task, budget)) for task in published(group))
            for key in ("covered", "predicted")
        )
        shares.append(f"{covered / predicted:.0%}" if predicted else NOT_RUN)
    return [list(BUDGETS), shares]


def timing(cache: Cache) -> Table:
    cases = {f"{size:,} trials": ("timing", size) for size in experiments.HISTORY_SIZES}
    labels = (
        "{:,} trials of up to 200 reports",
        "{} trials of 2,000 flags",
        "{} trials of 12 optional blocks",
        "{} trials of 6 computed ranges",
        "{} trials, and 20 sources of 500",
    )
    cases |= {
        text.format(case[1]): case
        for text, case in zip(labels, experiments.TIMINGS.items(), strict=True)
    }
    cases["Reading those sources, and the first two trials"] = ("timing-warm-start-up", 2)
    rows = [["The study so far", "MisoSampler", "TPE", "GPSampler"]]
    for label, case in cases.items():
        found = [measure(cache, "milliseconds", m, *case) for m in ("miso", "tpe", "gp")]
        rows.append([label, *(f"{ms[0]:,.0f} ms" if ms else "" for ms in found)])
    return rows
