"""`nlal STUB.nl -AMPL`: the protocol by which AMPL, Pyomo and JuMP call a solver."""

import os
import re
import shlex
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from nlal.cli import solve
from nlal.inputs.errors import InputError
from nlal.version import __version__

if TYPE_CHECKING:
    from nlal.model.arrays import Vector

#: The arguments of `nlal solve`, by their names here and by those of IPOPT and other solvers.
CONTROLS = {
    "method": ("method", "solver", "subsolver"),
    "tolerance": ("tolerance", "tol"),
    "protocol": ("protocol",),
    "time_limit": ("time_limit", "timelimit", "max_cpu_time", "max_wall_time"),
    "max_iterations": ("max_iterations", "max_iter", "maxit"),
    "outlev": ("outlev", "print_level"),
    "wantsol": ("wantsol",),  # the file is always written
}


@click.command(
    "ampl", hidden=True, context_settings={"ignore_unknown_options": True, "help_option_names": []}
)
@click.argument("stub")
@click.argument("words", nargs=-1)
def command(stub: str, words: tuple[str, ...]) -> None:
    """The exit status is 0 whenever STUB.sol is written, as clients expect."""
    from nlal.api.ampl_answer import Answer
    from nlal.problems.files.nl import NlProblem
    from nlal.problems.readers.nl import read_nl
    from nlal.problems.readers.outline import EmptyRange

    stub = re.sub(r"\.nl(\.gz)?$", "", stub)
    file = next((path for path in (Path(f"{stub}.nl"), Path(f"{stub}.nl.gz")) if path.exists()), None)
    if file is None:
        raise InputError(f"there is no file {stub}.nl.")
    answer = Path(f"{stub}.sol")
    answer.unlink(missing_ok=True)  # an earlier answer must not pass for this one
    controls, options = _settings(words)
    quiet = controls.pop("outlev", None) == "0"
    controls.pop("wantsol", None)
    job, model = solve.Job(options, **controls), read_nl(file)
    try:
        problem = NlProblem(model)
    except EmptyRange as error:
        found = Answer.infeasible(error, model.x0, model.y0.size)
    else:
        found = Answer.of(problem, job.run(problem, quiet))
    message = f"nlal {__version__}: {found.message}"
    answer.write_text(
        _solution(message, model.options, found.duals, found.x, found.code, found.suffixes), "utf-8"
    )
    click.echo(message)


def _settings(arguments: Iterable[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The controls and the method's options, from nlal_options and then from the command line."""
    from nlal.inputs.settings import spelled_as

    lexer = shlex.shlex(os.environ.get("nlal_options", ""), posix=True)  # noqa: SIM112
    lexer.whitespace_split, lexer.commenters, lexer.escape = True, "", ""
    try:
        sources = [list(lexer), list(arguments)]
    except ValueError as error:
        raise InputError(f"nlal_options: {str(error).lower()}.") from None
    controls, options = {}, {}
    for source in sources:
        words = (word for word in source if word != "=")
        for word in words:
            key, _, value = word.partition("=")
            if not (value := value or next(words, "").removeprefix("=")):
                raise InputError(f"the option '{key}' has no value. Write {key}=VALUE.")
            if control := next((name for name, known in CONTROLS.items() if spelled_as(key, known)), None):
                controls[control] = value
            else:
                options[key] = solve.typed(value)
    return controls, options


def _solution(
    message: str, options: list[str], duals: "Vector", x: "Vector", code: int, suffixes: dict[str, "Vector"]
) -> str:
    """The text of a .sol file. `options` is the model's first line: a count, and that many numbers."""
    count = int(options[0]) if options and options[0].isdecimal() else 0
    echoed = options[1 : count + 1] if 3 <= count < len(options) else ["1", "1", "0"]
    # A second option of 3 adds a tolerance, which counts as two options and follows the sizes.
    tolerance = options[count + 1 : count + 2] if echoed[1] == "3" else []
    lines: list[object] = [*filter(str.strip, message.splitlines()), "", "Options"]
    lines += [len(echoed) + 2 * len(tolerance), *echoed, duals.size, duals.size, x.size, x.size, *tolerance]
    lines += [*duals.tolist(), *x.tolist(), f"objno 0 {code}"]
    for name, values in suffixes.items():
        lines += [f"suffix 4 {values.size} {len(name) + 1} 0 0", name]
        lines += [f"{j} {value}" for j, value in enumerate(values.tolist())]
    return "".join(f"{line}\n" for line in lines)
