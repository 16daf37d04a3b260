"""Compiling loops with numba. Importing this module imports numba, so do it lazily."""

import inspect
import warnings
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload, register_jitable

from nlal import cold_start
from nlal.privacy import others_can_write

F = TypeVar("F", bound=Callable[..., Any])

#: Casts for kernels. One integer type spares a second compilation, and an unsigned index the test for a
#: negative one, which would keep a loop from being vectorised.
signed = cast(Callable[[Any], int], np.int64)
unsigned = cast(Callable[[Any], int], np.uint64)

OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
#: For loops that allocate nothing. They need not count references, and so compile and run faster.
BARE: dict[str, Any] = {"_nrt": False}


def kernel(function: F, reaches: Iterable[str] = (), is_optional: bool = False, **options: Any) -> F:
    """The function compiled, with NumPy's treatment of division by zero, and cached on disk.

    numba's cache watches only the function's own file. So its name gets a checksum of the numbers that it
    reads, the files of the functions that it calls directly, and any others that it `reaches` through them.
    A kernel `is_optional` if it is quick enough as Python; see `cold_start`.
    """
    used = [function.__globals__.get(name) for name in function.__code__.co_names]
    called = (inspect.unwrap(one) for one in used if callable(one))
    files = {f.__code__.co_filename for f in called if inspect.isfunction(f)}.union(reaches)
    checksum = zlib.crc32(" ".join(repr(one) for one in used if isinstance(one, int | float)).encode())
    for file in sorted(files - {function.__code__.co_filename}):
        with suppress(OSError):
            checksum = zlib.crc32(Path(file).read_bytes(), checksum)
    function.__qualname__ += f"_{checksum:x}" if checksum else ""
    options |= OPTIONS
    compiled: Any = None
    with suppress(RuntimeError, OSError):  # no folder can be written to
        cached: Any = numba.njit(cache=True, **options)(function)
        compiled = cached if cached is function or _trusted(Path(cached.stats.cache_path), function) else None
    compiled = compiled or numba.njit(**options)(function)
    cold_start.watch(compiled, is_optional)
    return cast(F, compiled)


def is_compiled() -> bool:
    """Whether the caller is running as compiled code."""
    return False


overload(is_compiled, jit_options=BARE)(lambda: lambda: True)


def loop(function: F) -> F:
    """A kernel that creates no array, and only fills those that it is given."""
    return kernel(function, **BARE)


def summing_loop(function: F) -> F:
    """A `loop` whose sums may be reordered, so that they are vectorised."""
    return kernel(function, fastmath={"reassoc", "contract"}, **BARE)


def part(function: F) -> F:
    """A piece of a `loop`. It is compiled into its caller, and stays plain Python for everyone else."""
    return cast(F, register_jitable(forceinline=True, **OPTIONS, **BARE)(function))


def _trusted(folder: Path, function: Callable[..., Any]) -> bool:
    """numba unpickles its cache. One beside the source is as safe as Python's own bytecode there."""
    if folder.parent == Path(function.__code__.co_filename).absolute().parent:
        return True
    if not any(others_can_write(path.stat()) for path in (folder.parent, folder, *folder.glob("*.nb?"))):
        return True
    message = f"Others can write to numba's cache in {folder.parent}, so nlal compiles its kernels afresh."
    warnings.warn(message, stacklevel=1)
    return False
