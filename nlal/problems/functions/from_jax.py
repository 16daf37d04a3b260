"""A Problem with exact derivatives from plain functions written with jax.numpy."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import NonlinearConstraint
from scipy.sparse.linalg import LinearOperator

from nlal.inputs.errors import InputError, Unavailable
from nlal.model.arrays import Matrix, Vector, floats
from nlal.problems.functions import FunctionProblem, arguments, make_problem, sparsity
from nlal.problems.functions.problem import points_near

DENSE_UP_TO = 200  # variables; beyond this, sparsity is found by probing


def jax_problem(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    bounds: Any = None,
    constraints: Any = (),
    *,
    name: str = "problem",
    p: Any = None,
) -> FunctionProblem:
    """Build a `Problem` with exact first and second derivatives from functions written with `jax.numpy`.

    It needs the extra `jax`. The functions run in float64, whatever JAX's global setting, so keep your data
    in NumPy arrays. Above 200 variables, the sparsity of the derivatives is detected by probing.

    Args:
        fun, x0, args, bounds, constraints: as for `minimize`, without derivatives.
        name: the problem's name in messages.
        p: a vector of parameters. `fun` and each constraint's function then take it after x, and before
            their `args`. `Solver` changes it without compiling again.

    Returns:
        A `Problem`. Its functions are compiled already, so a solve's `seconds` holds no compilation.

    Raises:
        InputError: an argument is malformed, or JAX cannot trace a function.

    Example:
        >>> import jax.numpy as jnp
        >>> problem = nlal.jax_problem(lambda x: jnp.sum(jnp.exp(x) - 2 * x), [0.0])
        >>> nlal.solve(problem).x.round(3)  # log 2
        array([0.693])
    """
    x = arguments.start(x0)
    box = arguments.box(bounds, x.size)
    points = points_near(box.project(x), box)
    values = np.zeros(0) if p is None else floats(p, "p").ravel()

    def differentiated(function: Callable[..., Any], what: str) -> _Differentiated:
        return _Differentiated(function if p is not None else lambda x, _: function(x), what, points, values)

    f = differentiated(arguments.bound(fun, args if isinstance(args, tuple) else (args,), "fun"), "fun")
    rows, curved = [], {}
    for index, given in enumerate(arguments.listed(constraints)):
        if isinstance(given, Mapping | NonlinearConstraint):
            plain = arguments.constraint(given, index, x.size)
            c = curved[index] = differentiated(plain.fun, f"{plain.prefix}fun")
            given = NonlinearConstraint(
                c.value, plain.lower, plain.upper, c.jacobian, c.hessian, plain.keep_feasible
            )
        rows.append(given)
    problem = make_problem(
        f.value, x, (), f.jacobian, lambda x: f.hessian(x, np.ones(1)), None, bounds, rows, name=name
    )
    if p is not None:
        problem.adopt_parameters(values)
        parts = [(c, problem.blocks[index].rows) for index, c in curved.items()]
        vars(problem)["parameter_derivatives"] = partial(_parameter_derivatives, f, parts)
    return problem


def _parameter_derivatives(
    f: "_Differentiated", parts: list[tuple["_Differentiated", slice]], x: Vector, y: Vector
) -> tuple[Matrix, Matrix]:
    mixed = f.mixed(x, np.ones(1))
    of_rows = np.zeros((y.size, mixed.shape[1]))
    for c, rows in parts:
        mixed, of_rows[rows] = mixed + c.mixed(x, y[rows]), c.by_parameters(x)
    return mixed, of_rows


def _jax() -> Any:
    try:
        import jax
        import jax.experimental
    except ImportError:
        raise Unavailable(
            "jax_problem needs JAX. Install nlal with its extra: pip install '.[jax]'"
        ) from None
    return jax


def _compiled(function: Callable[..., Any], p: Vector) -> Callable[..., np.ndarray]:
    """Runs in float64 without changing JAX's setting for the rest of the program.

    The function gets the present values of p as its last argument, so new ones need no compilation.
    """
    jax = _jax()
    jitted = jax.jit(function)
    float64 = (jax if hasattr(jax, "enable_x64") else jax.experimental).enable_x64

    def call(*values: Any) -> np.ndarray:
        with float64(True):
            return np.asarray(jitted(*values, p.copy()))

    return call


class _Differentiated:
    """A function with a vector value, its Jacobian, and the Hessian of a weighted sum of its rows.

    `by_parameters` is the value's derivative by p, and `mixed` that of the weighted sum's gradient.
    """

    def __init__(
        self, function: Callable[[Any, Any], Any], what: str, points: list[Vector], p: Vector
    ) -> None:
        jax, n, compiled = _jax(), points[0].size, partial(_compiled, p=p)

        def rows(x: Any, p: Any) -> Any:
            result = function(x, p)
            parts = result if isinstance(result, list | tuple) else [result]
            return jax.numpy.concatenate([jax.numpy.ravel(part) for part in parts]).astype(x.dtype)

        def gradient(x: Any, w: Any, p: Any) -> Any:
            return jax.grad(lambda z: w @ rows(z, p))(x)

        self.value = compiled(rows)
        try:
            m = self.value(points[0]).size
        except jax.errors.JAXTypeError as error:
            cause = str(error).partition("\n")[0]
            raise InputError(
                f"JAX cannot trace {what}; use jax.numpy, and its where for `if`. {cause}"
            ) from error

        self.jacobian: Callable[[Vector], Any] = compiled((jax.jacrev if m < n else jax.jacfwd)(rows))
        self.hessian: Callable[[Vector, Vector], Any] = compiled(jax.jacfwd(gradient))
        self.by_parameters, self.mixed = compiled(jax.jacfwd(rows, 1)), compiled(jax.jacfwd(gradient, 2))
        if n > DENSE_UP_TO:
            curvature = compiled(lambda x, w, v, p: jax.jvp(lambda z: gradient(z, w, p), (x,), (v,))[1])
            self.hessian = lambda x, w: LinearOperator(
                (n, n), lambda v: curvature(x, w, v.ravel()), dtype=float
            )
        if min(m, n) > DENSE_UP_TO:
            product = compiled(lambda x, v, p: jax.jvp(lambda z: rows(z, p), (x,), (v,))[1])
            if (compressed := _SparseJacobian(product, m, n)).cover(points[1:]):
                self.jacobian = compressed


class _SparseJacobian:
    """One product for each group of columns, and one more to check that the pattern still holds."""

    def __init__(self, product: Callable[[Vector, Vector], Vector], m: int, n: int) -> None:
        self.product, self.rng = product, np.random.default_rng(0)
        self.pattern = sparse.coo_array((m, n), dtype=bool)
        self.v = self.rng.uniform(1, 2, n)

    def cover(self, points: list[Vector]) -> bool:
        """Add the entries that are nonzero at these points. False if they are too many."""
        responses = [self._response(x) for x in points]
        found = sparsity.detect(responses, self.v.size, self.rng)
        if found is not None:
            self.pattern = sparse.coo_array(self.pattern + found)
            self.group_of = sparsity.colour(self.pattern)
        return found is not None

    def _response(self, x: Vector) -> sparsity.Response:
        return lambda moved: np.nan_to_num(self.product(x, self.v * moved))

    def __call__(self, x: Vector) -> sparse.coo_array:
        J = self._recovered(x)
        if not (np.abs(J @ self.v - self.product(x, self.v)) > 1e-10 * (1 + abs(J) @ self.v)).any():
            return J
        if not self.cover([x]):  # a branch that the probes did not take
            self.pattern, self.group_of = sparse.coo_array(np.ones(J.shape, bool)), np.arange(self.v.size)
        return self._recovered(x)

    def _recovered(self, x: Vector) -> sparse.coo_array:
        groups = range(self.group_of.max() + 1)
        columns = np.array([self.product(x, (self.group_of == k).astype(float)) for k in groups])
        rows, cols = self.pattern.coords
        return sparse.coo_array((columns[self.group_of[cols], rows], (rows, cols)), shape=self.pattern.shape)
