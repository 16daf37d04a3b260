"""newton-al, nlal's own primal-dual augmented Lagrangian method, with a barrier for bounds.

With slacks s for the rows, it solves   min f(x)  s.t.  C = c(x) − s = 0,  bounds on z = (x, s).
Each iteration is one Newton step on the optimality conditions of

    f + λᵀC + ‖C‖²/(2σ) − μ Σ log gap,

where the gaps are the distances to the bounds. With w their multipliers, Σ = w/gap, A the Jacobian of C,
H the Lagrangian's Hessian and g the gradient of f and the barrier,

    [ H + Σ + δI   Aᵀ  ] [ dz ]     [ g + Aᵀy      ]
    [ A            −σI ] [ dy ] = − [ C + σ(λ − y) ].

This is the system of Armand and Omheni (J. Optim. Theory Appl. 173, 2017). The modules, in reading order:

    descent      the loop
    iteration    one step
    point        f, c and their derivatives
    state        the multipliers and the residuals
    newton       the system above, and δ
    search       the step length
    filter       which trial points the filter accepts
    penalty      λ and σ
    multipliers  y at the start
    trigger      when feasibility restoration begins
    square       Levenberg-Marquardt steps, which come first on a square system
    barrier      μ
    finish       when to stop
    incumbent    the best iterate that was not yielded
    unbounded    what happens when x runs far
    restarts     what happens at a saddle, and before `infeasible` is said
    warm         a start near a solution
    form         scaling and slacks
    log          why each step was accepted or rejected
    arithmetic   the compiled loops
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from nlal.cold_start import deferred, once
from nlal.linalg import kkt
from nlal.model.arrays import Vector
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem
from nlal.model.result import Iterate
from nlal.model.terms import Box
from nlal.solvers import needs
from nlal.solvers.method import Method
from nlal.solvers.native.newton_al import log
from nlal.solvers.native.newton_al.options import Options
from nlal.solvers.native.newton_al.warm import warm_start
from nlal.solvers.run import Budget, Run
from nlal.verify.protocol import DEFAULT_TOLERANCE, Rule


def newton_system(problem: Problem, run: Run | None = None) -> kkt.KKTSystem:
    """The analysed system. With a `run`, it is kept for later solves that have the same patterns."""
    H, J = problem.hessian_pattern, problem.jacobian_pattern if problem.m else None
    analyse = partial(kkt.KKTSystem, problem.n, problem.m, H, J)
    patterns = problem.n, problem.m, H and H.fingerprint, J and J.fingerprint
    return run.workspace.kept("newton system", patterns, analyse) if run else analyse()


def iterate(
    problem: Problem,
    options: Options,
    run: Run,
    system: kkt.KKTSystem | None = None,
    warm: bool = True,
    y0: Vector | None = None,
) -> Iterator[Iterate]:
    """Solves may share a `system`, since each step factors it anew. `warm` allows a warm start, with
    `y0` or else the run's multipliers."""
    restarts = deferred("nlal.solvers.native.newton_al.restarts")
    start = warm_start(problem, run, y0) if warm else None
    return restarts.iterates(problem, system or newton_system(problem, run), options, run, start)


class _Disc(Problem):
    """min x₁ + x₂ subject to ‖x‖² ≤ 1 and x ≥ −2, or else to the square system ‖x‖² = 1 and x₂ = 0.5."""

    jacobian_pattern, hessian_pattern = Pattern((1, 2)), Pattern((2, 2), symmetric=True)

    def __init__(self, is_square: bool = False) -> None:
        h = Box([-2.0, 0.5], [np.inf, 0.5]) if is_square else Box(-2.0, np.inf, 2)
        super().__init__([1.0, 0.5], h, Box(1.0 if is_square else -np.inf, 1.0, 1))

    def objective(self, x: Vector) -> float:
        return float(x.sum())

    def gradient(self, x: Vector) -> Vector:
        return np.ones(2)

    def constraints(self, x: Vector) -> Vector:
        return np.array([x @ x])

    def jacobian_values(self, x: Vector) -> Vector:
        return 2 * x

    def hessian_values(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        return 2 * y[0] * np.eye(2).ravel()


@once
def warm_up() -> None:
    """Compile or load every kernel, by solving a small problem."""
    from nlal.solvers.native.newton_al import arithmetic

    kkt.warm_up()
    none = np.zeros(0)  # these are for steps that the disc does not need
    arithmetic.penalty(none, none, none, none, 0.0, 1.0, none)
    arithmetic.correct(none, none, 1.0, none)
    arithmetic.is_finite(none)
    arithmetic.weighted_norm(none, none)
    # Logged steps call the loops one by one.
    for problem, is_logged in ((_Disc(), False), (_Disc(), True), (_Disc(is_square=True), True)):
        run = Run(Rule(problem, DEFAULT_TOLERANCE), Budget())
        with log.silenced(seems_on=is_logged):
            next(point for point in iterate(problem, Options(), run) if point.ready and run.rule(point))


NEWTON_AL = Method(
    "newton-al",
    "primal-dual Newton steps on an augmented Lagrangian with a barrier",
    "nlal",
    Options,
    iterate,
    needs=(needs.box, needs.intervals, needs.jacobian, needs.hessian),
    warm_up=warm_up,
    keeps_best=True,
)
