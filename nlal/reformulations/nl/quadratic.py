"""The formulas of a QP or QCQP, from its values and derivatives at 0:  q(x) = q(0) + ∇q(0)ᵀx + ½xᵀ∇²q x."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from nlal.model.arrays import Indices, Vector
from nlal.model.problem import Problem
from nlal.reformulations.nl.expressions import Expressions, Products


def applies(problem: Problem) -> bool:
    """Whether the problem declares that f and c are at most quadratic, and has both matrices."""
    rows = problem.affine_constraints or problem.quadratic_constraints
    rows_known = not problem.m or (rows and problem.jacobian_pattern is not None)
    return problem.quadratic_objective and rows_known and problem.hessian_pattern is not None


def expressions(problem: Problem) -> Expressions:
    graph, zero = Expressions(problem.n), np.zeros(problem.n)
    slopes = sparse.csr_array(problem.gradient(zero)[None])
    if problem.m:
        slopes = sparse.vstack([slopes, sparse.csr_array(problem.jacobian(zero))], format="csr")
    curved = {row: graph.add(products) for row, products in _quadratic_parts(problem)}
    for row, constant in enumerate([float(problem.objective(zero)), *problem.constraints(zero).tolist()]):
        own = slice(slopes.indptr[row], slopes.indptr[row + 1])
        terms = list(zip(slopes.indices[own].tolist(), slopes.data[own].tolist(), strict=True))
        graph.outputs.append(graph.sum([*terms, (curved[row], 1.0)] if row in curved else terms, constant))
    return graph


def _quadratic_parts(problem: Problem) -> Iterator[tuple[int, Products]]:
    """½xᵀ∇²q x for each row of (f, c) that has one. One Hessian serves all the rows of a group."""
    i, j, weights = _half_hessian(problem, np.zeros(problem.m), 1.0)
    if weights.size:
        yield 0, _products(i, j, weights)
    if problem.affine_constraints or not problem.m or (J := problem.jacobian_pattern) is None:
        return
    columns = np.split(J.cols, np.searchsorted(J.rows, np.arange(1, problem.m)))
    for group in _disjoint_groups(columns, problem.n):
        y, owner = np.zeros(problem.m), np.zeros(problem.n, dtype=np.int64)
        for row in group:
            y[row], owner[columns[row]] = 1.0, row
        i, j, weights = _half_hessian(problem, y, 0.0)
        order = np.argsort(owner[i], kind="stable")
        rows, starts = np.unique(owner[i[order]], return_index=True)
        for row, own in zip(rows.tolist(), np.split(order, starts[1:]), strict=False):
            yield 1 + row, _products(i[own], j[own], weights[own])


def _disjoint_groups(columns: list[Indices], n: int) -> list[list[int]]:
    """The rows in groups whose members share no variable, by greedy colouring."""
    groups = defaultdict(list)
    taken = [0] * n  # for each variable, a bit for each group that has it
    for row, own in enumerate(map(np.ndarray.tolist, columns)):
        busy = 0
        for column in own:
            busy |= taken[column]
        free = ~busy & (busy + 1)  # the lowest bit that is not set
        groups[free].append(row)
        for column in own:
            taken[column] |= free
    return list(groups.values())


def _half_hessian(problem: Problem, y: Vector, weight: float) -> tuple[Indices, Indices, Vector]:
    """The nonzero coefficients of x_i·x_j, for i ≥ j, in the Lagrangian."""
    H = problem.hessian_pattern
    assert H is not None
    values = problem.hessian_values(np.zeros(problem.n), y, weight)
    kept = np.flatnonzero((H.rows >= H.cols) & (values != 0))
    i, j = H.rows[kept], H.cols[kept]
    return i, j, np.where(i == j, 0.5, 1.0) * values[kept]


def _products(i: Indices, j: Indices, weights: Vector) -> Products:
    return Products(np.union1d(i, j).tolist(), i, j, weights)
