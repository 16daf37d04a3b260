"""`minimize` on problems with known optima whose values are noisy. No success may be false.

    python benchmarks/noise.py [--rows] [NAME ...]

Noise is added at random, or comes from single precision or from rounding, at levels from 1e-12 to 1. It
is in the objective alone, or in the rows too. A success is false unless the point passes the check on the
smooth problem, with exact derivatives and the multipliers that suit it best.
"""

import argparse
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from statistics import geometric_mean, median

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, OptimizeResult

import nlal
from nlal.model.multipliers import least_squares_multipliers
from nlal.verify.check import Check

sys.path.insert(0, str(Path(__file__).parents[1]))
from benchmarks.units import OPTIMA, load

NAMES = [
    "HS1", "HS3", "HS4", "HS5", "HS6", "HS7", "HS10", "HS12", "HS14", "HS21", "HS22", "HS24", "HS28", "HS29",
    "HS30", "HS35", "HS38", "HS40", "HS43", "HS48", "HS60", "HS65", "HS71", "HS76",
]  # fmt: skip
LEVELS = (1e-12, 1e-10, 1e-9, 1e-8, 1e-7, 1e-6, 1e-4, 1e-2, 1.0)
KINDS = ("added", "rounded", "float32")


@dataclass(frozen=True)
class Case:
    name: str
    kind: str
    level: float
    in_rows: bool = False

    def spoil(self) -> Callable[[np.ndarray], np.ndarray]:
        """For float32, a constant is added first whose last place is about the level."""
        rng, level, shift = np.random.default_rng(0), self.level, self.level * 2**23
        return {
            "added": lambda v: v + level * rng.standard_normal(np.shape(v)),
            "rounded": lambda v: level * np.round(v / level),
            "float32": lambda v: np.float64(np.float32(v + shift)) - shift,
            "none": lambda v: v,
        }[self.kind]

    def solve(self) -> OptimizeResult:
        p, spoil = load(self.name), self.spoil()
        values = (lambda x: spoil(p.constraints(x))) if self.in_rows else p.constraints
        rows = [NonlinearConstraint(values, p.C.lower, p.C.upper)] if p.m else []
        bounds = Bounds(p.h.lower, p.h.upper)
        return nlal.minimize(lambda x: spoil(p.objective(x)), p.x0, bounds=bounds, constraints=rows)

    def is_false(self, result: OptimizeResult) -> bool:
        p, x = load(self.name), result.x
        given = np.concatenate([[], *result.multipliers])
        fitted = [least_squares_multipliers(p, x, active) for active in (1e-6, 1e-3)]
        return result.success and all(Check(p, 1e-6).failure(x, y) for y in (given, *fitted))


def cases(name: str) -> Iterator[Case]:
    for kind, level, in_rows in product(KINDS, LEVELS, (False, True) if load(name).m else (False,)):
        yield Case(name, kind, level, in_rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", default=NAMES)
    parser.add_argument("--rows", action="store_true", help="list every run")
    arguments, counts, ratios = parser.parse_args(), Counter(), []
    for name in arguments.names:
        smooth = Case(name, "none", 0.0).solve().nfev
        for case in cases(name):
            result = case.solve()
            outcome = "false success" if case.is_false(result) else str(result.outcome)
            counts[outcome] += 1
            ratios.append(result.nfev / smooth)
            if arguments.rows or outcome not in ("converged", "stalled"):
                error = load(name).objective(result.x) - OPTIMA[name]
                print(*vars(case).values(), outcome, result.nfev, f"{error:.0e}", result.message, flush=True)
    print(f"{counts.total()} runs on {len(arguments.names)} problems: {dict(counts)}")
    print(f"false successes: {counts['false success']} (target 0)")
    print(
        f"values, as a multiple of those without noise: median {median(ratios):.1f}, "
        f"geometric mean {geometric_mean(ratios):.1f}, largest {max(ratios):.0f}"
    )


if __name__ == "__main__":
    main()
