"""A disk cache for what is slow to compute and can always be computed again."""

import hashlib
import os
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import numpy as np
import platformdirs

from nlal.model.files import write_atomically
from nlal.version import __version__

T = TypeVar("T")


def cache_folder() -> Path:
    return Path(os.environ.get("NLAL_CACHE") or platformdirs.user_cache_dir("nlal"))


def cached(kind: str, key: object, compute: Callable[[], T]) -> T:
    """`compute()`, or its stored result. `repr(key)` must hold everything that the result depends on."""
    digest = hashlib.sha256(repr((__version__, key)).encode()).hexdigest()[:32]
    path = cache_folder() / kind / digest
    with suppress(Exception):  # a missing or damaged entry is computed again
        return pickle.loads(path.read_bytes())
    result = compute()
    with suppress(OSError):  # so is one that cannot be stored
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, pickle.dumps(result))
    return result


def fingerprint(*arrays: np.ndarray) -> str:
    """Stands for the arrays' entries in a key. Their shapes are not part of it."""
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()
