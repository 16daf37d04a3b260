"""A Jacobian and a Hessian of HS71 through `backend: pycutest`, each at a new point. Needs CUTEst."""

import sys
import time

import numpy as np

import nlal

TARGET = 20.0  # µs
POINTS = 20_000


def main() -> int:
    problem = nlal.load("cutest", name="HS71", backend="pycutest")
    points = list(problem.x0 + 0.01 * np.random.default_rng(0).standard_normal((POINTS, problem.n)))
    y, slowest = np.ones(problem.m), 0.0
    calls = {
        "Jacobian": problem.jacobian_values,
        "Hessian": lambda x: problem.hessian_values(x, y),
        "Hessian, weight 0.5": lambda x: problem.hessian_values(x, y, 0.5),
        "Hessian, weight 0": lambda x: problem.hessian_values(x, y, 0.0),
    }
    for name, call in calls.items():
        start = time.process_time()
        for x in points:
            call(x)
        cost = 1e6 * (time.process_time() - start) / POINTS
        slowest = max(slowest, cost)
        print(f"{name:20} {cost:5.1f} µs of CPU time (target: at most {TARGET:g})")
    return slowest > TARGET


if __name__ == "__main__":
    sys.exit(main())
