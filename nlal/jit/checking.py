"""Run-time type checks for compiled code, which NLAL_CHECK_STRUCTS=1 turns on. The tests set it.

Compiled code assumes that the values in a struct's fields, and the arguments of an `entry`, have the declared
type and memory layout. These checks raise a TypeError where Python passes anything else.
"""

import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numba import types

IS_ON = os.environ.get("NLAL_CHECK_STRUCTS") == "1"
NUMBERS: dict[Any, tuple[type, ...]] = {
    types.float64: (float, int, np.integer),
    types.int64: (int, np.integer),
    types.boolean: (bool, np.bool_),
}


def watch_fields(cls: Any, kinds: dict[str, Any]) -> None:
    tests = {name: _test_for(kind) for name, kind in kinds.items()}

    def assign(self: Any, name: str, value: Any) -> None:
        if name in tests and not tests[name](value):
            raise _mismatch(f"{cls.__name__}.{name}", kinds[name], value)
        object.__setattr__(self, name, value)

    cls.__setattr__ = assign


def watch_arguments(function: Callable[..., Any], kinds: Sequence[Any]) -> Callable[..., Any]:
    tests = [_test_for(kind) for kind in kinds]

    def call(*arguments: Any) -> Any:
        for kind, test, value in zip(kinds, tests, arguments, strict=True):
            if not test(value):
                raise _mismatch("an argument of compiled code", kind, value)
        return function(*arguments)

    return call


def _test_for(kind: Any) -> Callable[[Any], bool]:
    """Whether a value can be read as this numba type."""
    if isinstance(kind, types.Array):
        dtype, ndim = np.dtype(str(kind.dtype)), kind.ndim
        return lambda v: isinstance(v, np.ndarray) and v.dtype == dtype and v.ndim == ndim and v.flags.carray
    if isinstance(kind, types.BaseTuple):
        tests = [_test_for(item) for item in kind]
        return lambda v: (
            isinstance(v, tuple)
            and len(v) == len(tests)
            and all(test(item) for test, item in zip(tests, v, strict=True))
        )
    classes = NUMBERS.get(kind) or kind.struct
    return lambda v: isinstance(v, classes)


def _mismatch(place: str, kind: Any, value: Any) -> TypeError:
    found = type(value).__name__
    if isinstance(value, np.ndarray):
        found += f" of {value.dtype} with the shape {value.shape} and the strides {value.strides}"
        found += "" if value.flags.writeable else ", read-only"
    return TypeError(f"{place} should be {kind}, but is {found}")
