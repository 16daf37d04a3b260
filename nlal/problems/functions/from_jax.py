"""A Problem with exact derivatives from plain functions written with jax.numpy."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import NonlinearConstraint
from scipy.sparse.linalg import LinearOperator

from nlal.inputs.errors import InputError, Unavailable
from nlal.model.arrays import Vector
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
) -> FunctionProblem:
    """Build a `Problem` with exact first and second derivatives from functions written with `jax.numpy`.

    It needs the extra `jax`. The functions run in float64, whatever JAX's global setting, so keep your data
    in NumPy arrays. Above 200 variables, the sparsity of the derivatives is detected by probing.

    Args:
        fun, x0, args, bounds, constraints: as for `minimize`, without derivatives.
        name: the problem's name in messages.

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
    f = _Differentiated(
        arguments.bound(fun, args if isinstance(args, tuple) else (args,), "fun"), "fun", points
    )

    rows = []
    for index, given in enumerate(arguments.listed(constraints)):
        if isinstance(given, Mapping | NonlinearConstraint):
            plain = arguments.constraint(given, index, x.size)
            c = _Differentiated(plain.fun, f"{plain.prefix}fun", points)
            given = NonlinearConstraint(
                c.value, plain.lower, plain.upper, c.jacobian, c.hessian, plain.keep_feasible
            )
        rows.append(given)
    return make_problem(
        f.value, x, (), f.jacobian, lambda x: f.hessian(x, np.ones(1)), None, bounds, rows, name=name
    )


def _jax() -> Any:
    try:
        import jax
        import jax.experimental
    except ImportError:
        raise Unavailable(
            "jax_problem needs JAX. Install nlal with its extra: pip install '.[jax]'"
        ) from None
    return jax


def _compiled(function: Callable[..., Any]) -> Callable[..., np.ndarray]:
    """Runs in float64 without changing JAX's setting for the rest of the program."""
    jax = _jax()
    jitted = jax.jit(function)
    float64 = (jax if hasattr(jax, "enable_x64") else jax.experimental).enable_x64

    def call(*values: Any) -> np.ndarray:
        with float64(True):
            return np.asarray(jitted(*values))

    return call


class _Differentiated:
    """A function with a vector value, its Jacobian, and the Hessian of a weighted sum of its rows."""

    def __init__(self, function: Callable[[Any], Any], what: str, points: list[Vector]) -> None:
        jax, n = _jax(), points[0].size

        def rows(x: Any) -> Any:
            result = function(x)
            parts = result if isinstance(result, list | tuple) else [result]
            return jax.numpy.concatenate([jax.numpy.ravel(part) for part in parts]).astype(x.dtype)

        def gradient(x: Any, w: Any) -> Any:
            return jax.grad(lambda z: w @ rows(z))(x)

        self.value = _compiled(rows)
        try:
            m = self.value(points[0]).size
        except jax.errors.JAXTypeError as error:
            cause = str(error).partition("\n")[0]
            raise InputError(
                f"JAX cannot trace {what}; use jax.numpy, and its where for `if`. {cause}"
            ) from error

        self.jacobian: Callable[[Vector], Any] = _compiled((jax.jacrev if m < n else jax.jacfwd)(rows))
        self.hessian: Callable[[Vector, Vector], Any] = _compiled(jax.jacfwd(gradient))
        if n > DENSE_UP_TO:
            curvature = _compiled(lambda x, w, v: jax.jvp(lambda z: gradient(z, w), (x,), (v,))[1])
            self.hessian = lambda x, w: LinearOperator(
                (n, n), lambda v: curvature(x, w, v.ravel()), dtype=float
            )
        if min(m, n) > DENSE_UP_TO:
            compressed = _SparseJacobian(_compiled(lambda x, v: jax.jvp(rows, (x,), (v,))[1]), m, n)
            if compressed.cover(points[1:]):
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
