"""The user's objective, bounds and constraints as a Problem."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from nlal.inputs.errors import InputError, Unsupported
from nlal.model.arrays import Vector
from nlal.model.blocks import coordinate_terms
from nlal.model.gathering import Gatherer, NewEntries
from nlal.model.memo import LastPoints
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem, view_of
from nlal.model.sizes import variable_sizes
from nlal.model.structure import Noise
from nlal.model.terms import Box, Term
from nlal.problems.functions import arguments
from nlal.problems.functions.component import Component, Given, samples
from nlal.problems.functions.differences import Accuracy, step_sizes
from nlal.problems.functions.hessian import Hessian, Member
from nlal.problems.functions.noise import EPSILON
from nlal.problems.functions.quasi_newton import Bfgs

ALWAYS_DENSE = 3600  # entries in a block of the Jacobian
LARGEST_DENSE_MODEL = 2000  # variables, for BFGS
BLURRED = 100.0  # a step that gains less than half this many times the noise in f is not found reliably
ROW_FLOOR = 1e-3  # a constraint's differences are accurate relative to its gradient, down to this size


def make_problem(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    *,
    name: str = "problem",
    accuracy: float = Accuracy.wanted,
    finite_diff_rel_step: Any = None,
) -> "FunctionProblem":
    """Build a `Problem` from the arguments of `scipy.optimize.minimize`, for `solve` or for an experiment.

    The bounds become h, and the constraints become the rows of c, in their order.

    Args:
        fun, x0, args, jac, hess, hessp, bounds, constraints: as for `minimize`.
        name: the problem's name in messages.
        accuracy: > 0. First derivatives that are not given come from finite differences, which aim at this
            relative error, or at a tenth of a solve's tolerance if that is less.
        finite_diff_rel_step: the first relative step that differences try, for all variables or for each.

    Returns:
        A `Problem`. `solve` gives the same answer for it as `minimize` does for these arguments.

    Raises:
        InputError: an argument is malformed.

    Example:
        >>> line = {"type": "eq", "fun": lambda x: x[0] + x[1] - 1}
        >>> problem = nlal.make_problem(lambda x: x @ x, [1.0, 0.0], jac=lambda x: 2 * x, constraints=line)
        >>> nlal.solve(problem).x.round(3)
        array([0.5, 0.5])
    """
    x = arguments.start(x0)
    box, step = arguments.box(bounds, x.size), finite_diff_rel_step
    f = arguments.objective(fun, args, jac, hess, hessp, x.size, step)
    rows = [
        arguments.constraint(given, i, x.size, step) for i, given in enumerate(arguments.listed(constraints))
    ]
    with np.errstate(all="ignore"):
        return FunctionProblem(
            f, rows, x, box, name, accuracy, bool(np.any(getattr(bounds, "keep_feasible", 0)))
        )


def points_near(x0: Vector, box: Box, sizes: Vector | float = 1.0) -> list[Vector]:
    """The start, and two random points inside the bounds, where entries that vanish at the start do not."""
    rng = np.random.default_rng(0)
    points = [x0]
    for spread in (0.01, 0.5):
        reach = spread * np.maximum(sizes, np.abs(x0))
        low, high = np.maximum(x0 - reach, box.lower), np.minimum(x0 + reach, box.upper)
        # Many functions are defined on one side of 0 only.
        low, high = (
            np.where(x0 >= 0, np.maximum(low, x0 / 2), low),
            np.where(x0 < 0, np.minimum(high, x0 / 2), high),
        )
        low = np.where((x0 == 0) & (high == 0), np.maximum(-reach, box.lower), low)
        points.append(box.project(low + (high - low) * rng.uniform(0.05, 0.95, x0.size)))
    return points


class _Block:
    """One constraint's rows of the Jacobian."""

    def __init__(self, component: Component, points: Sequence[Vector]) -> None:
        self.component, self.gatherer, self.constant = component, None, None
        first, is_linear = component.first_look(points[0]), component.given.is_linear
        entries = component.size * component.n
        is_sparse = sparse.issparse(first) or (is_linear and np.count_nonzero(first) < entries / 5)
        if is_sparse and entries > ALWAYS_DENSE:
            others = () if is_linear else samples(component.differentiate, points[1:])
            self.gatherer = Gatherer(f"{component.given.prefix}jac", [first, *others])
        if is_linear:
            self.constant = self.values(points[0])

    @property
    def pattern(self) -> Pattern:
        return self.gatherer.pattern if self.gatherer else Pattern((self.component.size, self.component.n))

    def values(self, x: Vector, derivative: str = "jacobian") -> Vector:
        if self.constant is not None:
            return self.constant
        J = getattr(self.component, derivative)(x)
        return self.gatherer(J) if self.gatherer else (J.toarray() if sparse.issparse(J) else J).ravel()


class _Parameters(NamedTuple):
    """The array that the functions read. Those of a deep copy would still read the original's."""

    values: Vector

    def __deepcopy__(self, memo: object) -> NoReturn:
        raise InputError("A JAX problem with parameters cannot be deep-copied. Call jax_problem again.")


class FunctionProblem(Problem):
    """`f` is the objective's component. `blocks` are the constraints' components, each with its rows."""

    is_warm = True
    _parameters: _Parameters | None = None

    def __init__(
        self, f: Given, rows: list[Given], x0: Vector, box: Box, name: str, accuracy: float, stay_inside: bool
    ) -> None:
        x0 = box.project(x0)
        components = [Component(given, x0, box, Accuracy(accuracy, ROW_FLOOR)) for given in rows]
        ends = list(accumulate((component.size for component in components), initial=0))
        self.blocks = [Member(c, slice(*span)) for c, span in zip(components, pairwise(ends), strict=True)]
        limits = [
            arguments.interval(c.given.lower, c.given.upper, c.size, c.given.prefix[:-1]) for c in components
        ]
        C = Box(_joined([limit.lower for limit in limits]), _joined([limit.upper for limit in limits]))
        super().__init__(x0, box, C, name)
        self.box, self.limits, self._settings = box, C, (accuracy, stay_inside)
        self.affine_constraints = all(given.is_linear for given in rows)
        self._inside = box.project if stay_inside else lambda x: x
        self._constraints = LastPoints(lambda x: _joined([c.value(x) for c in components]))
        self._kept = self._rows_to_keep()
        self.f = Component(f, x0, box, Accuracy(accuracy))

        self.components = [self.f, *components]
        self.uses_differences = any(c.estimate is not None for c in self.components)

        self._jacobian_blocks = [_Block(component, points_near(x0, box)) for component in components]
        self._jacobian = LastPoints(lambda x: _joined([block.values(x) for block in self._jacobian_blocks]))
        self._accuracy = accuracy
        self._model: Bfgs | None = None
        self._patterns: dict[str, Pattern | None] = {}  # shared with views, which so follow their growth
        self._lay_out_jacobian()
        found = variable_sizes(self._with_derivatives("first_look"))
        self.sizes = np.ones(self.n) if found is None else found
        for component in self.components if found is not None else ():
            component.use_sizes(self.sizes)
        self.is_noisy = any(component.is_noisy for component in self.components)
        self.f.first_look(x0)  # so that a mistake in it shows now
        self._probe_hessian()

    def _probe_hessian(self) -> None:
        assert self.sizes is not None
        shifted = [Member(c, slice(span.start + 1, span.stop + 1)) for c, span in self.blocks]
        members, points = [Member(self.f, slice(0, 1)), *shifted], points_near(self.x0, self.box, self.sizes)
        self._hessian = Hessian(members, self.box, points, self.m > 0)
        self.lay_out()

    @property
    def p(self) -> Any:
        """If the functions have parameters, assigning to it sets their values."""
        return self._parameters.values if self._parameters else vars(self).get("p")

    @p.setter
    def p(self, values: Any) -> None:
        if self._parameters:
            self.set_parameters(values)
        else:
            vars(self)["p"] = values

    def adopt_parameters(self, p: Vector) -> None:
        """The functions read this array. A Hessian entry that vanishes for its values still counts."""
        self._parameters, given = _Parameters(p), p.copy()
        self.set_parameters(points_near(given, Box.free(p.size))[1])
        self._probe_hessian()
        self.set_parameters(given)

    def set_parameters(self, p: ArrayLike) -> None:
        super().set_parameters(p)
        self._forget()

    def _forget(self) -> None:
        for memo in (
            self._constraints,
            self._jacobian,
            *(m for c in self.components for m in (c.value, c.jacobian)),
        ):
            memo.recent = []

    @property
    def jacobian_pattern(self) -> Pattern | None:  # type: ignore[override]
        return self._patterns["jacobian"]

    @property
    def hessian_pattern(self) -> Pattern | None:  # type: ignore[override]
        return self._model.pattern if self._model else self._patterns["hessian"]

    def after_edit(self, h: Term, C: Term, x0: Vector) -> Problem:
        """A new problem for the edited bounds, since difference steps and sparsity depend on the old ones."""
        (lower, upper, _), (low, high, _) = coordinate_terms(h), coordinate_terms(C)
        rows = [replace(c.given, lower=low[span], upper=high[span]) for c, span in self.blocks]
        with np.errstate(all="ignore"):
            fresh = FunctionProblem(self.f.given, rows, x0, Box(lower, upper), self.name, *self._settings)
            if self._parameters:
                fresh.adopt_parameters(self._parameters.values)
        return view_of(self, **vars(fresh))

    def lay_out(self) -> None:
        """Set the patterns. Call it again after NewEntries, and the problem includes them."""
        self._lay_out_jacobian()
        self._patterns["hessian"] = self._hessian.lay_out()

    def prepare_for(self, tolerance: float) -> None:
        """Differences aim at a tenth of the tolerance, if that is less than their own accuracy."""
        for component in self.components:
            component.aim_at(min(self._accuracy, tolerance / 10))
        if self._parameters:  # p may have been edited in place
            self._forget()
        self.lay_out()

    def with_hessian_model(self) -> Problem:
        if self.hessian_pattern is not None or self.n > LARGEST_DENSE_MODEL:
            return self
        model = Bfgs(self)
        return view_of(self, _model=model, hessian_values=model.hessian_values)

    def _lay_out_jacobian(self) -> None:
        patterns = [block.pattern for block in self._jacobian_blocks]
        entries = None
        if not all(pattern.is_dense for pattern in patterns):
            rows = [p.rows + block.rows.start for p, block in zip(patterns, self.blocks, strict=True)]
            entries = np.concatenate(rows), np.concatenate([pattern.cols for pattern in patterns])
        self._patterns["jacobian"], self._jacobian.recent = Pattern((self.m, self.n), entries), []

    def _rows_to_keep(self) -> np.ndarray:
        """The inequalities with keep_feasible, which the start must satisfy."""
        kept = _joined([np.broadcast_to(c.given.keep_feasible, c.size) for c, _ in self.blocks]) != 0
        kept &= ~self.limits.equal
        violated = kept & (self.limits.excess(self.constraints(self.x0)) != 0)
        for component, rows in self.blocks:
            if violated[rows].any():
                raise InputError(
                    f"{component.given.prefix}keep_feasible is set, but x0 violates that constraint."
                )
        return np.flatnonzero(kept)

    def objective(self, x: Vector) -> float:
        if self._kept.size and self.limits.excess(self.constraints(x))[self._kept].any():
            return np.nan  # solvers reject such a step
        return self.f.value(self._inside(x)).item()

    def gradient(self, x: Vector) -> Vector:
        return _only_row(self.f.jacobian(self._inside(x)))

    def constraints(self, x: Vector) -> Vector:
        return self._constraints(self._inside(x))

    def jacobian_values(self, x: Vector) -> Vector:
        values = self._jacobian(self._inside(x))
        if values.size != self._pattern("jacobian").size:  # a probe met them, and took them for a failure
            raise NewEntries("the Jacobian has nonzeros outside its pattern.")
        return values

    def hessian_values(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        if self.hessian_pattern is None:
            raise Unsupported(f"{self.name} is too large for a Hessian matrix from differences; give hess")
        return self._hessian.values(self._inside(x), np.append(weight, y))

    def hessian_operator(self, x: Vector, y: Vector, weight: float = 1.0) -> Callable[[Vector], Vector]:
        if self.hessian_pattern is None:
            return self._hessian.operator(self._inside(x), np.append(weight, y))
        return super().hessian_operator(x, y, weight)

    def rough(self) -> Problem:
        return self._with_derivatives("rough") if self.uses_differences else self

    def _with_derivatives(self, kind: str) -> Problem:
        """A view whose first derivatives come from this method of the components."""
        return view_of(
            self,
            gradient=lambda x: _only_row(getattr(self.f, kind)(self._inside(x))),
            jacobian_values=lambda x: _joined(
                [b.values(self._inside(x), kind) for b in self._jacobian_blocks]
            ),
        )

    def name_row(self, i: int) -> str:
        component, rows = next(block for block in self.blocks if i < block.rows.stop)
        name = component.given.prefix[:-1]
        return name if component.size == 1 else f"row {i - rows.start} of {name}"

    def noise(self, x: Vector, y: Vector) -> Noise:
        """The error of the finite differences, plus the change that rounding x itself makes."""
        x, weights = self._inside(x), [np.ones(1), *(y[rows] for _, rows in self.blocks)]
        rounding = EPSILON * step_sizes(x, self.f.sizes)
        noise, doubt, scatter, curvature = (np.zeros(self.n) for _ in range(4))
        levels = [np.zeros(component.size) for component in self.components]
        for component, w, level in zip(self.components, weights, levels, strict=True):
            estimate = component.estimate and component.estimate(x)
            level[:] = estimate.levels * estimate.is_noisy if estimate else component.random_errors[0]
            if not w.any():
                continue
            J, w = component.jacobian(x), np.abs(w) if estimate else w
            noise += EPSILON * (np.abs(w) @ abs(J))
            if estimate:
                bend = np.sqrt(w @ estimate.curvature)  # |H_jk| is rarely above √(H_jj·H_kk)
                noise += (w * ~estimate.is_noisy) @ estimate.noise + bend * (bend @ rounding)
                scatter += (w * estimate.is_noisy) @ estimate.error
                doubt, curvature = doubt + w @ estimate.error, curvature + bend**2
            elif not component.given.is_linear:
                scatter += 2 * np.abs(w).sum() * component.random_errors[1]
                if not component.is_noisy:
                    noise += _sensitivity(component, w, x, rounding)
        sizes = self._pattern("jacobian").dot(np.abs(self.jacobian_values(x)), rounding)
        rows = np.nan_to_num(sizes, posinf=0.0) + EPSILON * np.abs(self.constraints(x))
        in_lagrangian = float(np.abs(_joined(weights)) @ _joined(levels))
        blur = np.sqrt(BLURRED * in_lagrangian * curvature.sum()) + scatter
        return Noise(rows, noise, doubt + scatter, _joined(levels[1:]), scatter, blur)


def _sensitivity(component: Component, w: Vector, x: Vector, rounding: Vector) -> Vector:
    """The change in wᵀJ when x is rounded. It is measured over a longer move, which a kink's jump ignores."""
    here, changes = w @ component.jacobian(x), []
    for signs in (np.ones(x.size), np.sign(np.cos(2.3 * np.arange(x.size)))):
        move = np.where(component.box.excess(x + 2e4 * signs * rounding) == 0, signs, -signs) * rounding
        short, long = (
            np.abs(w @ component.differentiate(component.box.project(x + k * move)) - here) / k
            for k in (1e2, 1e4)
        )
        changes.append(np.where(short <= 10 * long, long, 0.0))
    return np.nan_to_num(np.maximum(*changes), posinf=0.0)


def _only_row(matrix: Any) -> Vector:
    return (matrix.toarray() if sparse.issparse(matrix) else matrix)[0]


def _joined(parts: list[Any]) -> Vector:
    return np.concatenate([np.zeros(0), *parts])
