"""A whole solve: presolve, when an iterate is offered to the stopping rule, and how it ends without one."""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from nlal.linalg.kkt import KKTSystem
from nlal.linalg.kkt.normal_equations import NormalEquations
from nlal.model.active_set import snap_to_active_set
from nlal.model.arrays import Vector
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.model.terms import Box
from nlal.reformulations.presolve import Presolved, presolve
from nlal.reformulations.presolve import warm_up as warm_up_presolve
from nlal.solvers.native.convex_qp.certificate import Certificate
from nlal.solvers.native.convex_qp.diagnosis import diagnose, rows_hold
from nlal.solvers.native.convex_qp.newton import Breakdown
from nlal.solvers.native.convex_qp.path import Path, start, step
from nlal.solvers.native.convex_qp.program import Program
from nlal.solvers.run import Final, Run, Stop
from nlal.verify import kkt
from nlal.verify.check import Check
from nlal.verify.infeasibility import infeasible_at

SMALL_OBJECTIVE = 0.01  # the duality gap is relative to |f|, or to this if that is more
AIM = 1e-3  # the least tᵀw that a step aims at, as a share of the gap that is allowed
NEAR = 10.0  # tolerances, for the dual residual, and for a gap that has stopped falling
STRICTEST = 1e-12  # see `Finish.strictness`
#: Iterations without a gain before a diagnosis, or the end if the gap has been closed; and before giving up.
PATIENCE, HOPELESS = 10, 40
GROWN, RUNAWAY = 1e3, 1e8  # the growth of x or w that brings on a search for a certificate, and a diagnosis
SUSPICIONS = 15  # likewise, the iterations that look infeasible but give no certificate
FAR = 1e6  # a bound at which the rounding of the rows could hide their violation


def iterates(problem: Problem, run: Run, most_operations: float) -> Iterator[Iterate]:
    """On the presolved problem first. If that fails, on the problem as it is, and with pivoting."""
    tolerance, diagnosis = run.rule.feasibility_tolerance, cache(lambda: diagnose(problem, run))
    presolved, y = (None, None) if _is_one_solve(problem) else presolve(problem, tolerance)
    if y is not None and (claim := _claim(problem, _against_bounds(problem, y), y, run)):
        raise Final(Status.INFEASIBLE, claim.message, claim)
    if presolved and not presolved.n:
        yield presolved.in_original(Iterate(presolved.x0, np.zeros(presolved.m)))
        presolved = None
    program = Program.of(presolved or problem)
    patterns = program.hessian.fingerprint, program.jacobian.fingerprint, program.is_linear
    system = run.workspace.kept("convex-qp's system", patterns, program.newton_system)
    if system.operations > most_operations:
        raise Stop(Status.STALLED, f"a factorisation would take about {system.operations:.0e} operations")
    stop = yield from Attempt(problem, presolved, run).iterates(program, system, diagnosis)
    if presolved or isinstance(system, NormalEquations):
        program = Program.of(problem)
        if (system := program.pivoting_system()).operations <= most_operations:
            stop = yield from Attempt(problem, None, run).iterates(program, system, diagnosis)
    raise stop


def _is_one_solve(problem: Problem) -> bool:
    """Without inequalities, a QP is one linear system, which presolve cannot make cheaper."""
    h = problem.h
    return isinstance(h, Box) and h.is_free and problem.C.is_point and bool(problem._pattern("hessian").size)


def warm_up() -> None:
    """Compile or load every kernel, on min x subject to a row x ≥ 1."""
    one, limits = np.ones(1), np.array([[-np.inf, 1.0], [np.inf, np.inf]])
    program = Program(Pattern((1, 1), symmetric=True), 0 * one, one, 0.0, Pattern((1, 1)), one, limits)
    path, certificate = Path(program, program.newton_system()), Certificate(program)
    start(path)
    step(path, 0.0)
    certificate.near(one, 1.0)
    certificate.cleaned(one, 1.0)
    warm_up_presolve()


def _against_bounds(problem: Problem, y: Vector) -> Vector:
    """The start, moved to the bounds that stand in the way of a certificate."""
    h, x = problem.h, problem.h.project(problem.x0)
    assert isinstance(h, Box)
    u = problem.jtprod(x, y)
    bounds = np.where(u > 0, h.lower, h.upper)
    return np.where((u != 0) & (np.abs(bounds) < FAR), bounds, x)


def _claim(problem: Problem, x: Vector, y: Vector, run: Run) -> Iterate | None:
    """The rule's own check remembers its finding, which spares the verdict the same work."""
    check, tolerance = run.rule.check, run.rule.feasibility_tolerance
    if check is None or check.tolerance != tolerance:
        check = Check(problem, tolerance)
    return infeasible_at(check, x, y, repairs=False)


class Attempt:
    """The rule may pass a point that is still some way from the optimum, so the gap must be closed too."""

    def __init__(self, problem: Problem, presolved: Presolved | None, run: Run) -> None:
        self.problem, self.presolved, self.run, self.rule = problem, presolved, run, run.rule
        #: A factor on the gap that steps aim at. It falls whenever the rule is asked.
        self.strictness, self.allowed_gap = 1.0, 0.0
        #: The least infeasible point that has had the gap closed and a small dual residual.
        self.closest: Iterate | None = None
        self._violation = math.inf

    def iterates(
        self, program: Program, system: KKTSystem | NormalEquations, diagnosis: Callable[[], Iterate | None]
    ) -> Generator[Iterate, None, Stop]:
        """Returns why it has failed, unless the run ends first."""
        path, found, certificate = Path(program, system), None, None
        normal = system if isinstance(system, NormalEquations) else None
        stop = Stop(Status.STALLED, "the errors have stopped falling")
        try:
            start(path)
            while not found:
                if offered := self._offer(path):
                    yield offered
                if path.waited > (PATIENCE if self.closest else HOPELESS) or self.strictness < STRICTEST:
                    break
                step(path, AIM * self.strictness * self.allowed_gap)
                # A QP's certificate needs an ordering of its own, so it waits for clearer signs.
                if path.is_suspect and program.m and (normal or path.growth > GROWN):
                    certificate = certificate or Certificate(program, normal)
                    if found := self._certified(path, certificate):
                        break
                # Far out, rounding can make any point look optimal, so this comes before the next offer.
                is_stuck = not self.closest and (path.waited > PATIENCE or path.suspicions > SUSPICIONS)
                if is_stuck or path.growth > RUNAWAY:
                    found = diagnosis()
            if not found:
                yield replace(self._point(path), count=0)
        except Breakdown as reason:
            stop = Stop(Status.NUMERICAL_ERROR, str(reason))
        except Stop:  # at a limit, the run must not be left with its start
            self.run.observe(lambda: self._point(path))
            raise
        if found := found or (None if self.closest else diagnosis()):
            if found.status is Status.INFEASIBLE:  # a proof, which needs no second opinion
                raise Final(found.status, found.message, found)
            yield found
        yield from self._within_rounding()
        return stop

    def _point(self, path: Path) -> Iterate:
        iterate = Iterate(*path.point(), ready=False)
        return self.presolved.in_original(iterate) if self.presolved else iterate

    def _offer(self, path: Path) -> Iterate | None:
        """The current iterate, marked ready if the driver should ask the rule. None if nobody needs it."""
        rule, run, program = self.rule, self.run, path.program
        size = max(abs(path.f + program.weight * program.constant), program.weight * SMALL_OBJECTIVE)
        self.allowed_gap = rule.joint_tolerance * size
        if not rule.bounds_residuals and not rule.needs_active_set:
            return replace(self._point(path), ready=True)
        if not self._is_near(path):
            if run.iterations + 1 >= run.unwatched_until:
                return self._point(path)
            run.tick()
            return None
        iterate, problem = self._point(path), self.problem
        violation = kkt.feasibility(problem, iterate.x)
        iterate.standing = violation, float(problem.objective(iterate.x))
        if violation <= self._violation:
            self.closest, self._violation = iterate, violation
        if violation <= rule.feasibility_tolerance:
            if rule.needs_active_set:
                iterate = Iterate(*snap_to_active_set(problem, iterate.x, iterate.y))
            iterate.ready = rule(iterate)
            self.strictness /= 10
        return iterate

    def _is_near(self, path: Path) -> bool:
        rule, is_feasible = self.rule, path.own_primal <= self.rule.feasibility_tolerance
        if not path.program.has_objective:
            return is_feasible
        return (
            (is_feasible or path.waited > 0)
            and path.own_dual <= NEAR * rule.stationarity_tolerance * max(path.program.weight, path.own_slope)
            and path.gap <= self.allowed_gap * (NEAR if path.waited >= PATIENCE else 1.0)
        )

    def _certified(self, path: Path, certificate: Certificate) -> Iterate | None:
        """The claim `infeasible`, if the multipliers are near a certificate for the problem itself."""
        tolerance = self.rule.feasibility_tolerance
        if (y := certificate.near(path.w, tolerance)) is None:
            return None
        x = path.point()[0]
        if self.presolved:
            mapped = self.presolved.in_original(Iterate(x, y, status=Status.INFEASIBLE))
            if (cleaned := self._certificate.cleaned(mapped.y, tolerance)) is None:
                return None
            x, y = mapped.x, cleaned
        return _claim(self.problem, x, y, self.run)

    @cached_property
    def _certificate(self) -> Certificate:
        """For the problem itself, since postsolve adds noise of its own."""
        return Certificate(Program.of(self.problem))

    def _within_rounding(self) -> Iterator[Iterate]:
        """Ends the run if only the rounding of the rows keeps the closest point from passing."""
        closest, problem, tolerance = self.closest, self.problem, self.rule.feasibility_tolerance
        if (
            closest
            and self._violation > tolerance
            and rows_hold(problem, Program.of(problem), closest.x, tolerance)
        ):
            self.run.best = None  # it would prefer any point that rounding happened to favour
            yield replace(closest, count=0)
            message = "the point is optimal, but some rows are too large to be computed within the tolerance"
            raise Final(Status.STALLED, message)
