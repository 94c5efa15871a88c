"""The tables on real tuning, as rows of text. Each function reads only the cache."""

from __future__ import annotations

from collections.abc import Sequence

from benchmarks import experiments
from benchmarks.cache import Cache
from benchmarks.experiments import BUDGETS, LONG_BUDGETS, WARM_BUDGETS
from benchmarks.problems.families import published
from benchmarks.regret import (
    CostRegrets,
    Duel,
    LostTrials,
    Regrets,
    Side,
    Statistic,
    final_ratio,
    regret_ratio,
)
from benchmarks.report.tables import NOT_RUN, Table, measure
from benchmarks.runs import costs, starts
from benchmarks.runs.ablations import PARTS
from benchmarks.runs.warm_starts import KINDS

# Each group or family of tasks in plain words.
NAMES = {
    "everyday": "XGBoost, SVMs, a choice of models",
    "trained": "LightGBM, small networks",
    experiments.WITH_DEFAULTS: "LightGBM, XGBoost, small networks, SVMs",
    "recorded": "Noisy runs of large models",
    "yahpo": "Smooth emulators of training",
    "tables": "Tables of network runs",
    "costed": "Models with a size or time",
    "measured": "Vector indexes, translation models",
    "choices": "Some of those, with only categories",
    "kernels": "GPU kernels",
    "lcbench": "Emulated networks",
    "folds": "Five folds of small models",
    "taskset": "Recorded RNN curves",
    "agents-curves": "Recorded RL rewards",
    "deberta-curves": "Recorded DeBERTa curves",
    "imagenet-curves": "Recorded ImageNet curves",
    "optimizer-curves": "Recorded curves of many optimizers",
    "fine-tuning-curves": "Recorded fine-tuning curves",
    "pipelines": "Prompt and retrieval pipelines",
    "one-choice": "One prompt or solver among many",
}


def figure(duel: Duel | None, statistic: Statistic = regret_ratio, digits: int = 2) -> str:
    return duel.summary(statistic, digits) if duel else NOT_RUN


def mean_and_last(duel: Duel | None) -> list[str]:
    return [figure(duel), figure(duel, final_ratio)]


def plain_duel(
    regrets: Regrets, group: str, peer: str, budget: int, workers: int = 1
) -> Duel | None:
    return regrets.duel(published(group), *(Side(m, budget, workers) for m in ("miso", peer)))


def with_one_score(seen: Regrets, afresh: Regrets) -> Table:
    heads = ["Over TPE", "At the last trial", "Judged afresh", "8 workers", "Over GPSampler"]
    rows = [["Tasks", "Trials", *heads]]
    for group, budget in (*BUDGETS.items(), *LONG_BUDGETS.items()):
        cells = mean_and_last(plain_duel(seen, group, "tpe", budget))
        parallel = None
        if group in experiments.PARALLEL_GROUPS:
            parallel = plain_duel(seen, group, "tpe", budget, experiments.WORKERS)
        for duel, statistic in (
            (plain_duel(afresh, group, "tpe", budget), final_ratio),
            (parallel, regret_ratio),
            (plain_duel(seen, group, "gp", budget), regret_ratio),
        ):
            cells.append(figure(duel, statistic) if duel else "")
        rows.append([NAMES[group], str(budget), *cells])
    return rows


def start_duel(regrets: Regrets, groups: Sequence[str], kind: str, peer: str) -> Duel | None:
    sides = (Side(method, experiments.START_BUDGET, 1, kind) for method in ("miso", peer))
    return regrets.duel(experiments.pooled(groups), *sides)


def name_of(groups: Sequence[str]) -> str:
    return NAMES[groups[0] if len(groups) == 1 else groups]


def from_starts(seen: Regrets, afresh: Regrets) -> Table:
    """The recorded runs are judged without their luck."""
    rows = [["Tasks", "The start", "Over TPE", "At the last trial", "Over GPSampler"]]
    for groups, kind in experiments.START_STUDIES:
        regrets = afresh if groups == ("recorded",) else seen
        tpe, gp = (start_duel(regrets, groups, kind, peer) for peer in ("tpe", "gp"))
        cells = [*mean_and_last(tpe), figure(gp) if gp else ""]
        rows.append([name_of(groups), starts.KINDS[kind], *cells])
    return rows


def warm_starts(regrets: Regrets) -> Table:
    rows = [["Tasks", "Sources", "Over a cold start", "At the last trial"]]
    for group, kinds in experiments.WARM_STUDIES.items():
        cold = Side("miso", WARM_BUDGETS[group])
        for kind in kinds:
            duel = regrets.duel(published(group), cold._replace(variant=kind), cold)
            rows.append([NAMES[group], KINDS[kind], *mean_and_last(duel)])
    return rows


def ablations(regrets: Regrets, with_cost: CostRegrets) -> Table:
    rows = [["Without", "On", "Regret ratio", "At the last trial", "Lost trials"]]
    lost_trials = LostTrials(regrets.cache)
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
                lost = differing_counts(lost_trials.duel(study.problems, *sides))
                rows.append([PARTS[part].label, name, figure(duel), last, lost])
    return rows


def differing_counts(duel: Duel | None) -> str:
    if duel is None:
        return ""
    without, whole = (mean[0] for mean in duel.means())
    return f"{without:.0f}, against {whole:.0f}" if abs(without - whole) >= 1 else ""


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
    rows = [["The study so far", "MisoSampler", "TPE", "GPSampler"]]
    for label, case in cases.items():
        found = [measure(cache, "milliseconds", m, *case) for m in ("miso", "tpe", "gp")]
        rows.append([label, *(f"{ms[0]:,.0f} ms" if ms else "" for ms in found)])
    return rows
