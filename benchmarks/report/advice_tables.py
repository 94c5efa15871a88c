"""The tables on `recommend`, as rows of text."""

from __future__ import annotations

import numpy as np

from benchmarks.cache import Cache
from benchmarks.experiments import GAIN_BUDGET, GAIN_STUDIES, NOISY_LIMIT_BUDGET, WITH_RANGES
from benchmarks.problems.base import Vector
from benchmarks.problems.families import published
from benchmarks.regret import Duel, Match, Regrets, final_ratio
from benchmarks.report.real_tables import NAMES
from benchmarks.report.tables import NOT_RUN, Table, measure
from benchmarks.runs.noisy_limits import NOISE

BUDGET = 60
FALSE_ALARMS = ("inside_named", "idle_named")
STUDIES = {
    NAMES["recorded"]: ("recorded", ""),
    "Real seeds of RL agents": ("agents", "seeds"),
    NAMES["tables"]: ("tables", ""),
    NAMES["everyday"]: ("everyday", ""),
}
MEASURES = ("pick_afresh", "best_afresh", "expected", "best_seen", "deviation")
GAIN_MEASURES = ("gain", "low", "high", "measured_gain", "true_gain", "simpler_gain")
GAIN_KINDS = {
    "examples": "Pipelines and solvers, on 50 examples",
    "folds": "The same, on five folds",
    "curves": "Emulated networks, with noise",
}


def in_regret(afresh: Regrets, task: str, variant: str) -> dict[str, Vector]:
    """Each measure of each run on the scale of regret, in shape (runs, 1)."""

    def column(key: str) -> Vector:
        return np.array(measure(afresh.cache, key, "recommend", task, BUDGET, 1, variant))[:, None]

    if not len(column("expected")):
        return {}
    best, gap = afresh.scale(task)
    if variant:
        best = column("lowest_afresh").min()
        gap = np.median(column("typical_afresh")) - best
    # A pick that fails when it is run again is as bad as a random point.
    return {
        key: np.nan_to_num((column(key) - best * (key != "deviation")) / gap, nan=1)
        for key in MEASURES
    }


def picks(afresh: Regrets) -> Table:
    rows = [["Studies", "Regret of the pick", "Error of `expected`", "Within 2 deviations"]]
    for label, (group, variant) in STUDIES.items():
        tasks = [m for t in published(group) if (m := in_regret(afresh, t, variant))]
        if not tasks:
            continue
        regrets, errors, covered = [], [], []
        for m in tasks:
            pick, best = m["pick_afresh"], m["best_afresh"]
            regrets.append(Match(pick.clip(0, 1), best.clip(0, 1), paired=True))
            errors.append(Match(abs(m["expected"] - pick), abs(m["best_seen"] - best), paired=True))
            covered += list(errors[-1].ours <= 2 * m["deviation"])
        scores = [Duel(errors).summary(final_ratio), f"{np.mean(covered):.0%}"]
        if group == "everyday":  # the test split has a level of its own
            scores = ["", ""]
        rows.append([label, Duel(regrets).summary(final_ratio), *scores])
    return rows


def gains_on(cache: Cache, task: str, kind: str) -> Vector:
    """Shape (runs, GAIN_MEASURES + 1), in the task's mean measured gain, so that tasks weigh alike.

    The last column is the share of the pick's changes that `simpler` makes. Studies whose starting
    point failed, in the search or afresh, are left out.
    """
    records = cache.select("recommend", task, GAIN_BUDGET, 1, kind).values()
    records = [record for record in records if np.isfinite(record.get("true_gain", np.nan))]
    if not records:
        return np.empty((0, len(GAIN_MEASURES) + 1))
    values = np.array([[record[key] for key in GAIN_MEASURES] for record in records])
    unit = np.abs(values[:, GAIN_MEASURES.index("measured_gain")]).mean() or 1
    shares = [r["simpler_changes"] / r["changes"] if r["changes"] else np.nan for r in records]
    return np.column_stack([values / unit, shares])


def gains(cache: Cache) -> Table:
    heads = ["`gain_range` holds", "Error over the measured gain's", "Claims a gain"]
    rows = [["Studies", *heads, "`simpler` keeps", "Of the changes"]]
    for group, kind in GAIN_STUDIES:
        runs = np.vstack([gains_on(cache, task, kind) for task in published(group)])
        if not len(runs):
            continue
        gain, low, high, measured, true, simpler, changes = runs.T
        slack = 1e-9  # a true gain of 0 is a sum of rounded terms
        cells = [
            f"{np.mean((low - slack <= true) & (true <= high + slack)):.0%}",
            f"{np.abs(gain - true).mean() / np.abs(measured - true).mean():.2f}",
            f"{np.mean(low > 0):.0%}",
        ]
        label = GAIN_KINDS.get(kind.rpartition("-")[2]) or NAMES[group]
        if kind.startswith("no-"):
            rows.append([f"No true gain: {kind.rpartition('-')[2]}", *cells, "", ""])
        else:
            kept = np.nan_to_num(simpler)[low > 0].sum() / true[low > 0].sum()
            rows.append([label, *cells, f"{kept:.0%}", f"{changes[low > 0].mean():.0%}"])
    return rows


def ranges(cache: Cache) -> Table:
    kinds = {
        "cut": "Its range was cut short of the optimum",
        "inside": "Its optimum is inside",
        "idle": "It has no effect",
    }
    rows = [["The parameter", "Cases", "Named in `at_bounds`"]]
    for kind, label in kinds.items():
        count, named = (
            sum(
                sum(measure(cache, key, "recommend", task, BUDGET, 1, variant))
                for task in WITH_RANGES
                for variant in ("cut", "whole")
            )
            for key in (kind, f"{kind}_named")
        )
        rows.append([label, f"{count:.0f}", f"{named / count:.0%}" if count else NOT_RUN])
    alarms = [
        np.add(
            *(measure(cache, key, "recommend", task, BUDGET, 1, "whole") for key in FALSE_ALARMS)
        )
        for task in WITH_RANGES
    ]
    if len(studies := np.concatenate(alarms)):
        label = "Any of the last two kinds, by study"
        rows.append([label, str(len(studies)), f"{(studies > 0).mean():.0%}"])
    return rows


def limits(cache: Cache) -> Table:
    def column(key: str, variant: str) -> Vector:
        return np.concatenate(
            [
                measure(cache, key, "recommend", task, NOISY_LIMIT_BUDGET, 1, variant)
                for task in published("costed")
            ]
        )

    rows = [["Noise of the cost", "Trial", "Truly within the limit", "Given up"]]
    for variant, noise in NOISE.items():
        ideal = column("ideal_regret", variant)
        for name, label in (
            (("best", "`best_trial`"), ("pick", "`recommend`")) if len(ideal) else ()
        ):
            meets = column(f"{name}_meets", variant) == 1
            given_up = (column(f"{name}_regret", variant) - ideal)[meets].mean()
            cells = [f"{meets.mean():.0%}", f"{given_up:.3f}"]
            rows.append([f"{noise:.0%}", label, *cells])
    return rows
