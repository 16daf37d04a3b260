"""An experiment's summary: a row per solver, and a block of such rows for each tolerance of a grid."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nlal.model.arrays import Mask
from nlal.model.result import Evidence
from nlal.report import statistics
from nlal.report.caveats import build_notes, cost_notes, derivative_warnings, replicate_notes, unequal_terms
from nlal.report.exhibits import Best, Table
from nlal.report.grid import Grid
from nlal.report.quantities import EVALUATIONS, ITERATIONS, OBJECTIVE, TIME, Quantity
from nlal.report.tables import BLANK, Entry, every_digit, figure

Columns = dict[str, list[Entry]]


def summary_table(
    grid: Grid, shift: float | None = None, explain: bool = True, cost: Quantity | None = None
) -> Table:
    """By `cost`, or else the main one. `shift` replaces that cost's; `explain` adds how failures count."""
    cost = cost or grid.known_costs[0]
    shift = shift or cost.shift
    notes = grid.notes + unequal_terms(grid) + replicate_notes(grid) + derivative_warnings(grid.records)
    notes += cost_notes(grid, cost)
    if any(record.evidence == Evidence.UNCHECKED for record in grid.records):
        notes.append(
            "unchecked: claims of infeasibility or unboundedness that the check could neither confirm nor "
            "refute. They are neither solved nor false."
        )
    for part in grid.parts:
        shared = statistics.solved_by_all(part.compared)
        if shared.any() and not shared.all():
            where = f" at the tolerance {part.tolerance}" if part.tolerance else ""
            notes.append(f"Shared {part.compared.row_noun}s{where}: {shared.sum()} of {len(shared)}.")
    notes += build_notes(grid.records)
    if explain:
        limited = cost == TIME and any(record.limits.get("time") for record in grid.records)
        notes.append(
            _legend(cost, shift, _LIMIT_CHARGE if limited else "twice the largest cost", grid.row_noun)
        )
    if grid.replicated:
        notes.append(f"median, quartiles: of the {cost.heading} of the solved runs.")
    title = f"Summary of {grid.heading} ({grid.facts})"
    shown, exact = (_table(grid, title, cost, shift, exact) for exact in (False, True))
    return replace(shown, note="\n".join(notes), data=exact)


def _table(grid: Grid, title: str, cost: Quantity, shift: float, exact: bool) -> Table:
    blocks = [_Block(part, cost, shift, exact, grid.replicated).columns() for part in grid.parts]
    header = list(dict.fromkeys(name for block in sorted(blocks, key=len, reverse=True) for name in block))
    rows = [
        [block[name][j] if name in block else BLANK for name in header]
        for block in blocks
        for j in range(len(block["solver"]))
    ]
    return Table("summary", title, header, rows)


class _Block:
    """Successes are counted run by run. Costs are compared as the profiles compare them."""

    def __init__(self, runs: Grid, cost: Quantity, shift: float, exact: bool, replicated: bool) -> None:
        self.runs, self.grid, self.cost, self.shift = runs, runs.compared, cost, shift
        self.exact, self.replicated = exact, replicated

    def columns(self) -> Columns:
        runs = self.runs
        names: Columns = {"tolerance": [runs.tolerance] * len(runs.solvers)} if runs.tolerance else {}
        names["solver"] = list(runs.solvers)
        counts, others = self._successes(), self._wins() | self._means()
        for j in np.flatnonzero(~runs.attempted.any(axis=0)):
            for column in [*others.values(), *list(counts.values())[1 + self.exact :]]:
                column[j] = BLANK
            if not self.exact and not runs.pending[:, j].any():
                counts["solved"][j] = runs.excuse(int(j))
        return names | counts | others

    def _texts(self, values: Sequence[float] | np.ndarray) -> list[str]:
        show = every_digit if self.exact else figure
        return [show(value) if math.isfinite(value) else BLANK for value in values]

    def _successes(self) -> Columns:
        runs = self.runs
        solved, due = runs.solved.sum(axis=0), (runs.attempted | runs.pending).sum(axis=0)
        if self.exact:
            columns: Columns = {"solved": list(map(str, solved)), "out of": list(map(str, due))}
        else:
            texts = [f"{done}/{total}" for done, total in zip(solved, due, strict=True)]
            # Solvers with different numbers of replicates compare by their rates alone.
            columns = {"solved": _marked(texts, -solved / (1 if runs.paired else np.maximum(due, 1)))}
        if self.replicated:
            rates = solved / np.maximum(due, 1)
            columns["rate"] = [*self._texts(rates)] if self.exact else [_percent(rate) for rate in rates]
        columns["false"] = [str(count) for count in runs.where(lambda r: r.false_claim).sum(axis=0)]
        if (unchecked := runs.where(lambda r: r.evidence == Evidence.UNCHECKED)).any():
            columns["unchecked"] = [str(count) for count in unchecked.sum(axis=0)]
        return columns

    def _wins(self) -> Columns:
        grid, columns = self.grid, {}
        if grid.contested.any():
            cheapest = statistics.cheapest(grid.costs(self.cost))
            columns["fastest" if self.cost == TIME else "cheapest" if self.cost.is_cost else "least"] = (
                _counts(cheapest & grid.contested)
            )
            if (stated := np.isfinite(grid.values(OBJECTIVE.read))).any():
                counts = _counts(statistics.best_objective(grid) & grid.contested)
                unknown = np.asarray(grid.solved.any(axis=0) & ~stated.any(axis=0))
                columns["best obj."] = [BLANK if u else n for n, u in zip(counts, unknown, strict=True)]
        return columns

    def _means(self) -> Columns:
        grid, cost = self.grid, self.cost
        columns = self._spread() if self.replicated else {}
        columns[f"mean {_short(cost)}"] = self._overall_means()
        shared = statistics.solved_by_all(grid)
        if shared.any():
            if not grid.solved[grid.attempted].all() or not shared.all():
                columns[f"shared {_short(cost)}"] = self._shared_means(cost, self.shift, shared)
            if cost != ITERATIONS and ITERATIONS in grid.known_costs:
                columns["shared it."] = self._shared_means(ITERATIONS, ITERATIONS.shift, shared)
        return columns

    def _spread(self) -> Columns:
        quartiles = np.array([statistics.quartiles(costs) for costs in self.runs.costs(self.cost).T])
        low, median, high = map(self._texts, quartiles.T)
        columns: Columns = {f"median {_short(self.cost)}": [*median]}
        if self.exact:
            return columns | {"lower quartile": [*low], "upper quartile": [*high]}
        return columns | {
            "quartiles": [a if a == b else f"{a} to {b}" for a, b in zip(low, high, strict=True)]
        }

    def _overall_means(self) -> list[Entry]:
        """A mean over only some of the problems is bracketed, and does not compete."""
        grid = self.grid
        charged, tried = statistics.charged_costs(grid, self.cost).T, grid.attempted.T
        means = np.array(
            [statistics.shifted_geometric_mean(c[t], self.shift) for c, t in zip(charged, tried, strict=True)]
        )
        whole = np.asarray(grid.attempted[grid.attempted.any(axis=1)].all(axis=0))
        texts = [
            t if all_ or self.exact else f"({t})" for t, all_ in zip(self._texts(means), whole, strict=True)
        ]
        return _marked(texts, np.where(whole & (whole.sum() > 1), means, np.inf))

    def _shared_means(self, cost: Quantity, shift: float, shared: Mask) -> list[Entry]:
        columns = self.grid.costs(cost)[shared].T
        means = np.array([statistics.shifted_geometric_mean(costs, shift) for costs in columns])
        return _marked(self._texts(means), means)


def _percent(rate: float) -> str:
    """Only none is 0%, and only all is 100%."""
    return f"{min(max(rate, 0.01), 0.99) if 0 < rate < 1 else rate:.0%}"


def _short(cost: Quantity) -> str:
    return {TIME: "s", ITERATIONS: "it.", EVALUATIONS: "ev."}.get(cost, cost.name)


def _marked(texts: Sequence[str], scores: np.ndarray) -> list[Entry]:
    """Bold for the lowest finite score, unless all are equal."""
    scores = np.where(np.isfinite(scores), scores, np.inf)
    best = (scores == scores.min(initial=np.inf)) & (len(set(scores.tolist())) > 1)
    return [Best(text) if mark else text for text, mark in zip(texts, best, strict=True)]


def _counts(winners: Mask) -> list[Entry]:
    counts = winners.sum(axis=0)
    return _marked([str(count) for count in counts], -counts)


def _legend(cost: Quantity, shift: float, charge: str, noun: str = "problem") -> str:
    return (
        f"solved: of the {noun}s attempted. false: claims that the check refuted. "
        "Only solved runs win, and ties count for each. "
        f"mean: shifted geometric mean of {cost.heading} (shift {shift:g}), a failure charged {charge}; "
        "in brackets if over only some problems. "
        "shared: the same over the problems solved by every solver that solved any."
    )


_LIMIT_CHARGE = "the problem's longest time limit"
SUMMARY_LEGEND = _legend(TIME, TIME.shift, _LIMIT_CHARGE)
