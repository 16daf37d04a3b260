"""Where a kernel's compiled code is kept, when it is out of date, and whether it can be trusted."""

import inspect
import os
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from enum import EnumType
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numba

from nlal import cold_start
from nlal.privacy import others_can_write

Function = Callable[..., Any]


def cached(function: Function, reaches: Iterable[str], options: dict[str, Any]) -> tuple[Any, bool]:
    """numba's dispatcher for the function, and whether its compiled code will be cached on disk.

    numba invalidates a cache only when the function's own file changes. So a checksum of the other files and
    constants that it depends on goes into the name of the cache.
    """
    function.__qualname__ += f"_{_checksum(function, reaches):x}"
    kernel, folder = None, None
    with cold_start.falling_back(), suppress(RuntimeError, OSError):  # no folder can be written to
        trial: Any = numba.njit(cache=True, **options)(function)
        if _trusted(path := Path(trial.stats.cache_path), function):
            kernel, folder = trial, path
            _load_quickly(kernel._cache)
    kernel = kernel or numba.njit(**options)(function)
    if not (folder and _is_beside(folder, function)):
        with cold_start.falling_back():
            _read_also(kernel, folder)
    return kernel, folder is not None


def _load_quickly(store: Any) -> None:
    """Let this cache load compiled code without importing numba's whole compiler.

    That import takes longer than all the loading, and compiled code needs only the symbols of numba's runtime
    and of its hashing.
    """
    from numba.core.runtime import rtsys

    guard, load = store._guard_against_spurious_io_errors, store._load_overload

    def load_overload(signature: Any, context: Any) -> Any:
        cold_start.deferred("numba.cpython.hashing")
        rtsys.initialize(context)
        with guard():
            return load(signature, context)
        return None

    store.load_overload = load_overload


def _checksum(function: Function, reaches: Iterable[str]) -> int:
    files, constants = set(reaches), set[str]()
    _collect(function.__globals__, files, constants, set())
    checksum = zlib.crc32(" ".join(sorted(constants)).encode())
    for file in sorted(files - {function.__code__.co_filename}):
        with suppress(OSError):
            checksum = zlib.crc32(Path(file).read_bytes(), checksum)
    return checksum


def _collect(names: dict[str, Any], files: set[str], constants: set[str], seen: set[int]) -> None:
    """The files and the constants that compiled code in a module can reach, given its global names."""
    if id(names) in seen:
        return
    seen.add(id(names))
    files.add(names.get("__file__") or "")
    for name, one in list(names.items()):
        if isinstance(one, int | float | EnumType):
            constants.add(f"{names.get('__name__')}.{name}={getattr(one, '__members__', one)!r}")
        elif isinstance(one, type) and issubclass(one, tuple):
            constants.add(f"{name}{getattr(one, '_fields', '')}")
        elif home := _home(one, names.get("__package__") or ""):
            _collect(home, files, constants, seen)


def _home(one: Any, package: str) -> dict[str, Any] | None:
    """The globals of the module that defines a kernel, a part or a struct, or of a sibling module."""
    if isinstance(one, ModuleType):
        return vars(one) if one.__package__ == package and not hasattr(one, "__path__") else None
    if isinstance(one, type):
        return vars(inspect.getmodule(one)) if hasattr(one, "struct_fields") else None
    if inspect.isfunction(one):
        return one.__globals__ if hasattr(one, "is_part") else None
    return one.py_func.__globals__ if numba.extending.is_jitted(one) else None


def _read_also(kernel: Any, writable: Path | None) -> None:
    """Let the kernel also load from read-only caches, which numba skips even if they hold its code."""
    function, own = kernel.py_func, kernel._cache
    stores = [own.load_overload]
    for rank, store in enumerate(_stores(function)):
        folder = Path(store.cache_path)
        is_passed_over = folder != writable and (rank == 0 or not os.access(folder, os.W_OK))
        if is_passed_over and os.path.isdir(folder) and _trusted(folder, function):
            stores.append(store.load_overload)
    own.load_overload = lambda *key: next((code for load in stores if (code := load(*key))), None)


def _stores(function: Function) -> Iterator[Any]:
    """The cache in NUMBA_CACHE_DIR, if that is set, and the one beside the source."""
    from numba.core.caching import CacheImpl

    for locator in CacheImpl._locator_classes[:2]:
        with suppress(RuntimeError):  # it does not apply
            yield _for_reading(locator)(function)


@cache
def _for_reading(locator: type) -> type:
    from numba.core.caching import FunctionCache

    lenient = type("Locator", (locator,), {"ensure_cache_path": lambda self: None})
    finder = type("Finder", (FunctionCache._impl_class,), {"_locator_classes": [lenient]})
    return type("Store", (FunctionCache,), {"_impl_class": finder})


def _is_beside(folder: Path, function: Function) -> bool:
    return folder.parent == Path(function.__code__.co_filename).absolute().parent


def _trusted(folder: Path, function: Function) -> bool:
    """Whether a cache folder is safe to load from, given that numba unpickles its contents.

    A folder beside the source is as safe as Python's own bytecode there. Any other must not be writable by
    other users.
    """
    if _is_beside(folder, function):
        return True
    if not any(others_can_write(path.stat()) for path in (folder.parent, folder, *folder.glob("*.nb?"))):
        return True
    message = f"Others can write to numba's cache in {folder.parent}, so nlal compiles its kernels afresh."
    warnings.warn(message, stacklevel=1)
    return False
