"""Solvers that call a function of a vector: `minimize`, NOMAD and pymoo's genetic algorithm."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from benchmarks.problems import BOX_PROBLEMS
from benchmarks.problems.base import BoxProblem, Vector
from benchmarks.runs.run import Outcome, Run
from miso_samplers import minimize

SOLVED = 1e-6  # a run this close to a known optimum has nothing left to show, and stops
# In more dimensions, NOMAD spends seconds to minutes on each of its quadratic models.
NOMAD_MODEL_LIMIT = 30
NOMAD_WITHOUT_MODELS = [
    "QUAD_MODEL_SEARCH false",
    "DIRECTION_TYPE ORTHO N+1 NEG",
    "EVAL_QUEUE_SORT DIR_LAST_SUCCESS",
]


class Recorder:
    """Evaluates a problem and keeps the best feasible value after each evaluation."""

    def __init__(self, problem: BoxProblem) -> None:
        self.problem = problem
        self.values: list[float] = []
        self.curve: list[float] = []

    def __call__(self, z: Vector) -> tuple[float, Vector]:
        value = self.problem.fun(z)
        limits = self.problem.constraints(z) if self.problem.constraints else np.empty(0)
        best = self.curve[-1] if self.curve else math.inf
        self.curve.append(min(best, value) if np.all(limits <= 0) else best)
        self.values.append(value)
        return value, limits

    def outcome(self, budget: int) -> Outcome:
        return Outcome(self.values[:budget], self.curve[:budget])


def count_constraints(problem: BoxProblem) -> int:
    return len(problem.constraints(problem.upper)) if problem.constraints else 0


def run_minimize(strategy: str, run: Run) -> Outcome:
    problem = BOX_PROBLEMS[run.problem]
    recorder = Recorder(problem)
    minimize(
        lambda z: recorder(z)[0],
        list(zip(problem.lower, problem.upper, strict=True)),
        integrality=problem.integrality,
        constraints=problem.constraints or (),
        max_evals=run.budget,
        strategy=strategy,
        seed=run.seed,
        callback=lambda x: recorder.curve[-1] <= problem.optimum + SOLVED,
    )
    return recorder.outcome(run.budget)


def run_nomad(run: Run) -> Outcome:
    """As in the paper: from the best of 2(d + 1) design points, with the VNS search."""
    import PyNomad
    from scipy.stats.qmc import LatinHypercube

    problem = BOX_PROBLEMS[run.problem]
    recorder, d = Recorder(problem), len(problem.lower)
    unit = LatinHypercube(d, seed=run.seed).random(2 * (d + 1))
    design = problem.lower + unit * (problem.upper - problem.lower)
    design = np.where(problem.integrality, np.round(design), design)
    ranks = [(np.maximum(limits, 0).sum(), value) for value, limits in map(recorder, design)]

    def black_box(point: Any) -> int:
        value, limits = recorder(np.array([point.get_coord(i) for i in range(d)]))
        point.setBBO(" ".join(str(float(output)) for output in [value, *limits]).encode())
        return 1

    kinds = " ".join("I" if integer else "R" for integer in problem.integrality)
    settings = [
        "BB_OUTPUT_TYPE OBJ" + " PB" * count_constraints(problem),
        f"BB_INPUT_TYPE ({kinds})",
        f"MAX_BB_EVAL {run.budget - len(design)}",
        "VNS_MADS_SEARCH true",
        "DISPLAY_DEGREE 0",
        f"SEED {run.seed + 1}",
    ]
    if d > NOMAD_MODEL_LIMIT:
        settings += NOMAD_WITHOUT_MODELS
    start = design[ranks.index(min(ranks))].tolist()
    PyNomad.optimize(black_box, start, problem.lower.tolist(), problem.upper.tolist(), settings)
    return recorder.outcome(run.budget)


def run_genetic(run: Run) -> Outcome:
    """pymoo's mixed-variable algorithm, with the paper's population of 20."""
    from pymoo.core.mixed import MixedVariableGA
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.core.variable import Integer, Real
    from pymoo.optimize import minimize as evolve

    problem = BOX_PROBLEMS[run.problem]
    recorder = Recorder(problem)
    variables = {
        f"z{i}": Integer(bounds=(int(low), int(high)))
        if i < problem.n_integer
        else Real(bounds=(low, high))
        for i, (low, high) in enumerate(zip(problem.lower, problem.upper, strict=True))
    }

    class Task(ElementwiseProblem):  # type: ignore[misc]
        def _evaluate(self, x: dict[str, float], out: dict[str, Any]) -> None:
            out["F"], limits = recorder(np.array([x[name] for name in variables], dtype=float))
            if len(limits):
                out["G"] = limits

    task = Task(vars=variables, n_obj=1, n_ieq_constr=count_constraints(problem))
    evolve(task, MixedVariableGA(pop_size=20), ("n_evals", run.budget), seed=run.seed)
    return recorder.outcome(run.budget)
