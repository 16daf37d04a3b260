"""The three bindings: the IPOPT in CasADi's wheel, cyipopt, and POUNCE. All have cyipopt's interface."""

import os
import re
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from nlal.inputs.errors import SettingError
from nlal.model.arrays import Indices, Vector
from nlal.model.problem import Problem
from nlal.model.result import Iterate
from nlal.model.terms import Box
from nlal.solvers.outside.adapter import Progress
from nlal.solvers.outside.foreign import Guard, Tiny, jacobian_entries, loaded
from nlal.solvers.outside.ipopt import library

INVALID_OPTION = -12
#: No output, and a stray ipopt.opt must not change a benchmark.
QUIET: dict[str, Any] = {"print_level": 0, "sb": "yes", "option_file_name": ""}
PACKAGES = {"casadi": ("casadi",), "cyipopt": ("cyipopt", "cyipopt-wheels"), "pounce": ("pounce-solver",)}


class Callbacks:
    """The problem's functions under the names that cyipopt looks for."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.guard = problem, Guard()
        self.objective, self.constraints = problem.objective, problem.constraints
        self.x, self.y = problem.x0, np.zeros(problem.m)
        self.progress: Progress | None = None
        self.solver: Any = None
        #: Older POUNCEs, and IPOPT before 3.14, have no query for the iterate. Then derivative calls tell.
        self.shows_iterate = False
        assert isinstance(problem.h, Box)
        self.may_pass, self.has_barrier = False, not (problem.h.is_free and problem.C.is_point)
        self.rows, self.cols, self.jacobian = jacobian_entries(problem)
        for name in ("objective", "gradient", "constraints", "jacobian", "hessian", "intermediate"):
            if hasattr(self, name):
                setattr(self, name, self.guard(getattr(self, name)))

    def gradient(self, x: Vector) -> Vector:
        self.x = x
        return self.problem.gradient(x)

    def jacobianstructure(self) -> tuple[Indices, Indices]:
        return self.rows, self.cols

    def intermediate(
        self, alg_mod: int, iter_count: int, obj_value: float, inf_pr: float, inf_du: float, mu: float,
        *figures: float, **named: float,
    ) -> bool:  # fmt: skip
        """Whether to go on. `inf_du` is no guide to the check, which has its own bound multipliers."""
        if self.progress is None:
            return True
        self.may_pass = self.progress.is_near(inf_pr, mu if self.has_barrier else 0.0)
        return self.progress.goes_on(iter_count, self._current, self.may_pass)

    def _current(self) -> Iterate:
        with suppress(AttributeError, RuntimeError):
            if state := self.solver.get_current_iterate():
                self.shows_iterate = True
                return Iterate(self.problem.h.project(state["x"]), state["mult_g"])
        return Iterate(self.problem.h.project(self.x.copy()), self.y)


class CallbacksWithHessian(Callbacks):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        assert problem.hessian_pattern is not None
        self.H = problem.hessian_pattern

    def hessian(self, x: Vector, y: Vector, weight: float) -> Vector:
        if weight and not self.shows_iterate:
            # Only now are this iterate's multipliers known. If it passes, NaN ends the step at once.
            self.x, self.y = x, y / weight
            progress = self.progress
            if progress and self.may_pass and (progress.stop or progress.ends_at(self._current)):
                return np.full(self.H.rows[self.H.triangle].size, np.nan)
        return self.problem.hessian_values(x, y, weight)[self.H.triangle]

    def hessianstructure(self) -> tuple[Indices, Indices]:
        return self.H.rows[self.H.triangle], self.H.cols[self.H.triangle]


def new_solver(binding: str, callbacks: Callbacks) -> Any:
    problem, h, C = callbacks.problem, callbacks.problem.h, callbacks.problem.C
    assert isinstance(h, Box) and isinstance(C, Box)
    if binding == "pounce":
        os.environ.setdefault("RUST_LOG", "off")  # its log ignores print_level
    return (library if binding == "casadi" else loaded(binding)).Problem(
        n=problem.n, m=problem.m, problem_obj=callbacks, lb=h.lower, ub=h.upper, cl=C.lower, cu=C.upper
    )


def _runs(binding: str, options: dict[str, Any]) -> bool:
    """Whether a tiny problem can be started with these options. Some are checked only then."""
    problem = Tiny()
    callbacks = CallbacksWithHessian(problem)
    solver = new_solver(binding, callbacks)
    with callbacks.guard.solving(), suppress(TypeError, RuntimeError, OverflowError):
        for option in (QUIET | {"max_iter": 10} | options).items():
            solver.add_option(*option)
        return bool(solver.solve(problem.x0)[1]["status"] != INVALID_OPTION)
    return False


def spelling(binding: str, name: str, value: Any) -> Any:
    """The value in the type that the option has: the solvers tell 1 from 1.0, and a user need not."""
    word = {"true": "yes", "false": "no"}.get(str(value).lower(), value)
    for spelt in (value, float(value)) if isinstance(value, int) else (word,):
        if _runs(binding, {name: spelt}):
            return spelt
    raise SettingError("native", f"the solver does not accept {name}={value}.")


@cache
def build(binding: str, **linear_solver: str) -> str:
    """Load the solver and its linear solver, and name them as its own log does."""
    with TemporaryDirectory() as folder:
        log = Path(folder, "log")
        logging = {} if binding == "pounce" else {"output_file": str(log), "file_print_level": 5}
        if not _runs(binding, linear_solver | logging):
            raise SettingError("native", "the solver cannot load this linear solver.")
        text = log.read_text(errors="replace") if log.exists() else ""
    package = binding
    for name in PACKAGES[binding]:
        with suppress(PackageNotFoundError):
            package = f"{name} {version(name)}"
            break
    if found := re.search(r"Ipopt version (\S+), running with linear solver (.+)\.", text):
        return f"IPOPT {found[1]}, {found[2].replace('mumps', 'MUMPS')}, through {package}"
    return package.replace("pounce-solver", "POUNCE")
