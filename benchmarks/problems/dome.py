"""Problem 15, a reconstruction: the paper gives no geometry, load or material.

The 24-bar star dome has an apex, a free hexagon and six supports. Lengths are in millimetres and
forces in newtons. The variables are 24 wall thicknesses and the heights of the 7 free nodes.
"""

from __future__ import annotations

import numpy as np

from benchmarks.problems.base import BoxProblem, Vector

HEXAGON_RADIUS, SUPPORT_RADIUS = 2500.0, 5000.0
TUBE_DIAMETER = 60.0
YOUNGS_MODULUS, DENSITY = 210e3, 7.85e-6  # steel, in N/mm² and kg/mm³
APEX_LOAD, HEXAGON_LOAD = 20e3, 10e3  # downwards
DISPLACEMENT_LIMIT = 20.0  # about one random design in 20 meets it
N_FREE, N_BARS = 7, 24

ANGLES = np.arange(6) * np.pi / 3
PLAN = np.vstack(
    [
        [[0, 0]],
        HEXAGON_RADIUS * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)]),
        SUPPORT_RADIUS * np.column_stack([np.cos(ANGLES + np.pi / 6), np.sin(ANGLES + np.pi / 6)]),
    ]
)
BARS = np.array(
    [(0, 1 + i) for i in range(6)]
    + [(1 + i, 1 + (i + 1) % 6) for i in range(6)]
    + [(1 + i, 7 + i) for i in range(6)]
    + [(1 + i, 7 + (i - 1) % 6) for i in range(6)]
)
LOADS = np.outer([APEX_LOAD] + [HEXAGON_LOAD] * 6, [0, 0, -1]).ravel()


def bars(z: Vector) -> tuple[Vector, Vector, Vector]:
    """Each bar's cross-section, length and direction."""
    nodes = np.column_stack([PLAN, np.append(z[N_BARS:], np.zeros(6))])
    spans = nodes[BARS[:, 1]] - nodes[BARS[:, 0]]
    lengths = np.linalg.norm(spans, axis=1)
    return np.pi * z[:N_BARS] * (TUBE_DIAMETER - z[:N_BARS]), lengths, spans / lengths[:, None]


def weight(z: Vector) -> float:
    areas, lengths, _ = bars(z)
    return float(DENSITY * areas @ lengths)


def displacements(z: Vector) -> Vector:
    """The linear finite-element solution, shape (7, 3)."""
    areas, lengths, directions = bars(z)
    stretch = np.zeros((N_BARS, len(PLAN), 3))
    stretch[np.arange(N_BARS), BARS[:, 0]] = -directions
    stretch[np.arange(N_BARS), BARS[:, 1]] = directions
    free = stretch[:, :N_FREE].reshape(N_BARS, -1)
    stiffness = free.T @ (free * (YOUNGS_MODULUS * areas / lengths)[:, None])
    # A flat dome is a mechanism; a very weak spring keeps its displacement finite.
    stiffness += 1e-6 * np.eye(3 * N_FREE)
    return np.asarray(np.linalg.solve(stiffness, LOADS), dtype=float).reshape(N_FREE, 3)


def excess_displacement(z: Vector) -> Vector:
    return np.array([np.abs(displacements(z)).max() - DISPLACEMENT_LIMIT])


DOME = BoxProblem(
    N_BARS,
    np.repeat([1.0, 0.0], [N_BARS, N_FREE]),
    np.repeat([10.0, 1000.0], [N_BARS, N_FREE]),
    weight,
    excess_displacement,
)
