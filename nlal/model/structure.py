"""What a problem may offer beyond its functions and derivatives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from nlal.model.arrays import Vector


@dataclass(frozen=True)
class Constants:
    """Curvature constants over dom h, in the notation of Kong, Melo and Monteiro."""

    m_f: float  # f + (m_f/2)‖x‖² is convex
    L_f: float  # Lipschitz constant of ∇f
    L_g: float  # Lipschitz constant of the Jacobian of c
    B0: float  # bound on ‖c‖
    B1: float  # bound on the norm of the Jacobian of c
    row_B: Vector | None = None  # bound on ‖∇c_i‖, by row
    row_L: Vector | None = None  # Lipschitz constant of ∇c_i, by row


@dataclass(frozen=True)
class Optimum:
    """An optimal value, in the sense of `Problem.value`, found without nlal's solvers."""

    value: float
    source: str  # how it was obtained
    error: float = 0.0  # width of the certified bracket around the value, where there is one


@dataclass(frozen=True)
class Noise:
    """Estimated errors at one point."""

    rows: Vector  # of c, from round-off
    gradient: Vector  # of ∇f + Jᵀy, from round-off: no solver could get below it
    #: The error of ∇f + Jᵀy from all causes, such as a nonsmooth point between two samples.
    doubt: Vector
    #: Noise in a user's values beyond round-off, which always counts against an answer: that in c, and in
    #: `scatter` its effect on ∇f + Jᵀy.
    row_scatter: Vector | float = 0.0
    scatter: Vector | float = 0.0
    #: A slope below this is too small to descend along, since the gain would be lost in that noise.
    blur: Vector | float = 0.0


@dataclass(frozen=True)
class ConvexModel:
    """A `cvxpy.Problem`, and the map from its solution back to this problem's (x, y)."""

    program: Any
    recover: Callable[[], tuple[Vector, Vector]]
    #: Builds the dual program, if that has a sparse semidefinite cone, which some solvers can split.
    sparse_dual: Callable[[], "ConvexModel"] | None = None
