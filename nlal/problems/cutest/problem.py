"""A `Structure` as a Problem in its free variables."""

import threading

import numpy as np

from nlal.inputs.errors import InputError
from nlal.model.arrays import Indices, Vector, thaw
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem
from nlal.model.terms import Box
from nlal.problems.cutest import machine
from nlal.problems.cutest.groups import Groups
from nlal.problems.cutest.layer import Layer
from nlal.problems.cutest.program import FIRST, SECOND, VALUES, Program, Writer
from nlal.problems.cutest.structure import Structure


class _Point:
    """The program's results at one x. It returns copies, since the next run overwrites its array."""

    f: float
    c: Vector
    J: Vector

    def __init__(self, program: Program, places: list[slice]) -> None:
        v = program.new_array()
        self.values, self.first, self.second = (program.bound(stage, v) for stage in (VALUES, FIRST, SECOND))
        views = (v[part] for part in places)
        self.x, self.weight, self.y, self.new_f, self.new_c, self.new_g, self.new_J, self.H = views
        self.key: bytes | None = None
        self.g: Vector | None = None

    def move_to(self, x: Vector, key: bytes) -> None:
        self.key = self.g = None
        self.x[:] = x
        self.values()
        self.f, self.c, self.key = self.new_f.item(), self.new_c.copy(), key

    def differentiate(self) -> Vector:
        """Compute the first derivatives, and return ∇f."""
        self.first()
        self.J, self.g = self.new_J.copy(), self.new_g.copy()
        return self.g

    def hessian(self, y: Vector, weight: float) -> Vector:
        if self.g is None:
            self.differentiate()
        self.weight[0], self.y[:] = weight, y
        self.second()
        return self.H.copy()


class _Memory(threading.local):
    """Each thread's cache of its last two points, since a line search may go back one. A copy is empty."""

    def __init__(self, program: Program, places: list[slice]) -> None:
        machine.warm_up()  # which no solver's clock should be charged for
        self._arguments = thaw(program), places
        self.last, self.before = _Point(program, places), _Point(program, places)

    def __reduce__(self) -> tuple[type, tuple[Program, list[slice]]]:
        return _Memory, self._arguments


def _slice(places: Indices) -> slice:
    return slice(int(places[0]), int(places[-1]) + 1) if places.size else slice(0)


class SeparableProblem(Problem):
    """`free` lists the variables of the SIF file that are not fixed; `expand` puts the others back."""

    def __init__(self, name: str, s: Structure) -> None:
        is_fixed = s.lower == s.upper
        self.free, self._whole = np.flatnonzero(~is_fixed), np.where(is_fixed, s.lower, 0.0)
        bounds = Box(s.lower[self.free], s.upper[self.free])
        super().__init__(s.x0[self.free], bounds, Box(s.c_lower, s.c_upper), name)
        place = np.argsort(np.argsort(is_fixed, kind="stable"))
        writer, n = Writer(), self.n
        x, weights = writer.reserve(n), writer.reserve(1 + self.m)
        inner = Layer(writer, s.inner, s.functions, x, place, s.lower[is_fixed], whole_gradient=True)
        F = inner if s.outer is None else Groups(inner, s.outer, s.functions)
        places = x, weights[:1], weights[1:], F.values[:1], F.values[1:], F.jacobian[:n], F.jacobian[n:]
        slices = [_slice(part) for part in (*places, F.hessian(weights))]
        self._memory = _Memory(writer.program(), slices)

        rows, cols = F.jacobian_pattern.rows, F.jacobian_pattern.cols  # the first n entries are ∇f
        self.jacobian_pattern = Pattern((self.m, n), (rows[n:] - 1, cols[n:]))
        self.hessian_pattern = F.hessian_pattern
        self.quadratic_objective = bool(F.degrees[0] <= 2)
        self.affine_constraints = bool((F.degrees[1:] <= 1).all())

    def expand(self, x: Vector) -> Vector:
        """x with the fixed variables, in the order of the SIF file."""
        whole = self._whole.copy()
        whole[self.free] = x
        return whole

    def objective(self, x: Vector) -> float:
        return self._at(x).f

    def constraints(self, x: Vector) -> Vector:
        return self._at(x).c

    def gradient(self, x: Vector) -> Vector:
        at = self._at(x)
        return at.differentiate() if at.g is None else at.g

    def jacobian_values(self, x: Vector) -> Vector:
        at = self._at(x)
        if at.g is None:
            at.differentiate()
        return at.J

    def hessian_values(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        return self._at(x).hessian(y, weight)

    def _at(self, x: Vector) -> _Point:
        x, memory = np.asarray(x, float), self._memory
        key, at = x.tobytes(), memory.last
        if key != at.key:
            at = memory.before
            if key != at.key:
                if x.size != self.n:
                    raise InputError(f"{self.name} has {self.n} free variables, but x has {x.size}.")
                at.move_to(x.ravel(), key)
            memory.last, memory.before = at, memory.last
        return at
