"""Solving an Opti, whose own `solve` knows only the plugins that are compiled into CasADi."""

from collections.abc import Mapping
from copy import copy
from functools import partial
from typing import Any

import casadi as ca
import numpy as np

from nlal.frontends.casadi import graph as graphs
from nlal.frontends.casadi.opti import Limits, arguments_of, baked, limits_of, nlp_of, row_names
from nlal.frontends.casadi.options import read_options
from nlal.frontends.casadi.problem import CasadiProblem, with_constant_limits
from nlal.frontends.casadi.solver import Nlpsol
from nlal.model.arrays import Matrix, Vector


class OptiSolution:
    """Like CasADi's OptiSol: the values after one solve, which later solves leave alone."""

    def __init__(self, opti: ca.Opti, stats: dict[str, Any]) -> None:
        self.opti, self._stats = opti.copy(), stats
        self.value, self.value_variables = self.opti.value, self.opti.value_variables
        self.value_parameters = self.opti.value_parameters

    def stats(self) -> dict[str, Any]:
        return self._stats


class OptiSolver(Nlpsol):
    """Takes the start, the parameters and the bounds from the Opti, and leaves the answer in it."""

    def __init__(self, opti: ca.Opti, options: Mapping[str, Any] | None, name: str, plugin: str) -> None:
        self._opti, self._name, self._options = opti, name, read_options(options, plugin)
        self._model: tuple[Any, ...] = ()  # as with `opti.solver`, the model may be written afterwards
        self.result = None

    def _follow(self) -> None:
        self._nlp, self._limits = nlp_of(self._opti), limits_of(self._opti)
        self._prepare(self._nlp, row_names(self._opti))
        stack = baked(self._opti)
        self._held = stack.objective(), stack.constraints()  # so that no other expression gets their hashes
        self._model = self._fingerprint()

    def _fingerprint(self) -> tuple[Any, ...]:
        """The objective, the constraints and the scales."""
        stack = baked(self._opti)
        expressions = [stack.objective(), *stack.constraints()]
        scales = stack.x_linear_scale, stack.x_linear_scale_offset, stack.g_linear_scale
        return [hash(one) for one in expressions], [one.elements() for one in scales], stack.f_linear_scale

    def _solve(self, given: Mapping[str, Any]) -> dict[str, Any]:
        if self._fingerprint() != self._model:
            self._follow()
        arguments = arguments_of(self._opti)
        if self._options.warm_start and self.result is not None and self.result.verified:
            del arguments["x0"], arguments["lam_g0"]
        answer = super()._solve(arguments | dict(given))
        if self.result is not None and self.result.differentiate is not None:
            chosen = {key: copy(value) for key, value in given.items() if value is not None}
            self.result.differentiate = partial(_sensitivity, self._nlp, self._limits, arguments, chosen)
        return answer

    def _matrices(self, x: Vector, y: Vector) -> dict[str, Any]:
        ca.OptiAdvanced(self._opti).res(answer := super()._matrices(x, y))
        return answer

    def solve(self) -> OptiSolution:
        """Like `opti.solve()`: a failure raises RuntimeError, and `opti.value` then reads the last point."""
        return self._solution(("SOLVER_RET_SUCCESS",))

    def solve_limited(self) -> OptiSolution:
        """Like `solve`, but a limit on iterations or time is no error."""
        return self._solution(("SOLVER_RET_SUCCESS", "SOLVER_RET_LIMITED"))

    def _solution(self, accepted: tuple[str, ...]) -> OptiSolution:
        self._solve({})
        if (stats := self.stats())["unified_return_status"] not in accepted:
            raise RuntimeError(self._failure())
        return OptiSolution(self._opti, stats)


def _sensitivity(
    nlp: Mapping[str, Any],
    limits: Limits,
    arguments: Mapping[str, Any],
    chosen: Mapping[str, Any],
    x: Vector,
    y: Vector,
) -> Matrix:
    """The solved problem has lbg and ubg as numbers, so this is of one where they follow p."""
    from nlal.api.sensitivity import sensitivity

    nlp, given, split = with_constant_limits(nlp, limits, arguments, chosen)
    problem, y = (
        CasadiProblem(graphs.read(nlp, None), given, {"jit": False}, "Opti"),
        np.r_[y, y[split].clip(min=0)],
    )
    y[split] = y[split].clip(max=0)
    return sensitivity(problem, problem.h, problem.C, np.array(problem.p), x, y)
