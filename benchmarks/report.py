"""Write the tables into docs/results.md, between their markers, and the figures beside it."""

from __future__ import annotations

import re
from pathlib import Path

from benchmarks import figures, paper_tables, tables
from benchmarks.cache import Cache
from benchmarks.experiments import OURS

DOCS = Path(__file__).parent.parent / "docs"
PEERS = ["nomad", "ga", "tpe", "cmaes", "random", "gp"]


def markdown(rows: tables.Table) -> str:
    lines = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def write_report(cache: Cache, docs: Path = DOCS) -> None:
    content = {
        "default": tables.speed_ups(cache),
        "default-30": tables.speed_ups(cache, trials=30),
        "workers": tables.speed_ups(cache, workers=8),
        "losses": tables.losses(cache),
        "ablations": tables.ablations(cache),
        "timing": tables.timing(cache),
        "kinds": tables.kinds(cache),
        "scaling": tables.scaling(cache),
        "table-2": paper_tables.table_2(cache),
        "other-problems": paper_tables.other_problems(cache, [*OURS, *PEERS]),
        "head-to-head": paper_tables.head_to_head(cache, ["nomad", "minimize-cstv-local"]),
    }
    page = docs / "results.md"
    marked = re.compile(r"(<!-- table (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)
    text = marked.sub(lambda m: m[1] + markdown(content[m[2]]) + m[3], page.read_text("utf-8"))
    page.write_text(text, "utf-8")
    figures.convergence(cache).savefig(docs / "images/convergence.png", dpi=100)
    figures.profiles(cache).savefig(docs / "images/profiles.png", dpi=100)
