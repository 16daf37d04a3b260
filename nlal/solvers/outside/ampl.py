"""Any program that speaks AMPL's solver protocol, such as ALGENCAN, KNITRO or IPOPT's executable.

It is called as `executable model.nl -AMPL name=value …`, and answers in model.sol.
"""

import os
import re
import signal
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated
from weakref import WeakKeyDictionary

import numpy as np
from pydantic import BeforeValidator

from nlal.inputs.errors import SettingError, Unavailable
from nlal.model.multipliers import least_squares_multipliers
from nlal.model.problem import Problem, view_of
from nlal.model.result import Iterate, Status
from nlal.reformulations.nl import NlFile, as_nl, writable
from nlal.solvers.counting import EVALUATIONS
from nlal.solvers.method import Method
from nlal.solvers.outside.adapter import LARGEST_COUNT, OutsideOptions, passing, start, until_accepted
from nlal.solvers.outside.ampl_answer import Answer, BadAnswer, read_answer
from nlal.solvers.outside.ampl_process import execute, locate
from nlal.solvers.run import Run, Stop

PLACEHOLDERS = ("{tolerance}", "{iterations}", "{seconds}")
_FILES: WeakKeyDictionary[Problem, NlFile] = WeakKeyDictionary()  # from `_prepare` to `iterate`


def _as_text(value: object) -> object:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


@dataclass(frozen=True)
class Options(OutsideOptions):
    #: The program: a name on the PATH, or a path. In a config, a relative path starts at the config's folder.
    executable: Annotated[str, BeforeValidator(_as_text)] = field(kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in ("executable", "native"):
            if "\0" in getattr(self, key):
                raise SettingError(key, "should not hold a NUL character.")
        if not self.executable:
            raise SettingError("executable", "should name a program.")
        for word in re.findall(r"{[^=\s]*", self.native):
            if not word.startswith(PLACEHOLDERS):
                raise SettingError("native", f"{word!r:.80} is none of {', '.join(PLACEHOLDERS)}.")


def _prepare(problem: Problem) -> None:
    """Writes the text before the clock and the time limit start. Its evaluations are not the program's."""
    uncounted = view_of(problem)
    for name in EVALUATIONS:
        vars(uncounted).pop(name, None)
    _FILES[problem] = as_nl(uncounted)


def iterate(problem: Problem, options: Options, run: Run) -> Iterator[Iterate]:
    with run.untimed():
        if os.name != "posix":
            raise Unavailable("ampl needs Linux or macOS")
        program = locate(options.executable)
        file = _FILES.pop(problem, None) or as_nl(problem)
        # Programs also read options from NAME_options, which would change a run without leaving a record.
        environment = {
            key: value for key, value in os.environ.items() if key != f"{Path(program).name}_options"
        }
        folder = tempfile.TemporaryDirectory(prefix="nlal-ampl-", ignore_cleanup_errors=True)
    model, solution = Path(folder.name, "model.nl"), Path(folder.name, "model.sol")

    def attempt(factor: float) -> Iterate:
        """Each starts afresh."""
        with run.untimed():
            solution.unlink(missing_ok=True)
            command = [program, str(model), "-AMPL", *_arguments(options, run, factor)]
        exit_code, output = execute(command, folder.name, environment, run)
        if exit_code is None:
            raise Stop(Status.TIME_LIMIT, f"killed at the limit of {run.budget.seconds:g} s")
        with run.untimed():
            try:
                answer = read_answer(solution, problem.n, problem.m)
            except (OSError, BadAnswer) as error:
                cause = f"its .sol file {error}" if isinstance(error, BadAnswer) else "wrote no .sol file"
                raise _crash(
                    problem, f"{Path(program).name} {_ending(exit_code)}, and {cause}", output
                ) from None
            _take_note(answer, exit_code, output, run)
            return _as_iterate(answer, file, problem, run)

    try:
        with run.untimed():
            model.write_text(file.text + ("" if run.y0 is None else file.starting_duals(run.y0)), "utf-8")
            model.with_suffix(".col").write_text(file.col, "utf-8")
            model.with_suffix(".row").write_text(file.row, "utf-8")
        if "{tolerance}" in options.native:
            (last,) = until_accepted(problem, attempt, run)
        else:
            last = attempt(1.0)
            last = passing(problem, last, run) or last
    finally:
        with run.untimed():
            folder.cleanup()
    if run.iterations > run.budget.iterations:
        limit = f"it took {run.iterations} iterations, and the limit is {run.budget.iterations}"
        raise Stop(Status.ITERATION_LIMIT, limit, last)
    yield last


def _arguments(options: Options, run: Run, factor: float) -> list[str]:
    """The program's own options, with the run's tolerance and what is left of its limits filled in."""
    text = options.native
    values = (
        f"{factor * run.rule.joint_tolerance:.6g}",
        str(min(max(run.iterations_left, 0), LARGEST_COUNT)),
        f"{min(max(run.seconds_left, 1e-3), 1e9):.6g}",
    )
    for placeholder, value in zip(PLACEHOLDERS, values, strict=True):
        text = text.replace(placeholder, value)
    return text.replace(",", " ").split()


def _ending(exit_code: int) -> str:
    if exit_code < 0:
        return f"was ended by signal {-exit_code} ({signal.strsignal(-exit_code)})"
    return f"ended with the exit code {exit_code}"


def _crash(problem: Problem, cause: str, output: str = "") -> Stop:
    """Its point is NaN, since the start might pass the check and would be taken for the program's answer."""
    last_words = " ".join(" ".join(output.strip().splitlines()[-2:]).split())[-200:]
    message = f"{cause}. Its last output: {last_words}" if last_words else cause
    return Stop(Status.CRASHED, message, Iterate(np.full(problem.n, np.nan), np.full(problem.m, np.nan)))


def _take_note(answer: Answer, exit_code: int, output: str, run: Run) -> None:
    """A .sol file has no place for iterations. Some programs give them in the message, IPOPT in its log."""
    if build := re.match(r"([^:]{1,60}):", answer.message):
        run.details["build"] = build[1]
    if answer.code is not None:
        run.details["return_code"] = answer.code
    if exit_code:
        run.details["exit_code"] = exit_code
    counts = re.findall(r"(?<!\S)(\d{1,18}) (?:\w+ )?iterations?\b", answer.message)
    counts = counts or re.findall(r"^Number of Iterations\.*: (\d{1,18})\s*$", output, re.MULTILINE)
    if len(counts) == 1:  # of several, such as major and minor ones, it is not for nlal to choose
        run.iterations += int(counts[0])


def _as_iterate(answer: Answer, file: NlFile, problem: Problem, run: Run) -> Iterate:
    status, message, point = answer.status, answer.message[:500], start(problem, run)
    if answer.values is None:
        if status in (Status.CONVERGED, Status.STALLED, Status.NUMERICAL_ERROR):
            raise _crash(problem, f"the .sol file holds no values. It says: {message}")
        return Iterate(point.x, point.y, count=0, status=status, message=f"{message} (it gave no values)")
    x = file.point(answer.values)
    if answer.duals is not None:
        y = file.multipliers(answer.duals)
    else:
        estimate = least_squares_multipliers(run.rule.problem, x, run.rule.feasibility_tolerance)
        y = np.zeros(problem.m) if estimate is None else estimate
        message += f" (it gave no duals, so the check used {'zero' if estimate is None else 'an estimate'})"
    if not Iterate(x, y).is_finite:
        status = Status.NUMERICAL_ERROR if status is Status.CONVERGED else status
        raise Stop(status, f"{message} (its answer is not finite)", Iterate(x, y))
    return Iterate(problem.h.project(x), y, count=0, status=status, message=message)


# As for any plug-in, a record's iterations are empty, and not 0, if the program counts none.
AMPL = Method(
    "ampl", "any program that reads AMPL's .nl files, given as `executable`", "plug-in", Options, iterate,
    needs=(writable,), warm_up_for=_prepare,
)  # fmt: skip
