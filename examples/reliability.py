"""Design an overspeed protection system, the paper's problem 12, with `minimize`.

Each of four stages has n parallel parts of reliability r. Volume, cost and weight are limited.
"""

import argparse

import numpy as np
from scipy.optimize import NonlinearConstraint

from miso_samplers import minimize


def failure_probability(x: np.ndarray) -> float:
    n, r = x[:4], x[4:]
    return 1 - np.prod(1 - (1 - r) ** n)


def resources(x: np.ndarray) -> list[float]:
    n, r = x[:4], x[4:]
    part_cost = 1e-5 * np.array([1, 2.3, 0.3, 2.3]) * (-1000 / np.log(r)) ** 1.5
    wiring = np.exp(n / 4)
    return [np.dot([1, 2, 3, 2], n**2), part_cost @ (n + wiring), np.dot([6, 6, 8, 7], n * wiring)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200)
    trials = parser.parse_args().trials

    result = minimize(
        failure_probability,
        [(1, 10)] * 4 + [(0.5, 0.999999)] * 4,
        integrality=[1] * 4 + [0] * 4,
        constraints=NonlinearConstraint(resources, -np.inf, [250, 400, 500]),
        max_evals=trials,
        seed=0,
        progress=True,
    )
    print(result.message)
    print(f"Best reliability {1 - result.fun:.8f} with n={result.x[:4]}, r={result.x[4:].round(4)}")
