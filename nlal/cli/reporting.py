"""What the commands that read results have in common."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from nlal.inputs.errors import InputError

if TYPE_CHECKING:
    from nlal.model.record import Experiment
    from nlal.report.choice import Choice
    from nlal.report.grid import Cost, Grid

COST_NAMES = ("time", "iterations", "evaluations")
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


@dataclass(frozen=True)
class Selection:
    """Which results are read, and how. The steps are: read, merge, judge, choose, rename."""

    solver: Sequence[str] = ()
    problem: Sequence[str] = ()
    rename: Sequence[str] = ()
    merge: bool = False
    solved: str = "verified"
    replicates: str | None = None
    column: Sequence[str] = ()
    success: Sequence[str] = ()
    where: Sequence[str] = ()
    decimal: str | None = None

    @property
    def choice(self) -> "Choice":
        from nlal.report.choice import Choice

        return Choice(self.solver, self.problem, self.rename, self.replicates)

    def read(self, paths: Sequence[Path], scored: bool = False, by_part: bool = False) -> list["Experiment"]:
        """Before anything is chosen. In a scorecard, a paper's cells keep the verdicts of its protocol."""
        from nlal.papers import PAPERS
        from nlal.report.choice import only_the_best
        from nlal.report.merging import merge
        from nlal.report.sources import load_results

        experiments = load_results(paths, self.decimal, self.column, self.success, self.where)
        if self.merge:
            groups: dict[str, list[Experiment]] = {}
            for e in experiments:
                groups.setdefault(e.reproduces if by_part else "", []).append(e)
            experiments = list(map(merge, groups.values()))
        spared = PAPERS.names() if scored else []
        return [
            only_the_best(e)
            if self.solved == "best" and (e.reproduces.partition("/")[0] or e.protocol) not in spared
            else e
            for e in experiments
        ]

    def sides(self, old: Path, new: Path) -> list[list["Experiment"]]:
        """For a diff. A label need be on one side only, and the best objective is that of both."""
        from nlal.report.choice import only_the_best

        sides = [replace(self, solved="verified").read([path]) for path in (old, new)]
        both = [*sides[0], *sides[1]]
        if self.solved == "best":
            pooled = lambda e: [r for o in both if len(both) == 2 or o.name == e.name for r in o.records]  # noqa: E731
            sides = [[only_the_best(e, pooled(e)) for e in side] for side in sides]
        return [self.choice.apply(side, among=both) for side in sides]

    def grids(self, paths: Sequence[Path]) -> list["Grid"]:
        """The experiments that have runs, with their warnings printed."""
        from nlal.report.caveats import warnings
        from nlal.report.grid import Grid
        from nlal.report.render.terminal import print_warnings

        experiments = self.choice.apply(self.read(paths))
        names = Counter(experiment.name for experiment in experiments)
        for experiment in experiments:
            if names[experiment.name] > 1:
                experiment.title = f"{experiment.title} [in {experiment.folder}]".strip()
            print_warnings(experiment.name, warnings(experiment))
        grids = [Grid(experiment) for experiment in experiments if experiment.records]
        if not grids:
            raise InputError(f"{', '.join(map(str, paths))}: no run has been recorded yet.")
        return grids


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
        help="best also asks for the best known objective.",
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
    "maths",
    is_flag=True,
    help=r"Set what labels hold between dollar signs as mathematics: $\rho$-ALM.",
)


def find_cost(grid: "Grid", name: str) -> "Cost":
    cost = grid.cost(name)
    if cost is None:
        known = " and ".join(known.name for known in grid.known_costs)
        raise InputError(f"{grid.experiment.name}: the results hold no {name}, only {known}.")
    return cost


def refuse_to_overwrite(out: Path | None, paths: Sequence[Path]) -> None:
    if out and out.is_file():
        stored = out.name == "results.csv" and out.with_name("experiment.json").exists()
        if stored or any(path.is_file() and out.samefile(path) for path in paths):
            raise InputError(f"--out {out} would overwrite results. Choose another name.")
