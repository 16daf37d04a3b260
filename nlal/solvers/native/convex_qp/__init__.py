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
    finish         when to stop
    diagnosis      the search for evidence of `infeasible` and `unbounded`
    arithmetic     the compiled loops
"""

from collections.abc import Iterator

import numpy as np

from nlal.cold_start import once
from nlal.inputs.settings import NoSettings
from nlal.linalg import kkt
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem
from nlal.model.result import Iterate
from nlal.solvers import needs
from nlal.solvers.method import Method
from nlal.solvers.native.convex_qp.convexity import convex_qp
from nlal.solvers.run import Run


def iterate(
    problem: Problem, options: NoSettings, run: Run, system: kkt.KKTSystem | None = None
) -> Iterator[Iterate]:
    from nlal.solvers.native.convex_qp.finish import iterates  # imports numba
    from nlal.solvers.native.convex_qp.program import Program

    program = Program.of(problem)
    return iterates(problem, program, system or program.newton_system(), run)


@once
def warm_up() -> None:
    """Compile or load every kernel, by one step on min x² + x subject to x ≥ 1."""
    from nlal.solvers.native.convex_qp import finish  # noqa: F401
    from nlal.solvers.native.convex_qp.path import Path
    from nlal.solvers.native.convex_qp.program import Program

    kkt.warm_up()
    one, limits = np.ones(1), np.array([[-np.inf, 1.0], [np.inf, np.inf]])
    program = Program(Pattern((1, 1), symmetric=True), one, one, 0.0, Pattern((1, 1)), one, limits)
    path = Path(program, program.newton_system())
    path.step(0.0)
    path.iterate()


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
