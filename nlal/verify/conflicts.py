"""The rows and bounds that a checked certificate of infeasibility rests on.

The certificate is a sum of rows with weights y, which no move within the bounds can satisfy; see
`infeasibility`. With u = Jᵀy and t the variables' sizes, its terms have the sizes

    |y_i|·max(Σ_j |J_ij| t_j, violation_i)   for a row,        |u_j|·t_j   for a bound.

A share is one of these divided by their sum, and so has no unit. To first order, the limit with the largest
share is the one that would have to move least, relative to its row's terms, to remove this conflict.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from nlal.model.arrays import Vector
from nlal.model.problem import Problem
from nlal.model.result import Conflict
from nlal.model.terms import Box, Term
from nlal.verify.check import Check
from nlal.verify.evidence import CANCELS, jacobian_matrix, without_noise
from nlal.verify.infeasibility import PROJECTIONS, STATIONARY, Rows

NAMED = 5  # conflicts in a message
MOST_ENTRIES, MOST_PIVOTS = 100_000, 3000  # of the linear program that looks for fewer rows


def conflicts(check: Check, x: Vector, weights: Vector) -> list[Conflict]:
    """By falling share. `weights` are those with which `check_infeasible` confirmed the claim at x."""
    problem = check.problem
    x = problem.h.project(x)
    excess = np.abs(problem.C.excess(problem.constraints(x)))
    if problem.factored or (J := jacobian_matrix(problem, x)) is None:
        y, u = weights, np.zeros(x.size)
        of_rows = np.abs(y) * (problem.factored.program.norms[1:] if problem.factored else 1.0)
        of_bounds = u
    else:
        rows = Rows(check, x, J)
        sizes = np.maximum(rows.a, excess)
        y = _sparsest(rows, weights, sizes)
        if problem.affine_constraints and np.count_nonzero(y) > NAMED:
            y = _irreducible(rows, y, sizes)
        u = y @ J
        of_rows, of_bounds = np.abs(y) * sizes, np.abs(u) * rows.t * _needed_bounds(rows, y, u)
    total = of_rows.sum() + of_bounds.sum()
    found = [
        Conflict("row", i, _row_name(problem, i), side, float(of_rows[i] / total), float(excess[i]))
        for i, side in _sides(problem.C, of_rows, y)
    ] + [
        Conflict("bound", j, _variable_name(problem, j), side, float(of_bounds[j] / total), 0.0)
        for j, side in _sides(problem.h, of_bounds, -u)
    ]
    return sorted(found, key=lambda conflict: -conflict.share)


def in_words(found: Sequence[Conflict]) -> str:
    """Such as "demand (50%), the upper bound of x (25%) and 7 more (25%)"."""
    parts, rest = [str(conflict) for conflict in found[:NAMED]], found[NAMED:]
    if rest:
        parts.append(f"{len(rest):,} more ({Conflict.percent(sum(one.share for one in rest))})")
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def _sparsest(rows: Rows, y: Vector, sizes: Vector) -> Vector:
    """An iterative method gives every row some weight. Small ones go if the rest is still evidence."""
    for fewer in reversed(list(without_noise(y, 1 / np.where(sizes > 0, sizes, 1.0)))):
        if rows.is_certificate(fewer, 0) if rows.problem.affine_constraints else rows.is_stationary(fewer):
            return rows.weights
    return y


def _irreducible(rows: Rows, y: Vector, sizes: Vector) -> Vector:
    """An interior-point method mixes all certificates. A vertex of their polyhedron uses limits of which none
    can be left out (Gleeson and Ryan, ORSA J. Comput. 2, 1990). It replaces y only if it passes the check."""
    h, C, used = rows.problem.h, rows.problem.C, np.flatnonzero(y)
    if not (isinstance(h, Box) and isinstance(C, Box)) or rows.J[used].nnz > MOST_ENTRIES:
        return y
    from scipy.optimize import linprog

    # The unknowns are the weights of the upper and then of the lower limits, of the rows and then of x.
    A = sparse.vstack([rows.J[used], sparse.eye_array(h.size)]).T
    values, costs = np.r_[rows.c[used], rows.x], np.tile(np.r_[sizes[used], rows.t], 2)
    gaps = np.r_[values - np.r_[C.upper[used], h.upper], np.r_[C.lower[used], h.lower] - values]
    has_limit = np.isfinite(gaps)
    equations = sparse.vstack([sparse.hstack([A, -A]), np.where(has_limit, gaps, 0.0)[None]], format="csc")
    right = np.r_[np.zeros(h.size), rows.gap(y)[1] / np.abs(y).max()]
    found = linprog(
        costs[has_limit], A_eq=equations[:, has_limit], b_eq=right, method="highs-ds",
        options={"maxiter": MOST_PIVOTS},
    )  # fmt: skip
    if not found.success:
        return y
    both, vertex = np.zeros(gaps.size), np.zeros(y.size)
    both[has_limit] = found.x
    vertex[used] = np.subtract(*both.reshape(2, -1))[: used.size]
    return rows.weights if vertex.any() and rows.is_certificate(vertex, PROJECTIONS) else y


def _needed_bounds(rows: Rows, y: Vector, u: Vector) -> Vector:
    """1 for a variable without whose bound the weights would be no evidence, and else 0."""
    if rows.problem.affine_constraints:
        return (np.abs(u) > CANCELS * (np.abs(y) @ rows.magnitudes)).astype(float)
    falls = rows.falls(u, 1.0)
    held_back, spare = np.abs(u) * rows.t - falls, STATIONARY * rows.gap(y)[1] - falls.sum()
    order, needed = np.argsort(held_back), np.zeros(u.size)
    needed[order] = np.cumsum(held_back[order]) > spare
    return needed


def _sides(term: Term, sizes: Vector, outwards: Vector) -> Iterator[tuple[int, str]]:
    """Each entry that has a size, with the limit that is met by moving it along `outwards`."""
    for place, part in term.parts():
        indices = np.arange(sizes.size)[place]
        for k in np.flatnonzero(sizes[place]):
            side = "upper" if outwards[indices[k]] > 0 else "lower"
            yield int(indices[k]), side if isinstance(part, Box) else ""


def _row_name(problem: Problem, i: int) -> str:
    return problem.name_row(i) if problem.row_names is None else str(problem.row_names[i])


def _variable_name(problem: Problem, j: int) -> str:
    return problem.name_variable(j) if problem.variable_names is None else str(problem.variable_names[j])
