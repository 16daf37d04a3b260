"""OPTCTRL3, a discretised spring-mass-damper control problem of CUTEst that S2MPJ lacks.

    minimise    ½ Σ_{t=0..T} x_t² + 10⁶ Σ_{t=1..T−1} (u_t − 0.2)²
    subject to  x_{t+1} − x_t − 0.2·y_t = 0,
                y_{t+1} − y_t + 0.004·x_t − 0.2·u_t + 0.01·y_t² = 0,     t = 0..T−1,

with x₀ = 10 and y₀ = y_T = 0 fixed. The free y start at −1, and the rest at 0.
"""

import numpy as np

from nlal.model.arrays import Indices
from nlal.problems.cutest.structure import Batch, Entries, Functions, Structure, Sums

NAME = "OPTCTRL3"
DEFAULT_T = 40


def structure(T: int) -> Structure:
    n, t = 3 * T + 2, np.arange(T)
    x, y, u = np.split(np.arange(n), [T + 1, 2 * T + 2])
    position, velocity = 1 + t, 1 + T + t  # the rows of the two equations
    terms = [
        (position, x[1:], 1.0), (position, x[:-1], -1.0), (position, y[:-1], -0.2),
        (velocity, y[1:], 1.0), (velocity, y[:-1], -1.0), (velocity, x[:-1], 0.004), (velocity, u, -0.2),
    ]  # fmt: skip
    linear = Entries.join([Entries(rows, cols, np.full(T, value)) for rows, cols, value in terms])
    squares = [
        _squares(np.zeros_like(x), 0.5, x, 0.0),
        _squares(np.zeros_like(u[1:]), 1e6, u[1:], 0.2),
        _squares(velocity, 0.01, y[:-1], 0.0),
    ]
    x0, lower, upper = np.zeros(n), np.full(n, -np.inf), np.full(n, np.inf)
    x0[y] = -1.0
    fixed = [x[0], y[0], y[-1]]
    lower[fixed] = upper[fixed] = [10.0, 0.0, 0.0]
    inner = Sums(np.zeros(1 + 2 * T), linear, squares)
    return Structure(x0, lower, upper, np.zeros(2 * T), np.zeros(2 * T), inner, None, Functions())


def _squares(rows: Indices, weight: float, variables: Indices, centre: float) -> Batch:
    """Adds weight·(variable − centre)² to each row."""
    uses = Entries(rows, np.arange(rows.size), np.full(rows.size, weight))
    return Batch("square", variables[:, None], np.full((rows.size, 1), centre), uses)
