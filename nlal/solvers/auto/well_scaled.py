"""A compiled test that spares most problems the search for scaling factors."""

import numpy as np

from nlal.cold_start import once
from nlal.jit import loop, unsigned
from nlal.model import sizes
from nlal.model.arrays import Indices, Vector, checked
from nlal.model.problem import NO_ENTRIES, Problem, jacobian_entries
from nlal.model.terms import Box


def looks_well_scaled(problem: Problem, flat: float, steep: float) -> tuple[bool, bool]:
    """Whether `variable_sizes` would leave every variable alone, and whether the rows then need no scaling.

    A row needs none if it varies by an amount between `flat` and `steep` over the variables' sizes, or if it
    is constant.
    """
    h, C, n, m = problem.h, problem.C, problem.n, problem.m
    assert isinstance(h, Box) and isinstance(C, Box)
    x = checked(h.project(problem.x0), n, "x0")
    g, c = checked(problem.gradient(x), n, "∇f(x)"), checked(problem.constraints(x), m, "c(x)")
    columns, spreads = np.abs(g), np.zeros(m)
    bounds = h.lower, h.upper, C.lower, C.upper
    limits = sizes.SMALL, sizes.LARGE, sizes.FLAT, sizes.STEEP, flat, steep
    is_affine = bool(problem.affine_constraints)
    return _are_well_scaled(bounds, x, c, jacobian_entries(problem, x), limits, is_affine, columns, spreads)


@loop
def _are_well_scaled(
    bounds: tuple[Vector, ...], x: Vector, c: Vector, jacobian: tuple[Indices, Indices, Vector],
    limits: tuple[float, ...], is_affine: bool, columns: Vector, spreads: Vector,
) -> tuple[bool, bool]:  # fmt: skip
    (lower, upper, c_lower, c_upper), (rows, cols, J) = bounds, jacobian
    (small, large, least_slope, most_slope, flat, steep), widest, has_good_rows = limits, 0.0, True
    for k in range(J.size):
        j = unsigned(cols[k])
        columns[j] += abs(J[k])
        spreads[unsigned(rows[k])] += abs(J[k]) * max(abs(x[j]), 1.0) if lower[j] < upper[j] else 0.0
    for i in range(c.size):
        gap = min(abs(c[i] - c_lower[i]), abs(c[i] - c_upper[i]))
        widest = max(widest, gap if gap < np.inf else 0.0)
        has_good_rows &= flat <= spreads[i] <= steep or (is_affine and spreads[i] == 0)
    zero_may_do = not widest or least_slope <= widest <= most_slope
    for v in range(x.size):
        width = upper[v] - lower[v]
        is_plain_zero = (
            zero_may_do and x[v] == 0 and width >= small and least_slope <= columns[v] <= most_slope
        )
        if width > 0 and not (small <= abs(x[v]) <= large or is_plain_zero):
            return False, has_good_rows
    return True, has_good_rows


@once
def warm_up() -> None:
    v = np.zeros(0)
    _are_well_scaled((v, v, v, v), v, v, NO_ENTRIES, (0.0,) * 6, False, v, v)
