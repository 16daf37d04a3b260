"""Estimates of a problem's curvature constants, for methods that take their step sizes from them.

The papers take the constants as given. Estimating them, and raising them during a run, is nlal's addition.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from nlal.model.arrays import Vector, norm
from nlal.model.problem import Problem
from nlal.model.structure import Constants

Operator = Callable[[Vector], Vector]

NAMES = ("m_f", "L_f", "L_g", "B0", "B1")
MARGIN = 2.0  # an estimate is this times the largest value seen
LEAST_M_F = 1e-3  # of L_f
WORST_CONDITION = 1e6  # of the first proximal subproblem, whose curvature runs from m_f to the penalty's
PRODUCTS = 20  # for each range of eigenvalues
DIFFERENCE = 1e-5  # the step of a difference, relative to max(1, ‖x‖)


def estimate(problem: Problem) -> Constants:
    """The constants as they appear at the start. What is not finite there counts as 0."""
    x, rng = problem.h.project(problem.x0), np.random.default_rng(0)
    least, most = eigenvalue_range(hessian_at(problem, x, np.zeros(problem.m)), problem.n)
    L_f = MARGIN * max(-least, most) or 1.0
    L_g = B0 = B1 = 0.0
    if problem.m:
        Jv = _derivative(problem.constraints, x)
        B1 = math.sqrt(max(0.0, eigenvalue_range(lambda v: problem.jtprod(x, Jv(v)), problem.n)[1]))
    if problem.m and not problem.affine_constraints:
        y = rng.standard_normal(problem.m)
        L_g = max(map(abs, eigenvalue_range(hessian_at(problem, x, y / norm(y), 0.0), problem.n)))
        B0 = norm(np.nan_to_num(problem.C.excess(problem.constraints(x)), posinf=0.0, neginf=0.0))
    L_g, B0, B1 = MARGIN * L_g, MARGIN * B0, MARGIN * B1
    m_f = max(-MARGIN * least, LEAST_M_F * L_f, (B0 * L_g + B1 * B1) / WORST_CONDITION)
    return Constants(m_f, L_f, L_g, B0, B1)


def raised(constants: Constants, seen: Constants, most: float) -> Constants:
    """The constants, with each that `seen` exceeds raised above that, but by the factor `most` at most."""
    pairs = {name: (getattr(constants, name), getattr(seen, name)) for name in NAMES}
    higher: dict[str, Any] = {
        name: min(MARGIN * new, most * old or math.inf) for name, (old, new) in pairs.items() if new > old
    }
    return replace(constants, **higher)


def hessian_at(problem: Problem, x: Vector, y: Vector, weight: float = 1.0) -> Operator:
    """v ↦ (weight·∇²f + Σ y_i∇²c_i)v, from differences of gradients if the problem has no Hessian."""
    if problem.hessian_pattern is not None or problem.implements("hessian_operator"):
        return problem.hessian_operator(x, y, weight)
    return _derivative(lambda z: weight * problem.gradient(z) + problem.jtprod(z, y), x)


def _derivative(function: Operator, x: Vector) -> Operator:
    """Its product with a unit vector, by a forward difference."""
    here, step = function(x).copy(), DIFFERENCE * max(1.0, norm(x))
    return lambda v: (function(x + step * v) - here) / step


def eigenvalue_range(H: Operator, n: int) -> tuple[float, float]:
    """The least and greatest curvature of H on a Krylov space (Lanczos). The true range contains them."""
    basis, products = np.zeros((0, n)), np.zeros((0, n))
    v = np.random.default_rng(0).standard_normal(n)
    for _ in range(min(n, PRODUCTS)):
        length = norm(v)
        for _ in range(2):
            v = v - (basis @ v) @ basis
        if not norm(v) > 1e-8 * length:
            break
        unit = v / norm(v)
        if not math.isfinite(norm(v := H(unit))):
            break
        basis, products = np.vstack([basis, unit]), np.vstack([products, v])
    T = basis @ products.T
    values = np.linalg.eigvalsh((T + T.T) / 2) if T.size else np.zeros(1)
    return float(values[0]), float(values[-1])
