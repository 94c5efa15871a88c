"""The tables on the default on test functions, as rows of text."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from benchmarks import experiments
from benchmarks.cache import Cache
from benchmarks.experiments import LONG, SHORT
from benchmarks.problems import KINDS, SUITES
from benchmarks.report import measures
from benchmarks.report.measures import Pairs
from benchmarks.runs.methods import METHODS
from benchmarks.runs.scaling import GOALS

Table = list[list[str]]
NOT_RUN = "not run"
PEERS = {peer: METHODS[peer].label for peer in ("tpe", "gp")}
GROUPS = {**SUITES, "all": list(experiments.SUITE_PROBLEMS)}


def label(method: str) -> str:
    return METHODS[method].label


def span(counts: list[int]) -> str:
    low, high = min(counts, default=0), max(counts, default=0)
    return str(low) if low == high else f"{low}–{high}"


def paired(cache: Cache, problems: list[str], peer: str) -> Pairs:
    """The curves of ours and the peer's, for the problems on which both have run."""
    pairs = [[cache.curves(m, p, SHORT) for m in ("miso", peer)] for p in problems]
    return [(own, other) for own, other in pairs if len(own) and len(other)]


def with_interval(pairs: Pairs, statistic: Callable[[Pairs], float], style: str) -> str:
    low, high = measures.bootstrap_interval(pairs, statistic)
    return f"**{statistic(pairs):{style}}** ({low:{style}}–{high:{style}})"


def speed_ups(cache: Cache) -> Table:
    rows = [["Peer", "Suite", "Problems", "Seeds (ours, peer)", "Speed-up", "Ours ends better"]]
    for peer, name in PEERS.items():
        for suite, problems in GROUPS.items():
            if pairs := paired(cache, problems, peer):
                seeds = ", ".join(span([len(pair[i]) for pair in pairs]) for i in (0, 1))
                row = [name, suite, f"{len(pairs)} of {len(problems)}", seeds]
                row.append(with_interval(pairs, measures.mean_speed_up, ".2f"))
                rows.append([*row, with_interval(pairs, measures.mean_win_rate, ".0%")])
    return rows


def losses(cache: Cache) -> Table:
    rows = [["Peer", "Problems with a speed-up below 1"]]
    for peer, name in PEERS.items():
        pairs = {p: pair for p in GROUPS["all"] for pair in paired(cache, [p], peer)}
        rows.append(
            [name, ", ".join(p for p, pair in pairs.items() if measures.speed_up(*pair) < 1)]
        )
    return rows


def measure(cache: Cache, key: str, *where: str | int) -> list[float]:
    return [record.get(key, 0.0) for record in cache.select(*where).values()]


def kinds(cache: Cache) -> Table:
    rows = [["Kind", "Problem", "MisoSampler", *PEERS.values()]]
    for kind, problems in KINDS.items():
        for problem in problems:
            row = [kind, problem]
            for method in ("miso", *PEERS):
                finals = cache.curves(method, problem, SHORT)[:, -1]
                cell = f"{np.median(finals):.5g} [{len(finals)}]" if len(finals) else NOT_RUN
                if kind == "crashing" and len(finals):
                    failed = np.mean(measure(cache, "failed_after_30", method, problem, SHORT))
                    cell += f", {failed / (SHORT - 30):.0%} fail"
                row.append(cell)
            rows.append(row)
    return rows


def scaling(cache: Cache) -> Table:
    rows = [
        ["Workers", "MisoSearch", "Sooner than with 1", "OptunaSearch", "Sooner than OptunaSearch"]
    ]

    def typical_time(method: str, workers: int) -> float:
        times = [measure(cache, "time", method, problem, LONG, workers) for problem in GOALS]
        return measures.geometric_mean([float(np.median(t)) if t else np.nan for t in times])

    for workers in experiments.WORKER_COUNTS:
        ours, theirs = (typical_time(m, workers) for m in ("tune-miso", "tune-optuna"))
        alone = typical_time("tune-miso", 1)
        peer = [f"{theirs:.1f}", f"{theirs / ours:.1f}×"] if theirs < np.inf else ["infinite", ""]
        rows.append([str(workers), f"{ours:.1f}", f"{alone / ours:.1f}×", *peer])
    return rows
