"""The function values that `minimize` and SciPy's SLSQP take on smooth problems without derivatives.

    python benchmarks/function_values.py

Both run with their default tolerances. SLSQP's is on the change in f, and is the looser.
"""

from collections.abc import Iterator
from statistics import geometric_mean
from typing import Any

import numpy as np
from scipy import optimize

import nlal

SIZES = (2, 5, 10, 20, 50, 100, 200)


def drawn(n: int) -> Iterator[tuple[str, dict[str, Any]]]:
    rng = np.random.default_rng(n)
    A, b = rng.standard_normal((2 * n, n)) / n**0.5, rng.standard_normal(2 * n)
    mean, factors, own = rng.uniform(0.02, 0.15, n), rng.normal(0, 0.1, (3, n)), rng.uniform(0.1, 0.3, n)
    centre, level = rng.uniform(-1, 2, n), np.full(n, 1 / n)
    simplex = {"bounds": [(0, 1)] * n, "constraints": {"type": "eq", "fun": lambda w: w.sum() - 1}}

    def misfit(x: np.ndarray) -> float:
        return float(np.sum((A @ x - b) ** 2))

    def sharpe(w: np.ndarray) -> float:
        return -(mean @ w) / np.sqrt(np.sum((factors @ w) ** 2) + np.sum((own * w) ** 2))

    def entropy(p: np.ndarray) -> float:
        return p @ (np.log(p) + centre)

    yield "least squares", {"fun": misfit, "x0": np.zeros(n)}
    yield "logistic", {"fun": lambda x: np.logaddexp(0, A @ x + b).sum() + x @ x / 20, "x0": np.zeros(n)}
    yield "box", {"fun": lambda x: np.cosh(x - centre).sum(), "x0": np.full(n, 0.5), "bounds": [(0, 1)] * n}
    yield (
        "ball",
        {"fun": misfit, "x0": level / 2, "constraints": {"type": "ineq", "fun": lambda x: 0.5 - x @ x}},
    )
    yield (
        "sphere",
        {
            "fun": lambda x: centre @ x,
            "x0": level**0.5,
            "constraints": {"type": "eq", "fun": lambda x: x @ x - 1},
        },
    )
    yield "sharpe", {"fun": sharpe, "x0": level} | simplex
    yield "entropy", {"fun": entropy, "x0": level} | simplex | {"bounds": [(1e-9, 1)] * n}
    if n <= 50:
        yield "rosenbrock", {"fun": optimize.rosen, "x0": np.zeros(n)}


def main() -> None:
    ratios, failures = [], 0
    for n in SIZES:
        for name, given in drawn(n):
            ours = nlal.minimize(**given)
            theirs = optimize.minimize(**given, method="SLSQP", options={"maxiter": 10_000})
            ratios.append(ours.nfev / theirs.nfev)
            failures += not ours.success
            print(
                f"{name:14}{n:4}  values {ours.nfev:6} {theirs.nfev:6}  ratio {ratios[-1]:5.2f}  "
                f"f {ours.fun - theirs.fun:+.0e} beside SLSQP's  {ours.method} {ours.outcome}"
            )
    print(f"{len(ratios)} problems, {failures} without success")
    print(
        f"ratio of values: geometric mean {geometric_mean(ratios):.2f} (target 3), largest {max(ratios):.1f}"
    )


if __name__ == "__main__":
    main()
