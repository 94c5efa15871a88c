"""The tables on real tuning, as rows of text. Each function reads only the cache."""

from __future__ import annotations

from benchmarks import experiments, tables
from benchmarks.ablations import ABLATIONS
from benchmarks.experiments import BUDGETS, PRUNED_BUDGET, SHORT, TRAINED, WARM_BUDGETS, YAHPO
from benchmarks.problems import REAL_FAMILIES
from benchmarks.regret import Duel, Regrets, Side
from benchmarks.tables import Table, measure, span
from benchmarks.warm_starts import KINDS

PEERS = {"tpe": "TPE", "gp": "GPSampler", "smac": "SMAC"}
PRUNERS = {
    "": "None",
    "+median": "`MedianPruner`",
    "+hyperband": "`HyperbandPruner`",
    "+asha": "ASHA in Tune, 8 workers",
}
WARM_GROUPS = {"trained": TRAINED, "yahpo": YAHPO}
NOT_RUN = "not run"


def ratio(duel: Duel | None) -> str:
    if duel is None:
        return NOT_RUN
    low, high = duel.interval()
    return f"**{duel.speed_up():.1f}** ({low:.1f}–{high:.1f})"


def evidence(duel: Duel) -> str:
    return f"{len(duel.ours)} × {span(duel.seeds[0])}, {span(duel.seeds[1])}"


def plain_duel(regrets: Regrets, family: str, peer: str, workers: int = 1) -> Duel | None:
    sides = (Side(method, BUDGETS[family], "", workers) for method in ("miso", peer))
    return regrets.duel(REAL_FAMILIES[family], *sides)


def pruned_duel(regrets: Regrets, family: str, variant: str) -> Duel | None:
    if not variant:
        duel = plain_duel(regrets, family, "tpe")
        return duel and duel.first(PRUNED_BUDGET)
    methods, workers = (
        (("tune-miso", "tune-optuna"), 8) if variant == "+asha" else (("miso", "tpe"), 1)
    )
    return regrets.duel(
        REAL_FAMILIES[family], *(Side(m, PRUNED_BUDGET, variant, workers) for m in methods)
    )


def warm_duel(regrets: Regrets, group: str, kind: str) -> Duel | None:
    cold = Side("miso", BUDGETS.get(group, SHORT))
    return regrets.duel(WARM_GROUPS[group], Side("miso", WARM_BUDGETS[group], f"+{kind}"), cold)


def against_peers(regrets: Regrets, workers: int = 1) -> Table:
    rows = [
        [
            "Tasks",
            "Peer",
            "Tasks × seeds (ours, peer)",
            "Speed-up",
            "Regret at ¼",
            "At ½",
            "At the end",
        ]
    ]
    for family, budget in BUDGETS.items():
        for peer, name in PEERS.items():
            if duel := plain_duel(regrets, family, peer, workers):
                own, other = duel.ours.mean(axis=0), duel.peer.mean(axis=0)
                marks = [budget // part - 1 for part in (4, 2, 1)]
                cells = [
                    f"{own[i]:.3f} / {other[i]:.3f}{' ✗' * int(own[i] >= other[i])}" for i in marks
                ]
                rows.append([family, name, evidence(duel), ratio(duel), *cells])
    return rows


def pruning(regrets: Regrets) -> Table:
    rows = [
        [
            "Tasks",
            "Pruner",
            "Tasks × seeds (ours, peer)",
            "Speed-up over TPE",
            "Our regret",
            "TPE's",
        ]
    ]
    for family in ("trained", "lcbench"):
        for variant, name in PRUNERS.items():
            if duel := pruned_duel(regrets, family, variant):
                finals = [f"{curves[:, -1].mean():.3f}" for curves in duel[:2]]
                rows.append([family, name, evidence(duel), ratio(duel), *finals])
    return rows


def warm_starts(regrets: Regrets) -> Table:
    rows = [["Start", "trained, 30 trials", "YAHPO, 50 trials", "Seeds"]]
    for kind, name in KINDS.items():
        duels = [warm_duel(regrets, group, kind) for group in WARM_GROUPS]
        seeds = [count for duel in duels if duel for count in duel.seeds[0]]
        rows.append([name, *map(ratio, duels), span(seeds)])
    return rows


def ablations(regrets: Regrets) -> Table:
    rows = [["Variant", "trained", "YAHPO", "Seeds"]]
    for method, ablation in ABLATIONS.items():
        duels = [
            regrets.duel(tasks, *(Side(m, BUDGETS.get(group, SHORT)) for m in (method, "miso")))
            for group, tasks in WARM_GROUPS.items()
        ]
        seeds = [count for duel in duels if duel for count in duel.seeds[0]]
        rows.append([ablation.label, *map(ratio, duels), span(seeds)])
    return rows


def coverage(regrets: Regrets) -> Table:
    shares = []
    for family, tasks in REAL_FAMILIES.items():
        covered, predicted = (
            sum(sum(measure(regrets.cache, key, "miso", task, BUDGETS[family])) for task in tasks)
            for key in ("covered", "predicted")
        )
        shares.append(f"{covered / predicted:.0%}" if predicted else NOT_RUN)
    return [list(REAL_FAMILIES), shares]


def timing(regrets: Regrets) -> Table:
    cases = {f"{size:,} trials": ("timing", size) for size in experiments.HISTORY_SIZES}
    labels = (
        "{:,} trials of up to 200 reports",
        "{} trials of 2,000 flags",
        "{} trials, and 20 sources of 500",
    )
    cases |= {
        text.format(case[1]): case
        for text, case in zip(labels, experiments.TIMINGS.items(), strict=True)
    }
    cases["Reading those sources, and the first two trials"] = ("timing-warm-start-up", 2)
    rows = [["The study so far", "MisoSampler", "TPE", "GPSampler"]]
    for label, case in cases.items():
        found = [measure(regrets.cache, "milliseconds", m, *case) for m in ("miso", "tpe", "gp")]
        rows.append([label, *(f"{ms[0]:,.0f} ms" if ms else "" for ms in found)])
    return rows


def headline(regrets: Regrets) -> Table:
    """The README's table."""

    def times(*duels: Duel | None) -> str:
        return " and ".join(f"{duel.speed_up():.1f}×" if duel else NOT_RUN for duel in duels)

    def plain(family: str) -> list[str]:
        return [times(plain_duel(regrets, family, peer)) for peer in ("tpe", "gp")]

    def pruned(family: str) -> str:
        return times(*(pruned_duel(regrets, family, v) for v in ("+median", "+hyperband")))

    return [
        ["Tasks", "Against TPE", "Against GPSampler"],
        ["LightGBM and small networks, really trained; 60 trials", *plain("trained")],
        [
            "The same, in the first 30 trials",
            *(
                times(d and d.first(30))
                for d in (plain_duel(regrets, "trained", p) for p in ("tpe", "gp"))
            ),
        ],
        ["The same, with the median and the Hyperband pruner", pruned("trained"), NOT_RUN],
        ["Tables of noisy training results; 100 trials", *plain("tables")],
        ["LCBench's networks, as modelled by YAHPO Gym; 100 trials", *plain("lcbench")],
        ["The same, with the median and the Hyperband pruner", pruned("lcbench"), NOT_RUN],
        [
            "Test functions, not real tuning; 100 trials",
            *(tables.overall(regrets.cache, p) for p in ("tpe", "gp")),
        ],
    ]
