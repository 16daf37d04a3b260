"""Calling the user's callback in whichever of SciPy's three ways it expects."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from nlal.api.optimize_result import residuals
from nlal.inputs.errors import InputError
from nlal.inputs.settings import spelled_as
from nlal.model.multipliers import least_squares_multipliers
from nlal.model.problem import Problem
from nlal.model.result import Iterate
from nlal.solvers import METHODS
from nlal.verify import kkt
from nlal.verify.protocol import DEFAULT_TOLERANCE


class Watcher:
    """A callback for `solve` that calls one written for SciPy. `method` is the name that the user gave."""

    def __init__(self, problem: Problem, callback: Callable[..., Any], method: str) -> None:
        if not callable(callback):
            raise InputError(f"callback should be a function, not {callback!r:.80}.")
        self.problem, self.callback, self.iterations, self.stopped = problem, callback, 0, False
        try:
            parameters = list(inspect.signature(callback).parameters.values())
        except ValueError:  # some built-ins have no signature
            parameters = []
        is_trust_constr = bool(spelled_as(method, ["trust-constr"]))
        self.takes_result = [p.name for p in parameters] == ["intermediate_result"]
        # Another default than None is the way to bind a variable, as in `lambda x, log=log: ...`.
        second = [p for p in parameters if p.kind <= p.VAR_POSITIONAL][:2]
        self.takes_state = (
            is_trust_constr
            if any(p.kind is p.VAR_POSITIONAL for p in second)
            else len(second) == 2 and (second[1].default is None or second[1].default is second[1].empty)
        )
        # Of SciPy's methods, only trust-constr looks at what a callback returns.
        is_ours = spelled_as(method, set(METHODS.builtin) - {"slsqp"})
        self.obeys_true = is_trust_constr or self.takes_state or bool(self.takes_result and is_ours)

    def __call__(self, iterate: Iterate, iterations: int, seconds: float) -> None:
        if iterations <= self.iterations:
            return
        self.iterations = iterations
        try:
            if self.takes_result:
                answer = self.callback(intermediate_result=self._state(iterate))
            else:
                state = [self._state(iterate)] if self.takes_state else []
                answer = self.callback(iterate.x.copy(), *state)
            if self.obeys_true and isinstance(answer, int | np.bool_) and answer:
                raise StopIteration
        except StopIteration:
            self.stopped = True
            raise

    def _state(self, iterate: Iterate) -> OptimizeResult:
        problem, x, y = self.problem.rough(), iterate.x, iterate.y
        if not np.isfinite(y).all():  # the method does not show its multipliers
            estimate = least_squares_multipliers(problem, x, DEFAULT_TOLERANCE, quickly=True)
            y = y if estimate is None else estimate
        figures = residuals(kkt.feasibility(problem, x), kkt.stationarity(problem, x, y))
        return OptimizeResult(x=x.copy(), fun=problem.objective(x), nit=self.iterations, **figures)
