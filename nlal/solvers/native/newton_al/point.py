"""A primal point with its function values and derivatives. The problem is called from here."""

import math

import numpy as np

from nlal.jit.struct import in_python, struct
from nlal.model.arrays import Vector, checked
from nlal.solvers.native.newton_al import arithmetic
from nlal.solvers.native.newton_al.form import Form


@struct
class Point:
    """A descent has two, which take turns as the iterate and the trial. Only `x` is never overwritten."""

    form: Form
    z: Vector
    gap: Vector
    f: float  # f, c, g = ∇f and J are unscaled
    c: Vector
    g: Vector
    J: Vector
    C: Vector
    theta: float  # ‖C‖₁
    violation: float  # ‖C‖∞
    barrier: float
    x_size: float  # ‖x‖∞
    z_size: float

    def __init__(self, form: Form, z: Vector) -> None:
        self.form, self.z, self.gap, self.C = form, z, np.empty(form.count), np.empty(form.m)
        self.c, self.g, self.J = self.C, form.first_g, form.first_J
        self.x = self._x_in_z = z[: form.n]

    @property
    def is_finite(self) -> bool:
        return math.isfinite(self.f + self.theta + self.barrier)

    def evaluate(self) -> None:
        """At z, whose gaps are set."""
        self._call_functions()
        self.theta, self.violation, self.barrier, self.x_size, self.z_size = arithmetic.violation(
            self.form.tilt, self.gap, self.form.scale, self.c, self.z, self.C
        )

    @in_python
    def _call_functions(self) -> None:
        problem, self.x = self.form.problem, self._x_in_z.copy()
        self.f = float(problem.objective(self.x))
        if problem.m:
            self.c = checked(problem.constraints(self.x), problem.m, "c(x)")

    def differentiate(self) -> None:
        problem = self.form.problem
        self.g = checked(problem.gradient(self.x), problem.n, "∇f(x)")
        if problem.m and not problem.affine_constraints:
            self.J = checked(problem.jacobian_values(self.x), self.J.size, "the Jacobian")
