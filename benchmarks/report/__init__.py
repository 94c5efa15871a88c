"""Write the tables into the README and the docs, between their markers, and draw the figures."""

from __future__ import annotations

import re
from itertools import pairwise
from pathlib import Path

from benchmarks.cache import Cache
from benchmarks.regret import CostRegrets, Regrets
from benchmarks.report import (
    advice_tables,
    cost_tables,
    figures,
    headline,
    paper_tables,
    pruner_tables,
    real_tables,
    tables,
)
from benchmarks.snapshots import ROOT

PAGES = ("README.md", "docs/results.md", "docs/benchmark.md", "docs/paper.md")
HUB_PAGE = "integrations/optunahub/package/samplers/miso/README.md"


def markdown(rows: tables.Table) -> str:
    """A row's first cell is left empty if it repeats the one above."""
    body = [["" if row[0] == above[0] else row[0], *row[1:]] for above, row in pairwise(rows)]
    lines = [rows[0], ["---"] * len(rows[0]), *body]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def write_report(cache: Cache, root: Path = ROOT) -> None:
    regrets, afresh, with_cost = Regrets(cache), Regrets(cache, "afresh"), CostRegrets(cache)
    content = {
        "headline": headline.table(regrets, with_cost),
        "one-score": real_tables.with_one_score(regrets, afresh),
        "starts": real_tables.from_starts(regrets, afresh),
        "costs": cost_tables.against_peers(with_cost),
        "lost": cost_tables.with_lost_trials(with_cost),
        "pruner-tpe": pruner_tables.against_tpe(regrets),
        "pruner": pruner_tables.against_no_pruner(regrets),
        "pruner-trials": pruner_tables.with_fixed_trials(regrets),
        "scheduler": pruner_tables.in_tune(regrets),
        "warm": real_tables.warm_starts(regrets),
        "picks": advice_tables.picks(afresh),
        "gains": advice_tables.gains(cache),
        "ranges": advice_tables.ranges(cache),
        "noisy-limits": advice_tables.limits(cache),
        "coverage": real_tables.coverage(cache),
        "ablations": real_tables.ablations(regrets, with_cost),
        "timing": real_tables.timing(cache),
        "functions": tables.speed_ups(cache),
        "table-2": paper_tables.table_2(cache),
        "head-to-head": paper_tables.head_to_head(
            cache, ["minimize-cstv-local", "nomad", "cmaes", "tpe", "ga"]
        ),
    }
    marked = re.compile(r"(<!-- table (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)
    for page in (root / name for name in PAGES):
        text = marked.sub(lambda m: m[1] + markdown(content[m[2]]) + m[3], page.read_text("utf-8"))
        page.write_text(text, "utf-8")
    # The registry allows no HTML, so this page has no markers.
    hub = root / HUB_PAGE
    table = re.compile(r"^\| You tune \|.*?\n(?=\n)", re.DOTALL | re.MULTILINE)
    hub.write_text(table.sub(markdown(content["headline"]), hub.read_text("utf-8")), "utf-8")
    figures.convergence(regrets).savefig(root / "docs/images/convergence.png", dpi=100)
    figures.profiles(cache).savefig(root / "docs/images/profiles.png", dpi=100)
