"""The tables on the default on test functions, as rows of text."""

from __future__ import annotations

from collections.abc import Callable

from benchmarks.cache import Cache
from benchmarks.experiments import SHORT
from benchmarks.problems import SUITES
from benchmarks.report import measures
from benchmarks.report.measures import Pairs
from benchmarks.runs.methods import METHODS

Table = list[list[str]]
NOT_RUN = "not run"
PEERS = {peer: METHODS[peer].label for peer in ("tpe", "gp")}


def label(method: str) -> str:
    return METHODS[method].label


def paired(cache: Cache, problems: list[str], peer: str) -> Pairs:
    """The curves of ours and the peer's, for the problems on which both have run."""
    pairs = [[cache.curves(m, p, SHORT) for m in ("miso", peer)] for p in problems]
    return [(own, other) for own, other in pairs if len(own) and len(other)]


def with_interval(pairs: Pairs, statistic: Callable[[Pairs], float], style: str) -> str:
    low, high = measures.bootstrap_interval(pairs, statistic)
    return f"{statistic(pairs):{style}} ({low:{style}}–{high:{style}})"


def speed_ups(cache: Cache) -> Table:
    rows = [["Peer", "Suite", "Speed-up", "Ours ends better"]]
    for peer, name in PEERS.items():
        for suite, problems in SUITES.items():
            if len(pairs := paired(cache, problems, peer)) == len(problems):
                speed_up = with_interval(pairs, measures.mean_speed_up, ".2f")
                win_rate = with_interval(pairs, measures.mean_win_rate, ".0%")
                rows.append([name, suite, speed_up, win_rate])
    return rows


def measure(cache: Cache, key: str, *where: str | int) -> list[float]:
    return [record.get(key, 0.0) for record in cache.select(*where).values()]
