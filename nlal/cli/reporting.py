"""What the commands that read results have in common."""

from collections.abc import Callable
from dataclasses import fields
from functools import wraps
from pathlib import Path
from typing import Any

import click

from nlal.report.selection import Selection

QUANTITY = (
    "time, iterations, evaluations, one kind of them such as gradient, or a measure such as feasibility"
)
PATH = click.Path(path_type=Path)

Command = Callable[..., Any]
folders = click.argument("paths", metavar="DIR...", nargs=-1, required=True, type=PATH)


def repeated(flag: str, metavar: str, text: str) -> Callable[[Command], Command]:
    return click.option(flag, multiple=True, metavar=metavar, help=f"{text}; may be repeated.")


def gathered(kind: type, name: str, *options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    """Adds the options to a command, which receives them as one dataclass in the argument `name`."""

    def decorate(command: Command) -> Command:
        @wraps(command)
        def call(**given: Any) -> Any:
            own = {field.name: given.pop(field.name) for field in fields(kind) if field.name in given}
            return command(**given, **{name: kind(**own)})

        for option in reversed(options):
            call = option(call)  # type: ignore[assignment]
        return call

    return decorate


selection = gathered(
    Selection,
    "selection",
    repeated("--solver", "LABEL", "Keep the solvers with this label, or a pattern such as 'lal *'"),
    repeated("--problem", "LABEL", "Keep the problems with this label, or a pattern such as 'HS*'"),
    repeated("--rename", "OLD=NEW", "Give a solver another label"),
    click.option("--merge", is_flag=True, help="Treat all the experiments and files as one."),
    click.option(
        "--solved",
        type=click.Choice(["verified", "best"], case_sensitive=False),
        default="verified",
        show_default=True,
        help="With best, a solved run must also reach the best known objective.",
    ),
    repeated("--column", "ROLE=NAME", "Say what a column of a CSV file means, as in seconds=runtime"),
    repeated("--success", "VALUE", "A status in a file that is a success. All others then fail"),
    repeated("--where", "COLUMN=VALUE", "Keep only these rows of a CSV file"),
    click.option(
        "--decimal",
        type=click.Choice(["point", "comma"]),
        help="The decimal mark of a CSV file in which a number such as 1,234 could be read both ways.",
    ),
)
replicates = click.option(
    "--replicates",
    type=click.Choice(["each", "median"], case_sensitive=False),
    help="Compare solvers on each replicate, or by their medians.  [default: each, if all have the same]",
)
maths = click.option(
    "--math",
    is_flag=True,
    help=r"Typeset text between dollar signs in labels as mathematics: $\rho$-ALM.",
)
_TUNING = (
    click.option(
        "--at",
        type=float,
        multiple=True,
        metavar="TOLERANCE",
        help="Take the costs at which runs first passed this looser tolerance; may be repeated.",
    ),
    click.option(
        "--tuned",
        type=click.Choice(["overall", "per-problem"], case_sensitive=False),
        help="Show each method only at the best setting of its grid.",
    ),
    repeated("--train", "PATTERN", "Choose the settings on these problems, and show the others"),
    click.option(
        "--tune-by",
        metavar="QUANTITY",
        help="The cost that ranks settings which solve equally many.  [default: the cost shown, or time]",
    ),
)


def tuning(command: Command) -> Command:
    """Adds further options of the `selection`, below which it must stand."""
    for option in reversed(_TUNING):
        command = option(command)
    return command
