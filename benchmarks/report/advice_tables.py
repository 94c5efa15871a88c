"""The tables on `recommend`, as rows of text."""

from __future__ import annotations

import numpy as np

from benchmarks.cache import Cache
from benchmarks.experiments import NOISY_LIMIT_BUDGET, WITH_RANGES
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
    rows = [["Studies", "Runs", "Regret of the pick", "Error of `expected`", "Within 2 deviations"]]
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
        rows.append([label, str(len(covered)), Duel(regrets).summary(final_ratio), *scores])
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

    rows = [["Noise of the cost", "Runs", "Trial", "Truly within the limit", "Given up"]]
    for variant, noise in NOISE.items():
        ideal = column("ideal_regret", variant)
        for name, label in (
            (("best", "`best_trial`"), ("pick", "`recommend`")) if len(ideal) else ()
        ):
            meets = column(f"{name}_meets", variant) == 1
            given_up = (column(f"{name}_regret", variant) - ideal)[meets].mean()
            cells = [f"{meets.mean():.0%}", f"{given_up:.3f}"]
            rows.append([f"{noise:.0%}", str(len(ideal)), label, *cells])
    return rows
