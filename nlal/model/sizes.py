"""Estimating the variables' typical magnitudes (their sizes), for automatic scaling and for the check.

A variable is taken to have size 1, unless its starting value, bounds or derivatives suggest that it is badly
scaled; the code calls such a variable odd. An odd variable is perturbed by 1, 10, 0.1, 100, … until some
function either changes by its own magnitude (its extent) or stops being linear. That step length does not
depend on how the functions are scaled. Of all such lengths, the one nearest to 1 is the variable's size.
"""

import math

import numpy as np

from nlal.model.arrays import Indices, Mask, Vector, max_norm, scatter
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem
from nlal.model.terms import Box, Term

SMALL, LARGE = 1e-2, 1e3  # sizes between these count as 1
FLAT, STEEP = 1e-4, 1e4  # slopes between these look ordinary
#: The powers of ten that are tried on either side of 1.
DECADES = 15
#: Up to this many odd variables are perturbed one by one. More are perturbed in groups of similar ones.
SINGLY = 12
RESOLVED = 1e-13  # the least change of a function, relative to its value, that says anything of its shape
#: A starting value below this may be round-off from an earlier solve. It is taken for that if its term in
#: every function is below this share of the function's magnitude.
ROUND_OFF = 1e-7
#: A starting value below this is round-off unless its term in some function is above ROUND_OFF outright.
TINIEST = 1e-20

some = np.count_nonzero  # several times as quick as `any` on a short array


def start_sizes(problem: Problem, x: Vector) -> Vector:
    """|x| at the start, with 0 where an entry is only round-off left by an earlier solve.

    A variable that really is tiny matters to some function. Its first-order term there is either above
    ROUND_OFF, or comparable to that function's constant and its terms in the variables that matter.
    """
    sizes = np.abs(x)
    is_round_off = (sizes < ROUND_OFF) & (sizes > 0)
    if not some(is_round_off) or (problem.m and problem.jacobian_pattern is None):
        return sizes
    pattern, zeroed = problem.jacobian_pattern or Pattern((0, x.size)), problem.h.project(x * ~is_round_off)
    try:
        here, there = (np.nan_to_num(np.abs(_derivatives(problem, z)), nan=np.inf) for z in (x, zeroed))
    except (ArithmeticError, ValueError):  # 0 is outside the domain of a user's function
        return sizes
    values = function_values(problem, zeroed)
    constants = np.concatenate([np.abs(values[:1]), _gaps(problem.C, values[1:])])
    if isinstance(C := problem.C, Box):  # a row that lies on one limit is sized by the other
        constants[1:] = np.where(constants[1:] > 0, constants[1:], _finite(C.upper - C.lower))
    functions = np.concatenate([np.zeros(x.size, int), 1 + pattern.rows])
    variables = np.concatenate([np.arange(x.size), pattern.cols])
    # A tiny variable may sit at a minimiser, with no slope. The others' slopes are taken without it.
    terms = np.where(is_round_off[variables], np.maximum(here, there), there) * sizes[variables]
    while True:
        extents = constants + scatter(functions, _finite(terms) * ~is_round_off[variables], constants.size)
        is_comparable = (ROUND_OFF * extents[functions] < terms) & (ROUND_OFF * terms < extents[functions])
        is_comparable &= sizes[variables] > TINIEST
        found = variables[(is_comparable | (terms > ROUND_OFF)) & is_round_off[variables]]
        if not found.size:
            return sizes * ~is_round_off
        is_round_off[found] = False


def _derivatives(problem: Problem, x: Vector) -> Vector:
    return np.concatenate([problem.gradient(x), np.ravel(problem.jacobian_values(x)) if problem.m else ()])


def _gaps(C: Term, c: Vector) -> Vector:
    """Each row's distance to its nearer limit, or 0 if it has none."""
    if isinstance(C, Box):
        return _finite(np.minimum(np.abs(c - C.lower), np.abs(c - C.upper)))
    return _finite(np.abs(C.excess(c)))


def variable_sizes(problem: Problem) -> Vector | None:
    """Each variable's typical magnitude as a power of two, or None if the problem needs no scaling."""
    box, C = problem.h, problem.C
    if not isinstance(box, Box):
        return None
    x = box.project(problem.x0)
    start = start_sizes(problem, x)
    x = box.project(x * (start > 0))  # or the rows' round-off would be taken for their size
    g, c = np.abs(problem.gradient(x)), problem.constraints(x)
    odd = (start < SMALL) | (start > LARGE)
    if not some(odd):
        return None
    gaps = _gaps(C, c)
    pattern = problem.jacobian_pattern if problem.m else None
    J = np.abs(problem.jacobian_values(x)) if pattern else np.zeros(0)
    columns = g + (pattern.tdot(J, np.ones(problem.m)) if pattern else np.abs(problem.jtprod(x, np.cos(c))))
    width, widest = box.upper - box.lower, max_norm(gaps)
    if not widest or FLAT <= widest <= STEEP:
        odd &= (start > 0) | (width < SMALL) | ~((columns >= FLAT) & (columns <= STEEP))
    odd &= width > 0
    if not some(odd):
        return None

    known = np.where(odd | (width == 0), 0.0, np.where(start > 0, start, 1.0))
    extents = _finite(np.concatenate(([g @ known], gaps + (pattern.dot(J, known) if pattern else 0.0))))
    moves = _Moves(problem, box, x, start)
    probes = [_Probe(moves, group) for group in _groups(odd, start, columns, width)]
    sizes, waiting = np.ones(x.size), []
    for probe in probes:
        if length := probe.length(extents, is_level=not some(columns[probe.group])):
            sizes[probe.group] = length
        else:
            waiting.append(probe)
    if not waiting and not some(sizes != 1):
        return None
    sized = [probe for probe in probes if probe not in waiting]
    for probe in sized if waiting else ():  # the others' sizes give more functions an extent
        extents += _finite(np.abs(probe.change(round(math.log10(sizes[probe.group[0]])))))
    usual = float(np.median(sizes[np.concatenate([p.group for p in sized])])) if sized and odd.all() else 1.0
    for probe in waiting:
        sizes[probe.group] = probe.length(extents) or probe.start or usual
    sizes = np.where((sizes < SMALL) | (sizes > LARGE), np.exp2(np.round(np.log2(sizes))), 1.0)
    return sizes if some(sizes != 1) else None


def function_values(problem: Problem, x: Vector) -> Vector:
    """f and then c."""
    try:
        return np.concatenate(([problem.objective(x)], problem.constraints(x)))
    except Exception:  # the point may be outside a user's function's domain
        return np.full(1 + problem.m, np.nan)


def _finite(v: Vector) -> Vector:
    return np.where(v < np.inf, v, 0.0)


def _groups(odd: Mask, start: Vector, columns: Vector, width: Vector) -> list[Indices]:
    chosen = np.flatnonzero(odd)
    if chosen.size <= SINGLY:
        return list(chosen[:, None])
    looks = np.array([start, np.where(start > 0, 0.0, columns), np.where(width < SMALL, width, 0.0)])[
        :, chosen
    ]
    classes = np.nan_to_num(np.round(np.log10(looks + 1e-99) / 3), nan=33, posinf=33)
    _, group_of = np.unique([1e4, 1e2, 1] @ classes, return_inverse=True)
    return [chosen[group_of == k] for k in range(group_of.max() + 1)]


class _Moves:
    """Each variable's room and direction, towards its farther bound."""

    def __init__(self, problem: Problem, box: Box, x: Vector, start: Vector) -> None:
        self.problem, self.x, self.base = problem, x, function_values(problem, x)
        below, above = x - box.lower, box.upper - x
        self.room, self.start = 0.9 * np.maximum(below, above), start
        # Uneven, so that the moves of a group do not cancel in a difference of two variables.
        self.direction = np.where(above >= below, 1.0, -1.0) * (0.75 + 0.25 * np.cos(1.7 * np.arange(x.size)))


class _Probe:
    """Moves of a group of variables by powers of ten."""

    def __init__(self, moves: _Moves, group: Indices) -> None:
        self.problem, self.x, self.base, self.group = moves.problem, moves.x, moves.base, group
        self.room, self.direction = moves.room[group], moves.direction[group]
        self.start = max_norm(moves.start[group])
        self._changes: dict[int, Vector] = {}
        self._shapes: dict[int, tuple[Mask, Mask]] = {}

    def change(self, k: int) -> Vector:
        if k not in self._changes:
            moved = self.x.copy()
            moved[self.group] += self.direction * np.minimum(10.0**k, self.room)
            self._changes[k] = function_values(self.problem, moved) - self.base
        return self._changes[k]

    def length(self, extents: Vector, is_level: bool = False) -> float | None:
        """`extents` are the sizes of f and the rows, with 0 where unknown. None if nothing tells."""
        room = max_norm(self.room)
        top = min(DECADES, math.floor(math.log10(room))) if room < np.inf else DECADES
        first = min(0, top)
        if 0 < self.start < SMALL and self._bends_near_the_start(extents):
            return self.start
        change = np.abs(self.change(first))
        if is_level and first >= -1 and FLAT <= max_norm(change) <= STEEP:
            return 1.0
        reached, short = self._reach(first, extents)
        if some(reached) and some(short):
            return self._beside_start(10.0**first)
        rises, falls = not some(reached) and not some(~np.isfinite(change)), True
        for distance in range(DECADES):
            if rises and first + distance >= top:
                return self._beside_start(10.0**top) if top < DECADES else None
            for k in (first + distance + 1,) * rises + (first - distance,) * falls:
                if self._turns(k, extents) or (self.start and 10.0 ** (k - 1) < self.start <= 10.0**k):
                    return self._beside_start(10.0**k / 3)
            rises = rises and not some(~np.isfinite(self.change(first + distance + 1)))
            below = first - distance - 1
            falls = falls and bool(some(self._reach(below, extents)[0]) or some(self._shape(below)[0]))
            if not (rises or falls):
                break
        return None

    def _bends_near_the_start(self, extents: Vector) -> bool:
        """Whether some function bends, and changes by a fair share, within a few times the small start. From
        further out, a function such as log x would seem to have any size."""
        k = math.ceil(math.log10(self.start)) + 1
        return bool(some(self._shape(k)[0] & (extents > 0) & (np.abs(self.change(k)) > SMALL * extents)))

    def _beside_start(self, length: float) -> float:
        """A start that is not 0 tells a size too."""
        return min(max(length, min(1.0, self.start)), max(1.0, self.start)) if self.start else length

    def _turns(self, k: int, extents: Vector) -> bool:
        """Whether some function reaches its extent, or bends, between the lengths 10^(k−1) and 10^k."""
        reaches = self._reach(k, extents)[0] & ~self._reach(k - 1, extents)[0]
        return bool(some(reaches) or some(self._shape(k)[0] & self._shape(k - 1)[1]))

    def _reach(self, k: int, extents: Vector) -> tuple[Mask, Mask]:
        """The functions that have changed by their extent, and those that have changed by less."""
        change = np.abs(self.change(k))
        return (extents > 0) & ~(change < extents), (change > 0) & (change < extents)

    def _shape(self, k: int) -> tuple[Mask, Mask]:
        """The functions that are bent at this length, and those that are straight."""
        if k not in self._shapes:
            long, short = self.change(k), self.change(k - 1)
            is_straight = np.abs(long - 10 * short) <= 0.5 * np.abs(long)
            is_resolved = ~(np.abs(short) <= RESOLVED * np.abs(self.base))
            self._shapes[k] = is_resolved & ~is_straight, is_resolved & is_straight
        return self._shapes[k]
