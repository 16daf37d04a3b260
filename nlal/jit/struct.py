"""Objects whose methods run both as Python and as compiled code.

A class marked `@struct` declares with annotations the fields that compiled code may use: numbers, flags,
arrays (flat, or `Annotated` with their dimensions), tuples of arrays, and other structs. Any other attribute
is Python's alone. A method is plain Python to a Python caller, and is compiled into a compiled caller.
Compiled code sets only numbers and flags, and creates no array. So arrays are made beforehand, or by a method
marked `in_python`.

Compiled code trusts the annotations: a field must be set, and an array contiguous and of the declared type.
It owns no reference, so it must not keep in a variable an object that loses its last field meanwhile.
numba cannot type `:=` on the result of a method. `checking` holds Python's assignments to the annotations.

All this rests on numba's private names. If one is gone, or `self_test` fails, the methods run as Python.

numba's own classes do not serve here: a jitclass is not cached, and a structref cannot run uncompiled.
"""

import inspect
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numpy as np
from numba.extending import overload_attribute, overload_method

from nlal import cold_start, jit
from nlal.jit import checking

with cold_start.falling_back():
    from nlal.jit import lowering

F = TypeVar("F", bound=Callable[..., Any])
C = TypeVar("C", bound=type)

INNER: dict[str, Any] = {"jit_options": jit.OPTIONS | jit.BARE, "strict": False}


def struct(cls: C) -> C:
    """Rebuild the class with a slot for each annotated field. It must have no base class."""
    fields = inspect.get_annotations(cls)
    members = {name: member for name, member in vars(cls).items() if name not in ("__dict__", "__weakref__")}
    added = {"__slots__": (*fields, "__dict__"), "__getstate__": _state, "__setstate__": _restore}
    made = type(cls.__name__, (), members | added | {"struct_fields": fields})
    if not cold_start.has_fallen_back():
        with cold_start.falling_back():
            _lower(made, fields, members)
    return cast(C, made)


def _lower(cls: type, fields: dict[str, Any], members: dict[str, Any]) -> None:
    kind = lowering.register(cls, fields)
    if checking.IS_ON:
        checking.watch_fields(cls, kind.fields)
    for name, member in members.items():
        if isinstance(member, property):
            overload_attribute(kind, name, **INNER)(_giving(member.fget))
        elif inspect.isfunction(member) and not name.startswith("__"):
            overload_method(kind, name, **INNER)(_giving(getattr(member, "compiled_as", member)))


def _state(self: Any) -> dict[str, Any]:
    return vars(self) | {name: getattr(self, name) for name in self.struct_fields if hasattr(self, name)}


def _restore(self: Any, state: dict[str, Any]) -> None:
    """Unpickle a struct. Read-only arrays, which joblib makes of large ones, are copied."""
    for name, value in state.items():
        is_frozen = isinstance(value, np.ndarray) and not value.flags.writeable
        setattr(self, name, np.array(value) if is_frozen else value)


def _giving(function: Any) -> Any:
    def choose(*arguments: Any) -> Any:
        return function

    cast(Any, choose).__signature__ = inspect.signature(function)
    return choose


def in_python(method: F) -> F:
    """Compiled code calls this method uncompiled. It has no arguments and no result, but may raise."""
    if not cold_start.has_fallen_back():
        with cold_start.falling_back():
            call = lowering.python_call(method.__name__)
            _compiled_as(lambda self: call(self), method)
    return method


def uncompiled_only(method: F) -> F:
    """Compiled code skips this method."""
    names, empty = tuple(inspect.signature(method).parameters), (lambda: None).__code__
    code = empty.replace(co_argcount=len(names), co_nlocals=len(names), co_varnames=names)
    return _compiled_as(FunctionType(code, globals()), method)


def _compiled_as(substitute: Callable[..., None], method: F) -> F:
    substitute.__qualname__ = method.__qualname__
    cast(Any, method).compiled_as = substitute
    return method


def entry(cls: type, method: F, *also: ModuleType) -> F:
    """Compile a method as an entry point that Python calls, always with the same argument types.

    Its cache is invalidated by any edit in the folder of a struct that it reaches, or in the modules `also`.
    """
    kernel = as_kernel(cls, method, *also)
    function: Callable[..., Any]

    def first(*arguments: Any) -> Any:
        """The first call. Later ones skip numba's dispatcher, which is slow to recognise a struct."""
        nonlocal function
        if not cold_start.deferred("nlal.jit.self_test").has_passed():
            return method(*arguments)
        result = kernel(*arguments)
        for signature, compiled in getattr(kernel, "overloads", {}).items():
            function = getattr(compiled, "entry_point", kernel)
            function = checking.watch_arguments(function, signature) if checking.IS_ON else function
        return result

    def call(*arguments: Any) -> Any:
        return function(*arguments)

    function = first
    cast(Any, call).kernel = kernel
    return cast(F, call)


def as_kernel(cls: type, method: F, *also: ModuleType) -> F:
    """An `entry` that does not wait for the self-test."""
    folders = {Path(inspect.getfile(one)).parent for one in _reached(cls)} | {Path(__file__).parent}
    files = [str(file) for folder in folders for file in folder.glob("*.py")]
    return jit.kernel(method, [*files, *map(inspect.getfile, also)], is_optional=True, **jit.BARE)


def _reached(cls: Any) -> Iterator[type]:
    yield cls
    for kind in cls.struct_fields.values():
        if hasattr(kind, "struct_fields"):
            yield from _reached(kind)
