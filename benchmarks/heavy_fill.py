"""`auto` beside IPOPT where the factors fill in heavily, with the target beside the figure.

    python benchmarks/heavy_fill.py [--grid 22] [--case linear|semilinear]

The problem is the control of a PDE on the unit cube, with a state y and a control u at each of grid³ points:

    minimise ½‖y − y_d‖² + ½α‖u‖²
    subject to   −Δy + κy³ = u,   y = 0 on the boundary,   |u| ≤ 20,   y ≤ 0.4.

With κ = 0 it is a convex QP. Times are CPU times; run it with one BLAS thread.
"""

import argparse

import numpy as np
from scipy import sparse

import nlal
from nlal.model.pattern import Pattern
from nlal.model.terms import Box

CASES = {"linear": 0.0, "semilinear": 10.0}
ALPHA, TARGET = 1e-4, 3.0
RIVALS = {"ipopt": {}, "ipopt, adaptive": {"native": "mu_strategy=adaptive"}}


class Control(nlal.Problem):
    """The rows are multiplied by h², and f by h, so that both have entries of moderate size."""

    quadratic_objective = True

    def __init__(self, grid: int, kappa: float) -> None:
        self.size, self.step, self.kappa = size, h, _ = grid**3, 1 / (grid + 1), kappa
        bounds = Box(np.repeat([-np.inf, -20.0], size), np.repeat([0.4, 20.0], size))
        super().__init__(np.zeros(2 * size), bounds, Box.zero(size), f"control {grid}")
        self.affine_constraints = not kappa
        wave = np.sin(np.pi * h * np.arange(1, grid + 1))
        self.goal = np.append(np.einsum("i,j,k", wave, wave, wave), np.zeros(size))
        self.weights = h * np.repeat([1.0, ALPHA], size)
        line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(grid, grid))
        laplacian = sparse.kronsum(sparse.kronsum(line, line), line)
        self.A = sparse.hstack([laplacian, -h * h * sparse.eye_array(size)]).tocsr().sorted_indices()
        self.A.eliminate_zeros()
        rows, cols = self.A.tocoo().coords
        self.jacobian_pattern, self.own = Pattern.collect(self.A.shape, rows, cols)[0], rows == cols
        self.hessian_pattern = Pattern((self.n, self.n), (np.arange(self.n),) * 2, symmetric=True)

    def objective(self, x):
        return 0.5 * float(self.weights @ (x - self.goal) ** 2)

    def gradient(self, x):
        return self.weights * (x - self.goal)

    def constraints(self, x):
        return self.A @ x + self.kappa * self.step**2 * x[: self.size] ** 3

    def jacobian_values(self, x):
        values = self.A.data.copy()
        values[self.own] += 3 * self.kappa * self.step**2 * x[: self.size] ** 2
        return values

    def hessian_values(self, x, y, weight=1.0):
        values = weight * self.weights
        values[: self.size] += 6 * self.kappa * self.step**2 * x[: self.size] * y
        return values


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--grid", type=int, default=22, help="points along an edge")
    parser.add_argument("--case", choices=CASES, action="append")
    arguments = parser.parse_args()
    for case in arguments.case or CASES:
        problem = Control(arguments.grid, CASES[case])
        print(f"{case}: n = {problem.n}, m = {problem.m}")
        results = {"auto": nlal.solve(problem, clock="cpu")}
        results |= {
            name: nlal.solve(problem, "ipopt", clock="cpu", **given) for name, given in RIVALS.items()
        }
        for name, r in results.items():
            verdict = "verified" if r.verified else f"NOT VERIFIED ({r.status})"
            print(f"  {name:<16}{r.seconds:7.2f} s {r.iterations:4} steps, f = {r.objective:.6f}, {verdict}")
        ours = results.pop("auto")
        speed = min((r.seconds for r in results.values() if r.verified), default=np.nan) / ours.seconds
        verdict = "met" if ours.verified and speed >= TARGET else "MISSED"
        print(f"  speed over the quicker IPOPT: {speed:.2f}   target {TARGET:g}: {verdict}", flush=True)


if __name__ == "__main__":
    main()
