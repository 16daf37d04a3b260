"""Which software and which machine made a record."""

import hashlib
import platform
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import psutil
from threadpoolctl import threadpool_info

from nlal.version import __version__

LIBRARIES = (
    "numpy", "scipy", "numba", "qdldl", "pymetis", "cvxpy", "clarabel", "scs", "optiprofiler",
    "casadi", "cyipopt", "cyipopt-wheels", "pounce-solver", "unopy", "piqp", "alpaqa", "pycutest", "jax",
)  # fmt: skip


@cache
def versions() -> dict[str, str]:
    found = {"nlal": __version__, "python": platform.python_version()}
    for library in LIBRARIES:
        with suppress(PackageNotFoundError):
            found[library] = version(library)
    blas = {
        f"{pool['internal_api']} {pool['version']}"
        for pool in threadpool_info()
        if pool["user_api"] == "blas"
    }
    return found | ({"blas": ", ".join(sorted(blas))} if blas else {})


@cache
def machine() -> dict[str, Any]:
    """`id` tells machines apart without giving their names away."""
    facts = {
        "processor": _processor(),
        "cores": psutil.cpu_count(),
        "memory": psutil.virtual_memory().total,
        "system": f"{platform.system()} {platform.machine()}",
    }
    identity = f"{platform.node()} {facts['processor']} {facts['cores']}"
    return {"id": hashlib.sha256(identity.encode()).hexdigest()[:8], **facts}


def _processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
