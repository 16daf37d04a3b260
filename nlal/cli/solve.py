"""`nlal solve`."""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from nlal.cli import EXIT_BAD_INPUT, EXIT_INTERRUPTED
from nlal.inputs.errors import InputError, SettingError, Unavailable, suggestion

if TYPE_CHECKING:
    from nlal.api.core import Plan
    from nlal.model.arrays import Vector
    from nlal.model.problem import Problem
    from nlal.model.result import Conflict, Result
    from nlal.solvers.method import Method

METHOD, TOLERANCE, PROTOCOL, TIME, ITERATIONS = "auto", "1e-6", "kkt", "600 s", "100000"
LISTED = 20  # conflicts
RESIDUALS = {"feasibility": 2, "stationarity": 2, "relative_violation": 1, "objective_error": 1}  # decimals


@click.command("solve")
@click.argument("problem")
@click.argument("keys", metavar="[KEY=VALUE]...", nargs=-1)
@click.option(
    "--method", "-m", "--solver", default=METHOD, show_default=True, help="A method, or my_solver.py:solve."
)
@click.option(
    "--option",
    "-O",
    "options",
    multiple=True,
    metavar="KEY=VALUE",
    help="An option of the method. Repeatable.",
)
@click.option("--size", help="Short for size=VALUE.")
@click.option("--tolerance", "--tol", default=TOLERANCE, show_default=True)
@click.option("--protocol", default=PROTOCOL, show_default=True)
@click.option("--time-limit", default=TIME, show_default=True)
@click.option("--max-iterations", default=ITERATIONS, show_default=True)
@click.option("--reformulate", is_flag=True, help="Supply what the method lacks, as by squared slacks.")
@click.option("--out", "-o", type=Path, metavar="FILE", help="Write the result, with x and y, as JSON.")
@click.option("--quiet", "-q", is_flag=True, help="No iteration log.")
@click.option("--steps", is_flag=True, help="Show why newton-al accepts or rejects each step.")
def command(
    problem: str, keys: tuple[str, ...], options: tuple[str, ...], size: str | None, out: Path | None,
    quiet: bool, steps: bool, reformulate: bool, **controls: str,
) -> None:  # fmt: skip
    """Solve one problem with one method, and log the iterations.

    PROBLEM is a CUTEst name, a family, model.py:make_problem, or a file such as .nl, .mps, .qps, .lp, .qplib,
    .mat, .dat-s or .mtx. The exit status is 1 unless the answer passes the check.
    """
    from nlal.api.iteration_log import IterationLog
    from nlal.harness.storage.formats import encode

    if out and (out.is_dir() or not out.absolute().parent.is_dir()):
        raise InputError(f"--out: {out} should name a file in a folder that exists.")
    job = _plan(_pairs(options), reformulate, **controls)
    with showing_tracebacks(), showing_warnings() as doubts:
        instance = _load(problem, _pairs(keys) | ({"size": typed(size)} if size else {}))

    def conclude(result: "Result") -> None:
        try:
            _summarise(result, doubts, job.method.origin != "plug-in" or result.iterations > 0)
        finally:  # Ctrl-C also ends whatever reads the log through a pipe
            if out:
                out.write_bytes(encode(result))  # in place, as it may be a pipe or a device

    click.echo(heading(instance, job))
    logging = nullcontext() if quiet else IterationLog(instance, click.echo)
    with _showing_steps() if steps else nullcontext(), logging as log:
        result = run(replace(job, callback=log), instance, None, conclude)
    raise SystemExit(0 if result.verified else 1)


def _plan(
    options: dict[str, Any], reformulate: bool, method: str, tolerance: str, protocol: str, time_limit: str,
    max_iterations: str,
) -> "Plan":  # fmt: skip
    """The method with its options and limits, checked before any problem is loaded."""
    from nlal.api.core import Plan
    from nlal.harness.config import Settings
    from nlal.harness.config.limits import Limits
    from nlal.inputs.settings import parse
    from nlal.inputs.user_code import load_source, names_source
    from nlal.papers import PROTOCOLS
    from nlal.solvers import METHODS
    from nlal.solvers.plugin import as_method
    from nlal.solvers.remedies import reformulating
    from nlal.solvers.run import Budget

    count = typed(max_iterations)
    limits = parse(Limits, {"time": time_limit} | ({} if count == 0 else {"iterations": count}), "limits")
    checked = parse(Settings, {"tolerance": typed(tolerance)}, "solve").tolerance
    rules = PROTOCOLS[protocol]
    with showing_tracebacks():
        solver = as_method(method, load_source(method)) if names_source(method) else METHODS[method]
        settings = _options(solver, rules.default_options(solver.name), options)
    budget = Budget(limits.time, 0 if count == 0 else limits.iterations)
    return Plan(
        reformulating(solver) if reformulate else solver, settings, rules, checked, budget, 0, False, None
    )


def heading(problem: "Problem", job: "Plan") -> str:
    return f"{problem.name}: {problem.n} variables, {problem.m} constraints. Method: {job.method.name}."


def run(
    job: "Plan", problem: "Problem", y0: "Vector | None", conclude: Callable[["Result"], object]
) -> "Result":
    """Solves on one thread, and has `conclude` print and store the result, also after Ctrl-C."""
    from threadpoolctl import threadpool_limits

    from nlal.cli.interruption import InterruptibleSolve

    solve = InterruptibleSolve(job, problem, y0, conclude)
    with threadpool_limits(1), solve.listening():
        with showing_tracebacks(1):
            result = solve.result()
        conclude(result)
    if solve.is_interrupted:
        raise SystemExit(EXIT_INTERRUPTED)
    return result


class _Echo(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        click.echo(record.getMessage())


@contextmanager
def _showing_steps() -> Iterator[None]:
    logger, handler = logging.getLogger("nlal.steps"), _Echo()
    logger.addHandler(handler)
    logger.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(logging.NOTSET)


@contextmanager
def showing_warnings() -> Iterator[list[str]]:
    """Prints the doubts about a file as plain text, and collects them for the summary."""
    from nlal.problems.readers.outline import FileWarning

    doubts: list[str] = []
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if issubclass(category, FileWarning):
            doubts.append(str(message))
            click.echo(f"Warning: {message}", err=True)
        else:
            show_other(message, category, *place, **more)

    with warnings.catch_warnings(action="always", category=FileWarning):
        warnings.showwarning = show
        yield doubts


@contextmanager
def showing_tracebacks(status: int = EXIT_BAD_INPUT) -> Iterator[None]:
    """For a failure in a user's code, which they need to see without nlal's frames."""
    from nlal.inputs.user_code import print_traceback

    try:
        yield
    except (InputError, Unavailable, BrokenPipeError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        print_traceback(error)
        raise SystemExit(status) from None


def _options(solver: "Method", defaults: dict[str, Any], given: dict[str, Any]) -> Any:
    from nlal.inputs.settings import parse, spelled_as

    kept = {key: value for key, value in defaults.items() if not spelled_as(key, given)}
    try:
        return parse(solver.options, kept | given, f"the method {solver.name}")
    except SettingError as error:
        if flag := spelled_as(error.key, ("tolerance", "tol", "protocol", "time-limit", "max-iterations")):
            raise SettingError(error.key, f"this is no option of the method. Use --{flag}.") from None
        raise


def typed(text: str) -> Any:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return {"true": True, "false": False, "null": None}.get(text.lower(), text)


def _pairs(texts: tuple[str, ...]) -> dict[str, Any]:
    for text in texts:
        if "=" not in text:
            raise InputError(f"'{text}' should have the form KEY=VALUE. A method is chosen with --method.")
    return {key.strip(): typed(value) for key, _, value in (text.partition("=") for text in texts)}


def _load(name: str, keys: dict[str, Any]) -> "Problem":
    from nlal.api.core import load
    from nlal.inputs.settings import spelled_as
    from nlal.inputs.user_code import names_source
    from nlal.problems import FAMILIES
    from nlal.problems.cutest.catalogue import entries
    from nlal.problems.suffixes import family_of

    if spelled_as(name, FAMILIES.names()):
        return load(name, **keys)
    if names_source(name):
        return load("python", **keys | {"source": name})
    if spelled_as(name, names := [entry.name for entry in entries()]):
        return load("cutest", **keys | {"name": name})
    if name.endswith((".yaml", ".yml")):
        raise InputError(f"{name}: a config is for `nlal run`.")
    if Path(name).is_file():
        try:
            family = family_of(Path(name))
        except SettingError as unknown:
            with suppress(InputError):  # graphs and SDPA files go by many names
                return load(
                    "sdpa" if ".dat" in Path(name).name.lower() else "maxcut", **keys | {"file": name}
                )
            raise InputError(f"{unknown.cause} For example: nlal solve sparse-qp file={name}") from None
        return load(family, **keys | {"file": name})
    if Path(name).suffix or "/" in name:
        raise InputError(
            f"{name}: {'a folder of files is for `nlal run`' if Path(name).is_dir() else 'no such file'}."
        )
    close = suggestion(name, [*FAMILIES.names(), *names])
    raise SettingError(
        "PROBLEM", f"'{name}' is no CUTEst name, family, data file or file.py:function.{close}"
    )


def _summarise(result: "Result", doubts: list[str], counts_iterations: bool) -> None:
    from nlal.model.result import Status

    rows: dict[str, Any] = {"status": f"{result.status} ({result.message})"}
    if result.status not in (Status.UNSUPPORTED, Status.UNAVAILABLE):
        rows["verified"] = str(result.verified).lower()
        if result.failure:
            rows["failure"] = result.failure
        rows["objective"] = result.objective
        measures = {"feasibility": result.feasibility, "stationarity": result.stationarity} | result.measures
        for name, digits in RESIDUALS.items():
            if name in measures:
                rows[name] = f"{measures.pop(name):.{digits}e}"
        rows |= {"iterations": result.iterations if counts_iterations else "not given"}
        rows |= {"seconds": f"{result.seconds:.3g}"}
        rows |= measures | result.details
    if doubts:
        rows["warning"] = " ".join(doubts)
    click.echo()
    width = max(map(len, rows))
    for name, value in rows.items():
        click.echo(f"{name:{width}}  {f'{value:.10g}' if isinstance(value, float) else value}")
    if result.conflicts:
        _list_conflicts(result.conflicts)


def _list_conflicts(conflicts: "list[Conflict]") -> None:
    click.echo(f"\n{'share':>6}  {'violation':>9}  in conflict")
    for one in conflicts[:LISTED]:
        limit = f"{one.side} {'limit' if one.kind == 'row' else 'bound'}" if one.side else "set"
        click.echo(f"{one.share:6.1%}  {one.violation:9.2e}  {limit} of {one.name}")
    if rest := conflicts[LISTED:]:
        click.echo(f"{sum(one.share for one in rest):6.1%}  {'':9}  {len(rest):,} more, which --out writes")
