"""The tables on the paper's problems at 500 evaluations."""

from __future__ import annotations

import numpy as np

from benchmarks import experiments
from benchmarks.cache import Cache
from benchmarks.experiments import LONG
from benchmarks.report.tables import Table, label
from benchmarks.runs.solvers import SOLVED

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


def table_2(cache: Cache) -> Table:
    rows = [["Method", *experiments.TABLE_2_PROBLEMS]]
    for method, published in {"minimize-auto": COLUMN_BEST, **PUBLISHED}.items():
        results = [cache.curves(method, p, LONG)[:, -1] for p in experiments.TABLE_2_PROBLEMS]
        row = [label(method)]
        for finals, theirs in zip(results, published, strict=True):
            if len(finals) < 2:
                row.append(f"not run<br>*{theirs:.4f}*")
                continue
            mean, error = finals.mean(), finals.std(ddof=1) / np.sqrt(len(finals))
            behind = method.startswith("minimize") and round(mean - 2 * error, 4) > theirs
            row.append(f"{mean:.4f} ± {error:.4f}{' ✗' * bool(behind)}<br>*{theirs:.4f}*")
        rows.append(row)
    return rows


def head_to_head(cache: Cache, rivals: list[str]) -> Table:
    """The default's mean against each rival's, on the problems beyond Table 2."""
    rows = [["`auto` against", "Ahead", "Level", "Behind", "Behind on"]]
    for rival in rivals:
        gaps = {}
        for problem in experiments.OTHER_PROBLEMS:
            own, other = (cache.curves(m, problem, LONG)[:, -1] for m in ("minimize-auto", rival))
            if len(own) and len(other):
                gaps[problem] = own.mean() - other.mean()
        ahead = sum(gap < -SOLVED for gap in gaps.values())
        behind = [problem for problem, gap in gaps.items() if gap > SOLVED]
        counts = ahead, len(gaps) - ahead - len(behind), len(behind)
        rows.append([label(rival), *map(str, counts), ", ".join(behind)])
    return rows
