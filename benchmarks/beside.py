"""`auto` beside that of another checkout, in one run: what each verifies, and the ratio of their times.

    python benchmarks/beside.py OTHER_CHECKOUT [FOLDER_OF_MODEL_FILES ...]

The sets are the 487 and each folder. One process for each checkout solves a problem while the other waits.
A time is the least of five, in CPU seconds. A ratio is the geometric mean where both verify.
"""

import json
import os
import subprocess
import sys
from pathlib import Path
from statistics import geometric_mean
from typing import Any

from nlal.problems.cutest.selection import select
from nlal.problems.suffixes import family_of

LIMIT, REPEATS, LONG = 5.0, 5, 0.3  # seconds; a solve that takes LONG is not repeated
WORKER = f"""
import json, sys, nlal, threadpoolctl
threadpoolctl.threadpool_limits(1)
for line in sys.stdin:
    family, keys = json.loads(line)
    problem, times = nlal.load(family, **keys), []
    while len(times) < {REPEATS} and sum(times) < {LONG}:
        result = nlal.solve(problem, time_limit={LIMIT}, clock="cpu")
        times.append(result.seconds)
    print(json.dumps([bool(result.verified), min(times)]), flush=True)
"""


def start(checkout: Path) -> subprocess.Popen[str]:
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    return subprocess.Popen([sys.executable, "-c", WORKER], cwd=checkout, env=environment, **pipes)


def ask(worker: subprocess.Popen[str], problem: tuple[str, dict[str, Any]]) -> tuple[bool, float]:
    assert worker.stdin and worker.stdout
    print(json.dumps(problem), file=worker.stdin, flush=True)
    return json.loads(worker.stdout.readline())


def main() -> None:
    other, *folders = (Path(word).resolve() for word in sys.argv[1:])
    sets = {"the 487": [("cutest", keys) for keys in select({"select": "constrained"})]}
    for folder in folders:
        sets[folder.name] = [(family_of(file), {"file": str(file)}) for file in sorted(folder.iterdir())]
    with start(Path(__file__).resolve().parents[1]) as ours, start(other) as theirs:
        for name, problems in sets.items():
            pairs = [(ask(ours, problem), ask(theirs, problem)) for problem in problems]
            ratio = geometric_mean(a[1] / b[1] for a, b in pairs if a[0] and b[0])
            here, there = (sum(pair[k][0] for pair in pairs) for k in (0, 1))
            print(f"{name}: {here} verified against {there}, in {ratio:.3f} times the time", flush=True)


if __name__ == "__main__":
    main()
