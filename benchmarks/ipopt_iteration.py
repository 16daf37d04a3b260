"""An iteration of `ipopt`, with nlal's evaluator, against one of CasADi's own IPOPT with CasADi's.

    python benchmarks/ipopt_iteration.py [--clock cpu] [MODEL.nl ...]

The two take turns, and the best of each counts. CasADi runs with its own options, which the target is about,
and with nlal's. Its symbolic set-up is not timed, and nlal's adapter and stopping test are.
"""

import argparse
import sys
from collections.abc import Callable, Iterator
from typing import Any

import casadi as ca
import numpy as np
from threadpoolctl import threadpool_limits

import nlal
from nlal.solvers.outside.ipopt import MUMPS
from nlal.solvers.run import CLOCKS

TARGET, REPEATS = 1.25, 15
Model = tuple[dict[str, Any], dict[str, Any]]  # CasADi's expressions, and its start and limits


def hs71() -> Model:
    x = ca.SX.sym("x", 4)
    f, g = x[0] * x[3] * ca.sum1(x[:3]) + x[2], ca.vertcat(x[0] * x[1] * x[2] * x[3], ca.sumsqr(x))
    return {"x": x, "f": f, "g": g}, {
        "x0": [1, 5, 5, 1],
        "lbx": 1,
        "ubx": 5,
        "lbg": [25, 40],
        "ubg": [np.inf, 40],
    }


def dtoc5(N: int) -> Model:
    u, free = ca.SX.sym("u", N - 1), ca.SX.sym("y", N - 1)
    y = ca.vertcat(1, free)[:-1]
    f, g = (ca.sumsqr(u) + ca.sumsqr(y)) / N, y - free + (y**2 - u) / N
    return {"x": ca.vertcat(u, free), "f": f, "g": g}, {"x0": 0, "lbg": 0, "ubg": 0}


def optctrl3(T: int) -> Model:
    p, q, u = ca.SX.sym("x", T), ca.SX.sym("y", T - 1), ca.SX.sym("u", T)
    x, y = ca.vertcat(10, p), ca.vertcat(0, q, 0)
    f = ca.sumsqr(x) / 2 + 1e6 * ca.sumsqr(u[1:] - 0.2)
    g = ca.vertcat(p - x[:-1] - 0.2 * y[:-1], ca.diff(y) + 0.004 * x[:-1] - 0.2 * u + 0.01 * y[:-1] ** 2)
    start = np.r_[np.zeros(T), -np.ones(T - 1), np.zeros(T)]
    return {"x": ca.vertcat(p, q, u), "f": f, "g": g}, {"x0": start, "lbg": 0, "ubg": 0}


def read(file: str) -> Model:
    model = ca.NlpBuilder()
    model.import_nl(file)
    limits = {"x0": model.x_init, "lbx": model.x_lb, "ubx": model.x_ub, "lbg": model.g_lb, "ubg": model.g_ub}
    return {"x": ca.vertcat(*model.x), "f": model.f, "g": ca.vertcat(*model.g)}, limits


def instances(files: list[str]) -> Iterator[tuple[nlal.Problem, Model]]:
    if files:
        yield from ((nlal.load("nl", file=file), read(file)) for file in files)
        return
    yield nlal.load("cutest", name="HS71"), hs71()
    for name, build, sizes in (("OPTCTRL3", optctrl3, (40, 400, 1500)), ("DTOC5", dtoc5, (500, 5000))):
        for size in sizes:
            yield nlal.load("cutest", name=name, size=size), build(size)


def measure(problem: nlal.Problem, model: Model, clock: str) -> float:
    def theirs(options: dict[str, Any]) -> Callable[[], float]:
        quiet = {"expand": True, "print_time": False, "ipopt": {"print_level": 0, "sb": "yes"} | options}
        solver = ca.nlpsol("own", "ipopt", model[0], quiet)

        def once() -> float:
            start = CLOCKS[clock]()
            answer = solver(**model[1])
            seconds = CLOCKS[clock]() - start
            values.append(float(answer["f"]))
            return seconds / max(1, solver.stats()["iter_count"])

        return once

    def ours() -> float:
        result = nlal.solve(problem, "ipopt", binding="casadi", clock=clock)
        values.append(problem.objective(result.x))
        return result.seconds / max(1, result.iterations)

    values: list[float] = []
    contenders = (ours, theirs({}), theirs(MUMPS))
    mine, own, tuned = np.min([[once() for once in contenders] for _ in range(REPEATS)], axis=0)
    note = "" if np.allclose(values, values[0], rtol=1e-5) else "  (they reach different points)"
    print(
        f"{problem.name:<22}{problem.n:>7}{mine * 1e3:>10.3f}{mine / own:>12.2f}{mine / tuned:>14.2f}{note}"
    )
    return float(mine / own)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", help=".nl models to use instead of the CUTEst problems")
    parser.add_argument("--clock", choices=list(CLOCKS), default="wall")
    arguments = parser.parse_args()
    print(f"{'problem':<22}{'n':>7}{'ms':>10}{'over CasADi':>12}{'same options':>14}")
    with threadpool_limits(1):
        worst = max(measure(*instance, arguments.clock) for instance in instances(arguments.files))
    print(f"largest ratio {worst:.2f}, target {TARGET}: {'met' if worst <= TARGET else 'MISSED'}")
    sys.exit(worst > TARGET)


if __name__ == "__main__":
    main()
