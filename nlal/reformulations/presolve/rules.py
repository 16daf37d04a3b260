"""Presolve's rules (Andersen and Andersen, Math. Program. 71, 1995), applied until none is left to apply.

rows      One that cannot be met proves infeasibility. One that can only just be met fixes its columns. A
          limit that cannot bind is dropped, and so is a row without any. A single entry becomes a bound.
columns   One with equal bounds is fixed, as is one that neither its cost nor any row keeps from a bound. If
          just one row keeps it from infinity, that row is an equation. One with a single entry is its row's
          slack. One is substituted from an equation that has two entries, or from any short one if its
          bounds are implied; this leaves it a single entry.

A column that enters the objective's Hessian is only ever fixed by its bounds.
"""

import numpy as np

from nlal.jit import part, signed
from nlal.jit.struct import entry, struct
from nlal.model.arrays import Indices, Mask, Vector
from nlal.reformulations.presolve.matrix import END, LinkedMatrix
from nlal.reformulations.presolve.trail import ADDED, BOUNDED, DROPPED, FIXED, FORCED, SLACKED, Trail

ROUNDING = 1e-13  # of a sum, relative to its terms
HARMLESS = 1e-2  # and the most that is put down to it, in tolerances
HUGE = (
    1e9  # a term this large counts as infinite, since taking it out of a sum again would leave only rounding
)
PIVOT = 1e-2  # the least entry to substitute by, relative to the largest in its row
FILL = 1  # entries that a substitution may add
EFFORT, PROPAGATION = 20, 3  # entries that the rules, and propagation, may visit for each one of the problem
TIGHTER = 1e-2  # the share of a column's range, or of its bound, that propagation must gain
CLEAR = 2.0  # a certificate must show this many times the tolerance, for each unit of weight
NO_NUMBERS = 0.0, 0.0, 0.0
ROWS, COLUMNS, WORK = 0, 1, 2  # the counters: lines that wait, and the entries that may still be visited


@struct
class Reducer:
    """Vectors have an entry for each line of the matrix, unless they concern only the columns."""

    A: LinkedMatrix
    trail: Trail
    lower: Vector
    upper: Vector
    cost: Vector
    is_curved: Mask
    is_removed: Mask
    constant: float  # what the removed columns add to the objective
    tolerance: float
    is_infeasible: bool  # and then `dual` has a certificate
    value: Vector
    dual: Vector
    _is_waiting: Mask  # it has changed since its last visit
    _waiting: Indices  # such columns, and after the first n places such rows
    _round: Indices
    _counters: Indices
    _shifts: Vector  # the sizes of all that has been added to a row's limits
    # As of a row's last visit: its least and greatest value without infinite terms, and the number of those.
    _least: Vector
    _most: Vector
    _open_below: Indices
    _open_above: Indices
    _noise: Vector  # their rounding
    _largest: Vector  # entry
    _widest: Vector  # range of a term

    def __init__(
        self, lower: Vector, upper: Vector, cost: Vector, is_curved: Mask, entries: int, tolerance: float
    ) -> None:
        lines, self.constant, self.tolerance, self.is_infeasible = lower.size, 0.0, tolerance, False
        self.A = LinkedMatrix(lines, 2 * entries + lines + 1)
        self.trail = Trail(self.A, lower, upper, cost, 4 * lines + 2 * entries)
        self.lower, self.upper, self.cost, self.is_curved = lower, upper, cost, is_curved
        self.is_removed, self._is_waiting = np.zeros((2, lines), bool)
        self._waiting, self._round, self._open_below, self._open_above = np.empty((4, lines), np.int64)
        self._least, self._most, self._noise, self._largest, self._widest = np.empty((5, lines))
        self._shifts, self.value, self.dual = np.zeros((3, lines))
        self._counters = np.array([0, 0, EFFORT * (entries + lines)])

    def reduce(self, rows: Indices, cols: Indices, values: Vector) -> None:
        n, counters = self.cost.size, self._counters
        for k in range(values.size):
            if values[k] != 0.0:
                self.A.add(cols[k], n + rows[k], values[k])
        for line in range(self.lower.size):
            self._wake(signed(line))
        while (counters[ROWS] or counters[COLUMNS]) and self._may_go_on():
            for k in range(self._begin_round(signed(ROWS))):
                if self._take(self._round[k]):
                    self._visit_row(self._round[k])
            for k in range(self._begin_round(signed(COLUMNS))):
                if self._take(self._round[k]):
                    self._visit_column(self._round[k])

    def _may_go_on(self) -> bool:
        has_room = self.trail.count[0] + 2 * self.lower.size < len(self.trail.steps)
        return has_room and self._counters[WORK] > 0 and not self.is_infeasible

    def _wake(self, line: int) -> None:
        if not (self._is_waiting[line] or self.is_removed[line]):
            kind, base = (COLUMNS, 0) if line < self.cost.size else (ROWS, self.cost.size)
            self._waiting[base + self._counters[kind]], self._is_waiting[line] = line, True
            self._counters[kind] += 1

    def _begin_round(self, kind: int) -> int:
        """Move the rows or the columns that wait to `_round`, and return their number."""
        count, self._counters[kind] = self._counters[kind], 0
        for k in range(count):
            self._round[k] = self._waiting[k + (self.cost.size if kind == ROWS else 0)]
        return count

    def _take(self, line: int) -> bool:
        """Whether to visit the line now."""
        if self.is_removed[line] or not self._may_go_on():
            return False
        self._is_waiting[line] = False
        self._counters[WORK] -= 1 + self.A.length[line]
        return True

    def _wake_crossing(self, line: int) -> None:
        node = self.A.first(line)
        while node != END:
            self._wake(self.A.crossing(node))
            node = self.A.next(node)

    def _remove(self, step: tuple[int, int, int], numbers: tuple[float, float, float]) -> None:
        A, line = self.A, step[1]
        node, self.is_removed[line] = A.first(line), True
        self.trail.note(step, numbers)
        while node != END:
            A.unlink(node ^ 1)
            self._wake(A.crossing(node))
            node = A.next(node)

    def _shift(self, row: int, below: float, above: float) -> None:
        """Add these to the row's limits."""
        self.lower[row], self.upper[row] = self.lower[row] + below, self.upper[row] + above
        size = min(abs(below), abs(above))
        self._shifts[row] += size if size < np.inf else 0.0

    def _measure(self, row: int) -> None:
        A, node, lower, upper = self.A, self.A.first(row), self.lower, self.upper
        least = most = terms = largest = widest = 0.0
        below = above = 0
        while node != END:
            a, column, node = A.entry(node), A.crossing(node), A.next(node)
            low, high = min(a * lower[column], a * upper[column]), max(a * lower[column], a * upper[column])
            widest = max(widest, high - low)
            below, low = (below, low) if abs(low) < HUGE else (below + 1, 0.0)
            above, high = (above, high) if abs(high) < HUGE else (above + 1, 0.0)
            least, most, largest = least + low, most + high, max(largest, abs(a))
            terms += max(abs(low), abs(high))
        self._least[row], self._most[row], self._largest[row] = least, most, largest
        self._open_below[row], self._open_above[row] = below, above
        self._noise[row], self._widest[row] = (
            min(ROUNDING * (terms + self._shifts[row]), HARMLESS * self.tolerance),
            widest,
        )

    def _excess(self, row: int) -> tuple[float, float]:
        """By how much a measured row must at least miss a limit, and +1 if that is the upper one, else −1."""
        above = -np.inf if self._open_below[row] else self._least[row] - self.upper[row]
        below = -np.inf if self._open_above[row] else self.lower[row] - self._most[row]
        return (above, 1.0) if above > below else (below, -1.0)

    def _try_certificate(self, row: int, excess: float, sign: float) -> None:
        """The row cannot be met. That counts if the rows behind it miss by more than the tolerance."""
        dual, weight = self.dual, 0.0
        for line in range(dual.size):
            dual[line] = 0.0
        dual[row] = sign
        self.A.add_to(row, sign, dual)
        self.trail.undo(0.0, self.value, dual)
        for line in range(self.cost.size, dual.size):
            weight += abs(dual[line])
        self._counters[WORK] -= dual.size
        self.is_infeasible = bool(excess > CLEAR * self.tolerance * weight)

    def _visit_row(self, row: int) -> None:
        self._measure(row)
        A, noise, (excess, sign) = self.A, self._noise[row], self._excess(row)
        holds_below = self.lower[row] <= (-np.inf if self._open_below[row] else self._least[row] + noise)
        holds_above = self.upper[row] >= (np.inf if self._open_above[row] else self._most[row] - noise)
        if excess > noise:
            self._try_certificate(row, excess, sign)
        elif holds_below and holds_above:
            self._remove((signed(DROPPED), row, row), NO_NUMBERS)
        elif excess >= -noise:
            self._remove((signed(FORCED), row, row), (sign, 0.0, 0.0))
            node = A.first(row)
            while node != END:
                column = A.crossing(node)
                self._fix(column, self.lower[column] if sign * A.entry(node) > 0 else self.upper[column])
                node = A.next(node)
        elif A.length[row] == 1:
            column, a = A.crossing(A.first(row)), A.entry(A.first(row))
            ends = self.lower[row] / a, self.upper[row] / a
            self._remove((signed(DROPPED), row, row), NO_NUMBERS)
            self._tighten(row, column, a, min(ends), max(ends))
            if self.lower[column] == self.upper[column]:
                self._fix(column, self.lower[column])
        elif (holds_below and self.lower[row] > -np.inf) or (holds_above and self.upper[row] < np.inf):
            self.lower[row] = -np.inf if holds_below else self.lower[row]
            self.upper[row] = np.inf if holds_above else self.upper[row]
            self._wake_crossing(row)
        else:
            node, width = A.first(row), A.length[row]
            while node != END:
                if _fill(A.length[A.crossing(node)], width) <= FILL:
                    self._wake(A.crossing(node))
                node = A.next(node)

    def _tighten(self, row: int, column: int, a: float, lower: float, upper: float) -> None:
        if lower > self.lower[column]:
            self.lower[column] = min(lower, self.upper[column])
            self.trail.note((signed(BOUNDED), row, column), (a, 1.0, 0.0))
        if upper < self.upper[column]:
            self.upper[column] = max(upper, self.lower[column])
            self.trail.note((signed(BOUNDED), row, column), (a, -1.0, 0.0))
        self._wake_crossing(column)

    def _fix(self, column: int, x: float) -> None:
        A, node = self.A, self.A.first(column)
        self.lower[column] = self.upper[column] = x
        if x != 0.0:
            self.constant += self.cost[column] * x
            while node != END:
                self._shift(A.crossing(node), -A.entry(node) * x, -A.entry(node) * x)
                node = A.next(node)
        self._remove((signed(FIXED), column, column), NO_NUMBERS)

    def _implied(self, row: int, column: int, a: float) -> tuple[float, float]:
        """The bounds on a column that follow from a measured row and the bounds of its other columns."""
        ends = a * self.lower[column], a * self.upper[column]
        low, high, above, below = min(ends), max(ends), np.inf, -np.inf
        if self._open_below[row] == (abs(low) >= HUGE):
            above = self.upper[row] - (self._least[row] - (low if abs(low) < HUGE else 0.0))
        if self._open_above[row] == (abs(high) >= HUGE):
            below = self.lower[row] - (self._most[row] - (high if abs(high) < HUGE else 0.0))
        return (below / a, above / a) if a > 0 else (above / a, below / a)

    def _visit_column(self, column: int) -> None:
        A, cost, lower, upper = self.A, self.cost[column], self.lower[column], self.upper[column]
        if lower == upper:
            self._fix(column, lower)
        if lower == upper or self.is_curved[column]:
            return
        node, holding_up, holding_down, obstacle, pivot = A.first(column), 0, 0, signed(END), signed(END)
        while node != END:
            row, a = A.crossing(node), A.entry(node)
            has_lower, has_upper = self._limits_of(row)
            holds_up, holds_down = (has_lower, has_upper) if a > 0 else (has_upper, has_lower)
            holding_up, holding_down = holding_up + holds_up, holding_down + holds_down
            obstacle = node if (holds_up if cost > 0 else holds_down) else obstacle
            if self.lower[row] == self.upper[row] and not self._is_waiting[row]:
                is_shorter = pivot == END or A.length[row] < A.length[A.crossing(pivot)]
                pivot = node if is_shorter and abs(a) >= PIVOT * self._largest[row] else pivot
            node = A.next(node)
        if cost >= 0 and not holding_up and lower > -np.inf:
            self._fix(column, lower)
        elif cost <= 0 and not holding_down and upper < np.inf:
            self._fix(column, upper)
        elif cost == 0 and not A.length[column]:
            self._fix(column, 0.0)
        elif A.length[column] == 1 and (cost == 0 or pivot != END):
            self._make_slack(column)
        else:
            is_gone = pivot != END and self._substitute(column, pivot)
            if not is_gone and cost != 0 and (holding_up if cost > 0 else holding_down) == 1:
                self._make_tight(column, obstacle)

    def _is_free(self, column: int) -> tuple[bool, bool]:
        """Whether its lower and its upper bound are infinite, or follow from a row that has been measured."""
        A, node, lower, upper = self.A, self.A.first(column), self.lower[column], self.upper[column]
        below, above = lower == -np.inf, upper == np.inf
        while node != END and not (below and above):
            row, a, node = A.crossing(node), A.entry(node), A.next(node)
            if not self._is_waiting[row]:
                (low, high), noise = self._implied(row, column, a), self._noise[row] / abs(a)
                below, above = below or low >= lower - noise, above or high <= upper + noise
        return below, above

    def _make_tight(self, column: int, node: int) -> None:
        """Only this row holds the column against its cost. With no bound there, it is an equation."""
        row, falls = self.A.crossing(node), self.cost[column] > 0
        below, above = self._is_free(column)
        if self.lower[row] < self.upper[row] and (below if falls else above):
            # The bound must go, or it could take over the row's multiplier with the wrong sign.
            if falls:
                self.lower[column] = -np.inf
            else:
                self.upper[column] = np.inf
            limit = self.lower[row] if falls == (self.A.entry(node) > 0) else self.upper[row]
            self.lower[row] = self.upper[row] = limit
            self._wake_crossing(column)

    def _make_slack(self, column: int) -> None:
        """Its row is an equation, or else it has no cost."""
        A, cost = self.A, self.cost[column]
        row, a = A.crossing(A.first(column)), A.entry(A.first(column))
        self._remove((signed(SLACKED), column, row), (a, self.lower[row], self.upper[row]))
        if cost != 0.0:
            self.constant += cost / a * self.lower[row]
            self._move_cost(row, cost / a)
        ends, limits = (-a * self.lower[column], -a * self.upper[column]), self._limits_of(row)
        self._shift(row, min(ends), max(ends))
        if cost != 0.0 or limits != self._limits_of(row):
            self._wake_crossing(row)

    def _limits_of(self, row: int) -> tuple[bool, bool]:
        return self.lower[row] > -np.inf, self.upper[row] < np.inf

    def _move_cost(self, row: int, multiple: float) -> None:
        A, node = self.A, self.A.first(row)
        while node != END:
            column = A.crossing(node)
            self.cost[column] = _sum(self.cost[column], -multiple * A.entry(node))
            node = A.next(node)

    def _substitute(self, column: int, pivot: int) -> bool:
        """Clear the rest of the column by the equation at this node, if that makes the problem smaller."""
        A, row, a = self.A, self.A.crossing(pivot), self.A.entry(pivot)
        height, width = A.length[column], A.length[row]
        if _fill(height, width) > FILL or A.used[0] + height * width > A.values.size:
            return False
        below, above = self._is_free(column)
        if below and above:
            self.lower[column], self.upper[column] = -np.inf, np.inf
        elif width > 2:
            return False
        node = A.first(column)
        while node != END:
            if node != pivot:
                self._add_equation(A.crossing(node), -A.entry(node) / a, row, column)
                A.unlink(node)
                A.unlink(node ^ 1)
            node = A.next(node)
        self._make_slack(column)
        return True

    def _add_equation(self, row: int, multiple: float, equation: int, cleared: int) -> None:
        A, node, shift = self.A, self.A.first(equation), multiple * self.lower[equation]
        self.trail.note((signed(ADDED), row, equation), (multiple, 0.0, 0.0))
        self._shift(row, shift, shift)
        self._wake(row)
        while node != END:
            column, change, node = A.crossing(node), multiple * A.entry(node), A.next(node)
            if column == cleared:
                continue
            self._wake(column)
            found = A.find(column, row)
            self._counters[WORK] -= min(A.length[column], A.length[row])
            if found == END:
                A.add(column, row, change)
                continue
            A.values[found >> 1] = _sum(A.entry(found), change)
            if A.entry(found) == 0.0:
                A.unlink(found)
                A.unlink(found ^ 1)

    def propagate(self) -> None:
        """Tighten the bounds by the rows again and again, in search of a row that cannot be met.

        Such bounds would only hinder an interior-point method, so the caller takes the problem out first.
        """
        counters, steps = self._counters, self.trail.count[0]
        counters[WORK] = 0
        for row in range(self.cost.size, self.lower.size):
            if not self.is_removed[row]:
                counters[WORK] += PROPAGATION * (1 + self.A.length[row])
                if not self._is_waiting[row] and self._may_tighten(signed(row)):
                    self._wake(signed(row))
        while counters[ROWS] and self._may_go_on():
            for k in range(self._begin_round(signed(ROWS))):
                if self._take(self._round[k]):
                    self._propagate_row(self._round[k])
        self.trail.count[0] = steps

    def _may_tighten(self, row: int) -> bool:
        below = self._open_above[row] <= 1 and self._most[row] - self.lower[row] < self._widest[row]
        return below or (
            self._open_below[row] <= 1 and self.upper[row] - self._least[row] < self._widest[row]
        )

    def _propagate_row(self, row: int) -> None:
        self._measure(row)
        A, node, (excess, sign) = self.A, self.A.first(row), self._excess(row)
        if excess > self._noise[row]:
            self._try_certificate(row, excess, sign)
        if excess > self._noise[row] or not self._may_tighten(row):
            return
        while node != END:
            column, a, node = A.crossing(node), A.entry(node), A.next(node)
            (low, high), lower, upper = self._implied(row, column, a), self.lower[column], self.upper[column]
            low = low if low > lower and low - lower > TIGHTER * min(upper - lower, abs(low)) else lower
            high = high if high < upper and upper - high > TIGHTER * min(upper - lower, abs(high)) else upper
            if low > lower or high < upper:
                self._counters[WORK] -= A.length[column] // 4
                self._tighten(row, column, a, low, high)

    def extract(self, places: Indices, rows: Indices, cols: Indices, values: Vector, ends: Indices) -> None:
        """Write the entries that are left, row by row. `places` has the new number of each row and column."""
        A, total = self.A, 0
        for row in range(self.cost.size, self.lower.size):
            ends[row] = total
            total += 0 if self.is_removed[row] else A.length[row]
        for column in range(self.cost.size):
            node = signed(END) if self.is_removed[column] else A.first(column)
            while node != END:
                row, k = A.crossing(node), ends[A.crossing(node)]
                rows[k], cols[k], values[k], ends[row] = places[row], places[column], A.entry(node), k + 1
                node = A.next(node)

    def postsolve(self, weight: float) -> None:
        """`value` comes with x, and `dual` with y and the gradient beyond the costs, and with 0 elsewhere."""
        for line in range(self.lower.size):
            if self.is_removed[line]:
                continue
            if line < self.cost.size:
                self.dual[line] += weight * self.cost[line] + self.A.dot(signed(line), self.dual)
            else:
                self.value[line] = self.A.dot(signed(line), self.value)
        self.trail.undo(weight, self.value, self.dual)


@part
def _fill(height: int, width: int) -> int:
    """The most entries that are gained if a column is substituted from a row, and both go."""
    return (height - 1) * (width - 1) - (height + width - 1)


@part
def _sum(a: float, b: float) -> float:
    return 0.0 if abs(a + b) <= ROUNDING * abs(a) else a + b


reduce, propagate = entry(Reducer, Reducer.reduce), entry(Reducer, Reducer.propagate)
extract, postsolve = entry(Reducer, Reducer.extract), entry(Reducer, Reducer.postsolve)
