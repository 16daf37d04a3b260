"""`nlal STUB.nl -AMPL`: the protocol by which AMPL, Pyomo, JuMP and CasADi call a solver."""

import textwrap
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from nlal.cli import asl_arguments, solve, stands_in_for_ipopt
from nlal.cli.asl_arguments import Arguments
from nlal.cold_start import on_demand
from nlal.inputs.errors import InputError
from nlal.version import __version__

if TYPE_CHECKING:
    from nlal.api.ampl_answer import Answer
    from nlal.model.arrays import Vector
    from nlal.model.result import Result
    from nlal.problems.readers.nl import Model

#: The bits of the option `wantsol`.
WRITE_FILE, PRINT_X, PRINT_DUALS, NO_MESSAGE = 1, 2, 4, 8
OPTIONS = {
    "method": "a method of `nlal list`, or my_solver.py:solve. Its own options may follow",
    "tolerance": "of the check that an answer must pass (default 1e-6)",
    "protocol": "which check that is",
    "time_limit": "seconds, or a time such as '2 min'",
    "max_iterations": "with 0, the start is judged as it is",
    "seed": "of the method's random choices",
    "clock": "wall or cpu",
    "reformulate": "true supplies what the method lacks",
    "outlev": "0 turns the log off",
    "wantsol": "a sum of 1 (write STUB.sol), 2 (print x), 4 (print the duals) and 8 (print no message)",
}


@click.command("ampl", hidden=True, context_settings={"help_option_names": []})
@click.argument("words", nargs=-1)
def command(words: tuple[str, ...]) -> None:
    """The exit status is 0 whenever there is an answer, as clients expect, unless Ctrl-C was pressed."""
    arguments = asl_arguments.parse_arguments(list(words))
    if arguments.question:
        click.echo(_reply(arguments.question))
        return
    if (file := arguments.model) is None:
        raise InputError(f"there is no file {arguments.stub}.nl.")
    given = asl_arguments.options(arguments, ["ipopt_options"] * stands_in_for_ipopt() + ["nlal_options"])
    for key, value in given.items() if arguments.echoes else ():
        click.echo(f"{key}={value}")
    if not (wanted := given.pop("wantsol", "0")).isdecimal():
        raise InputError(f"wantsol: {wanted!r:.80} should be {OPTIONS['wantsol']}.")
    if arguments.writes_answer or int(wanted) & WRITE_FILE:
        arguments.answer = arguments.answer or Path(f"{arguments.stub}.sol")
        if arguments.answer.is_file():
            arguments.answer.unlink()  # an earlier answer must not pass for this one
        elif arguments.answer.is_dir() or not arguments.answer.absolute().parent.is_dir():
            raise InputError(f"{arguments.answer} should name a file in a folder that exists.")
    _solve(file, arguments, given, int(wanted))


def _solve(file: Path, arguments: Arguments, given: dict[str, str], wanted: int) -> None:
    from nlal.api.ampl_answer import Answer
    from nlal.api.core import plan
    from nlal.api.ipopt_options import translate
    from nlal.api.iteration_log import IterationLog
    from nlal.problems.files.nl import NlProblem
    from nlal.problems.readers.nl import read_nl
    from nlal.problems.readers.outline import EmptyRange

    with solve.showing_tracebacks():
        typed = {
            key: value if key.endswith(("_file", "_name")) else solve.typed(value)
            for key, value in given.items()
        }
        settings = translate(typed, Path("ipopt.opt") if stands_in_for_ipopt() else None)
        job = plan(settings.keywords.pop("method", "auto"), **settings.keywords)
    with solve.showing_warnings():
        model = read_nl(file)
        try:
            problem = NlProblem(model)
        except EmptyRange as error:
            _deliver(Answer.infeasible(error, model.x0, model.y0.size), model, arguments, wanted)
            return
    problem.is_warm = bool(model.y0.any()) if settings.warm_start is None else settings.warm_start
    y0 = model.y0 if problem.is_warm and model.y0.any() else None
    scaled = None
    if settings.user_scaling and model.scaling:
        from nlal.reformulations.scaling import UserScaled

        scaled = UserScaled(problem, model.scaling[0], model.scaling[1], float(model.scaling[2][0]))
        y0 = None if y0 is None else scaled.weight / scaled.rows * y0
    log = IterationLog(scaled or problem, _show if settings.shows_log() else None, settings.output_file)

    def conclude(result: "Result") -> None:
        if stands_in_for_ipopt() and settings.shows_log():
            click.echo(f"Number of Iterations....: {result.iterations}")
        answer = Answer.of(problem, scaled.unscaled(result) if scaled else result)
        _deliver(answer, model, arguments, wanted)

    # Warm-ups keep the loading of code off the clock, which matters only under a time limit.
    is_logged = settings.shows_log() or settings.output_file
    with (
        log if is_logged else nullcontext(),
        nullcontext() if "time_limit" in settings.keywords else on_demand(),
    ):
        log.say(solve.heading(problem, job))
        solve.run(replace(job, callback=log if is_logged else None), scaled or problem, y0, conclude)


def _show(line: str) -> None:
    """Pyomo takes each line of ipopt's that begins with a number for a row of IPOPT's table."""
    click.echo(f"| {line}" if stands_in_for_ipopt() else line)


def _deliver(answer: "Answer", model: "Model", arguments: Arguments, wanted: int) -> None:
    from nlal.cli.sol_file import sol_text

    answer = replace(answer, message=f"nlal {__version__}: {answer.message}")
    if arguments.answer:
        text = sol_text(answer, model.options, model.takes_suffixes or arguments.from_ampl)
        arguments.answer.write_text(text, "utf-8")
    if not wanted & NO_MESSAGE:
        click.echo(answer.message)
    if wanted & PRINT_X and not arguments.from_ampl:
        _print_column("variable", "value", model.outline.variable_names, "_svar", answer.x)
    if wanted & PRINT_DUALS and not arguments.from_ampl and answer.duals.size:
        _print_column("constraint", "dual value", model.outline.row_names, "_scon", answer.duals)


def _print_column(kind: str, what: str, names: Sequence[str] | None, stem: str, values: "Vector") -> None:
    names = names or [f"{stem}[{k + 1}]" for k in range(values.size)]
    width = max(map(len, [kind, *names]))
    lines = (f"{name:{width}}  {value}" for name, value in zip(names, values.tolist(), strict=True))
    click.echo("\n".join(["", f"{kind:{width}}  {what}", *lines]))


def _reply(question: str) -> str:
    if question == "-?":
        return asl_arguments.USAGE.format(name="ipopt" if stands_in_for_ipopt() else "nlal")
    if question == "-v":  # tools that want IPOPT read the first two words
        version = f"nlal, version {__version__}"
        return (
            f"Ipopt 3.14.0 options are taken by this stand-in: {version}"
            if stands_in_for_ipopt()
            else version
        )
    from nlal.api.ipopt_names import MAPPED, NAMES

    lines = [f"{name:28}{meaning}" for name, meaning in OPTIONS.items()]
    lines += [f"{name:28}as in IPOPT: {meaning}" for name, meaning in MAPPED.items()]
    ignored = " ".join(sorted(NAMES - {*MAPPED, *OPTIONS}))
    return "\n".join(
        [*lines, "", "These options of IPOPT are accepted and ignored:", textwrap.fill(ignored, 110)]
    )
