"""The data that BLALM's caches hand to its compiled epochs."""

from typing import NamedTuple

from nlal.model.arrays import Indices, Matrix, Vector


class State(NamedTuple):
    """What the kernels read, and change in place."""

    x: Vector
    y: Vector
    c: Vector  # c(x)
    eta: Vector
    lag: Vector  # for the ergodic point
    relaxation: Vector  # ρ/β
    edges: Indices  # block i is edges[i]:edges[i + 1]
    h: Matrix  # lower bounds, upper bounds and ℓ1 weights of the variables
    C: Matrix  # lower and upper bounds of the rows
    beta: float
    growth: float
    shrink: float
