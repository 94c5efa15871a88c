"""The methods by name. To add a peer, add it to PEERS."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple
from unittest.mock import patch

from optuna.samplers import (
    BaseSampler,
    CmaEsSampler,
    GPSampler,
    RandomSampler,
    TPESampler,
)

from benchmarks.runs import (
    costs,
    mishaps,
    pruning,
    recommendations,
    references,
    rules,
    solvers,
    starts,
    studies,
    timing,
    warm_starts,
)
from benchmarks.runs.ablations import ABLATIONS
from benchmarks.runs.run import Outcome, Run
from miso_samplers import MisoSampler

PROBE = "probe"
PAPER_STRATEGIES = ("cs", "cstv-local", "cstv-orbit", "cstv", "tv", "sm", "rs", "ei", "so-mi")


class Method(NamedTuple):
    label: str
    outcome: Callable[[Run], Outcome]


def in_optuna(kind: Callable[..., BaseSampler], run: Run) -> Outcome:
    make_sampler = partial(kind, seed=run.own_seed)
    if run.problem in timing.CASES:
        return timing.outcome(run, make_sampler)
    if run.variant in pruning.PRUNERS:
        return pruning.under_pruner(run, make_sampler())
    if run.variant in costs.PERCENTS:
        return costs.outcome(run, make_sampler())
    if run.variant in mishaps.PERCENTS:
        return mishaps.outcome(run, make_sampler())
    if run.variant in rules.WAYS:
        return rules.outcome(run, make_sampler)
    if run.variant in starts.KINDS:
        return starts.outcome(run, make_sampler())
    if run.variant:
        return warm_starts.outcome(run, make_sampler)
    return studies.outcome(run, make_sampler())


def in_tune(kind: Callable[..., Any], run: Run) -> Outcome:
    make_searcher = partial(kind, metric="loss", mode="min", seed=run.own_seed)
    return pruning.under_scheduler(run, make_searcher)


def gp_sampler(run: Run) -> Outcome:
    """It spends much of its time in `torch.device("cpu")`, which changes no result here."""
    if run.problem in timing.CASES:
        return in_optuna(GPSampler, run)
    import torch
    from optuna.samplers._gp import sampler

    with patch.object(sampler, "torch", SimpleNamespace(**{**vars(torch), "device": nullcontext})):
        return in_optuna(GPSampler, run)


def miso_search(run: Run) -> Outcome:
    from miso_samplers import MisoSearch  # Ray takes seconds to load, and few runs need it

    return in_tune(MisoSearch, run)


def optuna_search(run: Run) -> Outcome:
    from ray.tune.search.optuna import OptunaSearch

    return in_tune(OptunaSearch, run)


def ablated(run: Run) -> Outcome:
    with ABLATIONS[run.method].applied():
        return in_optuna(MisoSampler, run)


PEERS = {
    "tpe": Method("TPE", partial(in_optuna, TPESampler)),
    "gp": Method("GPSampler", gp_sampler),
    "cmaes": Method("cmaes", partial(in_optuna, CmaEsSampler)),
    "random": Method("random", partial(in_optuna, RandomSampler)),
    "tune-optuna": Method("OptunaSearch", optuna_search),
    "nomad": Method("nomad", solvers.run_nomad),
    "ga": Method("ga", solvers.run_genetic),
}
OURS = {
    "miso": Method("MisoSampler", partial(in_optuna, MisoSampler)),
    "tune-miso": Method("MisoSearch", miso_search),
    **{
        f"minimize-{strategy}": Method(strategy, partial(solvers.run_minimize, strategy))
        for strategy in ("auto", *PAPER_STRATEGIES)
    },
    "recommend": Method("MisoSampler", partial(recommendations.outcome, MisoSampler)),
    **{name: Method(ablation.label, ablated) for name, ablation in ABLATIONS.items()},
}
METHODS = {
    **PEERS,
    **OURS,
    "median": Method("The median of random points", references.median),
    PROBE: Method("A few random points", references.probe),
}
