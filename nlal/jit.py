"""Compiling loops with numba. Importing this module imports numba, so do it lazily."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from nlal.privacy import others_can_write

F = TypeVar("F", bound=Callable[..., Any])

#: Casts for kernels. One integer type spares a second compilation, and an unsigned index the test for a
#: negative one, which would keep a loop from being vectorised.
signed = cast(Callable[[Any], int], np.int64)
unsigned = cast(Callable[[Any], int], np.uint64)


def kernel(function: F) -> F:
    """The function compiled, with NumPy's treatment of division by zero, and cached on disk.

    The cache watches only the function's own file, so a kernel calls no kernel of another file.
    """
    options = {"error_model": "numpy", "no_cfunc_wrapper": True}
    with suppress(RuntimeError, OSError):  # no folder can be written to
        compiled: Any = numba.njit(cache=True, **options)(function)
        if compiled is function or _trusted(Path(compiled.stats.cache_path), function):
            return cast(F, compiled)
    return cast(F, numba.njit(**options)(function))


def _trusted(folder: Path, function: Callable[..., Any]) -> bool:
    """numba unpickles its cache. One beside the source is as safe as Python's own bytecode there."""
    if folder.parent == Path(function.__code__.co_filename).absolute().parent:
        return True
    if not any(others_can_write(path.stat()) for path in (folder.parent, folder, *folder.glob("*.nb?"))):
        return True
    message = f"Others can write to numba's cache in {folder.parent}, so nlal compiles its kernels afresh."
    warnings.warn(message, stacklevel=1)
    return False
