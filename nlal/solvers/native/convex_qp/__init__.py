"""convex-qp, nlal's own predictor-corrector method for convex quadratic and linear programs:

    minimise ½xᵀPx + qᵀx   subject to limits on z = (x, Ax).

Each finite limit k is written ±z_j − b_k = t_k, with a multiplier w_k. An inequality has t_k, w_k > 0, and
an equality t_k = 0. The steps are Mehrotra's (SIAM J. Optim. 2, 1992), taken on the proximal augmented
Lagrangian about the current point, as in Friedlander and Orban (Math. Program. Comput. 4, 2012).
The modules, in reading order:

    convexity      whether the method applies
    program        the data, equilibrated
    path           the start and the iteration
    newton         the linear system of a step
    certificate    reading a Farkas certificate off the multipliers
    finish         presolve, and when to stop
    diagnosis      the search for evidence of `infeasible` and `unbounded`, where the path gives none
"""

import math
from collections.abc import Iterator

from nlal.cold_start import deferred, once
from nlal.inputs.settings import NoSettings
from nlal.linalg import kkt
from nlal.model.problem import Problem
from nlal.model.result import Iterate
from nlal.solvers import needs
from nlal.solvers.method import Method
from nlal.solvers.native.convex_qp.convexity import convex_qp
from nlal.solvers.run import Run

FINISH = "nlal.solvers.native.convex_qp.finish"  # it imports numba


def iterate(
    problem: Problem, options: NoSettings, run: Run, most_operations: float = math.inf
) -> Iterator[Iterate]:
    """It gives up at once if a factorisation would take more operations than this."""
    return deferred(FINISH).iterates(problem, run, most_operations)


@once
def warm_up() -> None:
    kkt.warm_up()
    deferred(FINISH).warm_up()


CONVEX_QP = Method(
    "convex-qp",
    "predictor-corrector steps for convex quadratic and linear programs",
    "nlal",
    NoSettings,
    iterate,
    needs=(needs.box, needs.intervals, needs.jacobian, convex_qp),
    warm_up=warm_up,
    keeps_best=True,
)
