"""Which results a report reads, and how: the options that all commands and plotting functions share.

`nlal --help` loads this module, so the rest of the package is imported only where it is used.
"""

import gc
import os
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from nlal.inputs.errors import InputError

if TYPE_CHECKING:
    from nlal.model.record import Experiment
    from nlal.report.choice import Choice
    from nlal.report.grid import Grid

#: Hears the name of an experiment, messages about it, and their kind: "Warning" or "Note".
Tell = Callable[[str, Sequence[str], str], None]
Sources = Sequence["Path | Experiment"]


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Records hold no cycles, and searching many thousands of them for some takes a third of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@dataclass(frozen=True)
class Selection:
    """The steps are: read, merge, take the costs at `at`, judge, choose, tune, rename.

    The fields are the command-line options of the same names.
    """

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
    at: Sequence[float] = ()
    tuned: str | None = None
    train: Sequence[str] = ()
    tune_by: str | None = None

    def __post_init__(self) -> None:
        if self.train and self.tuned == "per-problem":
            raise InputError("--train chooses one setting for other problems, so it needs --tuned overall.")
        if self.tune_by and not (self.tuned or self.train):
            raise InputError("--tune-by needs --tuned or --train.")
        for tolerance in self.at:
            if not 0 < tolerance < float("inf"):
                raise InputError(f"--at {tolerance:g}: a tolerance is a positive number, such as 1e-3.")

    @property
    def choice(self) -> "Choice":
        from nlal.report.choice import Choice

        return Choice(self.solver, self.problem, self.rename, self.replicates)

    def read(
        self, sources: Sources, scored: bool = False, by_part: bool = False, swept: Sequence[str] = ()
    ) -> list["Experiment"]:
        """Before anything is chosen. In a scorecard, a paper's cells keep the verdicts of its protocol.

        If the tolerance is among the keys `swept`, an experiment that has only one gets its first passes.
        """
        from nlal.report.choice import only_the_best
        from nlal.report.merging import merge
        from nlal.report.sources import load_results
        from nlal.report.tolerances import at_tolerances, powers_of_ten

        paths = [source for source in sources if isinstance(source, os.PathLike)]
        experiments = [source for source in sources if not isinstance(source, os.PathLike)]
        if paths:
            experiments += load_results(paths, self.decimal, self.column, self.success, self.where)
        over_tolerances = "tolerance" in map(str.casefold, swept)
        if self.merge:
            groups: dict[str, list[Experiment]] = {}
            for e in experiments:
                groups.setdefault(e.reproduces if by_part else "", []).append(e)
            experiments = [merge(group, over_tolerances or bool(self.at)) for group in groups.values()]

        def judged(e: "Experiment") -> "Experiment":
            if tolerances := self.at or (over_tolerances and powers_of_ten(e)):
                e = at_tolerances(e, tolerances, histories=not swept)
            return only_the_best(e) if self.solved == "best" else e

        return [e if scored and _is_a_papers(e) else judged(e) for e in experiments]

    @_without_garbage_collection()
    def chosen(
        self, sources: Sources, cost: str | None = None, swept: Sequence[str] = (), scored: bool = False
    ) -> list["Experiment"]:
        """After all the steps. `cost` names what the report shows, by which settings are then chosen."""
        from nlal.report.choice import Choice, matching
        from nlal.report.grid import Grid, shown
        from nlal.report.tolerances import settled
        from nlal.report.tuning import tuned

        experiments = self.read(sources, scored, swept=swept)
        problems = list(dict.fromkeys(problem for e in experiments for problem, _ in e.pairs))
        train = matching("--train", self.train, problems) if self.train else set()
        is_tuned = bool(self.tuned or self.train)
        kept = [*self.problem, *self.train] if self.problem else ()
        choice = Choice(self.solver, kept, (), self.replicates) if is_tuned else self.choice
        found: list[Experiment] = []
        for e in map(shown, choice.apply(experiments)):
            if scored and _is_a_papers(e):
                if is_tuned or self.at:
                    e.warnings = [
                        *e.warnings,
                        "A paper's runs are shown as they are, without --tuned or --at.",
                    ]
            else:
                e = settled(e, strict=bool(self.at)) if self.at or swept else e
                if is_tuned and e.records:
                    grid, keys = Grid(e), [key.removeprefix("option.") for key in swept]
                    shows = grid.quantity(cost) if cost and not self.tune_by else None
                    by = shows if shows and shows.is_cost else grid.compared_by(self.tune_by)
                    e = tuned(grid, by, self.tuned == "per-problem", train, keys, self.choice.renamed)
            found.append(e)
        return Choice(renames=self.rename, replicates=self.replicates).apply(found) if is_tuned else found

    def sides(self, old: Path, new: Path) -> list[list["Experiment"]]:
        """For a diff. A label need be on one side only, and the best objective is that of both."""
        from nlal.report.choice import only_the_best

        sides = [replace(self, solved="verified").read([path]) for path in (old, new)]
        both = [*sides[0], *sides[1]]
        if self.solved == "best":
            pooled = lambda e: [r for o in both if len(both) == 2 or o.name == e.name for r in o.records]  # noqa: E731
            sides = [[only_the_best(e, pooled(e)) for e in side] for side in sides]
        return [self.choice.apply(side, among=both) for side in sides]

    def grids(
        self, sources: Sources, tell: Tell, cost: str | None = None, swept: Sequence[str] = ()
    ) -> list["Grid"]:
        """The chosen experiments that have runs. `tell` hears their warnings."""
        from nlal.report.caveats import warnings
        from nlal.report.grid import Grid

        experiments = self.chosen(sources, cost, swept)
        names = Counter(experiment.name for experiment in experiments)
        for experiment in experiments:
            if names[experiment.name] > 1:
                experiment.title = f"{experiment.title} [in {experiment.folder}]".strip()
            tell(experiment.name, warnings(experiment), "Warning")
        grids = [Grid(experiment) for experiment in experiments if experiment.records]
        if not grids:
            named = ", ".join(str(getattr(source, "folder", source)) for source in sources)
            raise InputError(f"{named}: no run has been recorded yet.")
        return grids


def _is_a_papers(experiment: "Experiment") -> bool:
    from nlal.papers import PAPERS

    return (experiment.paper or experiment.protocol) in PAPERS.names()
