"""A CasADi model as a Problem, with CasADi's exact sparse derivatives."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from itertools import accumulate, cycle, islice, pairwise
from typing import Any

import casadi as ca
import numpy as np

from nlal.frontends.casadi import graph as graphs
from nlal.frontends.casadi import native, opti
from nlal.frontends.casadi.buffers import Buffered, buffered, vector
from nlal.frontends.casadi.graph import Graph
from nlal.frontends.model import ModelProblem
from nlal.inputs.errors import InputError
from nlal.model.arrays import Indices, Matrix, Vector
from nlal.model.pattern import Pattern
from nlal.model.terms import Box
from nlal.problems.functions.problem import LARGEST_DENSE_MODEL

INFINITE = 1e19  # from here on a bound is none, as in IPOPT
REMEMBERED = 8  # points
NONE = np.zeros(0)
DEFAULTS = {"x0": 0.0, "p": 0.0, "lbx": -np.inf, "ubx": np.inf, "lbg": -np.inf, "ubg": np.inf}


class _Remembered:
    """A function of (x, p), whose results are kept for the last few points.

    A loop of solves returns to the start and to the last answer. If the function does not read p, as many a
    controller's Jacobian does not, its results there still hold.
    """

    def __init__(self, function: Buffered) -> None:
        self.function, self.recent = function, dict[bytes, list[Vector]]()
        ends = accumulate((result.size for result in function.results[:-1]), initial=0)
        self.spans = [slice(*span) for span in pairwise(ends)]
        is_pure = function.is_pure
        self.depth = REMEMBERED if is_pure else 1
        self.reads_p = not is_pure or any(
            function.function.which_depends("i1", function.function.name_out(), 1, False)
        )

    def __call__(self, x: Vector, p: Vector | None) -> list[Vector]:
        p, recent = NONE if p is None else p, self.recent
        key = x.tobytes() + p.tobytes() if self.reads_p else x.tobytes()
        if (found := recent.pop(key, None)) is None:
            results = self.function(x, p).copy()
            found = [results[span] for span in self.spans]
            if len(recent) == self.depth:
                del recent[next(iter(recent))]
        recent[key] = found
        return found


class CasadiProblem(ModelProblem):
    """`options` go to each CasADi Function.

    `hessian` is True for the exact Hessian, False for a quasi-Newton model, or the user's own `hess_lag`.
    """

    def __init__(
        self,
        graph: Graph,
        given: Mapping[str, Any],
        options: Mapping[str, Any],
        name: str,
        hessian: bool | ca.Function = True,
    ) -> None:
        x, p, f, g = graph.x, graph.p, graph.f, graph.g
        n, m = x.numel(), g.numel()
        super().__init__(
            filled(given.get("x0"), n, "x0"),
            box(given.get("lbx"), given.get("ubx"), n, "x"),
            box(given.get("lbg"), given.get("ubg"), m, "g"),
            name,
        )
        self._p = filled(given.get("p"), p.numel(), "p") if p.numel() else None
        self._source = graph.source

        y, weight = type(x).sym("y", m), type(x).sym("weight")
        try:
            gradient, transposed = ca.densify(ca.gradient(f, x)), ca.jacobian(g, x).T
        except RuntimeError as error:
            raise InputError(f"{name}: CasADi cannot differentiate it. {graphs.cause(error):.300}") from None
        # CasADi stores by columns, so a transpose and an upper triangle give the order of a Pattern.
        self.jacobian_pattern = Pattern((m, n), transposed.sparsity().get_triplet()[::-1])
        self.affine_constraints = not m or graph.is_affine(g, transposed)
        self._hessian: Buffered | None = None
        if isinstance(hessian, ca.Function):
            self._hessian = Buffered(_upper_triangle(hessian, n, p.numel(), m))
        elif hessian or n > LARGEST_DENSE_MODEL:
            with suppress(RuntimeError):  # a callback or an external function may have no second derivatives
                upper = ca.triu(ca.hessian(weight * f + ca.dot(y, g), x)[0])
                self._hessian = buffered("nlal_hessian", [x, p, weight, y], [upper], options)
            if self._hessian is not None:
                self.quadratic_objective = graph.is_quadratic(f, gradient)
                self.quadratic_constraints = not self.affine_constraints and graph.is_quadratic(g, transposed)
        if self._hessian is not None:
            entries = self._hessian.function.sparsity_out(0).get_triplet()[::-1]
            self.hessian_pattern = Pattern((n, n), entries, symmetric=True)

        results = [f, g], [gradient], [transposed]
        first = [buffered("nlal_values", [x, p], some, options) for some in results]
        second, self._function = [self._hessian] if self._hessian else [], first[0].function
        #: Whether nlal has compiled the functions. The option `jit` leaves that to CasADi, or forbids it.
        self.is_native = "jit" not in options and native.is_worthwhile(
            [one.function for one in first + second]
        )
        if self.is_native:  # a call then costs more than its arithmetic, so one call does it all
            first = [buffered("nlal_values", [x, p], [f, g, gradient, transposed], options)]
            for function in first + second:
                function.compile()
        self._values, self._gradient, self._jacobian = islice(cycle(map(_Remembered, first)), 3)
        self._of_gradient = 2 if self.is_native else 0
        self._by_parameters: list[Buffered] = []  # made on first use, and shared with views

    @property
    def p(self) -> Vector | None:
        """One array, which the problem's views share. Assigning to it sets its values."""
        return self._p

    @p.setter
    def p(self, values: Any) -> None:
        self.set_parameters(values)

    @cached_property
    def variable_names(self) -> list[str]:  # type: ignore[override]
        return graphs.variable_names(self._source)

    def objective(self, x: Vector) -> float:
        return self._values(x, self._p)[0].item()

    def constraints(self, x: Vector) -> Vector:
        return self._values(x, self._p)[1]

    def gradient(self, x: Vector) -> Vector:
        return self._gradient(x, self._p)[self._of_gradient]

    def jacobian_values(self, x: Vector) -> Vector:
        return self._jacobian(x, self._p)[-1]

    def hessian_values(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        if self._hessian is None:
            return super().hessian_values(x, y, weight)
        return self._hessian(x, NONE if self._p is None else self._p, weight, y).copy()

    def parameter_derivatives(self, x: Vector, y: Vector) -> tuple[Matrix, Matrix]:
        if self._hessian is None or self.p is None:
            return super().parameter_derivatives(x, y)
        if not self._by_parameters:
            graph = graphs.read(self._function, expand=False)
            multipliers = type(graph.x).sym("y", self.m)
            stationarity = ca.gradient(graph.f + ca.dot(multipliers, graph.g), graph.x)
            both = ca.densify(ca.jacobian(ca.vertcat(stationarity, graph.g), graph.p).T)
            self._by_parameters.append(buffered("by_parameters", [graph.x, graph.p, multipliers], [both], {}))
        found = self._by_parameters[0](x, self.p, y).reshape(self.n + self.m, -1).copy()
        return found[: self.n], found[self.n :]


def _upper_triangle(hess_lag: ca.Function, n: int, parameters: int, m: int) -> ca.Function:
    """It may leave an input empty, as Gauss-Newton does lam_g, and may return both triangles."""
    sizes, taken = [n, parameters, 1, m], [hess_lag.nnz_in(k) for k in range(hess_lag.n_in())]
    has_inputs = len(taken) == 4 and all(one in (0, size) for one, size in zip(taken, sizes, strict=True))
    if not has_inputs or hess_lag.n_out() != 1 or hess_lag.size_out(0) != (n, n):
        raise InputError(f"hess_lag should map (x, p, lam_f, lam_g) of sizes {sizes} to a {n} × {n} matrix.")
    inputs = [ca.MX.sym("input", size) for size in sizes]
    arguments = [ca.MX(hess_lag.sparsity_in(k), inputs[k]) if taken[k] else ca.MX() for k in range(4)]
    return ca.Function("nlal_hessian", inputs, [ca.triu(hess_lag(*arguments))])


def build(nlp: Any, given: Mapping[str, Any], expand: bool | None, name: str) -> CasadiProblem:
    if not isinstance(nlp, ca.Opti):
        return CasadiProblem(graphs.read(nlp, expand), given, {}, name)
    chosen = {key: value for key, value in given.items() if value is not None}
    model, limits = opti.nlp_of(nlp), opti.limits_of(nlp)
    model, given, split = with_constant_limits(model, limits, opti.arguments_of(nlp), chosen)
    problem, names = CasadiProblem(graphs.read(model, expand), given, {}, name), opti.row_names(nlp)
    problem.row_names = names + [names[i] for i in split]
    return problem


def with_constant_limits(
    nlp: Mapping[str, Any], limits: opti.Limits, arguments: Mapping[str, Any], chosen: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any], Indices]:
    """An Opti's model and arguments, where each limit that depends on p is subtracted from its row.

    `chosen` are the user's arguments, which win over the Opti's. A range with such a limit is split in two,
    and its upper half follows the other rows. The third result lists those ranges.
    """
    given, g, p = {**arguments, **chosen}, nlp["g"], nlp["p"]
    if not (g.numel() and p.numel()):
        return dict(nlp), given, np.zeros(0, np.int64)
    low, high = ends(given.get("lbg"), given.get("ubg"), g.numel(), "g")
    has_low, has_high = np.isfinite([low, high])
    low_moves = has_low & np.array(ca.which_depends(limits.lower, p, 1, True)) & ("lbg" not in chosen)
    high_moves = has_high & np.array(ca.which_depends(limits.upper, p, 1, True)) & ("ubg" not in chosen)
    is_split = has_low & has_high & (low_moves | high_moves) & ~(limits.is_equality & low_moves & high_moves)
    low[low_moves], high[high_moves], split = 0.0, 0.0, np.flatnonzero(is_split)

    def part(limit: Any, is_taken: Any) -> Any:
        return ca.project(limit, ca.sparsify(ca.DM(is_taken.astype(float))).sparsity())

    if (low_moves | high_moves).any():
        first = g - part(limits.lower, low_moves) - part(limits.upper, high_moves & ~has_low)
        g = (
            ca.vertcat(first, (g - part(limits.upper, high_moves))[split.tolist(), :])
            if split.size
            else first
        )
    given["lbg"] = np.r_[low, np.full(split.size, -np.inf)]
    given["ubg"] = np.r_[np.where(is_split, np.inf, high), high[split]]
    return {**nlp, "g": g}, given, split


def filled(given: Any, size: int, name: str) -> Vector:
    """A new vector from an argument of CasADi's solvers, or from its default."""
    values = vector(given, size, name)
    values = np.full(size, DEFAULTS[name]) if values is None else values.copy()
    if name in ("x0", "p") and not np.isfinite(values).all():
        raise InputError(f"{name}[{np.isfinite(values).argmin()}] is not finite.")
    return values


def box(lower: Any, upper: Any, size: int, of: str) -> Box:
    """From lbx and ubx if it is `of` "x", or from lbg and ubg."""
    return Box(*ends(lower, upper, size, of), size)


def ends(lower: Any, upper: Any, size: int, of: str) -> tuple[Vector, Vector]:
    low, high = filled(lower, size, f"lb{of}"), filled(upper, size, f"ub{of}")
    low[low <= -INFINITE], high[high >= INFINITE] = -np.inf, np.inf
    if not (is_range := (low <= high) & (low < np.inf) & (high > -np.inf)).all():
        i = is_range.argmin()
        raise InputError(f"lb{of}[{i}] and ub{of}[{i}] give the empty range [{low[i]:g}, {high[i]:g}].")
    return low, high
