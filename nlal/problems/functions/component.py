"""One of the user's functions, the objective or a block of constraint rows, with its derivatives.

The user's code always gets its own copy of x, and whatever it returns is copied and checked for shape.
"""

import dataclasses
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from nlal.inputs.errors import InputError
from nlal.model.arrays import Matrix, Vector
from nlal.model.memo import LastPoints
from nlal.model.terms import Box
from nlal.problems.functions.differences import Accuracy, Differences, Estimate
from nlal.problems.functions.noise import EPSILON, random_error


@dataclass(frozen=True)
class Given:
    """A function as the user gave it, with `args` bound. `prefix` names it in messages."""

    prefix: str  # "" for the objective, else such as "constraints[1]."
    fun: Callable[[Any], Any]
    jac: Callable[[Vector], Any] | str | None = None  # None for differences, or "cs" for complex steps
    hess: Callable[[Vector, Vector], Any] | None = None  # (x, w) ↦ Σ w_i ∇²fun_i, a matrix or an operator
    lower: Any = None
    upper: Any = None
    keep_feasible: Any = False
    is_linear: bool = False
    sparsity: Any = None  # of the Jacobian, for differences
    relative_step: Any = None


def as_numbers(result: Any, what: str, dtype: type = float) -> np.ndarray:
    """A new array of the numbers that the user's function returned."""
    try:
        array = np.asarray(result)
    except ValueError:  # a list that mixes numbers and arrays
        array = np.asarray(None)
        with suppress(ValueError, TypeError):
            array = np.array([np.hstack(row) if isinstance(row, list | tuple) else row for row in result])
        with suppress(ValueError, TypeError):
            array = array if array.ndim else np.hstack(result)
    if array.dtype.kind in "fiub" or (array.dtype.kind == "c" and dtype is complex):
        return array.astype(dtype)
    if array.dtype.kind == "c":  # Python's power of a negative number: outside the domain
        return np.where(array.imag == 0, array.real, np.nan)
    if array.dtype.kind == "O" and not any(entry is None for entry in array.flat):
        with suppress(ValueError, TypeError):
            return array.astype(dtype)
    raise InputError(f"{what} should return numbers, but returned {result!r:.80}.")


def as_matrix(result: Any, shape: tuple[int, int], what: str) -> Matrix | sparse.csr_array:
    """A new matrix of this shape, sparse if the result is. One row or column may come as any vector."""
    matrix = sparse.coo_array(result) if sparse.issparse(result) else as_numbers(result, what)
    lengths = [[length for length in either if length != 1] for either in (matrix.shape, shape)]
    if lengths[0] != lengths[1] and not (0 in shape and 0 in matrix.shape):
        wanted = shape[1:] if shape[0] == 1 else shape
        raise InputError(f"{what} should return the shape {wanted}, not {matrix.shape}.")
    if sparse.issparse(matrix):
        return sparse.csr_array(matrix.reshape(shape), dtype=float, copy=True)
    return matrix.reshape(shape)


def samples(function: Callable[[Vector], Any], points: Sequence[Vector]) -> Iterator[Any]:
    """The results at points of our own choosing, leaving out those that are outside the function's domain."""
    for point in points:
        try:
            result = function(point)
        except (ArithmeticError, ValueError):
            continue
        yield result


class Component:
    """`value`, `jacobian`, the cheaper `rough` and, for differences, `estimate` remember their results."""

    def __init__(self, given: Given, x0: Vector, box: Box, accuracy: Accuracy) -> None:
        self.given, self.box, self.n, self._x0 = given, box, x0.size, x0
        self.calls = Counter(fun=1)
        first = given.fun(x0.copy())
        self.size = as_numbers(first, f"{given.prefix}fun").size
        if not given.prefix and self.size != 1:
            hint = " If it returns the gradient too, pass jac=True." if isinstance(first, tuple) else ""
            raise InputError(f"fun should return one number, not {self.size}.{hint}")
        single = str(getattr(first, "dtype", "")).endswith("float32")
        self.epsilon = float(np.finfo(np.float32).eps) if single else EPSILON
        self.value = LastPoints(lambda x: self.evaluate(x.copy()), depth=2)
        self.value.recent = [(x0.tobytes(), as_numbers(first, "").ravel())]
        self.jacobian: LastPoints[Any] = LastPoints(self.differentiate, depth=2)
        self.estimate: LastPoints[Estimate] | None = None
        self.rough: LastPoints[Any] = self.jacobian
        self.sizes: Vector | float = 1.0
        self._differences: Differences | None = None
        if given.jac is None:
            if given.sparsity is not None and given.sparsity.shape != (self.size, self.n):
                raise InputError(
                    f"{given.prefix}finite_diff_jac_sparsity should have the shape {self.size, self.n}."
                )
            accuracy = dataclasses.replace(accuracy, epsilon=self.epsilon, relative_step=given.relative_step)
            self._differences = Differences(self.evaluate, box, accuracy, given.sparsity)
            self.use_sizes(1.0)
        #: Where the derivative is given: the random error in the values, and in the derivative.
        self.random_errors = 0.0, 0.0
        if given.jac is not None and self.size and not given.is_linear:
            in_values = (
                random_error(lambda: self.evaluate(x0.copy()), self.value(x0)) if given.prefix else 0.0
            )
            self.random_errors = in_values, random_error(lambda: self.differentiate(x0), self.jacobian(x0))

    def use_sizes(self, sizes: Vector | float) -> None:
        """From now on, take steps relative to these sizes of the variables."""
        self.sizes, differences = sizes, self._differences
        if differences is None:
            return
        differences.sizes, differences.forward.recent, self.jacobian.recent = sizes, [], []
        differences.calibrate(self._x0, self.value(self._x0))

        def estimate(x: Vector) -> Estimate:
            with np.errstate(all="ignore"):  # as a decorator, it could not be pickled
                return differences(x, self.value(x))

        def rough(x: Vector) -> Any:
            with np.errstate(all="ignore"):
                J, is_fit = differences.rough(x, self.value(x))
                self.calls["jac"] += is_fit
                return J if is_fit else self.jacobian(x)

        self.estimate, self.rough = LastPoints(estimate, depth=2), LastPoints(rough, depth=2)

    @property
    def is_noisy(self) -> bool:
        return self._differences.is_noisy if self._differences else any(self.random_errors)

    def aim_at(self, accuracy: float) -> None:
        if self._differences and accuracy != self._differences.accuracy.wanted:
            self._differences.accuracy = dataclasses.replace(self._differences.accuracy, wanted=accuracy)
            assert self.estimate is not None
            self.estimate.recent, self.jacobian.recent, self.rough.recent = [], [], []

    def first_look(self, x: Vector) -> Any:
        """The Jacobian, from forward differences if need be, however poor they are."""
        return self.jacobian(x) if self._differences is None else self._differences.rough(x, self.value(x))[0]

    def evaluate(self, x: Any, dtype: type = float) -> Vector:
        """The value at an x that the function may overwrite."""
        self.calls["fun"] += 1
        result = self.given.fun(x)
        if isinstance(result, float):
            values: Vector = np.array([result], dtype)
        else:
            values = as_numbers(result, f"{self.given.prefix}fun", dtype).ravel()
        if values.size != self.size:
            raise InputError(
                f"{self.given.prefix}fun returned {self.size} values at first, then {values.size}."
            )
        return values

    def differentiate(self, x: Vector) -> Matrix | sparse.csr_array:
        self.calls["jac"] += 1
        if self.estimate is not None:
            return self.estimate(x).jacobian
        if callable(self.given.jac):
            return as_matrix(self.given.jac(x.copy()), (self.size, self.n), f"{self.given.prefix}jac")
        return complex_step(lambda z: self.evaluate(z, complex), x)

    def hessian(self, x: Vector, w: Vector) -> Matrix | sparse.csr_array | LinearOperator:
        """The user's Σ w_i ∇²fun_i."""
        assert self.given.hess is not None
        self.calls["hess"] += 1
        result = self.given.hess(x.copy(), w.copy())
        if not isinstance(result, LinearOperator):
            return as_matrix(result, (self.n, self.n), f"{self.given.prefix}hess")
        if result.shape != (self.n, self.n):
            raise InputError(f"{self.given.prefix}hess should return the shape {self.n, self.n}.")
        return result


def complex_step(function: Callable[[Any], Any], x: Vector) -> Matrix:
    """The Jacobian of an analytic function, as Im f(x + ih·e_j)/h. Nothing cancels, so h can be tiny."""
    h = 1e-30
    return np.column_stack([function(x + 1j * h * (np.arange(x.size) == j)).imag / h for j in range(x.size)])
