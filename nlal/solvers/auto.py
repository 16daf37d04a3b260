"""auto: nlal's choice of method, made from the problem's structure."""

from collections.abc import Iterator

from nlal.model.problem import Problem
from nlal.model.result import Iterate
from nlal.model.settings import NoSettings
from nlal.solvers import METHODS
from nlal.solvers.method import Method
from nlal.solvers.newton_al import NEWTON_AL
from nlal.solvers.run import Run


def iterate(problem: Problem, options: NoSettings, run: Run) -> Iterator[Iterate]:
    method = METHODS["panoc-al"] if NEWTON_AL.obstacle(problem) else NEWTON_AL
    run.details["chosen"] = method.name
    return method.iterate(problem, method.options(), run)


AUTO = Method("auto", "chooses a method by structure", "nlal", NoSettings, iterate, warm_up=NEWTON_AL.warm_up)
