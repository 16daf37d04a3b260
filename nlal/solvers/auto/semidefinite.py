"""The portfolio of `auto` for semidefinite programs, ordered by an estimate of each method's work."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from nlal.inputs.settings import NoSettings
from nlal.model.arrays import max_norm
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.model.semidefinite import Factored
from nlal.solvers.auto.portfolio import BUDGET, Entry
from nlal.solvers.native import newton_al
from nlal.solvers.native.semidefinite import interior, low_rank
from nlal.solvers.native.semidefinite.factor import FULL, Spheres
from nlal.solvers.run import Run, Stop

# Work is counted in operations of a dense matrix product. The figures are fitted to timings.
CALLS = 1e6  # NumPy's overhead in a step of conjugate gradients. An interior-point step has 15 times that
INTERIOR_STEPS = 20
#: The steps of conjugate gradients that low-rank-al needs: at least, for each penalised row, and at most.
FEWEST, PER_ROW, MOST = 400, 300, 3000
LOOSE = 10  # the factor on them where some row of the factor lies on no sphere
#: The budget of low-rank-al: TRIAL times the estimated work of sdp-ipm, or if it is expected to be the
#: cheaper, at least OVERRUN times its own estimate.
TRIAL, OVERRUN = 0.5, 4
DRIFT = 1e3  # an entry of the factor so large that tiny violations may have changed the optimum
POLISH = 30  # steps of newton-al from where sdp-ipm has stalled


def methods(problem: Problem, run: Run) -> Iterator[Entry]:
    factored = problem.factored
    assert factored
    spheres = Spheres(factored.program)
    penalised, is_held = problem.m - spheres.rows.size, (spheres.member < spheres.rows.size).all()
    expected = min(MOST, FEWEST + PER_ROW * penalised) * (1 if is_held else LOOSE)
    applies = factored.is_exact and not interior.room(problem)
    affordable = _interior_work(factored) / _cg_work(factored, penalised) if applies else math.inf
    run.details["reason"] = "it is a semidefinite program"
    if expected < affordable or run.is_warm:
        patience = max(TRIAL * affordable, OVERRUN * expected if expected < affordable else 0)
        yield Entry("low-rank-al", lambda p, r: low_rank.iterate(p, NoSettings(), r, patience), math.inf)
    if applies:
        yield (path := Entry("sdp-ipm", lambda p, r: interior.iterate(p, NoSettings(), r), math.inf))
        if path.last and max_norm(path.last.x) > DRIFT:
            raise Stop(Status.STALLED, "the central path diverges, as it does when there is a duality gap")
        if path.last and not newton_al.NEWTON_AL.obstacle(problem):
            yield Entry("newton-al", partial(_polish, path.last), POLISH / BUDGET, "warm", rounds=1)


def _polish(last: Iterate, problem: Problem, run: Run) -> Iterator[Iterate]:
    """Continue with newton-al on the factor, from the point at which round-off stopped sdp-ipm.

    Steps on the factor need no matrix to stay positive definite, so they can still make progress.
    """
    run.unwatched_until = 0  # every iterate is put to the rule
    for iterate in newton_al.iterate(problem.starting_at(last.x), newton_al.Options(), run, y0=last.y):
        yield replace(iterate, status=None, ready=True)


def _interior_work(factored: Factored) -> float:
    m, cubes = factored.program.m, sum(len(rows) * rows.shape[1] ** 3 for rows in factored.blocks)
    return INTERIOR_STEPS * (15 * CALLS + 70 * cubes + 600 * m**2 + m**3 / 2)


def _cg_work(factored: Factored, penalised: int) -> float:
    program = factored.program
    products = 2 * min(program.order**2, 2 * program.k.size / FULL) * (3 if penalised else 1)
    return CALLS + low_rank.first_width(factored) * (products + 100 * program.order)
