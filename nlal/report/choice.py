"""Filtering and relabelling an experiment's runs (--solver, --problem, --rename), and --solved best."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

from nlal.inputs.errors import InputError, suggestion
from nlal.model.record import Experiment, Record
from nlal.model.result import Status
from nlal.report.grid import FORMER_LABEL, NOT_THE_BEST, Shown, shown
from nlal.report.labels import instance
from nlal.report.statistics import OBJECTIVE_TIE


@dataclass(frozen=True)
class Choice:
    solvers: Sequence[str] = ()
    problems: Sequence[str] = ()
    renames: Sequence[str] = ()  # as OLD=NEW
    replicates: str | None = None

    def apply(self, experiments: Sequence[Experiment], among: Sequence[Experiment] = ()) -> list[Experiment]:
        """Experiments of which nothing is chosen are left out. Labels may be any that occur in `among`."""
        pairs = [pair for experiment in among or experiments for pair in experiment.pairs]
        problems, solvers = (list(dict.fromkeys(pair[side] for pair in pairs)) for side in (0, 1))
        new = dict(_renaming(text, solvers) for text in self.renames)
        wanted = matching("--solver", self.solvers, [*solvers, *new.values()])
        solvers = [solver for solver in solvers if solver in wanted or new.get(solver) in wanted]
        kept = matching("--problem", self.problems, problems), set(solvers)
        chosen = [self._chosen(shown(experiment), *kept, new) for experiment in experiments]
        if self.solvers or self.problems:
            chosen = [experiment for experiment in chosen if experiment.pairs]
            if not chosen:
                raise InputError("No run has both one of these solvers and one of these problems.")
        return list(chosen)

    def renamed(self, solver: str) -> str:
        """The label that a solver will have."""
        found = (re.fullmatch(rf"\s*{re.escape(solver)}\s*=\s*(.*\S)\s*", text) for text in self.renames)
        return next((match[1] for match in found if match), solver)

    def _chosen(self, e: Shown, problems: set[str], solvers: set[str], new: dict[str, str]) -> Shown:
        pairs = [
            (problem, solver) for problem, solver in e.pairs if problem in problems and solver in solvers
        ]
        for (problem, solver), count in Counter((p, new.get(s, s)) for p, s in set(pairs)).items():
            if count > 1:
                raise InputError(f"--rename: two solvers would both be called '{solver}' on {problem}.")
        records = [
            replace(r, solver=new[r.solver], details=r.details | {FORMER_LABEL: r.solver})
            if r.solver in new
            else r
            for r in e.records
            if r.problem in problems and r.solver in solvers
        ]
        return replace(
            e,
            records=records,
            plan=[(problem, new.get(solver, solver)) for problem, solver in pairs],
            planned=len(pairs) if self.solvers or self.problems else e.planned,
            replicates=self.replicates,
        )


def _renaming(text: str, solvers: list[str]) -> tuple[str, str]:
    """Labels hold equals signs of their own, so OLD is the longest label that the text starts with."""
    cuts = [(text[:i].strip(), text[i + 1 :].strip()) for i, char in enumerate(text) if char == "="]
    if not cuts or not cuts[-1][1]:
        raise InputError(f"--rename {text}: expected OLD=NEW.")
    for old, new in reversed(cuts):
        if old in solvers:
            return old, new
    raise InputError(f"--rename: no solver is labelled '{cuts[-1][0]}'.{suggestion(cuts[-1][0], solvers)}")


def matching(flag: str, wanted: Sequence[str], labels: list[str]) -> set[str]:
    """A text is a label; or else a pattern; or else the first words of labels, as lal is of lal rho=10."""
    found = set() if wanted else set(labels)
    for text in wanted:
        folded = text.casefold()
        matched = (
            [label for label in labels if label == text]
            or [label for label in labels if label.casefold() == folded]
            or [label for label in labels if fnmatchcase(label.casefold(), folded)]
            or [label for label in labels if fnmatchcase(instance(label).casefold(), folded)]
            or [label for label in labels if label.casefold().startswith(f"{folded} ")]
        )
        if not matched:
            raise InputError(f"{flag}: no label matches '{text}'.{suggestion(text, labels)}")
        found.update(matched)
    return found


def only_the_best(experiment: Experiment, rivals: Sequence[Record] = ()) -> Shown:
    """Runs stay solved only if they reach the family's optimum, or the best of any solved run."""
    maximised = {record.problem for record in experiment.records if record.maximise}
    least: dict[str, float] = {}
    for r in (r for r in [*experiment.records, *rivals] if not r.expect):
        if r.solved and not math.isfinite(r.objective):
            raise InputError(
                f"--solved best needs objectives, and {r.solver} has none on {r.problem}. "
                "For a file, name their column with --column objective=NAME."
            )
        sign = -1 if r.problem in maximised else 1
        for value in filter(math.isfinite, (r.optimum, r.objective if r.solved else math.nan)):
            least[r.problem] = min(sign * value, least.get(r.problem, math.inf))

    def judged(r: Record) -> Record:
        if not r.solved or r.expect:
            return r
        sign, best = -1 if r.problem in maximised else 1, least[r.problem]
        tie = r.tolerance if r.tolerance > OBJECTIVE_TIE else OBJECTIVE_TIE
        if sign * r.objective <= best + tie * max(1, abs(best)):
            return r
        failure = f"the objective is {r.objective:.7g}, and the best known is {sign * best:.7g}"
        details = r.details | {NOT_THE_BEST: True}
        return replace(r, verified=False, status=Status.STALLED, failure=failure, details=details)

    return replace(shown(experiment), records=list(map(judged, experiment.records)), best_only=True)
