"""nlal's two general methods as a user calls them by name: scaled and refined as in `auto`, with no fallback.

Their options refer to the scaled problem.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from nlal.model.problem import Problem
from nlal.model.result import Iterate
from nlal.solvers.auto import choice, scaling, warm_up
from nlal.solvers.auto.refinement import refined
from nlal.solvers.native import newton_al, panoc_al
from nlal.solvers.run import Run


def _newton(problem: Problem, options: newton_al.Options, run: Run) -> Iterator[Iterate]:
    return refined(partial(scaling.scaled, lambda p, r: newton_al.iterate(p, options, r)), problem, run)


def _panoc(problem: Problem, options: panoc_al.Options, run: Run) -> Iterator[Iterate]:
    return refined(partial(choice.first_order, options), problem, run)


NEWTON_AL = replace(newton_al.NEWTON_AL, iterate=_newton, warm_up=warm_up)
PANOC_AL = replace(panoc_al.PANOC_AL, iterate=_panoc)
