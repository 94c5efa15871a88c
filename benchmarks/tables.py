"""The tables of the docs, as rows of text. Each function reads only the cache."""

from __future__ import annotations

import numpy as np

from benchmarks import experiments, measures
from benchmarks.ablations import ABLATIONS
from benchmarks.cache import Cache
from benchmarks.experiments import LONG, SHORT
from benchmarks.problems import KINDS, SUITES
from benchmarks.problems.base import Vector
from benchmarks.scaling import GOALS

Table = list[list[str]]
PEERS = {"tpe": "TPE", "gp": "GPSampler"}
GROUPS = {**SUITES, "all": list(experiments.SUITE_PROBLEMS)}
# Table 2 of the paper, problems 1 to 5.
PUBLISHED = {
    "minimize-cs": (-9.8457, 0.0128, -484.2190, -0.4978, -43.1015),
    "minimize-cstv-local": (-11.2390, 0.0005, -506.6590, -0.5000, -43.1343),
    "minimize-cstv-orbit": (-11.1453, 0.0004, -503.6524, -0.5000, -43.1343),
    "minimize-cstv": (-11.1931, 0.0046, -504.9472, -0.4996, -43.1235),
    "minimize-tv": (-7.9072, 0.0764, -473.4385, -0.4999, -43.1328),
    "minimize-sm": (-10.5764, 0.0100, -418.3756, -0.5000, -43.1325),
    "minimize-rs": (-7.4715, 6.7507, -409.0911, 0.5099, -39.1662),
    "minimize-ei": (-5.6389, 4.1557, -331.2325, -0.4991, -43.1256),
    "minimize-so-mi": (-8.1837, 0.0222, -474.1491, -0.5000, -43.1343),
    "ga": (-8.0020, 15.8860, -477.0198, -0.2990, -40.5000),
    "nomad": (-11.3336, 0.0001, -477.3689, -0.5000, -43.1343),
}
COLUMN_BEST = tuple(np.min(list(PUBLISHED.values()), axis=0))


def label(method: str) -> str:
    return method.removeprefix("minimize-")


def span(counts: list[int]) -> str:
    low, high = min(counts, default=0), max(counts, default=0)
    return str(low) if low == high else f"{low}–{high}"


def paired(
    cache: Cache, problems: list[str], peer: str, trials: int, workers: int = 1, ours: str = "miso"
) -> list[tuple[Vector, Vector]]:
    """The curves of ours and the peer's, for the problems on which both have run."""
    pairs = [
        [cache.curves(m, p, SHORT, workers)[:, :trials] for m in (ours, peer)] for p in problems
    ]
    return [(own, other) for own, other in pairs if len(own) and len(other)]


def speed_ups(cache: Cache, trials: int = SHORT, workers: int = 1) -> Table:
    rows = [["Peer", "Suite", "Problems", "Seeds (ours, peer)", "Speed-up", "Ours ends better"]]
    for peer, name in PEERS.items():
        for suite, problems in GROUPS.items():
            if pairs := paired(cache, problems, peer, trials, workers):
                seeds = ", ".join(span([len(pair[i]) for pair in pairs]) for i in (0, 1))
                row = [name, suite, f"{len(pairs)} of {len(problems)}", seeds]
                for statistic, style in (
                    (measures.mean_speed_up, ".2f"),
                    (measures.mean_win_rate, ".0%"),
                ):
                    low, high = measures.bootstrap_interval(pairs, statistic)
                    row.append(f"**{statistic(pairs):{style}}** ({low:{style}}–{high:{style}})")
                rows.append(row)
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
    rows = [["Variant", *GROUPS]]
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
        rows.append(row)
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


def table_2(cache: Cache) -> Table:
    rows = [["Method", "Seeds", *experiments.TABLE_2_PROBLEMS]]
    for method, published in {"minimize-auto": COLUMN_BEST, **PUBLISHED}.items():
        results = [cache.curves(method, p, LONG)[:, -1] for p in experiments.TABLE_2_PROBLEMS]
        row = [label(method), span([len(finals) for finals in results])]
        for finals, theirs in zip(results, published, strict=True):
            if len(finals) < 2:
                row.append(f"not run<br>*{theirs:.4f}*")
                continue
            mean, error = finals.mean(), finals.std(ddof=1) / np.sqrt(len(finals))
            behind = method.startswith("minimize") and round(mean - 2 * error, 4) > theirs
            row.append(f"{mean:.4f} ± {error:.4f}{' ✗' * bool(behind)}<br>*{theirs:.4f}*")
        rows.append(row)
    return rows


def other_problems(cache: Cache, methods: list[str]) -> Table:
    """A column for each method that has run on any of them."""
    problems = experiments.OTHER_PROBLEMS
    columns = [["Problem", *problems, "Seeds"]]
    for method in methods:
        results = [cache.curves(method, p, SHORT if method == "gp" else LONG) for p in problems]
        if seeds := [len(curves) for curves in results if len(curves)]:
            means = [f"{c[:, -1].mean():.7g}" if len(c) else "not run" for c in results]
            columns.append([label(method), *means, span(seeds)])
    return [list(row) for row in zip(*columns, strict=True)]
