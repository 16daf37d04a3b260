"""The stopping tests and constants with which Tables 3-6 of Kong, Melo and Monteiro (2022) were made.

They depart from the paper's text in seven ways, which are in this module. Six further departures, in the
methods and the data, are the defaults of those methods and families.

D1  η is scaled by the distance from g(z₀) to +K, not to −K.
D2  For K = R₊ only the violation is tested, and not complementarity.
D3  On the matrix families, residuals keep their skew part.
D4  iALM's inner test takes a spectral norm without the slacks on the matrix families, and holds the
    slacks to the box of the variables on qc-qp.
D5  On qsdp, B1 is the square of ‖A‖₂.
D6  On qp, m_f and L_f are the curvatures of the objective with A in place of C.
D7  B0 is 0 everywhere.

docs/reproduction/kong.md says where each can be seen in the authors' public code. The verdict on an answer
is the correct rule (66), whose denominator is read as the authors read it.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from nlal.model.arrays import Vector, norm
from nlal.model.problem import Problem, view_of
from nlal.model.result import Iterate
from nlal.model.spectral_box import SpectralBox
from nlal.model.terms import Box, Term
from nlal.verify.protocol import Rule
from nlal.verify.relative_kkt import RelativeKKT, RelativeRule, face_distance, violation

ACG_SLACK, HIAPEM_SLACK = 1e-6, 1e-10
TABLE_5_SIGMA = 1 / math.sqrt(2)  # for ipl-a; every other run had √0.3


def as_in_the_tables(problem: Problem) -> Problem:
    """A view with the tables' gradients and constants. Families are known by the data that they hold."""
    view: Any = view_of(problem)
    if problem.constants is None:
        return view
    changes: dict[str, Any] = {"B0": 0.0}  # D7
    if hasattr(view, "symmetric_gradients"):
        view.symmetric_gradients = False  # D3
        if problem.affine_constraints:
            changes["B1"] = problem.constants.B1**2  # D5
        else:
            # The tables bound the derivative of g entry by entry. That is valid, though loose.
            E, F = np.abs(view.E).ravel(), np.abs(view.F).ravel()
            N = view.h.upper * math.sqrt(view.order) / 2 * E + F
            changes |= {"B1": norm(N), "row_B": N, "row_L": E}
    elif hasattr(view, "concave_part"):
        A = view.quadratics.A
        spectrum = np.linalg.eigvalsh(view.alpha2 * (A.T @ A) - view.concave_part)
        changes |= {"m_f": -float(spectrum[0]), "L_f": float(spectrum[-1])}  # D6
    view.constants = replace(problem.constants, **changes)
    return view


class TablesRule(RelativeRule):
    """Stops when the method's own certificate is within (ρ, η), or when the tables' form of (66) holds."""

    def __init__(self, problem: Problem, tolerance: float) -> None:
        super().__init__(problem, tolerance)
        C = problem.C
        if not C.is_point:
            g0 = problem.constraints(problem.h.project(problem.x0))
            self.feasibility_tolerance = self.eta_hat * (1 + norm(C.excess(-g0)))  # D1

    def __call__(self, iterate: Iterate) -> bool:
        problem, z, p = self.problem, iterate.x, iterate.y
        rho, eta = self.stationarity_tolerance, self.feasibility_tolerance
        if (
            iterate.certificate is not None
            and iterate.certificate[0] <= rho
            and iterate.certificate[1] <= eta
        ):
            return True
        if isinstance(problem.C, Box) and not violation(problem, z) <= eta:  # D2: no more is asked of g
            return False
        s = -(problem.gradient(z) + problem.jtprod(z, p))
        skew = norm(_skew_part(problem.h, s))  # D3
        if not (skew <= rho and math.hypot(skew, norm(problem.h.normal_residual(z, s))) <= rho):
            return False
        return isinstance(problem.C, Box) or face_distance(problem, z, p) <= eta

    def subproblem_solved(self, h: Term, x: Vector, s: Vector, tolerance: float) -> bool:
        """D4."""
        n, own = self.problem.n, self.problem.h
        if isinstance(own, SpectralBox):
            skew = _skew_part(own, s[:n])
            if _exceeds(skew, own.order, tolerance, exactly=False):  # ‖X‖₂ is at least that of its skew part
                return False
            return not _exceeds(own.normal_residual(x[:n], s[:n]) + skew, own.order, tolerance, exactly=True)
        if isinstance(own, Box) and x.size > n:
            # Slacks have the opposite sign here, which a box [−r, r] does not notice.
            slacks = Box(-own.upper.max(), own.upper.max(), x.size - n).normal_residual(x[n:], s[n:])
            return math.hypot(norm(own.normal_residual(x[:n], s[:n])), norm(slacks)) <= tolerance
        return super().subproblem_solved(h, x, s, tolerance)


def _skew_part(h: Term, s: Vector) -> Vector:
    return s - h.symmetric(s).ravel() if isinstance(h, SpectralBox) else np.zeros(0)


def _exceeds(v: Vector, order: int, bound: float, exactly: bool) -> bool:
    """Whether the matrix has a spectral norm above the bound; if not `exactly`, whether it plainly has."""
    X = v.reshape(order, order)
    if not np.vecdot(X, X).max() <= bound * bound:
        return True
    return exactly and norm(v) > bound and bool(np.linalg.eigvalsh(X @ X.T)[-1] > bound * bound)


class Kong(RelativeKKT):
    name = "kong"
    summary = "solvers stop as in Tables 3-6 of Kong, Melo and Monteiro; the verdict is the correct rule (66)"

    def prepare(self, problem: Problem) -> Problem:
        return as_in_the_tables(problem)

    def default_options(self, method: str) -> dict[str, Any]:
        if method == "hiapem":
            return {"stop": "own", "slack": HIAPEM_SLACK}
        return {"slack": ACG_SLACK} if method in ("ipl", "ipl-a", "qp", "qp-a") else {}

    def complete(self, problem: Problem, method: str, options: Any) -> Any:
        in_table_5 = problem.quadratics is not None and not problem.C.is_point
        if in_table_5 and method == "ipl-a" and getattr(options, "sigma", 0) is None:
            return replace(options, sigma=TABLE_5_SIGMA)
        return options

    def rule(self, problem: Problem, tolerance: float) -> Rule:
        return TablesRule(problem, tolerance)


KONG = Kong()
