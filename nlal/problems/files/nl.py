"""Models from AMPL's .nl files, which AMPL, Pyomo and JuMP write."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from nlal.inputs.settings import InputFile
from nlal.model.arrays import Vector
from nlal.model.pattern import Pattern
from nlal.problems.family import Family
from nlal.problems.files.problem import FileProblem
from nlal.problems.readers.nl import Model, read_nl

if TYPE_CHECKING:
    from nlal.reformulations.nl.expressions import Expressions

LARGEST_HESSIAN = 5e7  # entries. Beyond it, the problem offers only Hessian-vector products
ONE = np.ones(1)


@dataclass(frozen=True)
class Parameters:
    file: InputFile  # text or binary, gzipped or not. Names come from the .col and .row files beside it


class NlProblem(FileProblem):
    """f and c have a tape each, so that neither pays for the other. Constant derivatives are stored."""

    def __init__(self, model: Model) -> None:
        from nlal.problems.autodiff.tape import Tape  # imports numba

        super().__init__(model.outline, model.x0)
        rows = model.objective + 1
        self._f = f = Tape(model.graph, slice(model.objective, rows), self.name, jacobian=False)
        self._c = c = Tape(model.graph, slice(rows, rows + self.m), self.name, jacobian=True)
        self.quadratic_objective, self.affine_constraints = f.degree <= 2, c.degree <= 1
        self.jacobian_pattern = c.jacobian_pattern()
        # These first calls also load the kernels, which no solver's clock should be charged for.
        self._jacobian = c.jacobian(self.x0)
        self.gradient(self.x0)
        if f.hessian_bound() + c.hessian_bound() <= LARGEST_HESSIAN:
            i, j = np.hstack([f.hessian_entries(), c.hessian_entries()])
            self.hessian_pattern = Pattern.collect((self.n, self.n), i, j, symmetric=True)[0]
            f.plan_hessian(self.hessian_pattern)
            c.plan_hessian(self.hessian_pattern)
            self._hessian = np.zeros(self.hessian_pattern.size)  # of f, if it is quadratic
            f.add_hessian(self.x0, ONE, self._hessian)

    def expressions(self) -> "Expressions":
        """f and c as formulas, for writing them as an .nl file."""
        from nlal.problems.files.nl_formulas import expressions  # imports numba

        return expressions(self._f, self._c)

    def objective(self, x: Vector) -> float:
        return self._f.value(x)

    def gradient(self, x: Vector) -> Vector:
        return self._f.gradient(x, ONE)

    def constraints(self, x: Vector) -> Vector:
        return self._c.values(x)

    def jacobian_values(self, x: Vector) -> Vector:
        return self._jacobian if self.affine_constraints else self._c.jacobian(x)

    def jtprod(self, x: Vector, y: Vector) -> Vector:
        return self._c.gradient(x, y)

    def hessian_values(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        if self.hessian_pattern is None:
            return super().hessian_values(x, y, weight)
        if self.quadratic_objective:
            values = weight * self._hessian
        else:
            values = np.zeros(self._hessian.size)
            if weight:
                self._f.add_hessian(x, np.array([float(weight)]), values)
        if not self.affine_constraints:
            self._c.add_hessian(x, y, values)
        return values

    def hessian_operator(self, x: Vector, y: Vector, weight: float = 1.0) -> Callable[[Vector], Vector]:
        if self.hessian_pattern is not None:
            return super().hessian_operator(x, y, weight)
        of_f, of_c = self._f.hessian_operator(x, weight * ONE), self._c.hessian_operator(x, y)
        return lambda v: of_f(v) + of_c(v)


def build(parameters: Parameters) -> NlProblem:
    return NlProblem(read_nl(parameters.file))


NL = Family("nl", "a model from an AMPL .nl file, as AMPL, Pyomo and JuMP write them", Parameters, build)
