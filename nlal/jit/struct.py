"""Objects whose methods run both as Python and as compiled code.

A class marked `@struct` declares with annotations the fields that compiled code may use: numbers, flags, flat
arrays, tuples of arrays, and other structs. Any other attribute is Python's alone. A method is plain Python
to a Python caller, and is compiled into a compiled caller. Compiled code sets only numbers and flags and
creates no object, so arrays and structs are made beforehand, or by a method marked `in_python`.

Compiled code trusts the annotations: an array must be contiguous and of the declared type. It also owns no
reference, so it must not keep an array in a variable while an `in_python` method replaces that field.

numba cannot type `:=` on the result of a method. Its own classes do not serve here: a jitclass is not
cached, and a structref cannot run uncompiled.
"""

import ctypes
import inspect
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FunctionType
from typing import TYPE_CHECKING, Any, TypeVar, cast

from numba.extending import overload_attribute, overload_method

from nlal import jit
from nlal.jit import lowering

F = TypeVar("F", bound=Callable[..., Any])
C = TypeVar("C", bound=type)

NUMBERS = {float: ctypes.c_double, int: ctypes.c_int64, bool: ctypes.c_bool}
INNER: dict[str, Any] = {"jit_options": jit.OPTIONS | jit.BARE, "strict": False}

if TYPE_CHECKING:
    Struct = object  # so that a misspelt attribute is an error
else:
    Struct = ctypes.Structure


def struct(cls: C) -> C:
    """For a subclass of `Struct`. Numbers start as 0."""
    fields = inspect.get_annotations(cls)
    cast(Any, cls)._fields_ = [
        (name, ctypes.c_void_p if _is_struct(kind) else NUMBERS.get(kind, ctypes.py_object))
        for name, kind in fields.items()
    ]
    kind = lowering.register(cls, fields)
    for name, member in list(vars(cls).items()):
        if _is_struct(fields.get(name)):
            setattr(cls, name, _Link(name, member))
        elif isinstance(member, property):
            overload_attribute(kind, name, **INNER)(_giving(member.fget))
        elif inspect.isfunction(member) and not name.startswith("__"):
            overload_method(kind, name, **INNER)(_giving(getattr(member, "compiled_as", member)))
    return cls


def _is_struct(annotation: Any) -> bool:
    return isinstance(annotation, type(ctypes.Structure))


class _Link:
    """A field that holds a struct, which ctypes refuses as an object. Python reads it from `__dict__`."""

    def __init__(self, name: str, field: Any) -> None:
        self.name, self.write = name, field.__set__

    def __set__(self, owner: Struct, value: Struct) -> None:
        owner.__dict__[self.name] = value
        self.write(owner, id(value))


def _giving(function: Any) -> Any:
    def choose(*arguments: Any) -> Any:
        return function

    cast(Any, choose).__signature__ = inspect.signature(function)
    return choose


def in_python(method: F) -> F:
    """Compiled code calls this method uncompiled. It has no arguments and no result, but may raise."""
    call = lowering.python_call(method.__name__)
    return _compiled_as(lambda self: call(self), method)


def uncompiled_only(method: F) -> F:
    """Compiled code skips this method."""
    names, empty = tuple(inspect.signature(method).parameters), (lambda: None).__code__
    code = empty.replace(co_argcount=len(names), co_nlocals=len(names), co_varnames=names)
    return _compiled_as(FunctionType(code, globals()), method)


def _compiled_as(substitute: Callable[..., None], method: F) -> F:
    substitute.__qualname__ = method.__qualname__
    cast(Any, method).compiled_as = substitute
    return method


def entry(cls: type, method: F) -> F:
    """The method as a compiled function, for Python to call. It is cached with all that it calls."""
    if not lowering.knows_the_layouts():
        return method
    folders = {Path(inspect.getfile(one)).parent for one in _reached(cls)} | {Path(__file__).parent}
    files = [str(file) for folder in folders for file in folder.glob("*.py")]
    return jit.kernel(method, reaches=files, is_optional=True, **jit.BARE)


def _reached(cls: type) -> Iterator[type]:
    yield cls
    for kind in inspect.get_annotations(cls).values():
        if _is_struct(kind):
            yield from _reached(kind)
