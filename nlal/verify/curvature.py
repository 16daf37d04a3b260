"""The second-order check: the least curvature of the Lagrangian along the constraints.

It shares no code with the solvers' eigenvalue oracle, and it looks at ∇²f + Σ y_i ∇²c_i on the null
space of J itself, where solvers look at a penalised Hessian on the whole space.
"""

import math

import numpy as np
from scipy.linalg import null_space, pinvh
from scipy.sparse.linalg import LinearOperator, lsqr

from nlal.inputs.errors import Unsupported
from nlal.model.arrays import Vector
from nlal.model.problem import Problem
from nlal.model.spectrum import Operator, least_eigenvalue, norm_estimate
from nlal.model.terms import Box

DENSE_UP_TO = 1000  # variables
GRAM_UP_TO = 2000  # constraints
LSQR_STEPS = 1000
ACTIVE = 1e-8  # an inequality or bound with less room than this is held fixed


def least_tangent_curvature(problem: Problem, x: Vector, y: Vector) -> float:
    """min dᵀ(∇²f + Σ y_i ∇²c_i)d over unit d that keep equalities and active bounds to first order.

    It is ∞ if there is no such d, and NaN if the problem has no Hessian or is not given by intervals.
    """
    if not (isinstance(problem.h, Box) and isinstance(problem.C, Box)):
        return math.nan
    rows, free = _active(problem.C, problem.constraints(x)), ~_active(problem.h, x)
    try:
        hessian = problem.hessian_operator(x, y)
    except Unsupported:
        return math.nan

    def H(d: Vector) -> Vector:
        return hessian(_spread(d, free))[free]

    J = LinearOperator(
        (int(rows.sum()), int(free.sum())),
        lambda d: problem.jprod(x, _spread(d, free))[rows],
        lambda w: problem.jtprod(x, _spread(w, rows))[free],
        dtype=float,
    )
    if not np.isfinite(J.matvec(np.ones(J.shape[1]))).all():
        return math.nan
    return _dense(H, J) if max(J.shape) <= DENSE_UP_TO else _matrix_free(H, J)


def _active(box: Box, v: Vector) -> np.ndarray:
    return box.equal | (np.minimum(v - box.lower, box.upper - v) <= ACTIVE)


def _spread(values: Vector, chosen: np.ndarray) -> Vector:
    whole = np.zeros(chosen.size)
    whole[chosen] = values
    return whole


def _dense(H: Operator, J: LinearOperator) -> float:
    m, n = J.shape
    matrix = np.reshape([J.rmatvec(e) for e in np.eye(m)], (m, n))
    Z = null_space(matrix) if m and n else np.eye(n)
    if not Z.size:
        return math.inf
    reduced = np.array([H(z) for z in Z.T]) @ Z
    return float(np.linalg.eigvalsh(reduced)[0]) if np.isfinite(reduced).all() else math.nan


def _matrix_free(H: Operator, J: LinearOperator) -> float:
    n, tangent = J.shape[1], _projector(J)
    probe = np.random.default_rng(1).standard_normal(n)
    if np.linalg.norm(tangent(probe)) <= 1e-6:
        return math.inf
    lift = 2 * norm_estimate(H, probe)  # puts the normal directions above every tangent eigenvalue

    def reduced(v: Vector) -> Vector:
        d = tangent(v)
        return tangent(H(d)) + lift * (v - d)

    theta, residual = least_eigenvalue(reduced, n)
    return theta if math.isfinite(residual) else math.nan


def _projector(J: LinearOperator) -> Operator:
    """v ↦ v − J⁺Jv. The eigensolver calls it thousands of times, so JJᵀ is inverted once where it fits."""
    m = J.shape[0]
    if not m:
        return lambda v: v
    if m > GRAM_UP_TO:
        return lambda v: v - lsqr(J, J.matvec(v), atol=1e-13, btol=1e-13, conlim=0, iter_lim=LSQR_STEPS)[0]
    inverse = pinvh(np.array([J.matvec(J.rmatvec(e)) for e in np.eye(m)]))
    return lambda v: v - J.rmatvec(inverse @ J.matvec(v))
