"""Decoding and compiling a SIF file with an installed CUTEst and pycutest.

pycutest builds in a process and a folder of its own. Its own cache is not used, since it has no locks and
takes half an entry for a whole one. Nor is it imported here, which would put that cache on `sys.path`.
"""

import hashlib
import importlib.util
import os
import re
import runpy
import shutil
import subprocess
import sys
import sysconfig
from contextlib import chdir
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from nlal.inputs.errors import Unavailable
from nlal.problems.cache import cached
from nlal.problems.cutest.sif import ENCODING

GUIDE = "https://jfowkes.github.io/pycutest/_build/html/install.html"
MODULE, DATA = "_pycutestitf", "OUTSDIF.d"
_SUFFIX = sysconfig.get_config_var("EXT_SUFFIX")
_COMPILE = "import pycutest; pycutest.import_problem('PROBLEM', drop_fixed_variables=False)"

#: CUTEst keeps a problem in its module's static memory, so each is loaded and set up once.
_loaded: dict[object, tuple[Any, dict[str, Any]]] = {}


class BuildError(Exception):
    """A tool failed. The message is the end of what it said."""


@dataclass(frozen=True)
class Toolchain:
    problems: Path  # the folder of SIF files
    decoder: str
    stamp: tuple[object, ...]  # changes when anything is installed anew

    @classmethod
    def find(cls) -> "Toolchain":
        try:
            spec = importlib.util.find_spec("pycutest")
            if spec is None or spec.origin is None:
                raise ImportError("pycutest is not installed.")
            paths = _searches(spec.origin)
            library, decoder, problems = (
                os.path.abspath(paths[f"get_{part}_path"]()) for part in ("cutest", "sifdecoder", "mastsif")
            )
        except (ImportError, RuntimeError, OSError) as error:
            raise Unavailable(
                f"backend: pycutest needs the extra (pip install '.[pycutest]') and CUTEst itself, "
                f"see {GUIDE}. The default backend needs neither. {error}"
            ) from None
        stamp = [(file, os.stat(file).st_mtime_ns) for file in (spec.origin, library, decoder)]
        return cls(Path(problems), decoder, (*stamp, _SUFFIX, np.__version__))

    def summary(self, text: str) -> str:
        """What the decoder says of the problem: how many variables and rows it has of each kind."""

        def decode() -> str:
            with TemporaryDirectory(prefix="nlal-") as folder:
                return _run([self.decoder, "PROBLEM.SIF"], Path(folder), text)

        return cached("sif-summary", self._key(text), decode)

    def interface(self, text: str) -> tuple[Any, dict[str, Any]]:
        """pycutest's C module for the problem, set up, and the problem's sizes, start and bounds."""
        key = self._key(text)
        if key not in _loaded:
            _loaded[key] = _load(*cached("pycutest", key, lambda: _compile(text), exclusive=True))
        return _loaded[key]

    def _key(self, text: str) -> object:
        return self.stamp, hashlib.sha256(text.encode()).hexdigest()


@cache
def _searches(package: str) -> dict[str, Any]:
    """pycutest's functions that look for CUTEst."""
    return runpy.run_path(str(Path(package).with_name("system_paths.py")))


def _run(command: list[str], folder: Path, text: str) -> str:
    (folder / "PROBLEM.SIF").write_text(text, ENCODING)
    settings = {  # they may be relative to a folder that the tool does not run in
        name: os.pathsep.join(map(os.path.abspath, os.environ[name].split(os.pathsep)))
        for name in ("CUTEST", "SIFDECODE", "PYTHONPATH")
        if os.environ.get(name)
    } | dict.fromkeys(["MASTSIF", "PYCUTEST_CACHE"], str(folder))
    done = subprocess.run(
        command, cwd=folder, env=os.environ | settings, capture_output=True, text=True, errors="replace"
    )
    if done.returncode:
        # The decoder explains itself on standard output, and the compilers on standard error.
        lines = [line for line in done.stderr.splitlines() if not line.startswith(("  ", "Traceback"))]
        decoder = re.search(r"\*\* Exit from \w+ -(.*?)Return from", done.stdout, re.DOTALL)
        said = " ".join((decoder[1] if decoder else " ".join([done.stdout, *lines])).split())
        raise BuildError(said[-700:] or f"it ended with the status {done.returncode}")
    return done.stdout


def _compile(text: str) -> tuple[bytes, bytes]:
    if not shutil.which("gfortran"):
        raise Unavailable("backend: pycutest compiles each problem, and gfortran is not on the PATH.")
    with TemporaryDirectory(prefix="nlal-") as folder:
        _run([sys.executable, "-c", _COMPILE], Path(folder), text)
        (data,) = Path(folder).glob(f"*/PROBLEM/{DATA}")
        return data.with_name(MODULE + _SUFFIX).read_bytes(), data.read_bytes()


def _load(library: bytes, data: bytes) -> tuple[Any, dict[str, Any]]:
    with TemporaryDirectory(prefix="nlal-") as folder, chdir(folder):
        path = Path(folder, MODULE + _SUFFIX)
        path.write_bytes(library)
        Path(DATA).write_bytes(data)
        spec = importlib.util.spec_from_file_location(f"{path.parent.name}.{MODULE}", path)
        assert spec
        module = importlib.util.module_from_spec(spec)
        module.dims()
        return module, module.setup(False, False, False)
