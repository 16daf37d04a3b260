"""Model predictive control through `nlal.nlpsol`, beside Fatrop and IPOPT from CasADi's wheel.

    python benchmarks/warm_solves.py [--passes 5] [--memory 100000]

Each solver meets the same 200 states, and starts from its own last answer and multipliers. The time is that
of the whole call, and a call's time is its least over the passes. The worst call is from one pass alone, so
that pauses of the garbage collector show. Each rival runs with the fastest of its settings that solves all.
"""

import argparse
import gc
import time
from typing import NamedTuple

import casadi as ca
import numpy as np
import psutil

import nlal

CALLS = 200
QUIET = {"print_time": False, "error_on_fail": False}
PUSH = {"bound_push": 1e-8, "bound_frac": 1e-8, "mu_init": 1e-7}
FATROP = {
    "default": {},
    "tol 1e-6": {"tol": 1e-6},
    "small μ": {"tol": 1e-6, "mu_init": 1e-4},
    "warm": {"tol": 1e-6, **PUSH},
}
WARM_IPOPT = {"print_level": 0, "sb": "yes", "tol": 1e-6, "warm_start_init_point": "yes"}
WARM_IPOPT |= {f"warm_start_{name}_push": 1e-9 for name in ("bound", "mult_bound", "slack_bound")}
IPOPT = {f"μ {mu:g}": WARM_IPOPT | {"mu_init": mu} for mu in (1e-4, 1e-8)}


class Controller(NamedTuple):
    slope: object  # (state, control) ↦ the state's derivative
    start: list
    least: list  # of the state
    most_control: float
    interval: float
    steps: int
    disturbance: float  # the standard deviation of what is added to each state


def van_der_pol(x, u):
    return ca.vertcat((1 - x[1] ** 2) * x[0] - x[1] + u, x[0])


def cart_pole(x, u):
    s, c = ca.sin(x[1]), ca.cos(x[1])
    acceleration = (u + 0.1 * s * (0.5 * x[3] ** 2 - 9.81 * c)) / (1 + 0.1 * s**2)
    return ca.vertcat(x[2], x[3], acceleration, (9.81 * s - c * acceleration) / 0.5)


CONTROLLERS = {
    "Van der Pol": Controller(van_der_pol, [0, 1], [-0.25, -np.inf], 1, 0.2, 20, 0),
    "Van der Pol, disturbed": Controller(van_der_pol, [0, 1], [-0.25, -np.inf], 1, 0.2, 20, 0.003),
    "cart and pole, disturbed": Controller(cart_pole, [1, 0.3, 0, 0], [-np.inf] * 4, 6, 0.05, 30, 0.003),
}


def multiple_shooting(controller):
    """The nlp, its bounds, and the plant's step, which is one of Runge and Kutta's."""
    size, h = len(controller.start), controller.interval
    x, u, p = ca.SX.sym("x", size), ca.SX.sym("u"), ca.SX.sym("p", size)
    k = [controller.slope(x, u)]
    for share in (0.5, 0.5, 1):
        k.append(controller.slope(x + share * h * k[-1], u))
    step = ca.Function("step", [x, u], [x + h / 6 * (k[0] + 2 * k[1] + 2 * k[2] + k[3])])
    X, U = ca.SX.sym("X", size, controller.steps + 1), ca.SX.sym("U", controller.steps)
    stages = [ca.vertcat(X[:, i], U[i]) for i in range(controller.steps)]
    gaps = [X[:, i + 1] - step(X[:, i], U[i]) for i in range(controller.steps)]
    rows = ca.vertcat(gaps[0], X[:, 0] - p, *gaps[1:])  # in the order that Fatrop wants
    nlp = {"x": ca.vertcat(*stages, X[:, -1]), "p": p, "f": ca.sumsqr(X) + ca.sumsqr(U), "g": rows}
    lower = np.tile([*controller.least, -controller.most_control], controller.steps + 1)[:-1]
    upper = np.tile([*[np.inf] * size, controller.most_control], controller.steps + 1)[:-1]
    lower[:size] = -np.inf
    return nlp, {"lbx": ca.DM(lower), "ubx": ca.DM(upper), "lbg": 0, "ubg": 0}, step


def calls(solver, bounds, states):
    """Yields each call's seconds and answer, or stops at a failure."""
    warm = {"x0": 0}
    for state in states:
        began = time.perf_counter()
        answer = solver(p=state, **bounds, **warm)
        seconds = time.perf_counter() - began
        if not solver.stats()["success"]:
            return
        warm = {"x0": answer["x"], "lam_x0": answer["lam_x"], "lam_g0": answer["lam_g"]}
        yield seconds, answer


def closed_loop(controller, solver, bounds, step):
    """The states that this solver's controls lead to, and the optimal values."""
    states, values, rng = [np.array(controller.start, float)], [], np.random.default_rng(0)
    for _, answer in calls(solver, bounds, states):
        values.append(float(answer["f"]))
        if len(states) < CALLS:
            after = step(states[-1], answer["x"][len(controller.start)]).full().ravel()
            states.append(after + controller.disturbance * rng.standard_normal(after.size))
    return states, values


def race(name, controller, passes):
    nlp, bounds, step = multiple_shooting(controller)
    structure = QUIET | {"structure_detection": "auto", "equality": [True] * nlp["g"].numel()}
    solvers = {("nlal", "default"): nlal.nlpsol(nlp, QUIET)}
    for label, options in FATROP.items():
        solvers["Fatrop", label] = ca.nlpsol(
            "s", "fatrop", nlp, structure | {"fatrop": {"print_level": 0, **options}}
        )
    for label, options in IPOPT.items():
        solvers["IPOPT", label] = ca.nlpsol("s", "ipopt", nlp, QUIET | {"ipopt": options})
    states, values = closed_loop(controller, solvers["IPOPT", "μ 0.0001"], bounds, step)
    times = {key: [] for key in solvers}
    for _ in range(passes):
        for key, solver in solvers.items():
            found = [(seconds, float(answer["f"])) for seconds, answer in calls(solver, bounds, states)]
            if len(found) == CALLS and np.allclose([f for _, f in found], values, 1e-3, 1e-4):
                times[key].append([seconds for seconds, _ in found[1:]])
    least = {key: np.min(found, axis=0) for key, found in times.items() if found}
    means = {key: np.exp(np.log(found).mean()) for key, found in least.items()}
    ours, worst = (
        means["nlal", "default"],
        np.median([max(one) / np.median(one) for one in times["nlal", "default"]]),
    )
    print(f"{name}, {nlp['x'].numel()} variables: nlal {ours * 1e6:.0f} µs a call")
    print(f"  its worst call is {worst:.1f} times the median (target: at most 5)")
    for rival, target in (("Fatrop", 1), ("IPOPT", 3)):
        mean, label = min((mean, key[1]) for key, mean in means.items() if key[0] == rival)
        print(f"  {rival} ({label}) takes {mean / ours:.2f} times as long (target: at least {target})")


def memory(count):
    nlp, _, _ = multiple_shooting(CONTROLLERS["Van der Pol"])
    solver, rng = nlal.Solver(nlal.casadi_problem(nlp, lbx=-1, ubx=1, lbg=0, ubg=0)), np.random.default_rng(0)
    sizes, collections = [], gc.get_stats()[2]["collections"]
    for k in range(1, count + 1):
        assert solver.solve(p=0.01 * rng.standard_normal(2)).verified
        if k in (count // 100, count):
            sizes.append(psutil.Process().memory_info().rss / 1e6)
    full = gc.get_stats()[2]["collections"] - collections
    print(f"{sizes[0]:.1f} MB after {count // 100} solves, and {sizes[1]:.1f} MB after {count}")
    print(f"{full} full garbage collections")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--passes", type=int, default=5)
    parser.add_argument("--memory", type=int, metavar="SOLVES", help="measure the memory instead")
    arguments = parser.parse_args()
    if arguments.memory:
        memory(arguments.memory)
    else:
        for name, controller in CONTROLLERS.items():
            race(name, controller, arguments.passes)
