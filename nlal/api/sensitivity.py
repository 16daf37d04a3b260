"""The derivative of a solution by the problem's parameters.

With the active rows A held at their limits, and the active bounds' variables fixed, the implicit function
theorem gives, for the other variables,

    [ H     J_Aᵀ ] [ dx/dp   ]     [ ∂(∇f + Jᵀy)/∂p ]
    [ J_A   0    ] [ dy_A/dp ] = − [ ∂c_A/∂p        ],

where H is the Lagrangian's Hessian (Fiacco, Math. Program. 10, 1976). That needs independent active rows,
positive curvature along them, and a multiplier on each. An interior-point answer does not tell a small
multiplier from none, so it is first polished by Newton steps on the active set.
"""

from collections.abc import Callable
from typing import NoReturn

import numpy as np
from scipy import sparse

from nlal.inputs.errors import DegeneratePoint, InputError, Unsupported
from nlal.linalg.kkt import KKTSystem
from nlal.model.admission import admitted
from nlal.model.arrays import Mask, Matrix, Vector, floats, max_norm
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem, view_of
from nlal.model.terms import Box, Term
from nlal.verify.evidence import jacobian_matrix

STEP = 6e-6  # of central differences, relative to the value that is moved
SHORTER_STEPS, ROUGH = 8, 1e-2  # how many are tried, and the disagreement from which two confirm nothing
# All else is relative to the sizes of the variables, the rows and f.
SIGMA = 1e-12  # on the rows' diagonal, so that dependent rows can be factored
LEAST_CURVATURE = 1e-10  # along the active rows
ZERO = 1e-8  # a multiplier, a distance to a limit, or a Newton step
CONSISTENT = 1e-6  # an error in the equations for dx/dp
FARTHEST = 1e-1  # that polishing may move the answer
NEWTON_STEPS, ACTIVE_SETS, REFINEMENTS = 8, 20, 10


def sensitivity(problem: Problem, h: Term, C: Term, p: Vector, x: Vector, y: Vector) -> Matrix:
    """dx/dp at the solution (x, y) for this h, C and p. The problem has its present p again afterwards."""
    if not (isinstance(h, Box) and isinstance(C, Box)):
        raise InputError(f"{problem.name}: a sensitivity needs h and C to be boxes.")
    now = floats(problem.p, "p")
    problem.set_parameters(p)
    try:
        with np.errstate(all="ignore"):
            return _Solution(problem, h, C, x, y).derivative()
    finally:
        problem.set_parameters(now)


class _Solution:
    """Vectors of n + m entries have the variables first. `side` is −1, 0 or 1 at the lower limit, between
    the limits, and at the upper limit."""

    def __init__(self, original: Problem, h: Box, C: Box, x: Vector, y: Vector) -> None:
        self.original, self.x, self.y, self.n = original, x, y, x.size
        self.boxes = {"h": h, "C": C}
        self.problem = problem = self._as_solved()
        self.lower, self.upper = np.r_[h.lower, C.lower], np.r_[h.upper, C.upper]
        self.is_equality = self.lower == self.upper
        units = np.minimum(
            1.0 if problem.sizes is None else problem.sizes, _or_one((self.upper - self.lower)[: x.size])
        )
        self.t = t = np.maximum(np.abs(x), units)
        self._linearise()
        self.a = _or_one(abs(self.J) @ t)
        self.sizes = np.r_[t, self.a]
        # Each variable's own terms of ∇f + Jᵀy, and the least such size among each row's variables.
        terms = np.abs(problem.gradient(x)) + abs(self.H) @ t + abs(self.J).T @ np.abs(y)
        terms = _or_one(np.maximum(terms, ZERO * np.abs(self._by_parameters(y)[0]).sum(axis=1)))
        shares = (abs(self.J) / terms).tocsr().max(axis=1).toarray().ravel() if y.size else y
        self.forces, self.unit = np.r_[terms, 1 / _or_one(shares)], max_norm(terms * t)
        gaps, multipliers = self._gaps(), self._multipliers()
        self.side = np.select(
            [self.is_equality, multipliers > gaps[1], -multipliers > gaps[0]], [1, 1, -1], 0
        )
        self._polish()

    def _as_solved(self) -> Problem:
        """A view with the bounds of the solve. Parameters are set on the original, which a view may read."""
        return admitted(view_of(self.original, **self.boxes))

    def _linearise(self) -> None:
        problem, x, y = self.problem, self.x, self.y
        J = jacobian_matrix(problem, x)
        if problem.hessian_pattern is not None:
            H = problem.hessian(x, y)
        else:
            H = _differences(lambda z: problem.gradient(z) + problem.jtprod(z, y), x, self.t)
        self.H = sparse.csr_array(H + H.T) / 2
        if J is None or not np.isfinite(self.H.data).all():
            _refuse("the functions have no finite second derivatives there")
        self.J, self.r = J, problem.gradient(x) + J.T @ y
        self.values = np.r_[x, problem.constraints(x)]

    def _gaps(self) -> Matrix:
        return np.array([self.values - self.lower, self.upper - self.values]) / self.sizes

    def _multipliers(self) -> Vector:
        """Positive at an upper limit."""
        return np.r_[-self.r, self.y] / self.forces

    def _polish(self) -> None:
        """Solve the optimality conditions exactly, and correct the active set where it was misread."""
        first = self.x
        for _ in range(ACTIVE_SETS):
            self._newton()
            gaps = self._gaps()
            is_wrong = (self.side * self._multipliers() < -ZERO) & ~self.is_equality
            side = np.select(
                [is_wrong, self.side != 0, gaps[0] < -ZERO, gaps[1] < -ZERO], [0, self.side, -1, 1], 0
            )
            if np.array_equal(side, self.side):
                break
            self.side = side
        else:
            _refuse("its active set cannot be determined")
        if max_norm((self.x - first) / self.t) > FARTHEST:
            _refuse("it is too far from an exact solution. Solve with a smaller tolerance")

    def _newton(self) -> None:
        n, is_active = self.n, self.side != 0
        limits = np.where(self.side > 0, self.upper, self.lower)
        self.x, self.y = np.where(is_active[:n], limits[:n], self.x), self.y * is_active[n:]
        for _ in range(NEWTON_STEPS):
            self._linearise()
            dx, dy, _ = self._system(is_active)(self.r, np.where(is_active, self.values - limits, 0.0)[n:])
            self.x, self.y = self.x + dx, self.y + dy
            if max_norm(dx / self.t) <= ZERO:
                self._linearise()
                return
        _refuse("Newton's method does not converge there, as where the curvature or a row's slope vanishes")

    def _system(self, is_active: Mask) -> Callable[[Vector, Vector], tuple[Vector, Vector, float]]:
        """The map from the right-hand sides above to (dx, dy), and to how far dx misses the active rows."""
        t, weights = self.t * ~is_active[: self.n], is_active[self.n :] / self.a
        whole = sparse.csr_array(self.H * t * t[:, None] / self.unit)
        H = sparse.coo_array(sparse.tril(whole))
        J = sparse.coo_array(self.J * t * weights[:, None])
        H.sum_duplicates(), J.sum_duplicates()
        patterns = Pattern(H.shape, H.coords, symmetric=True), Pattern(J.shape, J.coords)
        system, fixed = KKTSystem(self.n, self.y.size, *patterns), (t == 0).astype(float)
        own_terms = self.forces[: self.n] * self.t / self.unit
        if not all(
            system.factor(H.data, fixed - shift * own_terms, J.data, SIGMA) for shift in (LEAST_CURVATURE, 0)
        ):
            _refuse("the objective has no positive curvature along the active rows, so x is not isolated")

        def solve(r: Vector, c: Vector) -> tuple[Vector, Vector, float]:
            r, c = t * r / self.unit, weights * c
            dx, dy, miss = np.zeros(self.n), np.zeros(c.size), np.inf
            for _ in range(REFINEMENTS):  # iterative refinement removes the effects of σ and of rounding
                more_x, more_y = system.solve(-r - whole @ dx - J.T @ dy, -c - J @ dx)
                dx, dy = dx + more_x, dy + more_y
                before, miss = miss, max_norm(J @ dx + c)
                if not miss < before / 2:
                    break
            return t * dx, self.unit * weights * dy, miss

        return solve

    def derivative(self) -> Matrix:
        n, p = self.n, floats(self.original.p, "p").ravel()
        is_firm = self.is_equality | (self.side * self._multipliers() > ZERO)
        is_weak = ~is_firm & (self._gaps().min(axis=0) <= ZERO)
        solve, (mixed, of_rows) = self._system(is_firm), self._by_parameters(self.y)
        # Rows that depend on each other leave y free in this direction, which must not change the answer.
        _, free, is_dependent = solve(np.zeros(n), self.a * np.cos(np.arange(self.y.size) + 1.0))
        columns = np.zeros((n, p.size))
        for k in range(p.size):
            dx, _, miss = solve(mixed[:, k], of_rows[:, k])
            moves = np.r_[dx, self.J @ dx + of_rows[:, k]] / self.sizes
            size = self._size(moves, mixed[:, k], of_rows[:, k])
            if not miss <= CONSISTENT * size:
                _refuse(f"the active rows depend on each other, and cannot all stay active as p[{k}] changes")
            if (leaves := is_weak & (np.abs(moves) > CONSISTENT * size)).any():
                j = int(leaves.argmax())
                place = self.problem.name_variable(j) if j < n else self.problem.name_row(j - n)
                _refuse(
                    f"{place} is at its limit with a zero multiplier, so x has a corner as p[{k}] changes"
                )
            columns[:, k] = dx
        if is_dependent > CONSISTENT:
            self._require_same(columns, free, is_firm)
        return columns

    def _size(self, moves: Vector, mixed: Vector, of_rows: Vector) -> float:
        """What a column's error is measured against. A force that the rows absorb leaves some rounding."""
        return max(
            max_norm(moves), max_norm(of_rows / self.a), CONSISTENT * max_norm(mixed / self.forces[: self.n])
        )

    def _require_same(self, columns: Matrix, free: Vector, is_firm: Mask) -> None:
        """For other multipliers that fit as well."""
        self.y = self.y + free / max_norm(free / self.forces[self.n :]) / 100
        self._linearise()
        solve, (mixed, of_rows) = self._system(is_firm), self._by_parameters(self.y)
        for k, dx in enumerate(columns.T):
            other = solve(mixed[:, k], of_rows[:, k])[0]
            if max_norm((other - dx) / self.t) > CONSISTENT * self._size(
                dx / self.t, mixed[:, k], of_rows[:, k]
            ):
                _refuse("the active rows depend on each other, and the multipliers are not unique")

    def _by_parameters(self, y: Vector) -> tuple[Matrix, Matrix]:
        problem, x, p = self.problem, self.x, floats(self.original.p, "p").ravel()
        try:
            found = [
                floats(part, "parameter_derivatives") for part in self.original.parameter_derivatives(x, y)
            ]
        except Unsupported:

            def at(moved: Vector) -> Vector:
                self.original.set_parameters(moved)
                there = self._as_solved()
                return np.r_[there.gradient(x) + there.jtprod(x, y), there.constraints(x)]

            found = np.split(_differences(at, p, _or_one(np.abs(p))), [self.n])
            self.original.set_parameters(p)
        if (shapes := [part.shape for part in found]) != (wanted := [(self.n, p.size), (y.size, p.size)]):
            raise InputError(
                f"{problem.name}: parameter_derivatives should have the shapes {wanted}, not {shapes}."
            )
        if not all(np.isfinite(part).all() for part in found):
            _refuse("the functions have no finite derivatives by p there")
        return found[0], found[1]


def _differences(function: Callable[[Vector], Vector], at: Vector, sizes: Vector) -> Matrix:
    return np.array([_column(function, at, j, sizes[j]) for j in range(at.size)]).T


def _column(function: Callable[[Vector], Vector], at: Vector, j: int, size: float) -> Vector:
    """A central difference at the step where it agrees best with that at a ten times shorter one.

    An entry's size need not be the scale on which the function bends. If the entry is tiny, a step relative
    to it may also be lost in rounding, so the steps of an entry of size 1 are tried next.
    """

    def slope(step: float) -> Vector:
        move = np.eye(1, at.size, j)[0] * step
        return (function(at + move) - function(at - move)) / ((at[j] + step) - (at[j] - step))

    best, least = None, ROUGH
    for first in (size, 1.0) if size < 1 else (size,):
        longer = slope(STEP * first)
        best = longer if best is None else best
        for k in range(1, SHORTER_STEPS + 1):
            if not longer.any():
                break
            shorter = slope(STEP * first / 10**k)
            if (error := np.abs(shorter - longer).max() / np.abs(longer).max()) < least:
                best, least = shorter, error
            if least <= CONSISTENT:
                return best
            longer = shorter
        if least < ROUGH:
            break
    assert best is not None
    return best


def _or_one(sizes: Vector) -> Vector:
    return np.where(sizes > 0, sizes, 1.0)


def _refuse(reason: str) -> NoReturn:
    raise DegeneratePoint(f"The solution is degenerate, and no derivative dx/dp is given: {reason}.")
