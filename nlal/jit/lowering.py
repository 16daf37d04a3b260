"""How numba reads and writes a struct.

Compiled code holds the Python object itself, and works on its slots through Python's C interface. It may,
because it keeps the interpreter's lock.
"""

import ctypes
from collections.abc import Iterable
from typing import Annotated, Any, get_args, get_origin

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, intrinsic, models, register_model, unbox

WORD = ctypes.sizeof(ctypes.c_void_p)
#: Where NumPy's C interface keeps an array's data, the number of its dimensions, and its shape.
DATA, DIMENSIONS, SHAPE = (object.__basicsize__ + k * WORD for k in range(3))
NUMBERS = {float: types.float64, int: types.int64, bool: types.boolean}


def _word(address: int) -> int | None:
    return ctypes.c_void_p.from_address(address).value


def knows_the_layout_of_arrays() -> bool:
    array = np.zeros((3, 5))
    return (
        _word(id(array) + DATA) == array.ctypes.data
        and ctypes.c_int.from_address(id(array) + DIMENSIONS).value == array.ndim
        and _word(_word(id(array) + SHAPE) or 0) == len(array)
    )


def _offsets(cls: Any, names: Iterable[str]) -> dict[str, int]:
    """The byte offset of each slot, found by storing a marker in it and searching the object for that."""
    probe, marks = cls.__new__(cls), {name: object() for name in names}
    for name, mark in marks.items():
        object.__setattr__(probe, name, mark)
    found = {_word(id(probe) + offset): offset for offset in range(0, cls.__basicsize__, WORD)}
    return {name: found[id(mark)] for name, mark in marks.items()}


class StructType(types.Type):
    """The numba type of a struct. Each struct gets a subclass, since numba looks methods up by class."""

    struct: type
    fields: dict[str, Any]
    offsets: dict[str, int]

    def __reduce__(self) -> tuple[Any, ...]:
        return numba_type, (self.struct,)


_TYPES: dict[Any, Any] = dict(NUMBERS)


def register(cls: Any, annotations: dict[str, Any]) -> type[StructType]:
    fields = {name: numba_type(annotation) for name, annotation in annotations.items()}
    offsets = _offsets(cls, fields)
    kind = type(f"{cls.__name__}Type", (StructType,), {"struct": cls, "fields": fields, "offsets": offsets})
    _TYPES[cls] = kind(f"{cls.__module__}.{cls.__name__}")
    register_model(kind)(models.OpaqueModel)
    cls._numba_type_ = _TYPES[cls]  # which numba finds without running Python
    return kind


def numba_type(annotation: Any) -> Any:
    if annotation in _TYPES:
        return _TYPES[annotation]
    if get_origin(annotation) is tuple:
        return types.Tuple([numba_type(item) for item in get_args(annotation)])
    if get_origin(annotation) is Annotated:
        return numba_type(get_args(annotation)[0]).copy(ndim=get_args(annotation)[1])
    scalar = get_args(annotation)[-1]
    if get_origin(scalar) is np.dtype:  # before NumPy 2.5, NDArray is expanded at once
        (scalar,) = get_args(scalar)
    return numba.from_dtype(np.dtype(np.int64 if get_origin(scalar) is np.integer else scalar))[::1]


@unbox(StructType)
def _unbox(kind: Any, value: Any, c: Any) -> Any:
    return NativeValue(value)


@infer_getattr
class _Fields(AttributeTemplate):
    key = StructType

    def generic_resolve(self, kind: StructType, name: str) -> Any:
        return kind.fields.get(name)


def _at(builder: Any, address: Any, offset: int, kind: Any) -> Any:
    return builder.bitcast(builder.gep(address, [cgutils.intp_t(offset)]), kind.as_pointer())


@lower_getattr_generic(StructType)
def _get(context: Any, builder: Any, kind: StructType, owner: Any, name: str) -> Any:
    slot = _at(builder, owner, kind.offsets[name], cgutils.voidptr_t)
    return _view(context, builder, kind.fields[name], builder.load(slot))


def _view(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Generate code that reads a Python object as a value of this numba type. Arrays are not copied."""
    python = context.get_python_api(builder)
    if kind == types.float64:
        return python.float_as_double(value)
    if kind == types.int64:
        return python.long_as_longlong(value)
    if kind == types.boolean:
        return cgutils.is_not_null(builder, python.object_istrue(value))
    if isinstance(kind, StructType):
        return value
    if isinstance(kind, types.BaseTuple):
        items = [_view(context, builder, item, python.tuple_getitem(value, k)) for k, item in enumerate(kind)]
        return context.make_tuple(builder, kind, items)
    array, entry = context.make_array(kind)(context, builder), context.get_data_type(kind.dtype)
    data = builder.load(_at(builder, value, DATA, entry.as_pointer()))
    lengths = builder.load(_at(builder, value, SHAPE, cgutils.intp_t.as_pointer()))
    shape = [builder.load(builder.gep(lengths, [cgutils.intp_t(k)])) for k in range(kind.ndim)]
    strides = [cgutils.intp_t(context.get_abi_sizeof(entry))]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None)
    return array._getvalue()


@lower_setattr_generic(StructType)
def _set(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    (kind, given), (owner, value), python = signature.args, arguments, context.get_python_api(builder)
    if (wanted := kind.fields[name]) not in NUMBERS.values():
        raise TypeError(f"compiled code cannot set {name}, which is no number")
    value = python.from_native_value(wanted, context.cast(builder, value, given, wanted))
    with builder.if_then(cgutils.is_null(builder, value), likely=False):
        context.call_conv.return_exc(builder)
    slot = _at(builder, owner, kind.offsets[name], cgutils.voidptr_t)
    before = builder.load(slot)
    builder.store(value, slot)
    python.decref(before)  # which allows an empty slot


def _c_function(builder: Any, name: str, pointers: int, var_arg: bool = False) -> Any:
    kind = ir.FunctionType(cgutils.voidptr_t, [cgutils.voidptr_t] * pointers, var_arg)
    return cgutils.get_or_insert_function(builder.module, kind, name)


def _interned(context: Any, builder: Any, name: str) -> Any:
    """The name as a Python string, which is made at its first use and then kept."""
    kept = cgutils.add_global_variable(
        builder.module, cgutils.voidptr_t, builder.module.get_unique_name(name)
    )
    kept.linkage, kept.initializer = "internal", cgutils.get_null_value(cgutils.voidptr_t)
    with builder.if_then(cgutils.is_null(builder, builder.load(kept)), likely=False):
        text = context.insert_const_string(builder.module, name)
        builder.store(builder.call(_c_function(builder, "PyUnicode_InternFromString", 1), [text]), kept)
    return builder.load(kept)


def python_call(name: str) -> Any:
    """A compiled function that calls this method of its argument, and passes any exception on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        python = context.get_python_api(builder)
        call = _c_function(builder, "PyObject_CallMethodObjArgs", 2, var_arg=True)
        result = builder.call(
            call, [arguments[0], _interned(context, builder, name), python.get_null_object()]
        )
        with builder.if_then(cgutils.is_null(builder, result), likely=False):
            context.call_conv.return_exc(builder)
        python.decref(result)
        return context.get_dummy_value()

    return intrinsic(lambda typing, owner: (types.none(owner), generate))
