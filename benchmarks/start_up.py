"""The time of `nlal STUB -AMPL` on a tiny model, beside that of `python -c "import numba"`.

    python benchmarks/start_up.py [--repeats 7] [MODEL.nl]

The target is a ratio of at most 3. The two commands take turns, and the least time of each counts. An
installed package has bytecode, so this script provides it, in a temporary folder. It also times a source tree
without any, as under PYTHONDONTWRITEBYTECODE, if this tree has none.
"""

import argparse
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import nlal

TARGET = 3.0


def seconds(arguments, folder, environment):
    """Processor time and wall time."""
    before, began = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, time.perf_counter() - began


def compare(title, folder, environment, repeats):
    commands = ["-c", "import numba"], ["-m", "nlal", "model", "-AMPL"]
    rounds = [[seconds(command, folder, environment) for command in commands] for _ in range(repeats + 1)]
    for k, clock in enumerate(("processor", "wall")):
        numba, ours = (min(one[j][k] for one in rounds[1:]) for j in (0, 1))
        print(
            f"{title}, {clock} time: nlal {ours:.2f} s, import numba {numba:.2f} s, "
            f"ratio {ours / numba:.2f} (target {TARGET:g})"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("model", nargs="?", type=Path, help="an .nl file; by default HS71")
    parser.add_argument("--repeats", type=int, default=7)
    given, package = parser.parse_args(), Path(nlal.__file__).parent
    with tempfile.TemporaryDirectory() as folder:
        plain = os.environ | {"PYTHONPATH": str(package.parent), "PYTHONDONTWRITEBYTECODE": "1"}
        if given.model:
            shutil.copy(given.model, Path(folder, "model.nl"))
        else:
            seconds(["-m", "nlal", "export", "HS71", "--out", "model.nl"], folder, plain)
        with_bytecode = plain | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": f"{folder}/bytecode"}
        compare("with bytecode", folder, with_bytecode, given.repeats)
        if not any(package.glob("__pycache__/*.pyc")):
            compare("from source", folder, plain, given.repeats)


if __name__ == "__main__":
    main()
