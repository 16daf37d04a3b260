"""Reading a rate of convergence from a measured curve, or from counts at several tolerances."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from nlal.model.arrays import Vector
from nlal.model.power_law import fitted_slope
from nlal.model.record import Record
from nlal.papers.comparison import Finding

MARGIN = 0.1  # by which a fitted exponent may pass its bound
LEAST_POINTS = 3
FLOOR = 1e-9  # errors below this may be the reference optimum's, or round-off
LINEAR_FROM = 1e-6  # a run that ends above this error has shown no linear rate
MAX_SLOWDOWN = 2.0  # a rate 1/k^p passes this only for p > 6.6

GROWTH_HEADER = ["problem", "solver", "ε", "count", "fitted growth", "bound"]
LINEAR_HEADER = ["problem", "solver", "final error", "iterations for a 100-fold fall", "for the next"]
LINEAR_REMARK = (
    "At a linear rate, each hundredfold fall of the error takes equally many iterations. A run passes if it "
    f"reaches {LINEAR_FROM:g} and its last such fall takes at most twice as many as the one before."
)


def worst_from_here(errors: Vector) -> Vector:
    """The largest error from each point on, so that a curve which crosses zero does not seem converged."""
    return np.maximum.accumulate(errors[::-1])[::-1]


def steps_to(steps: Vector, error: Vector, level: float) -> float:
    """The step from which a falling error is within `level`, interpolated; ∞ if there is none."""
    if error[-1] > level:
        return math.inf
    i = int(np.argmax(error <= level))
    around = slice(max(i - 1, 0), i + 1)
    return float(np.interp(-math.log(level), -np.log(error[around]), steps[around]))


def linear_rate(problem: str, solver: str, steps: Vector, error: Vector) -> Finding:
    end, names = max(float(error[-1]), FLOOR), [problem, solver, f"{error[-1]:.0e}"]
    if end > LINEAR_FROM or error[0] < 1e4 * end:
        return Finding(False if end > LINEAR_FROM else None, [*names, "", ""])
    before, last = np.diff([steps_to(steps, error, factor * end) for factor in (1e4, 1e2, 1)])
    return Finding(bool(last <= MAX_SLOWDOWN * before), [*names, f"{before:.0f}", f"{last:.0f}"])


def instance(record: Record) -> str:
    """The problem's label without the tolerance of a sweep."""
    return record.problem.partition(" tolerance=")[0]


def sweeps(records: Iterable[Record]) -> list[list[Record]]:
    """The runs of each solver on each instance, from the largest tolerance down."""
    found: dict[tuple[str, str], list[Record]] = defaultdict(list)
    for record in records:
        found[instance(record), record.solver].append(record)
    return [sorted(runs, key=lambda run: -run.tolerance) for runs in found.values()]


def growth(
    runs: Sequence[Record],
    count: Callable[[Record], float],
    bound: float,
    scale: Callable[[float], float] = math.log2,
) -> Finding:
    """Whether the slope of scale(count) against log₂(1/ε) is within the bound. A run that gave up fails."""
    names = [instance(runs[0]), runs[0].solver]
    if unsolved := next((run for run in runs if not run.solved), None):
        cut_short = unsolved.status in ("time_limit", "iteration_limit", "crashed", "unavailable")
        figures = [f"{unsolved.tolerance:g}", unsolved.status.replace("_", " "), "", f"{bound:g}"]
        return Finding(None if cut_short else False, names + figures)
    counts = [max(1, count(run)) for run in runs]
    span = [f"{runs[0].tolerance:g} to {runs[-1].tolerance:g}", f"{counts[0]:,} to {counts[-1]:,}"]
    if len(runs) < LEAST_POINTS:
        return Finding(None, [*names, *span, "", f"{bound:g}"])
    slope = (
        round(fitted_slope([-math.log2(run.tolerance) for run in runs], list(map(scale, counts))), 2) + 0.0
    )
    return Finding(slope <= bound + MARGIN, [*names, *span, f"{slope:.2f}", f"{bound:g}"])
