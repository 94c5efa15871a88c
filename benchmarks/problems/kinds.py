"""Conditional, constrained, crashing, pruned and multi-objective studies."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from optuna import Trial, TrialPruned
from optuna.pruners import HyperbandPruner, MedianPruner
from sklearn.kernel_ridge import KernelRidge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.tree import DecisionTreeRegressor

from benchmarks.problems import live, tables
from benchmarks.problems.base import TRUTH, Objective, Problem
from benchmarks.problems.paper import PROBLEMS as PAPER
from benchmarks.problems.task import suggest

EPOCHS = 9


def model_choice(trial: Trial) -> float:
    family = trial.suggest_categorical("family", ["svr", "tree", "neighbours", "ridge"])
    if family == "svr":
        return live.support_vectors(trial)
    if family == "tree":
        model = DecisionTreeRegressor(
            max_depth=trial.suggest_int("max_depth", 1, 12),
            min_samples_leaf=trial.suggest_int("min_samples_leaf", 1, 60, log=True),
            random_state=0,
        )
    elif family == "neighbours":
        model = KNeighborsRegressor(
            trial.suggest_int("n_neighbors", 1, 100, log=True),
            weights=trial.suggest_categorical("weights", ["uniform", "distance"]),
        )
    else:
        model = KernelRidge(
            kernel="rbf",
            alpha=trial.suggest_float("ridge_alpha", 1e-5, 100, log=True),
            gamma=trial.suggest_float("ridge_gamma", 1e-4, 10, log=True),
        )
    return live.regression_error(model)


def layers(trial: Trial) -> float:
    """Three layers are best, but only when each has about the right width."""
    count = trial.suggest_int("n_layers", 1, 4)
    widths = [trial.suggest_int(f"width_{i}", 4, 512, log=True) for i in range(count)]
    rate = trial.suggest_float("learning_rate", 1e-5, 1, log=True)
    misfit = np.mean(np.log2(np.array(widths) / [200, 90, 24, 12][:count]) ** 2)
    return float(0.2 * (count - 3) ** 2 + 0.1 * misfit + 0.3 * (math.log10(rate * count) + 2) ** 2)


def branches(trial: Trial) -> float:
    """A shared parameter, and four branches with floors and parameters of their own."""
    shared = trial.suggest_float("shared", -2, 2)
    branch = trial.suggest_categorical("branch", ["a", "b", "c", "d"])
    floor, size, centre = {
        "a": (0.6, 1, 0.5),
        "b": (0.3, 2, -0.3),
        "c": (0.0, 3, 0.35),
        "d": (0.5, 3, -0.6),
    }[branch]
    own = [trial.suggest_float(f"{branch}{i}", -1, 1) for i in range(size)]
    return floor + 0.5 * (shared - 0.7) ** 2 + sum((x - centre) ** 2 for x in own)


def small_ball(trial: Trial) -> float:
    """About 1% of the box is feasible, so most starts are all infeasible."""
    z = [trial.suggest_float(f"x{i}", -5, 5) for i in range(3)] + [trial.suggest_int("n", -5, 5)]
    trial.set_constraint("ball", float(np.sum((np.array(z) - [2, -1, 1, 2]) ** 2) - 4.5))
    return float(np.sum(np.array(z) ** 2))


def suggest_row(name: str, trial: Trial) -> dict[str, list[float]]:
    return tables.row(name, {n: suggest(trial, n, d) for n, d in tables.space(name).items()})


def noisy_loss(row: dict[str, list[float]], trial: Trial, rng: np.random.Generator) -> float:
    losses = tables.losses(row)
    trial.set_user_attr(TRUTH, float(losses.mean()))
    return float(rng.choice(losses))


def size_limit(seed: int) -> Objective:
    rng = np.random.default_rng(seed)

    def objective(trial: Trial) -> float:
        row = suggest_row("protein_structure", trial)
        trial.set_constraint("size", row["model_size"][0] - 10_000.0)
        return noisy_loss(row, trial, rng)

    return objective


def memory_edge(trial: Trial) -> float:
    """A third of the box crashes, and the optimum, 0, lies on the edge of that part."""
    size = trial.suggest_float("size", 0, 3)
    others = [trial.suggest_float(f"x{i}", -1, 1) for i in range(2)]
    depth = trial.suggest_int("depth", 1, 10)
    if size > 2:
        return math.nan
    return 2 - size + sum((x - 0.3) ** 2 for x in others) + 0.05 * (depth - 7) ** 2


def memory_product(trial: Trial) -> float:
    """Memory is width times batch; 34% of the box crashes, and larger is better."""
    width = math.log2(trial.suggest_int("width", 16, 1024, log=True))
    batch = math.log2(trial.suggest_int("batch", 8, 512, log=True))
    rate = math.log10(trial.suggest_float("learning_rate", 1e-5, 1, log=True))
    if width + batch > 14.05:
        return math.nan
    return 0.1 * (width - 9.5) ** 2 + 0.05 * (batch - 8) ** 2 + 0.3 * (rate + 2.5) ** 2


def report(trial: Trial, epoch: int, loss: float) -> None:
    trial.report(loss, epoch)
    if epoch < EPOCHS and trial.should_prune():
        raise TrialPruned


def learning_curve(name: str, seed: int) -> Objective:
    """A table's result as the end of a made-up curve whose early part is noisy."""
    rng = np.random.default_rng(seed)

    def objective(trial: Trial) -> float:
        final = noisy_loss(suggest_row(name, trial), trial, rng)
        lag = abs(final) * rng.lognormal(0, 0.1)
        for epoch in range(1, EPOCHS + 1):
            report(trial, epoch, final + lag * (1 / epoch - 1 / EPOCHS))
        return final

    return objective


def descent(trial: Trial) -> float:
    """Momentum descent on a noisy quadratic: a high rate leads early and loses late."""
    rate = trial.suggest_float("learning_rate", 1e-4, 1, log=True)
    momentum = trial.suggest_float("momentum", 0, 0.99)
    decay = trial.suggest_float("decay", 0.3, 1)
    batch = trial.suggest_int("batch", 4, 256, log=True)
    rng = np.random.default_rng(0)
    curvature, weights, velocity = np.geomspace(0.02, 2, 50), np.ones(50), np.zeros(50)
    for epoch in range(1, EPOCHS + 1):
        for noise in rng.normal(size=(512 // batch, 50)) / math.sqrt(batch):
            velocity = momentum * velocity + curvature * weights + noise
            weights = np.clip(weights - rate * decay**epoch * velocity, -100, 100)
        loss = float(curvature @ weights**2)
        report(trial, epoch, loss)
    return loss


def zdt(trial: Trial) -> tuple[float, float]:
    """ZDT1 with two integers and the front moved off the bounds."""
    first = trial.suggest_float("x", 0, 1)
    rest = [trial.suggest_float(f"y{i}", 0, 1) for i in range(2)]
    rest += [trial.suggest_int(f"n{i}", 0, 10) / 10 for i in range(2)]
    g = 1 + 9 * float(np.mean((np.array(rest) - 0.3) ** 2))
    return first, g * (1 - math.sqrt(first / g))


def dtlz(trial: Trial) -> tuple[float, float, float]:
    """DTLZ2 with three objectives and one integer."""
    a, b = (trial.suggest_float(f"x{i}", 0, 1) * math.pi / 2 for i in range(2))
    rest = [trial.suggest_float("y", 0, 1), trial.suggest_int("n", 0, 10) / 10]
    r = 1 + 2 * sum((x - 0.7) ** 2 for x in rest)
    return r * math.cos(a) * math.cos(b), r * math.cos(a) * math.sin(b), r * math.sin(a)


def loss_and_size(trial: Trial) -> tuple[float, float]:
    row = suggest_row("protein_structure", trial)
    return float(np.mean(row["val_loss"])), math.log10(row["model_size"][0])


def front(objective: Objective, *reference: float) -> Problem:
    return Problem(lambda seed: objective, reference_point=reference, n_objectives=len(reference))


def hyperband() -> HyperbandPruner:
    return HyperbandPruner(min_resource=1, max_resource=EPOCHS)


KINDS = {
    "conditional": {
        "model-choice": Problem(lambda seed: model_choice),
        "layers": Problem(lambda seed: layers),
        "branches": Problem(lambda seed: branches),
    },
    "constrained": {
        "small-ball": Problem(lambda seed: small_ball),
        "size-limit": Problem(size_limit),
        "p12": PAPER["p12"].for_optuna(),
    },
    "crashing": {
        "memory-edge": Problem(lambda seed: memory_edge),
        "memory-product": Problem(lambda seed: memory_product),
    },
    "pruned": {
        "protein-median": Problem(partial(learning_curve, "protein_structure"), MedianPruner),
        "naval-hyperband": Problem(partial(learning_curve, "naval_propulsion"), hyperband),
        "descent-median": Problem(lambda seed: descent, MedianPruner),
    },
    "multi-objective": {
        "zdt": front(zdt, 1.1, 1.5),
        "dtlz": front(dtlz, 1.3, 1.3, 1.3),
        "loss-and-size": front(loss_and_size, 0.6, 5.5),
    },
}
