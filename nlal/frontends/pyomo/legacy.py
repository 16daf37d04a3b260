"""nlal in `pyomo.environ.SolverFactory`, with the keywords and the results that IPOPT has there."""

import re
import time
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any

from pyomo.common.collections import Bunch
from pyomo.core.base import SymbolMap
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.core.kernel.block import IBlock
from pyomo.opt import OptSolver, SolutionStatus, SolverResults, SolverStatus, TerminationCondition
from pyomo.repn.plugins.nl_writer import NLWriter

from nlal.api.ampl_answer import CODES, SOLVED
from nlal.frontends.pyomo.solving import NUMBERS, Outcome, logger, solve_model
from nlal.inputs.errors import InputError, SettingError, did_you_mean

STOPPED = SolutionStatus.stoppedByLimit
#: By result code. Pyomo loads a solution that has a warning, and raises ValueError at an error.
ENDINGS = {
    SOLVED: (SolverStatus.ok, TerminationCondition.optimal, SolutionStatus.optimal),
    CODES["infeasible"]: (SolverStatus.warning, TerminationCondition.infeasible, SolutionStatus.infeasible),
    CODES["unbounded"]: (SolverStatus.warning, TerminationCondition.unbounded, None),
    CODES["iteration_limit"]: (SolverStatus.warning, TerminationCondition.maxIterations, STOPPED),
    CODES["time_limit"]: (SolverStatus.warning, TerminationCondition.maxTimeLimit, STOPPED),
}
FAILED = SolverStatus.error, TerminationCondition.internalSolverError, None
KEYWORDS = (
    "available", "load_solutions", "logfile", "report_timing", "select", "solnfile", "suffixes", "tee",
    "timelimit", "warmstart",
)  # fmt: skip
#: These concern files, of which nlal writes none.
IGNORED = ("keepfiles", "io_options", "solver_io", "output_fixed_variable_bounds", *NLWriter.CONFIG)


class LegacySolver(OptSolver):
    """`OptSolver.solve` merges the options, calls the three steps here, and loads the solution."""

    options_file: Path | None = None  # read if it exists

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords | {"type": "nlal"})
        self._capabilities = Bunch(linear=True, quadratic_objective=True, quadratic_constraint=True)

    @cached_property
    def config(self) -> Bunch:
        """IDAES puts the options of Pyomo's .nl writer here. Only `scale_model` has a meaning."""
        return Bunch(writer_config={})

    def _get_version(self) -> tuple[int, ...]:
        return (*NUMBERS, 0, 0, 0)[:4]

    def has_linear_solver(self, linear_solver: str) -> bool:
        """As IPOPT's interface has it. nlal uses none of IPOPT's."""
        return False

    def warm_start_capable(self) -> bool:
        return True

    def _presolve(self, *models: Any, **keywords: Any) -> None:
        for key in keywords:
            if key not in KEYWORDS and key not in IGNORED:
                hint = did_you_mean(key, (*KEYWORDS, *IGNORED, "options"))
                raise SettingError(key, f"this is no keyword of solve.{hint}")
        if len(models) != 1:
            raise InputError(f"solve takes one model, not {len(models)}.")
        self._model, self._warm = models[0], bool(keywords.get("warmstart"))
        super()._presolve(
            **{key: keywords[key] for key in keywords if key in KEYWORDS and key != "warmstart"}
        )

    def _apply_solver(self) -> Bunch:
        model, self._model, start = self._model, None, time.perf_counter()
        with ExitStack() as stack:
            streams: list[Any] = [None] if self._tee else []  # None is the current sys.stdout
            if self._log_file:
                streams.append(stack.enter_context(open(self._log_file, "w", encoding="utf-8")))

            def write(line: str) -> None:
                for stream in streams:
                    print(line, file=stream, flush=True)

            outcome = solve_model(
                model, self.options, time_limit=self._timelimit or None, write=write if streams else None,
                scale=self.config.writer_config.get("scale_model", False), warm=self._warm,
                options_file=self.options_file,
            )  # fmt: skip
        self.results = self._results(outcome)
        self.results.solver.time = time.perf_counter() - start
        return Bunch(rc=0, log="")

    def _postsolve(self) -> SolverResults:
        return self.__dict__.pop("results")

    def _results(self, outcome: Outcome) -> SolverResults:
        translation, answer, results = outcome.translation, outcome.answer, SolverResults()
        solver, problem = results.solver, results.problem
        solver.status, solver.termination_condition, status = ENDINGS.get(answer.code, FAILED)
        solver.name, solver.id, solver.error_rc = "nlal", answer.code, 0
        solver.message = solver.termination_message = answer.message.replace("\n", "; ")
        solver.iterations = outcome.iterations
        problem.name, problem.number_of_objectives = translation.name, 1
        problem.number_of_variables = len(translation.variables)
        problem.number_of_constraints = len(translation.constraints) + len(translation.constants)
        if solver.status == SolverStatus.error and self._load_solutions:
            logger.error("%s", solver.message)  # Pyomo's ValueError does not give the cause

        symbols = SymbolMap()
        self._smap_id = _keep(symbols, translation.model)
        if status is not None and (outcome.result or answer.code == SOLVED):
            solution = results.solution.add()
            solution.status, solution.message = status, solver.message
            self._fill(solution, symbols, outcome)
        return results

    def _fill(self, solution: Any, symbols: SymbolMap, outcome: Outcome) -> None:
        def is_wanted(name: str) -> bool:
            return any(re.match(pattern, name) for pattern in self._suffixes or ())

        def add(letter: str, key: str, pairs: list[tuple[Any, float]], table: Any) -> list[dict[str, float]]:
            labels = [f"{letter}{k}" for k in range(len(pairs))]
            entries = [{key: number} for _, number in pairs]
            symbols.addSymbols(zip((component for component, _ in pairs), labels, strict=True))
            table.update(zip(labels, entries, strict=True))
            return entries

        entries = add("v", "Value", outcome.values(), solution.variable)
        for name, duals in outcome.bound_duals().items():
            if is_wanted(name):
                for entry, dual in zip(entries, duals.tolist(), strict=True):
                    if dual == dual:
                        entry[name] = dual
        if is_wanted("dual"):
            add("c", "Dual", outcome.duals(), solution.constraint)


def _keep(symbols: SymbolMap, model: Any) -> int:
    """Put the map where `OptSolver.solve` looks for it, as a model's `write` does."""
    if isinstance(model, IBlock):
        setattr(model, "._symbol_maps", {id(symbols): symbols})
    else:
        if not hasattr(model, "solutions"):  # a block
            model.solutions = ModelSolutions(model)
        model.solutions.add_symbol_map(symbols)
    return id(symbols)
