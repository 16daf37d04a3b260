"""Dense derivative matrices for a problem that offers only their products with vectors."""

from collections.abc import Callable

import numpy as np

from nlal.inputs.errors import Unsupported
from nlal.model.arrays import Matrix, Vector
from nlal.model.memo import LastPoints
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem, view_of

MOST_ENTRIES = 4_000_000  # of either matrix


def with_jacobian(problem: Problem) -> Problem:
    """Each Jacobian costs m products Jᵀy. A constant one is formed once."""
    pattern = _affordable((problem.m, problem.n), "Jacobian")
    at = LastPoints(lambda x: _rows(lambda y: problem.jtprod(x, y), pattern).ravel())
    values = (lambda x: at(problem.x0)) if problem.affine_constraints else at
    return view_of(problem, jacobian_pattern=pattern, jacobian_values=values)


def with_hessian(problem: Problem) -> Problem:
    """Each Hessian costs n products."""
    pattern = _affordable((problem.n, problem.n), "Hessian", symmetric=True)

    def values(x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        H = _rows(problem.hessian_operator(x, y, weight), pattern)
        return ((H + H.T) / 2).ravel()

    return view_of(problem, hessian_pattern=pattern, hessian_values=values)


def _affordable(shape: tuple[int, int], name: str, symmetric: bool = False) -> Pattern:
    if shape[0] * shape[1] > MOST_ENTRIES:
        raise Unsupported(
            f"a {name} matrix, which here would be dense and {shape[0]} × {shape[1]}; "
            f"nlal forms one from products up to {MOST_ENTRIES:,} entries"
        )
    return Pattern(shape, symmetric=symmetric)


def _rows(product: Callable[[Vector], Vector], pattern: Pattern) -> Matrix:
    matrix = np.empty(pattern.shape)
    for i in range(len(matrix)):
        matrix[i] = product(np.eye(1, len(matrix), i)[0])
    return matrix
