"""nlal in `pyomo.contrib.solver`, with the configuration and the results that IPOPT has there."""

import datetime
import io
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import NoSolutionSolutionLoader, SolutionLoader
from pyomo.contrib.solver.common.util import NoOptimalSolutionError, NoSolutionError
from pyomo.contrib.solver.solvers.ipopt import IpoptConfig
from pyomo.core.staleflag import StaleFlagManager

from nlal.api.ampl_answer import CODES, SOLVED
from nlal.frontends.pyomo.solving import NUMBERS, Outcome, solve_model

ENDINGS = {
    SOLVED: (TerminationCondition.convergenceCriteriaSatisfied, SolutionStatus.optimal),
    CODES["infeasible"]: (TerminationCondition.locallyInfeasible, SolutionStatus.infeasible),
    CODES["unbounded"]: (TerminationCondition.unbounded, SolutionStatus.unknown),
    CODES["iteration_limit"]: (TerminationCondition.iterationLimit, SolutionStatus.unknown),
    CODES["time_limit"]: (TerminationCondition.maxTimeLimit, SolutionStatus.unknown),
}
FAILED = TerminationCondition.error, SolutionStatus.unknown


class Loader(SolutionLoader):
    def __init__(self, outcome: Outcome) -> None:
        self._outcome, self._pyomo_model = outcome, outcome.translation.model

    def get_number_of_solutions(self) -> int:
        return 1

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> ComponentMap:
        return _chosen(self._outcome.values(), vars_to_load)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        return dict(_chosen(self._outcome.duals(), cons_to_load))

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> ComponentMap:
        return _chosen(self._of_bounds("rc"), vars_to_load)

    def load_import_suffixes(self) -> None:
        for name, suffix in self._collect_and_clear_import_suffixes().items():
            suffix.update(self._outcome.duals() if name == "dual" else self._of_bounds(name))

    def _of_bounds(self, name: str) -> list[tuple[Any, float]]:
        if (duals := self._outcome.bound_duals().get(name)) is None:
            return []
        pairs = zip(self._outcome.translation.variables, duals.tolist(), strict=True)
        return [(variable, dual) for variable, dual in pairs if dual == dual]


def _chosen(pairs: Iterable[tuple[Any, float]], components: Sequence[Any] | None) -> ComponentMap:
    found = ComponentMap(pairs)
    return found if components is None else ComponentMap((c, found[c]) for c in components if c in found)


class Nlal(SolverBase):
    """It takes IPOPT's configuration. Of `writer_config` only `scale_model` has a meaning."""

    CONFIG = IpoptConfig()
    name = "nlal"
    options_file: Path | None = None  # read if it exists

    def available(self) -> Availability:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return NUMBERS

    def has_linear_solver(self, linear_solver: str) -> bool:
        """As IPOPT's interface has it. nlal uses none of IPOPT's."""
        return False

    def solve(self, model: Any, **keywords: Any) -> Results:
        start, results = time.perf_counter(), Results()
        results.timing_info.start_timestamp = datetime.datetime.now(datetime.UTC)
        config = results.solver_config = self.config(value=keywords, preserve_implicit=True)
        timer = results.timing_info.timer = config.timer or HierarchicalTimer()
        StaleFlagManager.mark_all_as_stale()
        log = io.StringIO()

        def write(line: str) -> None:
            for stream in (log, *config.tee):
                print(line, file=stream, flush=True)

        timer.start("nlal")
        try:
            outcome = solve_model(
                model, config.solver_options.value(), time_limit=config.time_limit or None,
                write=write if config.tee else None, scale=config.writer_config.scale_model,
                options_file=self.options_file,
            )  # fmt: skip
        finally:
            timer.stop("nlal")
        message = results.extra_info.solver_message = outcome.answer.message.replace("\n", "; ")
        results.solver_name, results.solver_version = "nlal", NUMBERS
        results.solver_log, results.extra_info.iteration_count = log.getvalue() or message, outcome.iterations
        results.termination_condition, results.solution_status = _ending(outcome)
        has_solution = results.solution_status != SolutionStatus.noSolution
        results.solution_loader = (
            Loader(outcome) if has_solution else NoSolutionSolutionLoader(model, message)
        )
        if results.solution_status == SolutionStatus.optimal:
            if outcome.result and outcome.translation.objective is not None:
                results.incumbent_objective = outcome.result.objective
        elif config.raise_exception_on_nonoptimal_result:
            hint = "To get the results all the same, set raise_exception_on_nonoptimal_result=False."
            raise NoOptimalSolutionError(f"{message}\n{hint}")
        if config.load_solutions:
            if not has_solution:
                raise NoSolutionError(
                    f"{message}\nTo get the results all the same, set load_solutions=False."
                )
            results.solution_loader.load_solution()
        results.timing_info.wall_time = time.perf_counter() - start
        return results


def _ending(outcome: Outcome) -> tuple[TerminationCondition, SolutionStatus]:
    if outcome.result is not None:
        return ENDINGS.get(outcome.answer.code, FAILED)
    is_empty = outcome.answer.code == SOLVED
    condition = TerminationCondition.emptyModel if is_empty else TerminationCondition.provenInfeasible
    return condition, SolutionStatus.noSolution
