"""Numbers into and out of CasADi without its conversions, which cost more than a small model's Hessian."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

import casadi as ca
import numpy as np

from nlal.frontends.casadi import native
from nlal.frontends.casadi.graph import cause
from nlal.inputs.errors import InputError
from nlal.model.arrays import FLOAT, Vector, floats
from nlal.solvers.outside.foreign import Guard


class Buffered:
    """A function that reads the arrays `inputs`, and writes the nonzeros of all its results to `output`."""

    def __init__(self, function: ca.Function, is_native: bool = False) -> None:
        self.function = function
        #: Any other function may fail, or call back into Python.
        self.is_pure = function.is_a("SXFunction") and not function.find_functions()
        self._has_warned = self._is_native = False
        self.inputs = [np.zeros(function.nnz_in(k)) for k in range(function.n_in())]
        self.output = np.zeros(function.nnz_out())
        self.results = np.split(
            self.output, np.cumsum([function.nnz_out(k) for k in range(function.n_out())])
        )
        self._buffer, self._evaluate = function.buffer()
        for k, array in enumerate(self.inputs):
            self._buffer.set_arg(k, array.data)
        for k, array in enumerate(self.results[:-1]):
            self._buffer.set_res(k, array.data)
        if is_native:
            self.compile()

    def compile(self) -> None:
        """Run as machine code from now on, if that can be made."""
        self._evaluate = native.compiled(self.function, self.inputs, self.results[:-1]) or self._evaluate
        self._is_native = True

    def __reduce__(self) -> tuple[Any, ...]:
        return Buffered, (self.function, self._is_native)

    def __call__(self, *arguments: Vector | float) -> Vector:
        """`output`, which the next call overwrites. It is NaN where, say, an integrator fails."""
        for array, argument in zip(self.inputs, arguments):  # noqa: B905
            array[:] = argument
        if self.is_pure:
            self._evaluate()
            return self.output
        try:
            with Guard().solving():  # an integrator would turn Ctrl-C into a failure
                self._evaluate()
            if self._buffer.ret():
                self.output[:] = np.nan
        except RuntimeError as error:
            if "KeyboardInterrupt" in str(error):
                raise KeyboardInterrupt from None
            if not self._has_warned:
                self._has_warned = True
                logging.getLogger("nlal").warning("A function of the model failed: %.300s", cause(error))
            self.output[:] = np.nan
        return self.output


def buffered(
    name: str, inputs: Sequence[Any], results: Sequence[Any], options: Mapping[str, Any]
) -> Buffered:
    """`options` are those of a CasADi Function."""
    return Buffered(ca.Function(name, inputs, results, dict(options)))


def vector(given: Any, size: int, name: str) -> Vector | None:
    """An argument as CasADi reads it: by columns, with one number for all, and None if it is empty."""
    if type(given) is np.ndarray and given.dtype is FLOAT and given.shape == (size,):
        return given if size else None
    if given is None:
        return None
    array: Vector
    if type(given) is ca.DM:
        entries = given.nonzeros()
        array = np.array(entries if len(entries) == size else given.elements(), FLOAT)
    elif isinstance(given, ca.SX | ca.MX):
        raise InputError(f"{name} should be numbers. nlal's solver cannot be part of a CasADi expression.")
    elif hasattr(given, "__DM__"):  # a structure of casadi.tools
        return vector(given.__DM__(), size, name)
    elif isinstance(given, list | tuple) and given and not {*map(type, given)} <= {float, int}:
        array = _mixed(given, name)
    else:
        array = floats(given, name).ravel("F")
    if array.size == size:
        return array if size else None
    if array.size > 1:
        raise InputError(f"{name} should be one number or {size}, not {array.size}.")
    return np.full(size, array[0]) if array.size else None


def _mixed(given: Sequence[Any], name: str) -> Vector:
    """From a list that may hold matrices of one entry beside numbers."""
    try:
        return np.array(ca.DM(given).elements())
    except (NotImplementedError, RuntimeError, TypeError):
        raise InputError(f"{name} should be real numbers, not {given!r:.60}.") from None
