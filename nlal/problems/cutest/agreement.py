"""Comparing the fast evaluator with S2MPJ's own. It is in the package because release 0.1.0 offered it."""

from typing import Any

import numpy as np
from scipy import sparse

from nlal.model.arrays import Vector
from nlal.problems.cutest.problem import SeparableProblem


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
