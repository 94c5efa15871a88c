"""A spread of the `bbob-mixint` suite of `coco-experiment`."""

from __future__ import annotations

from functools import partial

import numpy as np

from benchmarks.problems.base import BoxProblem, Objective, Problem

# Separable (1, 3), moderate (7, 8), ill-conditioned (10, 14) and multimodal (17, 21).
FUNCTIONS = (1, 3, 7, 8, 10, 14, 17, 21)


def objective(function: int, dimension: int, instance: int, seed: int) -> Objective:
    import cocoex

    options = f"function_indices:{function} dimensions:{dimension} instance_indices:{instance}"
    coco = cocoex.Suite("bbob-mixint", "", options).get_problem(0)
    lower, upper = np.array(coco.lower_bounds), np.array(coco.upper_bounds)
    box = BoxProblem(coco.number_of_integer_variables, lower, upper, coco)
    return box.for_optuna().objective(seed)


PROBLEMS = {
    f"f{function}-d{dimension}-i{instance}": Problem(
        partial(objective, function, dimension, instance)
    )
    for function in FUNCTIONS
    for dimension in (5, 10)
    for instance in (1, 2)
}
