"""The tables on the default in its hosts, as rows of text. Each function reads only the cache."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from benchmarks import experiments, measures
from benchmarks.ablations import ABLATIONS
from benchmarks.cache import Cache
from benchmarks.experiments import LONG, SHORT
from benchmarks.problems import KINDS, SUITES
from benchmarks.problems.base import Vector
from benchmarks.scaling import GOALS

Table = list[list[str]]
Pairs = list[tuple[Vector, Vector]]
PEERS = {"tpe": "TPE", "gp": "GPSampler"}
GROUPS = {**SUITES, "all": list(experiments.SUITE_PROBLEMS)}


def label(method: str) -> str:
    return method.removeprefix("minimize-")


def span(counts: list[int]) -> str:
    low, high = min(counts, default=0), max(counts, default=0)
    return str(low) if low == high else f"{low}–{high}"


def paired(
    cache: Cache, problems: list[str], peer: str, trials: int, workers: int = 1, ours: str = "miso"
) -> Pairs:
    """The curves of ours and the peer's, for the problems on which both have run."""
    pairs = [
        [cache.curves(m, p, SHORT, workers)[:, :trials] for m in (ours, peer)] for p in problems
    ]
    return [(own, other) for own, other in pairs if len(own) and len(other)]


def with_interval(pairs: Pairs, statistic: Callable[[Pairs], float], style: str) -> str:
    low, high = measures.bootstrap_interval(pairs, statistic)
    return f"**{statistic(pairs):{style}}** ({low:{style}}–{high:{style}})"


def speed_ups(cache: Cache, trials: int = SHORT, workers: int = 1) -> Table:
    rows = [["Peer", "Suite", "Problems", "Seeds (ours, peer)", "Speed-up", "Ours ends better"]]
    for peer, name in PEERS.items():
        for suite, problems in GROUPS.items():
            if pairs := paired(cache, problems, peer, trials, workers):
                seeds = ", ".join(span([len(pair[i]) for pair in pairs]) for i in (0, 1))
                row = [name, suite, f"{len(pairs)} of {len(problems)}", seeds]
                row.append(with_interval(pairs, measures.mean_speed_up, ".2f"))
                rows.append([*row, with_interval(pairs, measures.mean_win_rate, ".0%")])
    return rows


def losses(cache: Cache) -> Table:
    rows = [["Problem", "Peer", "Speed-up", "Our median", "Peer's median"]]
    for peer, name in PEERS.items():
        for problem in GROUPS["all"]:
            for pair in paired(cache, [problem], peer, SHORT):
                if (ratio := measures.speed_up(*pair)) < 1:
                    finals = [f"{np.median(curves[:, -1]):.6g}" for curves in pair]
                    rows.append([problem, name, f"{ratio:.2f}", *finals])
    return rows


def ablations(cache: Cache) -> Table:
    rows = [["Variant", *GROUPS, "Seeds", "Ends better than the default"]]
    for method, name in {
        "miso": "The default",
        **{m: a.label for m, a in ABLATIONS.items()},
    }.items():
        row = [name]
        for problems in GROUPS.values():
            chosen = [p for p in problems if p in experiments.ABLATION_PROBLEMS]
            pairs = paired(cache, chosen, "tpe", SHORT, ours=method)
            pairs = [(own[: experiments.ABLATION_SEEDS], other) for own, other in pairs]
            row.append(f"{measures.mean_speed_up(pairs):.2f}" if pairs else "")
        row.append(span([len(own) for own, _ in pairs]))
        duels = paired(cache, list(experiments.ABLATION_PROBLEMS), "miso", SHORT, ours=method)
        compared = duels and method != "miso"
        rows.append([*row, with_interval(duels, measures.mean_win_rate, ".0%") if compared else ""])
    return rows


def measure(cache: Cache, key: str, *where: str | int) -> list[float]:
    return [cache.records[run].get(key, 0.0) for run in cache.select(*where)]  # type: ignore[arg-type]


def timing(cache: Cache) -> Table:
    rows = [["Trials so far", "MisoSampler", *PEERS.values()]]
    for size in experiments.HISTORY_SIZES:
        found = [measure(cache, "milliseconds", m, "timing", size) for m in ("miso", *PEERS)]
        rows.append([f"{size:,}", *(f"{np.mean(ms):,.0f} ms" if ms else "not run" for ms in found)])
    return rows


def kinds(cache: Cache) -> Table:
    rows = [["Kind", "Problem", "MisoSampler", *PEERS.values()]]
    for kind, problems in KINDS.items():
        for problem in problems:
            row = [kind, problem]
            for method in ("miso", *PEERS):
                finals = cache.curves(method, problem, SHORT)[:, -1]
                cell = f"{np.median(finals):.5g} [{len(finals)}]" if len(finals) else "not run"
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
