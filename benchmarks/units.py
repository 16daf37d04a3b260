"""`minimize` on problems with known optima, put into units from 1e-9 to 1e9.

    python benchmarks/units.py [--rows] [NAME ...]

A run is solved if it reports success at the known optimum. A success elsewhere is false, unless the point is
another local solution: one that passes the check on the problem in its own units, with exact derivatives.
"""

import argparse
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint

import nlal
from nlal.verify.check import Check

#: Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981).
OPTIMA = {
    "HS1": 0.0, "HS3": 0.0, "HS4": 8 / 3, "HS5": -1.9132230, "HS6": 0.0, "HS7": -1.7320508, "HS10": -1.0,
    "HS11": -8.4984642, "HS12": -30.0, "HS14": 1.3934650, "HS18": 5.0, "HS21": -99.96, "HS22": 1.0,
    "HS24": -1.0, "HS27": 0.04, "HS28": 0.0, "HS29": -22.627417, "HS30": 1.0, "HS31": 6.0, "HS32": 1.0,
    "HS34": -0.8340324, "HS35": 1 / 9, "HS36": -3300.0, "HS38": 0.0, "HS39": -1.0, "HS40": -0.25,
    "HS42": 13.857864, "HS43": -44.0, "HS48": 0.0, "HS53": 4.0930233, "HS60": 0.0325682, "HS63": 961.71517,
    "HS65": 0.9535289, "HS66": 0.5181633, "HS71": 17.014017, "HS76": -4.6818182, "HS77": 0.2415051,
    "HS79": 0.0787768, "HS100": 680.63006, "HS113": 24.306209,
}  # fmt: skip
FACTORS = (1e-9, 1e-6, 1e-3, 1e3, 1e6, 1e9)
KINDS = ("all variables", "one variable", "one row", "objective", "shift")
SAME = 1e-4  # relative to max(1, |optimum|), and as a violation


@cache
def load(name: str) -> nlal.Problem:
    return nlal.load("cutest", name=name)


@dataclass(frozen=True)
class Case:
    name: str
    kind: str
    factor: float
    index: int  # of the variable or row
    derivatives: bool

    def outcome(self) -> tuple[str, str]:
        """ "solved", "local", "failed" or "false", with the result's message."""
        p, factor = load(self.name), self.factor
        d, w = np.full(p.n, factor if self.kind == "all variables" else 1.0), np.ones(p.m)
        if self.kind in ("one variable", "one row"):
            (d if self.kind == "one variable" else w)[self.index] = factor
        weight, shift = (factor if self.kind == "objective" else 1.0), (self.kind == "shift") * factor

        def jacobian(z: np.ndarray) -> np.ndarray:
            return w[:, None] * p.jacobian_pattern.to_dense(p.jacobian_values(z / d)) / d

        rows = NonlinearConstraint(
            lambda z: w * p.constraints(z / d), w * p.C.lower, w * p.C.upper,
            jacobian if self.derivatives else "2-point",
        )  # fmt: skip
        result = nlal.minimize(
            lambda z: weight * p.objective(z / d) + shift, d * p.x0,
            jac=(lambda z: weight * p.gradient(z / d) / d) if self.derivatives else None,
            bounds=Bounds(d * p.h.lower, d * p.h.upper), constraints=[rows] if p.m else [], maxiter=2000,
        )  # fmt: skip
        x, best = result.x / d, OPTIMA[self.name]
        violation = np.abs(p.C.excess(p.constraints(x))).max(initial=0.0)
        if not result.success:
            return "failed", result.message
        if abs(p.objective(x) - best) <= SAME * max(1.0, abs(best)) and violation <= SAME:
            return "solved", result.message
        y = w * np.concatenate([[], *result.multipliers]) / weight
        return "false" if Check(p, 1e-5).failure(x, y) else "local", f"f = {p.objective(x):.7g}"


def cases(name: str) -> Iterator[Case]:
    """Every row is rescaled, and one variable that is drawn anew for each case."""
    p, rng = load(name), np.random.default_rng(list(name.encode()))
    for kind, factor, derivatives in product(KINDS, FACTORS, (False, True)):
        for index in range(p.m) if kind == "one row" else [int(rng.integers(p.n))]:
            yield Case(name, kind, factor, index, derivatives)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", default=list(OPTIMA))
    parser.add_argument("--rows", action="store_true", help="list the runs that are not solved")
    arguments, counts = parser.parse_args(), Counter()
    for case in (case for name in arguments.names for case in cases(name)):
        outcome, message = case.outcome()
        counts[outcome] += 1
        if arguments.rows and outcome != "solved":
            print(outcome, *vars(case).values(), message, flush=True)
    bounded = sum(not load(name).h.is_free for name in arguments.names)
    print(f"{counts.total()} runs on {len(arguments.names)} problems, {bounded} with bounds: {dict(counts)}")
    print(f"false successes: {counts['false']} (target 0)")
    print(f"solved: {counts['solved'] / counts.total():.1%} (target 97%)")


if __name__ == "__main__":
    main()
