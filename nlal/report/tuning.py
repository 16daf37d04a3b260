"""Choosing the best setting from each method's grid, and showing it as one solver (--tuned and --train)."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from nlal.inputs.errors import InputError
from nlal.report.caveats import some
from nlal.report.grid import SETTING, Grid, Shown, attempted, counted
from nlal.report.labels import instance, keys_of, without
from nlal.report.quantities import Quantity
from nlal.report.statistics import shifted_geometric_mean


@dataclass(frozen=True)
class _Method:
    """The solvers whose labels differ only in the values of their keys."""

    name: str
    title: str  # in the notes
    settings: list[str]  # the solvers' labels
    chosen: dict[str, str]  # the best setting, by problem
    tried: list[int]  # how many settings each choice was made from


def tuned(
    grid: Grid,
    cost: Quantity,
    per_problem: bool,
    train: Collection[str] = (),
    apart: Collection[str] = (),
    renamed: Callable[[str], str] = str,
) -> Shown:
    """The experiment with one solver for each method, and with notes that say what was chosen.

    The choice is made on the problems in `train`, which are then left out, or else on all. Settings that
    differ in the keys `apart` are not folded, so that a sweep can show them. `renamed` gives
    the name under which the notes speak of a method.
    """
    chooser, experiment = _Chooser(grid, cost), grid.asked
    training = [problem for problem in grid.problems if problem in train] if train else grid.problems
    reported = [problem for problem in grid.problems if problem not in train]
    if not training or not reported:
        raise InputError(
            f"--train: {'all' if training else 'none'} of the problems of {experiment.name} match. Some are "
            "needed to choose on, and others to show. If these are in two folders, give both with --merge."
        )
    groups: dict[str, list[str]] = defaultdict(list)
    for solver in grid.solvers:
        groups[without(solver, keys_of(solver).keys() - set(apart))].append(solver)
    methods = []
    for name, settings in groups.items():
        if per_problem:
            tried = {problem: own for problem in reported if (own := chooser.planned_on([problem], settings))}
            chosen = {problem: chooser.best(own, [problem]) for problem, own in tried.items()}
            methods.append(
                _Method(name, renamed(name), settings, chosen, [len(own) for own in tried.values()])
            )
        else:
            candidates = chooser.planned_on(training, settings) or settings
            if len(settings) > 1 and not chooser.has_runs(training, settings):
                raise InputError(f"{experiment.name}: no setting of {name} has a run to be chosen by.")
            chosen = dict.fromkeys(reported, chooser.best(candidates, training))
            methods.append(_Method(name, renamed(name), settings, chosen, [len(candidates)]))

    names = {
        (problem, solver): method.name if len(method.settings) > 1 else solver
        for method in methods
        for problem, solver in method.chosen.items()
    }
    records = [
        replace(r, solver=folded, details=r.details | {SETTING: _setting(r.solver, folded)})
        for r in grid.records
        if (folded := names.get((r.problem, r.solver)))
    ]
    plan = [(pair[0], names[pair]) for pair in experiment.pairs if pair in names]
    if not plan:
        raise InputError(f"--train: the settings chosen in {experiment.name} were run on no other problem.")
    notes = [
        _method_note(cost, per_problem, training if train else []),
        *(_choice_note(m) for m in methods if len(m.settings) > 1),
    ]
    if len(notes) == 1:
        notes = ["Nothing was tuned, since each method has one setting."]
    notes += [
        f"No setting of {m.title} solved any of the problems that it was chosen on, so the first is shown."
        for m in methods
        if len(m.settings) > 1 and not per_problem and not chooser.solves_any(training, m.settings)
    ]
    notes += [
        f"{solver} was not run on {counted(missing, 'problem')} on which other settings were."
        for m in methods
        for solver in set(m.chosen.values())
        if (missing := chooser.missing(m, solver))
    ]
    if waiting := len(experiment.pairs) - len(grid.records):
        notes.append(f"The choice may change, with {counted(waiting, 'run')} of the grid still to do.")
    return replace(
        experiment,
        records=records,
        plan=plan,
        planned=len(plan),
        notes=(*experiment.notes, " ".join(notes), *_budget_warning(methods)),
    )


class _Chooser:
    def __init__(self, grid: Grid, cost: Quantity) -> None:
        self.cells, self.cost, self.planned = grid.cells, cost, Counter(grid.experiment.pairs)

    def best(self, settings: Sequence[str], problems: Sequence[str]) -> str:
        """The one that solves the most, then the cheapest where it solves, then the first."""
        return min(settings, key=lambda solver: self._score(solver, problems))

    def _score(self, solver: str, problems: Sequence[str]) -> tuple[Fraction, float, bool]:
        solved, costs, tried = Fraction(0), [], False
        for problem in problems:
            runs = self.cells.get((problem, solver), ())
            tried = tried or any(map(attempted, runs))
            if own := [self.cost.size(run) for run in runs if run.solved]:
                solved += Fraction(len(own), self.planned[problem, solver])
                costs += own
        mean = shifted_geometric_mean(np.sort(costs), self.cost.shift)
        return -solved, math.inf if math.isnan(mean) else mean, not tried

    def planned_on(self, problems: Sequence[str], settings: Sequence[str]) -> list[str]:
        return [s for s in settings if any(self.planned[problem, s] for problem in problems)]

    def has_runs(self, problems: Sequence[str], settings: Sequence[str]) -> bool:
        return any(self.cells.get((problem, s)) for s in settings for problem in problems)

    def solves_any(self, problems: Sequence[str], settings: Sequence[str]) -> bool:
        return any(run.solved for s in settings for p in problems for run in self.cells.get((p, s), ()))

    def missing(self, method: _Method, solver: str) -> int:
        """The problems for which this setting was chosen, though only others were to run there."""
        return sum(
            not self.planned[problem, solver] and bool(self.planned_on([problem], method.settings))
            for problem, chosen in method.chosen.items()
            if chosen == solver
        )


def _setting(solver: str, name: str) -> str:
    """Such as "rho=10": what the solver's label has beyond the name of its method."""
    return " ".join(f"{key}={value}" for key, value in keys_of(solver).items() if key not in keys_of(name))


def _method_note(cost: Quantity, per_problem: bool, training: Sequence[str]) -> str:
    if training:
        names = list(dict.fromkeys(map(instance, training)))
        where = f"on {counted(len(names), 'other problem')} ({some(names, 3)})"
    else:
        where = f"{'for each of' if per_problem else 'on'} the problems shown, which is optimistic"
    return f"Tuned by runs solved and then by {cost.heading}, {where}."


def _choice_note(method: _Method) -> str:
    counts = Counter(_setting(solver, method.name) or "the defaults" for solver in method.chosen.values())
    listed = [f"{setting} on {count}" for setting, count in counts.most_common()]
    chosen = some(listed, 6) if len(counts) > 1 else next(iter(counts))
    return f"{method.title}: {chosen}, chosen from {_budget(method)}."


def _budget(method: _Method) -> str:
    least, most = min(method.tried), max(method.tried)
    return f"{least} to " * (least < most) + counted(most, "setting")


def _budget_warning(methods: Sequence[_Method]) -> list[str]:
    budgets: dict[str, list[str]] = defaultdict(list)
    for method in methods:
        budgets[_budget(method)].append(method.title)
    listed = "; ".join(f"{budget} for {some(names)}" for budget, names in budgets.items())
    return [f"The tuning budgets differ: {listed}."] if len(budgets) > 1 else []
