"""The 15 problems of the paper, and copies of 1 to 10 with the optimum moved."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from benchmarks.problems.base import BoxProblem, Vector
from benchmarks.problems.dome import DOME
from benchmarks.problems.reliability import BRIDGE, OVERSPEED, SERIES, SERIES_PARALLEL

HARTMANN_WEIGHTS = np.array([1.0, 1.2, 3.0, 3.2])
HARTMANN_WIDTHS = np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]])
HARTMANN_CENTRES = 1e-4 * np.array(
    [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]
)


def rastrigin(z: Vector) -> float:
    return float(np.sum(z**2 - np.cos(2 * np.pi * z)))


def ellipsoid(z: Vector) -> float:
    return float(np.dot([3.1, 7.6, 6.9, 0.004, 19, 3, 1, 4], z**2))


def waves(z: Vector) -> float:
    a, b, c, d, e = z
    ripples = a * np.sin(a) + 1.7 * b * np.sin(a) - 0.1 * d * np.cos(d + e - a)
    return float(ripples - 1.5 * c + 0.2 * e**2 - b - 1)


def plane(z: Vector) -> float:
    return float(np.dot([2, 3, 1.5, 2, -0.5], z))


def paviani(z: Vector) -> float:
    return float(np.sum(np.log(z - 2) ** 2 + np.log(10 - z) ** 2) - np.prod(z) ** 0.2)


def ackley(z: Vector) -> float:
    bowl = -20 * np.exp(-0.2 * np.sqrt(np.mean(z**2)))
    return float(bowl - np.exp(np.mean(np.cos(2 * np.pi * z))))


def branin(z: Vector) -> float:
    valley = z[1] - 5.1 * z[0] ** 2 / (4 * np.pi**2) + 5 * z[0] / np.pi - 6
    return float(valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(z[0]) + 10)


def dixon_price(z: Vector) -> float:
    return float((z[0] - 1) ** 2 + np.arange(2, len(z) + 1) @ (2 * z[1:] ** 2 - z[:-1]) ** 2)


def hartmann(z: Vector) -> float:
    exponents = np.sum(HARTMANN_WIDTHS * (z - HARTMANN_CENTRES) ** 2, axis=1)
    return float(-HARTMANN_WEIGHTS @ np.exp(-exponents))


def cube(
    fun: Callable[[Vector], float], n_integer: int, n_real: int, low: float, high: float
) -> BoxProblem:
    ones = np.ones(n_integer + n_real)
    return BoxProblem(n_integer, low * ones, high * ones, fun)


def moved(problem: BoxProblem, optimum: Sequence[float], seed: int) -> BoxProblem:
    """Shift each variable's optimum across the centre, to 15 to 35% of its range beyond it.

    So neither the centre nor a corner is a lucky guess. What the shift pushes out of the box is
    mirrored back in. The best value thus stays the same, and an optimum on a bound becomes a kink.
    """
    lower, upper = problem.lower, problem.upper
    centre = (lower + upper) / 2
    beyond = np.random.default_rng(seed).uniform(0.15, 0.35, len(lower)) * (upper - lower)
    shift = centre + np.where(optimum > centre, -beyond, beyond) - optimum
    shift = np.where(problem.integrality, np.round(shift), shift)

    def fun(z: Vector) -> float:
        source = lower + np.abs(z - shift - lower)
        return problem.fun(upper - np.abs(upper - source))

    return replace(problem, fun=fun)


ORIGINAL = {
    1: cube(rastrigin, 5, 7, -1, 3),
    2: cube(ellipsoid, 4, 4, -10, 10),
    3: cube(waves, 2, 3, -100, 100),
    4: BoxProblem(2, np.zeros(5), np.array([10.0, 10, 10, 1, 1]), plane),
    5: cube(paviani, 5, 5, 3, 9),
    6: cube(ackley, 6, 9, -15, 30),
    7: BoxProblem(1, np.array([-5.0, 0]), np.array([10.0, 15]), branin),
    8: cube(dixon_price, 10, 5, -15, 30),
    9: cube(hartmann, 1, 2, 0, 1),
    10: cube(ackley, 30, 30, -15, 30),
    11: BRIDGE,
    12: OVERSPEED,
    13: SERIES_PARALLEL,
    14: SERIES,
    15: DOME,
}
ROUGH_OPTIMA: dict[int, Sequence[float]] = {
    1: [0] * 12,
    2: [0] * 8,
    3: [99, 100, 100, 99, 0],
    4: [0, 0, 0, 0, 1],
    5: [9] * 10,
    6: [0] * 15,
    7: [3, 2.4],
    8: [0] * 15,
    9: [0, 0.56, 0.85],
    10: [0] * 60,
}
BEST_VALUES = {1: -12, 2: 0, 4: -0.5, 5: -43.134337, 6: -20 - np.e, 7: 0.4939805, 9: -3.8549017}
for number, value in BEST_VALUES.items():
    ORIGINAL[number] = replace(ORIGINAL[number], optimum=value)
PROBLEMS = {f"p{number}": problem for number, problem in ORIGINAL.items()} | {
    f"p{number}-moved": moved(ORIGINAL[number], optimum, seed=number)
    for number, optimum in ROUGH_OPTIMA.items()
}
