"""Linearized ADMM for  min f(x) + g(x) + h(z) + l(z)  s.t.  A(x) + B(z) = 0.

Algorithm 2 of the draft "Linearized augmented Lagrangian framework for solving non-convex problems".
It is HoLAL with a step in x and then a step in z at the new x, each with its own step size. The blocks
are those of `Problem.split`. Slacks of inequalities join z, or are z if the problem has no split.
"""

from collections.abc import Iterator

from nlal.model.blocks import is_coordinatewise
from nlal.model.problem import Problem
from nlal.model.result import Iterate
from nlal.reformulations.slacks import WithSlacks
from nlal.solvers import needs
from nlal.solvers.method import Method
from nlal.solvers.published.holal.holal import Options, homotopy
from nlal.solvers.run import Run


def two_blocks(problem: Problem) -> str | None:
    if problem.split is None:
        return None if needs.equalities(problem) else "two blocks of variables, or inequalities"
    divided = [term for where, term in problem.h.parts() if where.start < problem.split < where.stop]
    return None if all(map(is_coordinatewise, divided)) else "an h that separates at the split"


def iterate(problem: Problem, options: Options, run: Run) -> Iterator[Iterate]:
    split = problem.n if problem.split is None else problem.split
    return homotopy(WithSlacks(problem), [slice(0, split), slice(split, None)], options, run)


LADMM = Method(
    "ladmm", "linearized ADMM: HoLAL with alternating steps in two blocks", "HoLAL draft",
    Options, iterate, needs=(two_blocks,),
)  # fmt: skip
