"""A `Structure` as a Problem in its free variables."""

import numpy as np

from nlal.inputs.errors import InputError
from nlal.model.arrays import Vector
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem
from nlal.model.terms import Box
from nlal.problems.cutest.groups import Groups
from nlal.problems.cutest.layer import Layer
from nlal.problems.cutest.program import Evaluation
from nlal.problems.cutest.structure import Structure


class _Point:
    """F = (f, c) at one x, and its derivatives once they are asked for."""

    __slots__ = ("inner", "inner_jacobian", "jacobian", "key", "outer", "slopes", "values")
    inner: Evaluation
    outer: Evaluation
    inner_jacobian: Vector
    slopes: Vector
    values: Vector

    def __init__(self, key: bytes | None) -> None:
        self.key = key
        self.jacobian: Vector | None = None


class _Memory:
    """The last two points: a line search comes back to the one before. Copies start empty."""

    def __init__(self) -> None:
        self.last = self.before = _Point(None)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Memory, ()


class SeparableProblem(Problem):
    """`free` lists the variables of the SIF file that are not fixed; `expand` puts the others back."""

    def __init__(self, name: str, s: Structure) -> None:
        is_fixed = s.lower == s.upper
        self.free, self._whole = np.flatnonzero(~is_fixed), np.where(is_fixed, s.lower, 0.0)
        bounds = Box(s.lower[self.free], s.upper[self.free])
        super().__init__(s.x0[self.free], bounds, Box(s.c_lower, s.c_upper), name)
        place = np.argsort(np.argsort(is_fixed, kind="stable"))
        self._inner = Layer(s.inner, s.functions, place, s.lower[is_fixed], whole_gradient=True)
        self._groups = None if s.outer is None else Groups(self._inner, s.outer, s.functions)
        self._memory = _Memory()

        F, n = self._groups or self._inner, self.n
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
        return self._at(x).values.item(0)

    def constraints(self, x: Vector) -> Vector:
        return self._at(x).values[1:]

    def gradient(self, x: Vector) -> Vector:
        return self._jacobian(self._at(x))[: self.n]

    def jacobian_values(self, x: Vector) -> Vector:
        return self._jacobian(self._at(x))[self.n :]

    def hessian_values(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        at = self._at(x)
        w = np.empty(1 + self.m)
        w[0], w[1:] = weight, y
        if self._groups is None:
            return self._inner.hessian(at.inner, w)
        self._jacobian(at)
        return self._groups.hessian(at.inner, at.outer, at.slopes, at.inner_jacobian, w)

    def _at(self, x: Vector) -> _Point:
        key, memory = np.asarray(x, float).tobytes(), self._memory
        at = memory.last
        if key != at.key:
            at = memory.before if key == memory.before.key else self._evaluate(key)
            memory.last, memory.before = at, memory.last
        return at

    def _evaluate(self, key: bytes) -> _Point:
        x = np.frombuffer(key)  # a copy of our own, since derivatives may be asked for later
        if x.size != self.n:
            raise InputError(f"{self.name} has {self.n} free variables, but x has {x.size}.")
        at = _Point(key)
        at.inner = Evaluation(self._inner.program, x)
        at.values = self._inner.values(at.inner)
        if self._groups is not None:
            at.outer = Evaluation(self._groups.outer.program, at.values)
            at.values = self._groups.outer.values(at.outer)
        return at

    def _jacobian(self, at: _Point) -> Vector:
        if at.jacobian is None:
            at.inner_jacobian = values = self._inner.jacobian(at.inner)
            if self._groups is not None:
                at.slopes = self._groups.slopes(at.outer)
                values = self._groups.jacobian(at.slopes, values)
            at.jacobian = values
        return at.jacobian
