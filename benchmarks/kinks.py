"""`minimize` beside SciPy's SLSQP on small convex problems with `abs` and `max`, without derivatives.

    python benchmarks/kinks.py [SEED]

Each problem is written once, for NumPy and for CVXPY, whose cone solver gives the optimum.
"""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import optimize

import nlal

SAME, FEASIBLE = 1e-4, 1e-6  # relative to max(|optimum|, 0.01); and a violation
NUMPY = SimpleNamespace(abs=np.abs, sum=np.sum, max=np.max, maximum=np.maximum, sum_squares=lambda v: v @ v)
Function = Callable[[Any, Any], Any]  # of the library and x


@dataclass
class Kinked:
    name: str
    x0: np.ndarray
    fun: Function
    at_most_zero: list[Function] = field(default_factory=list)
    zero: list[Function] = field(default_factory=list)
    lower: float | None = None

    def optimum(self) -> float:
        import cvxpy as cp

        x = cp.Variable(self.x0.size)
        rows = [g(cp, x) <= 0 for g in self.at_most_zero] + [g(cp, x) == 0 for g in self.zero]
        bounds = [] if self.lower is None else [x >= self.lower]
        return cp.Problem(cp.Minimize(self.fun(cp, x)), rows + bounds).solve("CLARABEL")

    def solve(self, minimize: Callable[..., Any], **options: Any) -> Any:
        rows = [{"type": "ineq", "fun": lambda x, g=g: -g(NUMPY, x)} for g in self.at_most_zero]
        rows += [{"type": "eq", "fun": lambda x, g=g: g(NUMPY, x)} for g in self.zero]
        bounds = None if self.lower is None else [(self.lower, None)] * self.x0.size
        return minimize(lambda x: self.fun(NUMPY, x), self.x0, bounds=bounds, constraints=rows, **options)

    def is_optimal(self, x: np.ndarray, optimum: float) -> bool:
        violations = [g(NUMPY, x) for g in self.at_most_zero] + [abs(g(NUMPY, x)) for g in self.zero]
        is_near = abs(self.fun(NUMPY, x) - optimum) <= SAME * max(abs(optimum), 0.01)
        return bool(is_near and max(violations, default=0.0) <= FEASIBLE)


def drawn(n: int, seed: int = 0) -> list[Kinked]:
    rng = np.random.default_rng([n, seed])
    alpha, held = rng.normal(0.05, 0.05, n), rng.dirichlet(np.ones(n))
    R = np.vstack([0.1 * rng.standard_normal((n, n)) / n**0.5, np.diag(rng.uniform(0.1, 0.3, n))])
    A, b, zero = rng.standard_normal((3 * n, n)), rng.standard_normal(3 * n), np.zeros(n)

    def budget(m: Any, w: Any) -> Any:
        return m.sum(w) - 1

    def utility(m: Any, w: Any) -> Any:
        return 2 * m.sum_squares(R @ w) - alpha @ w

    def misfit(m: Any, x: Any) -> Any:
        return m.sum_squares(A @ x - b)

    def net(m: Any, w: Any) -> Any:
        return utility(m, w) + 0.02 * m.sum(m.abs(w - held))

    neutral = [lambda m, w: m.sum(w)]
    exposure = [lambda m, w: m.sum(m.abs(w)) - 1, lambda m, w: m.sum_squares(R @ w) - 0.12**2]
    return [
        Kinked(f"exposure {n}", rng.normal(0, 0.01, n), lambda m, w: -alpha @ w, exposure, neutral),
        Kinked(f"turnover {n}", held, utility, [lambda m, w: m.sum(m.abs(w - held)) - 0.3], [budget], 0.0),
        Kinked(f"leverage {n}", np.full(n, 1 / n), utility, [lambda m, w: m.sum(m.abs(w)) - 1.3], [budget]),
        Kinked(f"costs {n}", held, net, [], [budget], 0.0),
        Kinked(f"lasso {n}", zero + 1, lambda m, x: misfit(m, x) + 3 * m.sum(m.abs(x))),
        Kinked(f"deviations {n}", zero, lambda m, x: m.sum(m.abs(A @ x - b))),
        Kinked(f"chebyshev {n}", zero, lambda m, x: m.max(m.abs(A @ x - b))),
        Kinked(f"hinge {n}", zero, lambda m, x: m.sum(m.maximum(0, 1 - A @ x)) + m.sum_squares(x)),
        Kinked(f"cube {n}", zero + 0.01, misfit, [lambda m, x: m.max(m.abs(x)) - 0.1]),
    ]  # fmt: skip


def problems(seed: int = 0) -> Iterator[Kinked]:
    yield Kinked(
        "diamond", np.full(2, 0.1), lambda m, x: -2 * x[0] - x[1], [lambda m, x: m.sum(m.abs(x)) - 1]
    )
    for n in (2, 4, 6, 10, 20):
        yield from drawn(n, seed)


def main() -> None:
    nlal.minimize(optimize.rosen, [0.0, 0.0], jac=optimize.rosen_der)  # loads the solver
    ours = theirs = count = false = 0
    slowest = 0.0
    for problem in problems(int(sys.argv[1]) if sys.argv[1:] else 0):
        optimum, started = problem.optimum(), time.perf_counter()
        result = problem.solve(nlal.minimize)
        seconds = time.perf_counter() - started
        with warnings.catch_warnings(action="ignore"):
            rival = problem.solve(optimize.minimize, method="SLSQP", options={"ftol": 1e-10, "maxiter": 1000})
        reached = [problem.is_optimal(answer.x, optimum) for answer in (result, rival)]
        ours, theirs, count, slowest = (
            ours + reached[0],
            theirs + reached[1],
            count + 1,
            max(slowest, seconds),
        )
        false += result.success and not reached[0]
        print(
            f"{problem.name:14} optimal: nlal {reached[0]:d}, SLSQP {reached[1]:d}   values {result.nfev:6}, "
            f"{rival.nfev:5}   {seconds:5.2f} s   {result.message[:60]}"
        )
    print(f"optimum reached on {ours} of {count} (target: SLSQP's {theirs}); {false} false successes")
    print(f"slowest {slowest:.2f} s (target 2 s)")


if __name__ == "__main__":
    main()
