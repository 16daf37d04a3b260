"""A compiled test that spares most problems the search for other units."""

import numpy as np

from nlal.cold_start import once
from nlal.jit import loop, unsigned
from nlal.model import sizes
from nlal.model.arrays import Indices, Vector, checked
from nlal.model.problem import NO_ENTRIES, Problem, jacobian_entries
from nlal.model.terms import Box


def looks_ordinary(problem: Problem, flat: float, steep: float) -> tuple[bool, bool]:
    """Whether `variable_sizes` finds no odd variable, and whether then each row's spread is in range."""
    h, C, n, m = problem.h, problem.C, problem.n, problem.m
    assert isinstance(h, Box) and isinstance(C, Box)
    x = checked(h.project(problem.x0), n, "x0")
    g, c = checked(problem.gradient(x), n, "∇f(x)"), checked(problem.constraints(x), m, "c(x)")
    columns, spreads = np.abs(g), np.zeros(m)
    bounds, limits = (h.lower, h.upper, C.lower, C.upper), (sizes.SMALL, sizes.LARGE, sizes.FLAT, sizes.STEEP)
    return _are_ordinary(bounds, x, c, jacobian_entries(problem, x), limits, flat, steep, columns, spreads)


@loop
def _are_ordinary(
    bounds: tuple[Vector, ...], x: Vector, c: Vector, jacobian: tuple[Indices, Indices, Vector],
    limits: tuple[float, ...], flat: float, steep: float, columns: Vector, spreads: Vector,
) -> tuple[bool, bool]:  # fmt: skip
    (lower, upper, c_lower, c_upper), (rows, cols, J) = bounds, jacobian
    (small, large, least_slope, most_slope), widest, rows_are_ordinary = limits, 0.0, True
    for k in range(J.size):
        j = unsigned(cols[k])
        columns[j] += abs(J[k])
        spreads[unsigned(rows[k])] += abs(J[k]) * max(abs(x[j]), 1.0) if lower[j] < upper[j] else 0.0
    for i in range(c.size):
        gap = min(abs(c[i] - c_lower[i]), abs(c[i] - c_upper[i]))
        widest = max(widest, gap if gap < np.inf else 0.0)
        rows_are_ordinary &= flat <= spreads[i] <= steep
    zero_may_do = not widest or least_slope <= widest <= most_slope
    for v in range(x.size):
        width = upper[v] - lower[v]
        is_plain_zero = (
            zero_may_do and x[v] == 0 and width >= small and least_slope <= columns[v] <= most_slope
        )
        if width > 0 and not (small <= abs(x[v]) <= large or is_plain_zero):
            return False, rows_are_ordinary
    return True, rows_are_ordinary


@once
def warm_up() -> None:
    v = np.zeros(0)
    _are_ordinary((v, v, v, v), v, v, NO_ENTRIES, (0.0, 0.0, 0.0, 0.0), 0.0, 0.0, v, v)
