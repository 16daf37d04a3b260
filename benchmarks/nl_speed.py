"""The time and memory to load .nl files of about 2 and 20 MB, and the time of a call.

    python benchmarks/nl_speed.py [FILE.nl ...]

Without files, Pyomo writes a discretised control problem at three sizes. Each file is loaded in a new process
that has loaded a tiny model before, and `first` is the CPU time of that: importing numba and its kernels.
The targets are 2 s for the two together at 2 MB, and 15 times the time and memory at ten times the size.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import nlal

STEPS = (2, 10_100, 93_500)


def write(path, steps):
    import pyomo.environ as pyo

    model, h = pyo.ConcreteModel(), 1 / steps
    model.x = x = pyo.Var(range(steps + 1), initialize=0.5)
    model.u = u = pyo.Var(range(steps), bounds=(-1, 1), initialize=0.1)
    model.f = pyo.Objective(expr=h * sum((x[k] - k * h) ** 2 + pyo.exp(u[k] * x[k]) for k in range(steps)))
    model.c = pyo.Constraint(range(steps), rule=lambda _, k: x[k + 1] == x[k] + h * pyo.sin(x[k]) * u[k])
    model.write(str(path))


def measure(tiny, file):
    start = time.process_time()
    nlal.load("nl", file=tiny)
    first, before = time.process_time() - start, psutil.Process().memory_info().rss
    problem = nlal.load("nl", file=file)
    load, status = time.process_time() - start - first, Path("/proc/self/status")
    if status.exists():  # Linux's ru_maxrss would include the parent's memory
        peak = 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    else:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    y, points = np.ones(problem.m), [problem.x0 + 0.01, problem.x0 + 0.02] * max(3, 5000 // problem.n)
    calls = [problem.objective, problem.constraints, problem.gradient, problem.jacobian_values]
    times = []
    for call in [*calls, lambda x: problem.hessian_values(x, y)]:  # each call is at a new point
        start = time.process_time()
        for x in points:
            call(x)
        times.append(1e6 * (time.process_time() - start) / len(points))
    print(json.dumps([first, load, max(0, peak - before) / 1e6, *times]))


def main(files):
    with tempfile.TemporaryDirectory() as folder:
        made = [Path(folder, f"control-{steps}.nl") for steps in STEPS]
        for path, steps in zip(made, STEPS[:1] if files else STEPS, strict=False):
            write(path, steps)
        nlal.load("nl", file=made[0])  # compiles the kernels, if they have never run here
        heads = ("file MB", "first s", "load s", "memory MB", "f µs", "c µs", "∇f µs", "J µs", "H µs")
        print(f"{'':20}" + "".join(f"{head:>11}" for head in heads))
        for file in files or made:
            output = subprocess.check_output([sys.executable, __file__, "--measure", made[0], file])
            row = [file.stat().st_size / 1e6, *json.loads(output)]
            print(f"{file.name:20}" + "".join(f"{value:11.2f}" for value in row))


if __name__ == "__main__":
    measure(*sys.argv[2:]) if sys.argv[1:2] == ["--measure"] else main([Path(name) for name in sys.argv[1:]])
