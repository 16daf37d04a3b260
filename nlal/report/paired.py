"""Each solver against one other, problem by problem: ratios, their interval and a test (--against)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy  # it loads scipy.stats at first use, which spares every other report a second

from nlal.inputs.errors import InputError
from nlal.model.arrays import Vector
from nlal.report import statistics
from nlal.report.caveats import cost_notes, some, unequal_terms
from nlal.report.choice import matching
from nlal.report.exhibits import Table
from nlal.report.grid import Grid, counted
from nlal.report.quantities import Quantity
from nlal.report.tables import BLANK, every_digit, figure

RESAMPLES = 9999
#: Even the range of five values misses their median in one case of 16, so fewer give no 95% interval.
LEAST_PAIRS = 5
#: With fewer pairs, a percentile interval covers noticeably less than it says.
ENOUGH_PAIRS = 20
LEVEL = 0.05


@dataclass(frozen=True)
class Paired:
    """One solver against the reference. A ratio is the solver's cost over the reference's."""

    both: int  # the pairs that both solved
    only_solver: int
    only_reference: int
    neither: int
    cheaper: int  # of those that both solved
    dearer: int
    ratio: float  # the geometric mean where both solved
    interval: tuple[float, float]
    p: float  # where both solved
    p_with_failures: float
    rank_sum: float  # of the signed ranks, with failures. It is negative if they favour the solver

    @property
    def pairs(self) -> int:
        return self.both + self.only_solver + self.only_reference + self.neither


def paired(solver: Vector, reference: Vector) -> Paired:
    """From the two solvers' costs on the same problems, which are infinite for a failure."""
    solver, reference = statistics.positive(np.array([solver, reference]))
    decided = np.isfinite(solver) | np.isfinite(reference)
    ours, theirs = solver[decided], reference[decided]
    # The larger over the smaller, so that a ratio and its inverse tie exactly. A lone failure gives ±∞.
    logs = np.sign(ours - theirs) * np.log(np.maximum(ours, theirs) / np.minimum(ours, theirs))
    shared = np.sort(logs[np.isfinite(logs)])
    return Paired(
        both=len(shared),
        only_solver=int(np.isneginf(logs).sum()),
        only_reference=int(np.isposinf(logs).sum()),
        neither=int((~decided).sum()),
        cheaper=int((shared < 0).sum()),
        dearer=int((shared > 0).sum()),
        ratio=math.exp(shared.mean()) if len(shared) else math.nan,
        interval=_bootstrap_interval(shared),
        p=_signed_rank_test(shared),
        p_with_failures=_signed_rank_test(logs),
        rank_sum=float(_signed_ranks(logs).sum()),
    )


def _bootstrap_interval(logs: Vector) -> tuple[float, float]:
    """The 95% percentile interval of the geometric mean. The seed is fixed, so a table does not change."""
    if len(logs) < LEAST_PAIRS:
        return math.nan, math.nan
    low, high = scipy.stats.bootstrap(
        (logs,), np.mean, n_resamples=RESAMPLES, batch=500, method="percentile", rng=0
    ).confidence_interval
    return math.exp(low), math.exp(high)


def _signed_ranks(logs: Vector) -> Vector:
    """Equal costs are dropped, as Wilcoxon did. Tied ratios share their mean rank."""
    unequal = logs[logs != 0]
    return np.sign(unequal) * scipy.stats.rankdata(np.abs(unequal))


def _signed_rank_test(logs: Vector) -> float:
    """The two-sided p-value of Wilcoxon's test.

    Counts often tie, and SciPy then takes the normal approximation from 14 pairs on. So up to 50 pairs, the
    sums that all choices of signs give are counted here.
    """
    ranks = _signed_ranks(logs)
    if len(ranks) > 50:
        return float(scipy.stats.wilcoxon(ranks).pvalue)
    doubled = np.rint(2 * np.abs(ranks)).astype(int)  # a shared rank may end in a half
    chances = np.ones(1)  # of each sum of the positive ranks
    for rank in doubled:
        chances = (np.pad(chances, (0, rank)) + np.pad(chances, (rank, 0))) / 2
    smaller = min(doubled[ranks > 0].sum(), doubled[ranks < 0].sum())
    return min(1.0, 2 * float(chances[: smaller + 1].sum())) if len(logs) else math.nan


def against_table(grid: Grid, label: str, cost: Quantity) -> Table:
    """A row for each solver but the one that `label` names, and for each tolerance."""
    reference, each = _reference(grid, label), _counts_each_replicate(grid)
    shown, exact, results = [], [], []
    for part in (part for part in grid.parts if reference in part.solvers):
        rows, theirs = part if each else part.medians, part.solvers.index(reference)
        values = rows.costs(cost)
        usable = rows.attempted & (np.isfinite(values) | ~rows.solved)
        for ours, solver in enumerate(part.solvers):
            if ours != theirs:
                both = usable[:, ours] & usable[:, theirs]
                results.append(result := paired(values[both, ours], values[both, theirs]))
                names = [part.tolerance, solver] if part.tolerance else [solver]
                shown.append([*names, *_entries(result), _favoured(result, solver, reference)])
                exact.append([*names, *_exact_entries(result), _favoured(result, solver, reference)])
    notes = [*grid.notes, *unequal_terms(grid), *cost_notes(grid, cost, "are left out", reference)]
    notes += [*_pairing(grid, each), _legend(reference, cost), *_sample_notes(results)]
    keys = ["tolerance", "solver"] if len(grid.parts) > 1 else ["solver"]
    title = f"Paired {cost.heading} against {reference} in {grid.heading} ({grid.facts})"
    groups = [("", len(keys) + 1), ("solved by", 4), ("where both solved", 4), ("with failures", 2)]
    data = Table("against", title, [*keys, *_EXACT_HEADER], exact)
    return Table("against", title, [*keys, *_HEADER], shown, groups, "\n".join(notes), data)


def _reference(grid: Grid, label: str) -> str:
    found = sorted(matching("--against", [label], grid.solvers))
    if len(found) > 1:
        raise InputError(f"--against {label}: this matches {some(found)}. Give one label, or see --tuned.")
    if len(grid.solvers) == 1:
        raise InputError(f"--against {label}: {grid.experiment.name} has no other solver to compare.")
    return found[0]


_HEADER = (
    "pairs", "both", "this", "ref.", "neither", "won:lost", "ratio", "95% interval", "p", "p", "favours",
)  # fmt: skip
_EXACT_HEADER = (
    "pairs", "both solved", "only solver", "only reference", "neither", "won", "lost", "ratio", "low", "high",
    "p", "p with failures", "favours",
)  # fmt: skip


def _counts_each_replicate(grid: Grid) -> bool:
    """Replicates of one problem are alike, and would overstate the evidence about problems in general."""
    alone = all(len(part.problems) == 1 for part in grid.parts) and grid.paired
    return (grid.asked.replicates or ("each" if alone else "median")) == "each"


def _favoured(result: Paired, solver: str, reference: str) -> str:
    if not result.p_with_failures < LEVEL:
        return "undecided" if result.p_with_failures >= LEVEL else BLANK
    return solver if result.rank_sum < 0 else reference


def _outcomes(result: Paired) -> list[str]:
    return [
        str(n) for n in (result.pairs, result.both, result.only_solver, result.only_reference, result.neither)
    ]


def _entries(result: Paired) -> list[str]:
    low, high = result.interval
    return [
        *_outcomes(result),
        f"{result.cheaper}:{result.dearer}",
        BLANK if math.isnan(result.ratio) else figure(result.ratio),
        BLANK if math.isnan(low) else f"{figure(low)} to {figure(high)}",
        *(BLANK if math.isnan(p) else f"{p:.2g}" for p in (result.p, result.p_with_failures)),
    ]


def _exact_entries(result: Paired) -> list[str]:
    figures = result.cheaper, result.dearer, result.ratio, *result.interval, result.p, result.p_with_failures
    texts = [BLANK if math.isnan(value) else every_digit(value) for value in figures]
    return [*_outcomes(result), *texts]


def _pairing(grid: Grid, each: bool) -> list[str]:
    if not grid.replicated:
        return []
    if each:
        return ["Each replicate is a pair, and is taken to be independent of the others."]
    return ["Each problem is one pair, of the medians of its replicates, in which a failure costs infinity."]


def _legend(reference: str, cost: Quantity) -> str:
    return (
        f"ratio: the geometric mean of the solver's {cost.heading} divided by {reference}'s, with its "
        "percentile bootstrap interval. p: Wilcoxon's two-sided signed-rank test of the log ratios, not "
        "adjusted for the number of rows. With failures, a pair that only one solved is its win, and "
        f"outranks every ratio. favours: whom that test favours, if p < {LEVEL:g}."
    )


def _sample_notes(results: Sequence[Paired]) -> list[str]:
    notes = []
    if any(result.both < LEAST_PAIRS for result in results):
        notes.append(f"An interval needs {counted(LEAST_PAIRS, 'pair')} that both solved.")
    if any(LEAST_PAIRS <= result.both < ENOUGH_PAIRS for result in results):
        notes.append(f"From fewer than {ENOUGH_PAIRS} pairs, a bootstrap interval tends to be too narrow.")
    return notes
