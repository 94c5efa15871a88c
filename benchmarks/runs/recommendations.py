"""How good the advice of `recommend` is: its pick, its expected score, and its ranges to widen."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution
from optuna.samplers import BaseSampler, RandomSampler
from optuna.trial import TrialState

import miso_samplers
from benchmarks.problems import recorded, task_named
from benchmarks.problems.base import Vector
from benchmarks.problems.task import Task
from benchmarks.runs import gains, noisy_limits
from benchmarks.runs.run import Outcome, Run

IDLE = "idle"  # a parameter with no effect, added to the space
SURVEY_TRIALS, GOOD_SHARE = 600, 0.05
LEAST_ROOM = 0.3  # the share of a range that a cut must leave
CROWDED = 0.2  # the share of a cut range, at its end, that must hold half of the good points
WIDEST_SPAN, MARGIN = 0.6, 0.1  # of the good points around an optimum that is inside


def study_of(task: Task, sampler: BaseSampler, seed: int, trials: int) -> optuna.Study:
    study = optuna.create_study(sampler=sampler)
    study.optimize(task.problem().objective(seed), n_trials=trials)
    return study


def judged_pick(study: optuna.Study, truth: Callable[[int], float]) -> Outcome:
    """`truth` gives a trial's value afresh, by its number."""
    advice = miso_samplers.recommend(study)
    measures = {
        "best_seen": study.best_value,
        "best_afresh": truth(study.best_trial.number),
        "pick_afresh": truth(advice.number),
        "expected": advice.expected,
        "deviation": advice.deviation,
    }
    return Outcome(list(measures.values()), measures=measures)


def after_search(run: Run, sampler: BaseSampler) -> Outcome:
    task = task_named(run.problem)
    study = study_of(task, sampler, run.own_seed, run.budget)
    return judged_pick(study, lambda number: task.afresh(study.trials[number].params))


@cache
def seeds_by_config(environment: str) -> tuple[dict[str, BaseDistribution], list[tuple]]:
    configs, losses = recorded.agent_runs(environment)
    groups = losses.groupby([configs[name] for name in configs], dropna=False)
    rows = [
        ({n: v for n, v in zip(configs, values, strict=True) if v == v}, seeds.to_numpy())
        for values, seeds in groups
    ]
    return recorded.agent_space(configs), rows


def real_seeds_study(run: Run) -> tuple[optuna.Study, list[float]]:
    """Random configurations with one seed each, and the mean of each one's other seeds."""
    space, rows = seeds_by_config(run.problem.partition("/")[2])
    rng, study, truths = np.random.default_rng(run.own_seed), optuna.create_study(), []
    for row in rng.permutation(len(rows))[: run.budget]:
        params, seeds = rows[row][0], rng.permutation(rows[row][1])
        failed = np.isnan(seeds[0])
        trial = optuna.create_trial(
            params=params,
            distributions={name: space[name] for name in params},
            value=None if failed else seeds[0],
            state=TrialState.FAIL if failed else TrialState.COMPLETE,
        )
        study.add_trial(trial)
        truths.append(np.nanmean(seeds[1:]) if np.isfinite(seeds[1:]).any() else np.nan)
    return study, truths


def on_real_seeds(run: Run) -> Outcome:
    study, truths = real_seeds_study(run)
    outcome = judged_pick(study, truths.__getitem__)
    scale = {"lowest_afresh": np.nanmin(truths), "typical_afresh": np.nanmedian(truths)}
    return replace(outcome, measures={**outcome.measures, **scale})


def on_scale(distribution: BaseDistribution, values: Vector) -> Vector:
    return np.log(values) if distribution.log else np.asarray(values, float)


def good_places(task: Task) -> dict[str, Vector]:
    """Where the best of many random points lie in each range, as shares of it."""
    study = study_of(task, RandomSampler(0), 0, SURVEY_TRIALS)
    trials = sorted(study.get_trials(states=[TrialState.COMPLETE]), key=lambda trial: trial.value)
    good, places = trials[: int(GOOD_SHARE * SURVEY_TRIALS)], {}
    for parameter, d in task.space.items():
        if parameter not in task.used_if and not isinstance(d, CategoricalDistribution):
            values = on_scale(d, [trial.params[parameter] for trial in good])
            places[parameter] = np.interp(values, on_scale(d, [d.low, d.high]), [0, 1])
    return places


@cache
def good_spans(name: str) -> dict[str, Vector]:
    """Those that hold four fifths of the good points."""
    return {p: np.quantile(x, [0.1, 0.9]) for p, x in good_places(task_named(name)).items()}


class Cut(NamedTuple):
    parameter: str
    end: str  # beyond which the good points lie
    distribution: BaseDistribution


@cache
def cut_of(name: str) -> Cut | None:
    """The widest range that leaves out the good points of some parameter.

    None if other parameters make up for it, so that the best points left do not crowd its end.
    """
    task, cuts = task_named(name), []
    for parameter, (first, last) in good_spans(name).items():
        d = task.space[parameter]
        for end, shares in (("high", [0, first]), ("low", [last, 1])):
            ends = np.interp(shares, [0, 1], on_scale(d, [d.low, d.high]))
            low, high = np.exp(ends) if d.log else ends
            if not isinstance(d, FloatDistribution):
                low, high = round(low), round(high)
            if np.ptp(shares) >= LEAST_ROOM and (d.step is None or high - low >= 2):
                cuts.append((np.ptp(shares), Cut(parameter, end, type(d)(low, high, log=d.log))))
    if not cuts:
        return None
    cut = max(cuts, key=lambda cut: cut[0])[1]
    left = good_places(replace(task, space={**task.space, cut.parameter: cut.distribution}))
    return cut if abs(np.median(left[cut.parameter]) - (cut.end == "high")) < CROWDED else None


def ranges_study(run: Run, sampler: BaseSampler, cut: Cut | None) -> optuna.Study:
    task = task_named(run.problem)
    space = {**task.space, IDLE: FloatDistribution(0, 1)}
    if cut:
        space[cut.parameter] = cut.distribution

    def train(config, rng):
        return task.train({name: config[name] for name in config if name != IDLE}, rng)

    return study_of(replace(task, space=space, train=train), sampler, run.own_seed, run.budget)


def on_ranges(run: Run, sampler: BaseSampler) -> Outcome:
    """Counts the parameters of each kind, and how many of them `at_bounds` names."""
    spans, cut = good_spans(run.problem), cut_of(run.problem) if run.variant == "cut" else None
    inside = [
        name
        for name, (first, last) in spans.items()
        if last - first < WIDEST_SPAN and min(first, 1 - last) > MARGIN
    ]
    if run.variant == "cut" and cut is None:
        return Outcome([])
    study = ranges_study(run, sampler, cut)
    named = miso_samplers.recommend(study).at_bounds
    measures = {"idle": 1, "idle_named": int(IDLE in named)}
    if cut:
        measures |= {"cut": 1, "cut_named": int(named.get(cut.parameter) == cut.end)}
    else:
        measures |= {"inside": len(inside), "inside_named": len(named.keys() & inside)}
    return Outcome([study.best_value, *measures.values()], measures=measures)


def outcome(kind: Callable[..., BaseSampler], run: Run) -> Outcome:
    if run.variant == "seeds":
        return on_real_seeds(run)
    sampler = kind(seed=run.own_seed)
    if run.variant in noisy_limits.NOISE:
        return noisy_limits.outcome(run, sampler)
    if run.variant in gains.KINDS:
        return gains.outcome(run, sampler)
    return on_ranges(run, sampler) if run.variant else after_search(run, sampler)
