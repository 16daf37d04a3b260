"""auto, nlal's default method. It is one pipeline of four stages:

    choice       lists the methods that suit the problem's structure, the most promising first
    scaling      gives variables and rows of odd sizes ordinary ones, for the methods that need that
    portfolio    runs the methods under iteration budgets, each as a fallback for those before it
    refinement   goes on from an answer that passes the check where a user would still call it wrong

`semidefinite`, `sqp` and `first_order` hold what the choice needs for SDPs, SciPy's SLSQP and panoc-al.
Called by name, newton-al and panoc-al are scaled and refined in the same way, but have no fallback.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from nlal.cold_start import deferred
from nlal.inputs.settings import NoSettings
from nlal.model.problem import Problem
from nlal.model.result import Iterate, Status
from nlal.solvers.auto import choice, scaling
from nlal.solvers.auto.portfolio import Entry, Portfolio
from nlal.solvers.auto.refinement import refined
from nlal.solvers.method import Method
from nlal.solvers.native import newton_al
from nlal.solvers.run import Final, Run, Stop


def iterate(problem: Problem, options: NoSettings, run: Run) -> Iterator[Iterate]:
    return refined(_solve, problem, run)


def _solve(problem: Problem, run: Run) -> Iterator[Iterate]:
    """Specialists scale the data themselves. They end the run, unless they fail."""
    has_specialists = problem.factored or choice.is_large_qp(problem)
    return (_specialists_first if has_specialists else _general)(problem, run)


def _specialists_first(problem: Problem, run: Run) -> Iterator[Iterate]:
    yield from Portfolio(problem, run).iterates(choice.specialists(problem, run), is_last=False)
    yield from _general(problem, run)


def _general(problem: Problem, run: Run) -> Iterator[Iterate]:
    def portfolio(problem: Problem, run: Run) -> Iterator[Iterate]:
        return Portfolio(problem, run).iterates(choice.general_methods(problem, run))

    try:
        yield from scaling.scaled(portfolio, problem.with_hessian_model() if problem.m else problem, run)
    except Stop as stop:
        if stop.status is Status.STALLED and not isinstance(stop, Final):
            yield from _restart(problem, run)
        raise


def _restart(problem: Problem, run: Run) -> Iterator[Iterate]:
    """A last budget of newton-al from a feasible incumbent, with scaling factors that suit that point."""

    def newton(problem: Problem, run: Run) -> Iterator[Iterate]:
        return newton_al.iterate(problem, newton_al.Options(), run, system, False)

    def portfolio(problem: Problem, run: Run) -> Iterator[Iterate]:
        entry = Entry("newton-al", newton, setting="restart", rounds=1)
        return Portfolio(problem, run).iterates([entry], is_last=False)

    assert run.best is not None
    if run.best.standing[0] or problem.uses_differences or problem.is_noisy or NEWTON_AL.obstacle(problem):
        return
    if (system := newton_al.newton_system(problem, run)).operations <= choice.COSTLY:
        run.workspace.forget("scaling")
        yield from scaling.scaled(portfolio, problem.starting_at(run.best_iterate().x), run)


def _newton_alone(problem: Problem, options: newton_al.Options, run: Run) -> Iterator[Iterate]:
    return refined(partial(scaling.scaled, lambda p, r: newton_al.iterate(p, options, r)), problem, run)


def warm_up() -> None:
    deferred("nlal.solvers.auto.well_scaled").warm_up()
    newton_al.warm_up()
    choice.warm_up()


AUTO = Method(
    "auto", "chooses a method by structure, scales the problem, and has fallbacks", "nlal",
    NoSettings, iterate, warm_up=warm_up, warm_up_for=choice.warm_up_for, keeps_best=True,
)  # fmt: skip
NEWTON_AL = replace(newton_al.NEWTON_AL, iterate=_newton_alone, warm_up=warm_up)
