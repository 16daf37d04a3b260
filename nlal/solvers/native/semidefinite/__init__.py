"""nlal's own methods for semidefinite programs, and the order in which `auto` tries them.

low_rank     low-rank-al, which is fast where spheres hold every row of the factor
factor       its products, spheres and eigenvectors
interior     sdp-ipm, which is indifferent to conditioning, but cubic in the order and in m
directions   its linear systems
schur        its matrices
"""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from itertools import islice

from nlal.inputs.settings import NoSettings
from nlal.model.arrays import max_norm
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.model.semidefinite import Factored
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
TRIAL, OVERRUN = 0.5, 4  # low-rank-al gives way after this share of sdp-ipm's work, and multiple of its own
DRIFT = 1e3  # an entry of the factor so large that tiny violations may have changed the optimum
POLISH = 30  # steps of newton-al from where sdp-ipm has stalled


def attempts(problem: Problem, run: Run, general: Callable[[], Iterator[Iterate]]) -> Iterator[Iterate]:
    """The iterates of the methods that promise most, and if all stall, those of the general ones."""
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
        yield from _until_stalled("low-rank-al", low_rank.iterate(problem, NoSettings(), run, patience), run)
    if applies:
        last = yield from _until_stalled("sdp-ipm", interior.iterate(problem, NoSettings(), run), run)
        if last and max_norm(last.x) > DRIFT:
            yield from _undrifted(general(), run)
        elif last and not newton_al.NEWTON_AL.obstacle(problem):
            yield from _polish(problem, last, run)
    yield from general()


def _undrifted(iterates: Iterator[Iterate], run: Run) -> Iterator[Iterate]:
    """The central path has run away, as where there is a duality gap. Far points then prove nothing."""
    for iterate in iterates:
        if iterate.status is not None or max_norm(iterate.x) <= DRIFT:
            yield iterate
        else:
            run.iterations += iterate.count
            run.check_limits()


def _until_stalled(
    name: str, iterates: Iterator[Iterate], run: Run
) -> Generator[Iterate, None, Iterate | None]:
    """Returns the last iterate."""
    run.details["chosen"], run.details["setting"], last = name, "default", None
    try:
        for last in iterates:
            yield replace(last, status=None) if last.status is Status.STALLED else last
    except Stop as stop:
        if stop.status is not Status.STALLED:
            raise
    return last


def _polish(problem: Problem, last: Iterate, run: Run) -> Iterator[Iterate]:
    """Newton steps on the factor, which need no definiteness and so go on where round-off ends the path."""
    run.details["chosen"], run.details["setting"] = "newton-al", "warm"
    given, run.is_warm, run.y0 = (run.is_warm, run.y0), True, last.y
    run.unwatched_until = 0  # every iterate is put to the rule
    try:
        for iterate in islice(
            newton_al.iterate(problem.starting_at(last.x), newton_al.Options(), run), POLISH
        ):
            yield replace(iterate, status=None, ready=True)
    except Stop as stop:
        if stop.status in (Status.TIME_LIMIT, Status.ITERATION_LIMIT):
            raise
    finally:
        run.is_warm, run.y0 = given


def _interior_work(factored: Factored) -> float:
    m, cubes = factored.program.m, sum(len(rows) * rows.shape[1] ** 3 for rows in factored.blocks)
    return INTERIOR_STEPS * (15 * CALLS + 70 * cubes + 600 * m**2 + m**3 / 2)


def _cg_work(factored: Factored, penalised: int) -> float:
    program = factored.program
    products = 2 * min(program.order**2, 2 * program.k.size / FULL) * (3 if penalised else 1)
    return CALLS + low_rank.first_width(factored) * (products + 100 * program.order)
