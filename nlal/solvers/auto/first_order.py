"""panoc-al, scaled and refined as `auto` does it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from nlal.model.problem import Problem
from nlal.model.result import Iterate
from nlal.solvers.auto import scaling
from nlal.solvers.auto.refinement import refined
from nlal.solvers.native import panoc_al
from nlal.solvers.run import Run

DEFAULTS = panoc_al.Options()


def iterates(problem: Problem, run: Run, options: panoc_al.Options = DEFAULTS) -> Iterator[Iterate]:
    """It balances steep rows itself, so only a user's functions, which have sizes, are scaled."""

    def solver(problem: Problem, run: Run) -> Iterator[Iterate]:
        return panoc_al.iterate(problem, options, run)

    return solver(problem, run) if problem.sizes is None else scaling.scaled(solver, problem, run, True)


def _alone(problem: Problem, options: panoc_al.Options, run: Run) -> Iterator[Iterate]:
    return refined(partial(iterates, options=options), problem, run)


PANOC_AL = replace(panoc_al.PANOC_AL, iterate=_alone)
