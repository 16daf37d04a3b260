"""Does the fast evaluator agree with S2MPJ's own values and derivatives? A few minutes.

python benchmarks/cutest_agreement.py              every problem with constraints
python benchmarks/cutest_agreement.py --others 8   every 8th of those without
python benchmarks/cutest_agreement.py HS71 DTOC4
"""

import argparse
import sys
from typing import Any

import numpy as np
from scipy import sparse

import nlal
from nlal.model.arrays import Vector
from nlal.problems.cutest import catalogue, s2mpj
from nlal.problems.cutest.problem import SeparableProblem

TARGET = 1e-10
TOO_SLOW = ("DIAMON", "DMN", "SPMSRTLS", "WOODS")  # unconstrained; S2MPJ needs minutes for one Hessian


def reference(original: Any, x: Vector, y: Vector, weight: float) -> dict[str, Any]:
    """S2MPJ's f, g, c, J and Lagrangian Hessian H, in all variables."""
    n = x.size
    f, g, H = 0.0, np.zeros(n), sparse.csr_array((n, n))
    c, J, curvatures = np.zeros(0), sparse.csr_array((0, n)), []
    if len(getattr(original, "objgrps", [])) or hasattr(original, "H"):
        f, g, H = original.fgHx(x)
    if y.size:
        c, J, curvatures = original.cJHx(x)
    H = weight * sparse.csr_array(H)
    for multiplier, curvature in zip(y, curvatures, strict=True):
        H += multiplier * sparse.csr_array(curvature)
    return {"f": np.ravel(f), "g": np.ravel(g), "c": np.ravel(c), "J": sparse.csr_array(J), "H": H}


def differences(problem: SeparableProblem, original: Any, seed: int = 0) -> dict[str, float]:
    """The largest difference in each of f, g, c, J and H, relative to max(1, its largest entry).

    The point is near the start and inside the bounds. The start itself, often 0, would hide errors.
    """
    rng = np.random.default_rng(seed)
    start = problem.h.project(problem.x0)
    step = 0.01 * np.maximum(np.abs(start), 0.1) * rng.uniform(-1, 1, problem.n)
    x = problem.h.project(start + step)
    x = np.where(x == start, problem.h.project(start - step), x)
    y, weight, free = rng.standard_normal(problem.m), 0.7, problem.free
    with np.errstate(all="ignore"):
        theirs = reference(original, problem.expand(x), y, weight)
        pairs = {
            "f": (np.array([problem.objective(x)]), theirs["f"]),
            "g": (problem.gradient(x), theirs["g"][free]),
            "c": (problem.constraints(x), theirs["c"]),
            "J": (problem.jacobian(x), theirs["J"][:, free]),
            "H": (problem.hessian(x, y, weight), theirs["H"][free][:, free]),
        }
        return {key: _largest(a - b) / max(1.0, _largest(b)) for key, (a, b) in pairs.items()}


def _largest(array: Any) -> float:
    """The largest magnitude, and infinity in place of NaN."""
    entries = np.abs(array.data if sparse.issparse(array) else array)
    return float(np.nan_to_num(entries, nan=np.inf, posinf=np.inf).max(initial=0.0))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--others", type=int, metavar="STEP")
    options = parser.parse_args()
    listed = [entry.name for entry in catalogue.table().values() if bool(entry.m) != bool(options.others)]
    listed = [name for name in listed if not (options.others and name.startswith(TOO_SLOW))]
    names = [catalogue.resolve(name) for name in options.names] or listed[:: options.others]

    worst = {}
    for name in names:
        found = differences(nlal.load("cutest", name=name), s2mpj.instantiate(name))
        worst[name] = max(found.values())
        if worst[name] > TARGET:
            print(name, *(f"{key} {value:.1e}" for key, value in found.items()), sep="  ", flush=True)
    agreeing = sum(difference <= TARGET for difference in worst.values())
    name = max(worst, key=worst.__getitem__)
    print(f"{agreeing} of {len(names)} agree in f, g, c, J and H to {TARGET:g} (target: all)")
    print(f"largest relative difference: {worst[name]:.1e}, on {name}")
    return agreeing != len(names)


if __name__ == "__main__":
    sys.exit(main())
