"""A disk cache for what is slow to compute and can always be computed again.

Entries are pickles, and some hold compiled code, so whoever can write one can run code as its reader.
"""

import hashlib
import os
import pickle
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import TypeVar

import numpy as np
import platformdirs

from nlal.inputs.files import write_atomically
from nlal.privacy import others_can_write
from nlal.version import __version__

T = TypeVar("T")


class ExposedCache(OSError):
    """Others can write to a part of the cache."""


def cache_folder() -> Path:
    return Path(os.environ.get("NLAL_CACHE") or platformdirs.user_cache_dir("nlal"))


def private_folder(*names: str, create: bool = True) -> Path:
    """A folder in the cache, made for its owner alone. Raises ExposedCache, or another OSError."""
    root = cache_folder()
    for depth in range(len(names) + 1):
        folder = root.joinpath(*names[:depth])
        if create:
            folder.mkdir(0o700, parents=True, exist_ok=True)
        _require_private(folder, folder.stat())
    return folder


def _require_private(path: Path, facts: os.stat_result) -> None:
    if others_can_write(facts):
        raise ExposedCache(
            f"Others can write to {path}, so nlal does not use it as a cache. "
            "Set NLAL_CACHE to a folder of your own, or delete this one if it holds nothing else."
        )


def read_private(path: Path) -> bytes:
    """Checks the file that was opened, which cannot be swapped for another."""
    with path.open("rb") as stream:
        _require_private(path, os.fstat(stream.fileno()))
        return stream.read()


def write_private(path: Path, data: bytes) -> None:
    write_atomically(path, data)
    path.chmod(0o600)


def cached(kind: str, key: object, compute: Callable[[], T], exclusive: bool = False) -> T:
    """`compute()`, or its stored result. `repr(key)` must hold everything that the result depends on.

    With `exclusive`, processes that want the same entry wait for the first to compute it.
    """
    digest = hashlib.sha256(repr((__version__, key)).encode()).hexdigest()[:32]
    path = None
    try:
        path = private_folder(kind) / digest
    except ExposedCache as error:
        warnings.warn(str(error), stacklevel=1)
    except OSError:
        pass
    if path is None:
        return compute()
    with _locked(path.with_suffix(".lock")) if exclusive else nullcontext():
        with suppress(Exception):  # an entry that is missing, damaged or not private is computed again
            return pickle.loads(read_private(path))
        result = compute()
        with suppress(OSError):  # so is one that cannot be stored
            write_private(path, pickle.dumps(result))
    return result


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """The system drops the lock when the process ends. Without locks, work is only done twice."""
    with ExitStack() as stack:
        with suppress(OSError, ImportError):
            import fcntl

            fcntl.flock(stack.enter_context(path.open("a")), fcntl.LOCK_EX)
        yield


def fingerprint(*arrays: np.ndarray) -> str:
    """Stands for the arrays' entries in a key. Their shapes are not part of it."""
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()
