"""How numba reads a struct. Compiled code holds the Python object itself, which its caller keeps alive."""

import ctypes
from typing import Any, get_args, get_origin

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, intrinsic, models, register_model, typeof_impl, unbox

#: Offsets in bytes. After Python's header, both a ctypes object and an array point to their contents, and
#: two words later an array points to its shape.
CONTENTS = object.__basicsize__
SHAPE = CONTENTS + 2 * ctypes.sizeof(ctypes.c_void_p)
NUMBERS = {float: types.float64, int: types.int64, bool: types.boolean}


def knows_the_layouts() -> bool:
    """Whether this Python and this NumPy have those offsets. If not, methods stay uncompiled."""

    def word(address: int) -> int:
        return ctypes.c_ssize_t.from_address(address).value

    number, array = ctypes.c_double(), np.zeros((3, 5))
    return (
        word(id(number) + CONTENTS) == ctypes.addressof(number)
        and word(id(array) + CONTENTS) == array.ctypes.data
        and word(id(array) + SHAPE - ctypes.sizeof(ctypes.c_void_p)) % 2**32 == array.ndim
        and word(word(id(array) + SHAPE)) == len(array)
    )


class StructType(types.Type):
    """Each struct has a subclass, since numba finds methods by class."""

    struct: type
    fields: dict[str, Any]
    offsets: dict[str, int]

    def __reduce__(self) -> tuple[Any, ...]:
        return numba_type, (self.struct,)


_TYPES: dict[Any, Any] = dict(NUMBERS)


def register(cls: type, annotations: dict[str, Any]) -> type:
    fields = {name: numba_type(annotation) for name, annotation in annotations.items()}
    offsets = {name: getattr(cls, name).offset for name in fields}
    kind = type(f"{cls.__name__}Type", (StructType,), {"struct": cls, "fields": fields, "offsets": offsets})
    _TYPES[cls] = kind(f"{cls.__module__}.{cls.__name__}")
    register_model(kind)(models.OpaqueModel)
    typeof_impl.register(cls)(lambda value, context: _TYPES[cls])
    return kind


def numba_type(annotation: Any) -> Any:
    if annotation in _TYPES:
        return _TYPES[annotation]
    if get_origin(annotation) is tuple:
        return types.Tuple([numba_type(item) for item in get_args(annotation)])
    (scalar,) = get_args(get_args(annotation)[-1]) or get_args(annotation)[-1:]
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


def _field(builder: Any, kind: StructType, value: Any, name: str, stored: Any) -> Any:
    contents = builder.load(_at(builder, value, CONTENTS, cgutils.voidptr_t))
    return _at(builder, contents, kind.offsets[name], stored)


@lower_getattr_generic(StructType)
def _get(context: Any, builder: Any, kind: StructType, value: Any, name: str) -> Any:
    wanted = kind.fields[name]
    if wanted in NUMBERS.values():
        return context.unpack_value(
            builder, wanted, _field(builder, kind, value, name, context.get_data_type(wanted))
        )
    return _view(
        context, builder, wanted, builder.load(_field(builder, kind, value, name, cgutils.voidptr_t))
    )


def _view(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """The Python object as compiled code sees it."""
    if isinstance(kind, StructType):
        return value
    if isinstance(kind, types.BaseTuple):
        python = context.get_python_api(builder)
        items = [_view(context, builder, item, python.tuple_getitem(value, k)) for k, item in enumerate(kind)]
        return context.make_tuple(builder, kind, items)
    array, entry = context.make_array(kind)(context, builder), context.get_data_type(kind.dtype)
    data = builder.load(_at(builder, value, CONTENTS, entry.as_pointer()))
    size = builder.load(builder.load(_at(builder, value, SHAPE, cgutils.intp_t.as_pointer())))
    width = cgutils.intp_t(context.get_abi_sizeof(entry))
    context.populate_array(array, data=data, shape=[size], strides=[width], itemsize=width, meminfo=None)
    return array._getvalue()


@lower_setattr_generic(StructType)
def _set(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    (kind, given), (owner, value) = signature.args, arguments
    wanted = kind.fields[name]
    if wanted not in NUMBERS.values():
        raise TypeError(f"compiled code cannot set {name}, which is no number")
    field = _field(builder, kind, owner, name, context.get_data_type(wanted))
    context.pack_value(builder, wanted, context.cast(builder, value, given, wanted), field)


def python_call(name: str) -> Any:
    """A compiled function that calls this method of its argument, and passes any exception on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        python = context.get_python_api(builder)
        result = python.call_method(arguments[0], name)
        with builder.if_then(cgutils.is_null(builder, result), likely=False):
            context.call_conv.return_exc(builder)
        python.decref(result)
        return context.get_dummy_value()

    return intrinsic(lambda typing, owner: (types.none(owner), generate))
