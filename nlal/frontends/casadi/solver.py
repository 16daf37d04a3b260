"""A solver that is called like one from CasADi's nlpsol."""

import logging
import time
from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np

from nlal.api.iteration_log import IterationLog
from nlal.api.solver import Solver
from nlal.frontends.casadi import graph as graphs
from nlal.frontends.casadi.buffers import buffered, vector
from nlal.frontends.casadi.options import read_options
from nlal.frontends.casadi.problem import NONE, CasadiProblem, ends
from nlal.frontends.model import explanation
from nlal.inputs.errors import InputError, suggestion
from nlal.model.arrays import Vector
from nlal.model.result import Evidence, Iterate, Result, Status, outcome_text

INPUTS = ("x0", "p", "lbx", "ubx", "lbg", "ubg", "lam_x0", "lam_g0")
OUTPUTS = ("x", "f", "g", "lam_x", "lam_g", "lam_p")
KNOWN = frozenset(INPUTS)
STOPPED = "User_Requested_Stop"
#: IPOPT's words for a run without a verified answer, and CasADi's.
FAILURES = {
    Status.ITERATION_LIMIT: ("Maximum_Iterations_Exceeded", "LIMITED"),
    Status.TIME_LIMIT: ("Maximum_WallTime_Exceeded", "LIMITED"),
    Status.INFEASIBLE: ("Infeasible_Problem_Detected", "INFEASIBLE"),
    Status.UNBOUNDED: ("Diverging_Iterates", "UNKNOWN"),
    Status.STALLED: ("Search_Direction_Becomes_Too_Small", "UNKNOWN"),
    Status.CONVERGED: ("Search_Direction_Becomes_Too_Small", "UNKNOWN"),  # a claim that failed the check
    Status.NUMERICAL_ERROR: ("Invalid_Number_Detected", "NAN"),
    Status.OUT_OF_MEMORY: ("Insufficient_Memory", "UNKNOWN"),
}
#: CasADi's names for the functions whose calls nlal counts.
CALLS = {"f": "objective", "g": "constraints", "grad_f": "gradient", "jac_g": "jacobian", "hess_l": "hessian"}


class _Bounds:
    """The last lbx and ubx, or lbg and ubg. A loop mostly repeats them, and they are then not read again."""

    def __init__(self, size: int, of: str) -> None:
        self.size, self.of = size, of
        self.seen: tuple[Any, Any] | None = None

    def have_changed(self, lower: Any, upper: Any) -> bool:
        if (seen := (self._summary(lower, "lb"), self._summary(upper, "ub"))) == self.seen:
            return False
        self.lower, self.upper = ends(lower, upper, self.size, self.of)
        self.seen = seen
        #: The ranges of the multipliers: an end that is infinite has none.
        self.least, self.most = (
            np.where(np.isinf(self.lower), 0, -np.inf),
            np.where(np.isinf(self.upper), 0, np.inf),
        )
        return True

    def _summary(self, given: Any, end: str) -> Any:
        if given is None or type(given) is float or type(given) is int:
            return given
        if type(given) is list and {*map(type, given)} <= {float, int}:
            return given.copy()
        if type(given) is ca.DM:
            return given.elements()
        values = vector(given, self.size, end + self.of)
        return None if values is None else values.tobytes()


class Nlpsol:
    """What `nlal.nlpsol` returns. `problem` is the model, and `result` is nlal's account of the last call."""

    def __init__(self, nlp: Any, options: Mapping[str, Any] | None, name: str, plugin: str) -> None:
        self._name, self._options = name, read_options(options, plugin)
        self._prepare(nlp)

    def _prepare(self, nlp: Any, row_names: list[str] | None = None) -> None:
        options = self._options
        graph = graphs.read(nlp, options.expand)
        self.problem = problem = CasadiProblem(graph, {}, options.of_functions, self._name, options.hessian)
        problem.row_names = row_names
        self.result: Result | None = None
        keywords = dict(options.ipopt.keywords)
        callback = None if options.iteration_callback is None else self._call_back
        self._log, shows_log = None, options.ipopt.shows_log(default=options.verbose)
        if shows_log or options.ipopt.output_file:
            write = print if shows_log else None
            callback = self._log = IterationLog(problem, write, options.ipopt.output_file, callback)
        if callback is not None:
            keywords["callback"] = callback
        self._solver = Solver(problem, **keywords)
        self._variables, self._rows = _Bounds(problem.n, "x"), _Bounds(problem.m, "g")
        self._no_parameters, self._is_stopped = np.zeros(graph.p.numel()), False

        x, p, y = graph.x, graph.p, type(graph.x).sym("y", problem.m)
        wants_p = options.calc_lam_p and not options.no_nlp_grad and p.numel()
        lagrangian = graph.f + ca.dot(y, graph.g)
        slopes = ca.densify(-ca.gradient(lagrangian, ca.vertcat(x, p) if wants_p else x))
        lam_x, lam_p = slopes[: problem.n], slopes[problem.n :] if wants_p else type(x).zeros(p.numel())
        results = [x, graph.f, graph.g, lam_x, y, lam_p]
        self._answer = buffered("nlal_answer", [x, p, y], results, options.of_functions)
        if problem.is_native:
            self._answer.compile()
        # Its `nz_to_in` makes all six matrices in less time than `DM` takes for one.
        of_x, of_p, of_g = graph.source.sparsity_in(0), graph.source.sparsity_in(1), graph.g.sparsity()
        shapes = [of_x, ca.Sparsity.dense(1), of_g, of_x, of_g, of_p if p.numel() else p.sparsity()]
        self._shapes = ca.Function("shapes", [ca.MX.sym("part", shape) for shape in shapes], [])

    def __call__(self, *ordered: Any, **named: Any) -> Any:
        """A dict from keywords, or a tuple from all eight arguments in order, as with any CasADi Function."""
        if not ordered:
            return self._solve(named)
        if named:
            raise InputError("Give the solver's arguments either by name or in order, not both.")
        return tuple(self.call(ordered))

    def call(self, arguments: Any) -> Any:
        """A dict from a dict, or a list from a list."""
        if isinstance(arguments, Mapping):
            return self._solve(arguments)
        if len(arguments) != len(INPUTS):
            raise InputError(f"In order, the solver takes all of {', '.join(INPUTS)}. Or give them by name.")
        return list(self._solve(dict(zip(INPUTS, arguments, strict=True))).values())

    def _solve(self, given: Mapping[str, Any]) -> dict[str, Any]:
        if self._log is None:
            return self._run(given)
        with self._log:
            return self._run(given)

    def _run(self, given: Mapping[str, Any]) -> dict[str, Any]:
        began = time.perf_counter()
        if not KNOWN.issuperset(given):
            key = next(key for key in given if key not in KNOWN)
            raise InputError(f"The solver has no argument {key!r}.{suggestion(str(key), INPUTS)}")
        get, problem, last = given.get, self.problem, self.result
        p = vector(get("p"), self._no_parameters.size, "p")
        x0, y0 = vector(get("x0"), problem.n, "x0"), vector(get("lam_g0"), problem.m, "lam_g0")
        if y0 is not None and not np.count_nonzero(y0):  # CasADi's way to say that there are none
            y0 = None
        if y0 is None and x0 is not None and last and last.verified and x0.tobytes() == last.x.tobytes():
            y0 = last.y
        variables, rows = self._variables, self._rows
        try:
            has_bounds = variables.have_changed(get("lbx"), get("ubx"))
            has_limits = rows.have_changed(get("lbg"), get("ubg"))
            self._is_stopped = False
            self.result = result = self._solver.solve(
                p=None if problem.p is None else self._no_parameters if p is None else p,
                x0=x0,
                y0=y0,
                lower=variables.lower if has_bounds else None,
                upper=variables.upper if has_bounds else None,
                row_lower=rows.lower if has_limits else None,
                row_upper=rows.upper if has_limits else None,
                warm=self._options.warm_start if x0 is None else y0 is not None,
            )
        except BaseException:
            variables.seen = rows.seen = self.result = None  # the Solver may not have taken them
            raise
        answer = self._matrices(result.x, result.y)
        self._seconds = time.perf_counter() - began
        if self._log is not None:
            self._log.say(f"{self._name}: {outcome_text(result)}")
        elif self._options.print_time or self._options.ipopt.print_level:
            print(f"{self._name}: {outcome_text(result)}")
        if not result.verified:
            self._report_failure(result)
        return answer

    def _matrices(self, x: Vector, y: Vector) -> dict[str, Any]:
        p = self.problem.p
        numbers, lam_x = self._answer(x, NONE if p is None else p, y), self._answer.results[3]
        np.maximum(lam_x, self._variables.least, out=lam_x)
        np.minimum(lam_x, self._variables.most, out=lam_x)
        return dict(zip(OUTPUTS, self._shapes.nz_to_in(numbers.tolist())))  # noqa: B905

    def _report_failure(self, result: Result) -> None:
        if result.status in (Status.UNSUPPORTED, Status.UNAVAILABLE):
            raise InputError(f"{self._name}: {result.message}")
        if self._options.error_on_fail:
            raise RuntimeError(self._failure())

    def _failure(self) -> str:
        stats = self.stats()
        return f"{self._name} failed, and its return_status is '{stats['return_status']}': {stats['message']}"

    def _call_back(self, iterate: Iterate, iterations: int, seconds: float) -> None:
        options = self._options
        if iterations % options.iteration_callback_step:
            return
        callback, arguments = options.iteration_callback, self._matrices(iterate.x, iterate.y).values()
        wanted = [one if callback.numel_in(k) else ca.DM() for k, one in enumerate(arguments)]
        try:
            self._is_stopped = bool(callback.call(wanted)[0] != 0)
        except RuntimeError as error:
            if not options.iteration_callback_ignore_errors:
                raise
            logging.getLogger("nlal").warning("iteration_callback failed: %s", graphs.cause(error))
        if self._is_stopped:
            raise StopIteration

    def stats(self) -> dict[str, Any]:
        """How the last call ended, under CasADi's keys and in IPOPT's words. `success` is nlal's check."""
        if (result := self.result) is None:
            raise InputError("There are no statistics before the solver has been called.")
        if result.verified:
            words, kind = "Solve_Succeeded", "SUCCESS"
        elif self._is_stopped:
            words, kind = STOPPED, "UNKNOWN"
        else:
            status = Status.STALLED if result.evidence is Evidence.REFUTED else result.status
            words, kind = FAILURES.get(status, ("Internal_Error", "UNKNOWN"))
        stats = {
            "success": result.verified,
            "return_status": words,
            "unified_return_status": f"SOLVER_RET_{kind}",
            "iter_count": result.iterations,
            "t_wall_total": self._seconds,
            "n_call_total": 1,
            "message": explanation(result),
        }
        for name, kind in CALLS.items():
            stats[f"n_call_nlp_{name}"] = result.evaluations.get(kind, 0)
        return stats

    def name(self) -> str:
        return self._name

    def name_in(self) -> list[str]:
        return list(INPUTS)

    def name_out(self) -> list[str]:
        return list(OUTPUTS)

    def __repr__(self) -> str:
        return f"<nlal.nlpsol {self._name}>"
