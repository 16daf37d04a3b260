"""The league: each method is tuned on one part of a family, and the methods are ranked on the rest.

A problem's label starts with its family in the league, after the word "tune" if it is in the tuning part.
"""

import math
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from nlal.harness.config.labels import value_text
from nlal.model.record import Experiment, Record
from nlal.report import caveats, statistics
from nlal.report.exhibits import Best, Plot, Point, Table
from nlal.report.grid import SETTING, Grid, attempted, counted
from nlal.report.labels import keys_of, without
from nlal.report.paired import LEVEL, Paired, paired
from nlal.report.plots import HeatMap
from nlal.report.quantities import EVALUATIONS, TIME, Quantity
from nlal.report.tables import BLANK, figure
from nlal.report.tuning import tuned

#: The `reproduces` key of a league's config.
LEAGUE = "rematch/league"
TUNE = "tune "
COSTS = TIME, EVALUATIONS
#: The leading method of each of the five papers.
PAPERS_METHODS = "lal", "ipl-a", "lalm", "prox-al", "holal"
#: They are no single augmented Lagrangian method.
OTHER_KINDS = "auto", "ipopt", "cvx", "scp"
#: They read a problem's matrices once, so their evaluations say nothing of their work.
ON_MATRICES = "qpalm", "cvx"
#: With fewer problems, no outcome of Wilcoxon's test is significant.
LEAST_PROBLEMS = 6

INTRODUCTION = (
    "Each method has the setting that did best on other problems of the family. The leader has the least "
    "geometric mean of the cost, in which a failure is charged the time limit, or twice the most "
    "evaluations. A method is within the noise of the leader unless Wilcoxon's test puts it behind at "
    f"p < {LEVEL:g}, counting a problem that only one of the two solved as that one's win. There is no "
    "adjustment for the number of comparisons."
)
LEADERS_LEGEND = (
    "Each entry is the leader and the problems that it solved. After ≈ come the methods within its noise "
    "that solved any."
)


def is_tuning(problem: str) -> bool:
    return problem.startswith(TUNE)


def family_of(problem: str) -> str:
    return problem.removeprefix(TUNE).split(" ")[0]


def method_of(solver: str) -> str:
    """The label without the keys of a setting."""
    return without(solver, keys_of(solver))


def _only(experiment: Experiment, pairs: Collection[tuple[str, str]]) -> Experiment:
    plan = [pair for pair in experiment.pairs if pair in pairs]
    records = [r for r in experiment.records if (r.problem, r.solver) in pairs]
    return replace(experiment, records=records, plan=plan, planned=len(plan))


def judged_pairs(experiment: Experiment) -> set[tuple[str, str]]:
    """The (problem, solver) labels that count: outside the tuning part, each method at its chosen setting.

    A setting is chosen for each family, as by `--tuned overall --tune-by time`. Until a method has a run
    to be chosen by, it has its first.
    """
    chosen: dict[tuple[str, str], str] = {}
    for problem, solver in experiment.pairs:
        chosen.setdefault((family_of(problem), method_of(solver)), solver)
    for family in {family_of(r.problem) for r in experiment.records if is_tuning(r.problem)}:
        runs = [r for r in experiment.records if is_tuning(r.problem) and family_of(r.problem) == family]
        part = _only(experiment, {(r.problem, r.solver) for r in runs})
        for run in tuned(Grid(part), TIME, per_problem=False).records:
            chosen[family, method_of(run.solver)] = f"{run.solver} {run.details[SETTING]}".strip()
    return {
        (problem, solver)
        for problem, solver in experiment.pairs
        if not is_tuning(problem) and solver == chosen[family_of(problem), method_of(solver)]
    }


class Ranking:
    """The methods on one family, at one tolerance and by one cost. Methods are the columns of the grid."""

    def __init__(self, grid: Grid, cost: Quantity) -> None:
        self.grid, self.cost, self.costs = grid, cost, grid.costs(cost)
        self.names = [method_of(solver) for solver in grid.solvers]
        self.tolerance = grid.tolerance or value_text(grid.records[0].tolerance)
        uncounted = (grid.solved & np.isinf(self.costs)).any(axis=0)
        self.has_cost = ~uncounted & ~(np.isin(self.names, ON_MATRICES) & cost.counts_calls)
        self.takes_all = np.asarray(grid.attempted.all(axis=0))
        self.ranked = [int(j) for j in np.flatnonzero(grid.solved.any(axis=0) & self.has_cost)]
        self._means = np.log(statistics.positive(statistics.charged_costs(grid, cost))).mean(axis=0)

    def order(self, among: Collection[str]) -> list[int]:
        """The leader first. A method that takes only some of the problems has no place."""
        placed = [j for j in self.ranked if self.names[j] in among and self.takes_all[j]]
        return sorted(placed, key=lambda j: self._means[j])

    def against(self, method: int, leader: int) -> Paired:
        rows = self.grid.attempted[:, method]
        return paired(self.costs[rows, method], self.costs[rows, leader])

    def solved(self, method: int) -> str:
        return f"{self.grid.solved[:, method].sum()}/{self.grid.attempted[:, method].sum()}"

    def point(self, method: int) -> Point | None:
        """The median cost, if the method attempted a problem and has this cost."""
        rows = self.grid.attempted[:, method]
        if not rows.any() or not self.has_cost[method]:
            return None
        costs = self.costs[rows, method] * (1000 if self.cost == TIME else 1)
        return Point.of(np.where(np.isfinite(costs), costs, math.nan).tolist())

    def in_brief(self, among: Collection[str]) -> str:
        """Such as "lal 9/10 ≈ lalm": the leader, what it solved, and who is within its noise."""
        if not (order := self.order(among)):
            return "none"
        leader, *rivals = order
        if len(self.grid.rows) < LEAST_PROBLEMS:
            return f"{self.names[leader]} {self.solved(leader)} (too few to tell)"
        level = [self.names[j] for j in rivals if _standing(self.against(j, leader)) != "behind"]
        return f"{self.names[leader]} {self.solved(leader)}" + f" ≈ {', '.join(level)}" * bool(level)

    def entries(self, method: int) -> list[str | Best]:
        """The median, the ratio to the leader of all with its interval, and what the test says."""
        point, leader = self.point(method), next(iter(self.order(self.names)), None)
        median = BLANK if point is None or math.isnan(point.median) else figure(point.median)
        if method == leader:
            return [median, "1", BLANK, Best("leads")]
        if leader is None or method not in self.ranked:
            return [median, BLANK, BLANK, BLANK]
        result = self.against(method, leader)
        low, high = result.interval
        ratio = BLANK if math.isnan(result.ratio) else figure(result.ratio)
        return [
            median,
            ratio,
            BLANK if math.isnan(low) else f"{figure(low)} to {figure(high)}",
            _standing(result),
        ]


def _standing(result: Paired) -> str:
    if result.pairs < LEAST_PROBLEMS:
        return "too few to tell"
    if not result.p_with_failures < LEVEL:
        return "within noise"
    return "behind" if result.rank_sum > 0 else "ahead"


def _unit(cost: Quantity) -> str:
    return "milliseconds" if cost == TIME else cost.heading


class League:
    """The tables and figures of a league's experiment, which may be unfinished."""

    def __init__(self, experiment: Experiment) -> None:
        self.experiment, judged = experiment, judged_pairs(experiment)
        families = dict.fromkeys(family_of(r.problem) for r in experiment.records if not is_tuning(r.problem))
        grids = {f: Grid(_only(experiment, {p for p in judged if family_of(p[0]) == f})) for f in families}
        #: The judged runs of each family.
        self.grids = {family: grid for family, grid in grids.items() if grid.records}
        self.rankings = {
            (family, cost): [Ranking(part.medians, cost) for part in grid.parts if part.records]
            for family, grid in self.grids.items()
            for cost in COSTS
        }
        self.methods = list(dict.fromkeys(method_of(solver) for _, solver in experiment.pairs))

    def _all(self, cost: Quantity) -> list[tuple[str, Ranking]]:
        return [(family, ranking) for family in self.grids for ranking in self.rankings[family, cost]]

    @cached_property
    def leaders(self) -> list[Table]:
        """Who leads on each family at each tolerance: in brief, and then in three fields by each cost."""
        return [self._fastest(), *map(self._leaders, COSTS)]

    def _fastest(self) -> Table:
        entries = {(family, r.tolerance): r.in_brief(self.methods) for family, r in self._all(TIME)}
        tolerances = list(dict.fromkeys(tolerance for _, tolerance in entries))
        return Table(
            f"{self.experiment.name}-fastest",
            f"The fastest method in {self.experiment.name}, by tolerance",
            ["family", *tolerances],
            [[family, *(entries.get((family, t), BLANK) for t in tolerances)] for family in self.grids],
            note=LEADERS_LEGEND,
        )

    def _leaders(self, cost: Quantity) -> Table:
        fields = {
            "of all": self.methods,
            "of the augmented Lagrangian methods": [m for m in self.methods if m not in OTHER_KINDS],
            "of the five papers": list(PAPERS_METHODS),
        }
        return Table(
            f"{self.experiment.name}-leaders-{cost.heading}",
            f"The leaders by {cost.heading} in {self.experiment.name}",
            ["family", "tolerance", *fields],
            [[family, r.tolerance, *map(r.in_brief, fields.values())] for family, r in self._all(cost)],
            note=f"{LEADERS_LEGEND} The middle field leaves out {', '.join(OTHER_KINDS)}.",
        )

    @cached_property
    def details(self) -> list[Table]:
        """For each family, every method's standing, and then its setting and remedies."""
        return [make(family) for family in self.grids for make in (self._standings, self._settings)]

    def _standings(self, family: str) -> Table:
        grid = self.grids[family]
        rows: list[list[str | Best]] = [
            [time.tolerance, name, time.solved(j), *time.entries(j), *calls.entries(j)]
            for time, calls in zip(*(self.rankings[family, cost] for cost in COSTS), strict=True)
            for j, name in enumerate(time.names)
            if time.grid.attempted[:, j].any()
        ]
        notes = [
            "median: a failure costs infinity, so it needs more than half solved. ratio: the geometric mean "
            "of the method's cost over the leader's, where both solved, with its percentile bootstrap "
            "interval. That needs 5 such problems, and tends to be too narrow below 20.",
            f"{' and '.join(ON_MATRICES)} work on a problem's matrices, and are not ranked by evaluations.",
            *caveats.unequal_limits(grid.rows),
            *(note for cost in COSTS for note in caveats.cost_notes(grid, cost, "are not ranked by it")),
        ]
        return Table(
            f"{self.experiment.name}-{family}",
            f"Standings on {family} ({grid.facts})",
            ["tolerance", "method", "solved", *["median", "ratio", "95% interval", "standing"] * len(COSTS)],
            rows,
            [("", 3), *((_unit(cost), 4) for cost in COSTS)],
            "\n".join(notes),
        )

    def _settings(self, family: str) -> Table:
        grid = self.grids[family]
        tuning = {(p, s) for p, s in self.experiment.pairs if is_tuning(p) and family_of(p) == family}
        tried = Counter(map(method_of, {solver for _, solver in tuning}))
        rows = []
        for solver in grid.solvers:
            runs, method = [r for r in grid.records if r.solver == solver], method_of(solver)
            rows.append(
                [
                    method,
                    solver.removeprefix(method).strip() or "the defaults",
                    str(tried[method]),
                    str(sum(map(attempted, runs))),
                    str(sum(run.false_claim for run in runs)),
                    str(sum(bool(run.details.get("outside_theory")) for run in runs)),
                    _remedies(runs),
                ]
            )
        return Table(
            f"{self.experiment.name}-{family}-settings",
            f"Settings and remedies on {family}",
            ["method", "setting", "tried", "runs", "false claims", "outside theory", "remedies, or why not"],
            rows,
            note=f"Each setting had {counted(len({p for p, _ in tuning}), 'tuning run')}. The chosen one "
            "solved the most, and then was the fastest. The counts are of the judged runs.",
        )

    @property
    def plots(self) -> list[Plot]:
        """A heat map of the median for each cost."""
        return [self._plot(cost) for cost in COSTS if self.grids]

    def _plot(self, cost: Quantity) -> Plot:
        columns, methods = self._all(cost), self.methods[::-1]
        points = [{m: r.point(j) for j, m in enumerate(r.names) if r.takes_all[j]} for _, r in columns]
        cells = [[column.get(method) for column in points] for method in methods]
        medians = [point.median for row in cells for point in row if point and point.median > 0]
        panel = HeatMap(
            "",
            "family and tolerance",
            "",
            [],
            ticks=[f"{family} {ranking.tolerance}" for family, ranking in columns],
            rows=methods,
            cells=cells,
            scale_label=f"median {_unit(cost)}",
            scale=(min(medians, default=1), max(medians, default=1)),
            log_scale=True,
        )
        limits = sorted({r.limits["time"] for r in self.experiment.records if r.limits.get("time")})
        within = f" within {' or '.join(map(value_text, limits))} s" * bool(limits)
        note = (
            f"Darker is better. × marks the share of problems that were not solved{within}, and a bare × "
            "all. Pale: at least half were not. White: the method does not take all of the family"
            + ", or works on its matrices"
            * (cost == EVALUATIONS)
        )
        title = f"The league by {_unit(cost)}"
        return Plot(f"{self.experiment.name}-{cost.heading}", title, [panel], f"{note}.")


def _remedies(runs: Sequence[Record]) -> str:
    """With the number of runs of each, and then the reasons for the runs that were not attempted."""
    texts = Counter(str(r.details["reformulation"]) for r in runs if r.details.get("reformulation"))
    texts += Counter(run.message for run in runs if not attempted(run))
    return "; ".join(f"{text} ({count})" for text, count in texts.items()) or BLANK
