"""Profiles, means and winners.

Performance profiles: Dolan and Moré, Math. Program. 91 (2002). Data profiles: Moré and Wild, SIAM J. Optim.
20 (2009). Throughout, a row is a problem, a column is a solver, and a failure costs infinity.
"""

import numpy as np

from nlal.model.arrays import Mask, Matrix, Vector
from nlal.report.grid import Grid
from nlal.report.quantities import OBJECTIVE, TIME, Quantity

#: Objectives this close to the best, relative to max(1, |best|), count as the best too.
OBJECTIVE_TIE = 1e-4


def positive(costs: Matrix) -> Matrix:
    """A zero becomes half the smallest positive cost: it still wins, and it can be divided by."""
    measurable = costs[(costs > 0) & np.isfinite(costs)]
    return np.where(costs == 0, measurable.min() / 2 if measurable.size else 1.0, costs)


def performance_ratios(costs: Matrix) -> Matrix:
    """Each cost over the least of its row. A row that nobody solved stays infinite."""
    costs = positive(costs)
    least = costs.min(axis=1, keepdims=True, initial=np.inf)
    return costs / np.where(np.isfinite(least), least, 1.0)


def distribution(values: Vector) -> tuple[Vector, Vector]:
    """The distinct finite values, and the share of all values that are at most each of them."""
    steps, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    return steps, np.cumsum(counts) / max(1, len(values))


def shifted_geometric_mean(values: Vector, shift: float) -> float:
    """exp(mean(log(v + shift))) − shift, or NaN of nothing."""
    return float(shift * np.expm1(np.log1p(values / shift).mean())) if len(values) else np.nan


def quartiles(costs: Vector) -> Vector:
    """The lower quartile, median and upper quartile of the finite costs."""
    finite = costs[np.isfinite(costs)]
    return np.quantile(finite, [0.25, 0.5, 0.75]) if finite.size else np.full(3, np.nan)


def cheapest(costs: Matrix) -> Mask:
    return np.isfinite(costs) & (costs == costs.min(axis=1, keepdims=True, initial=np.inf))


def best_objective(grid: Grid) -> Mask:
    """The solved runs that tie for their problem's lowest objective, or its highest if it is maximised."""
    maximised = grid.where(lambda record: record.maximise).any(axis=1, keepdims=True)
    values = np.where(maximised, -1, 1) * grid.values(OBJECTIVE.read)
    counts = grid.solved & np.isfinite(values)
    best = np.where(counts, values, np.inf).min(axis=1, keepdims=True, initial=np.inf)
    return counts & (values <= best + OBJECTIVE_TIE * np.maximum(1, np.abs(best)))


def charged_costs(grid: Grid, cost: Quantity) -> Matrix:
    """Costs with a finite charge for each failure, the same for all solvers of a problem.

    The charge is the longest time limit that any solver had there, so a short limit flatters nobody.
    Without a limit it is twice the experiment's largest cost.
    """
    costs = grid.costs(cost)
    finite = np.where(np.isfinite(costs), costs, 0.0)
    limits = grid.values(lambda record: record.limits.get("time") if cost == TIME else None)
    longest = np.where(np.isfinite(limits), limits, 0.0).max(axis=1, initial=0.0)
    charge = np.where(longest > 0, longest, 2 * finite.max(initial=0.0) or np.nan)
    charge = np.maximum(charge, finite.max(axis=1, initial=0.0))
    return np.where(np.isfinite(costs), costs, charge[:, None])


def solved_by_all(grid: Grid) -> Mask:
    """The problems solved by every solver that solved any."""
    contenders = grid.solved.any(axis=0)
    return np.asarray(grid.solved[:, contenders].all(axis=1) & contenders.any())
