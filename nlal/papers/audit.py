"""Checking a theorem's inequality at every iteration of a run, and turning the outcome into a claim's
verdict.

Under the protocol `theorems`, a method records its iterates. A paper's `audit` recomputes both sides of each
inequality from them, and stores the largest ratio left/right as a measure. The inequality holds if that is ≤
1. Constants that a paper defines over a compact set are taken over the iterates, which makes them no larger.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nlal.inputs.registry import Registry
from nlal.model.arrays import Matrix, Vector, norm
from nlal.model.problem import Problem
from nlal.model.record import Record
from nlal.papers.comparison import Claim, Control, Finding, judged
from nlal.verify.protocol import Protocol

Audit = Callable[[Problem, Any, float, Sequence[Any]], dict[str, float]]  # options, tolerance, steps
ROUNDING = 1e-11  # of a function value, relative
SAME_POINT = 1e-9  # the relative distance within which a recomputed step is the one that was taken
LARGEST = 5e7  # entries in the dense Jacobians of all the iterates
CONTROL = "control"  # the label of a negative control begins with this

AUDITS: Registry[Audit] = Registry(
    "audit",
    "nlal.papers",
    {
        "lal": "el_bourkhissi.theory:audit",
        "ipl": "kong.theory:audit",
        "lalm": "xu.theory:audit",
        "blalm": "xu.block_theory:audit",
        "prox-al": "xie_wright.lemmas:audit",
        "holal": "holal.lemmas:audit",
        "ladmm": "holal.lemmas:audit",
    },
)


class Theorems(Protocol):
    name = "theorems"
    summary = "kkt-residuals, and a check of the paper's inequalities at each iteration; for small problems"
    audits_up_to = 1000

    def audit(
        self, problem: Problem, method: str, options: Any, tolerance: float, steps: Sequence[Any]
    ) -> dict[str, float]:
        if method not in AUDITS.builtin or len(steps) < 2 or not problem.m:
            return {}
        if problem.n * problem.m * len(steps) > LARGEST:
            return {}
        measures = AUDITS[method](problem, options, tolerance, steps)
        return measures and measures | {"steps_checked": float(len(steps))}


THEOREMS = Theorems()


def worst(left: ArrayLike, right: ArrayLike, values: ArrayLike = 0.0) -> float:
    """The largest left/right, for left ≥ 0. `right` may have the rounding of a difference of `values`."""
    room = np.asarray(right) + ROUNDING * np.abs(values)
    ratios = np.where(room > 0, np.asarray(left) / room, np.where((left == room) & (room == 0), 0.0, np.inf))
    return float(np.nan_to_num(ratios, nan=np.inf, posinf=np.inf).max(initial=0.0))


def mismatch(taken: Vector, recomputed: Vector) -> float:
    """The distance between two points over what rounding can explain, so that it passes if it is ≤ 1."""
    return norm(taken - recomputed) / (SAME_POINT * max(1.0, norm(recomputed)))


def dense_jacobian(problem: Problem, x: Vector) -> Matrix:
    return np.array([problem.jtprod(x, row) for row in np.eye(problem.m)]).reshape(problem.m, problem.n)


class Iterates:
    """An equality-constrained problem along the iterates x_k and λ_k, with the constants that both
    Xie and Wright and El Bourkhissi and Necoara assume on a compact set."""

    def __init__(self, problem: Problem, steps: Sequence[Any]) -> None:
        self.x, self.lam = np.array([step.x for step in steps]), np.array([step.lam for step in steps])
        x = list(self.x)
        self.f, self.g = (np.array(list(map(at, x))) for at in (problem.objective, problem.gradient))
        self.c = np.array([problem.C.excess(problem.constraints(z)) for z in x])
        self.J = np.array([dense_jacobian(problem, z) for z in x])
        self.dx, self.dlam = np.diff(self.x, axis=0), np.diff(self.lam, axis=0)
        self.sigma, self.M_c = singular_values(self.J)
        self.M_f = max(map(norm, self.g))
        self.L_f, self.L_c = lipschitz(x, list(self.g)), lipschitz(x, list(self.J))
        self.diameter = max(lengths(self.x - z).max() for z in x[:: len(x) // 200 + 1])

    def lagrangian(self, rho: float) -> Vector:
        """L_ρ(x_k, λ_k)."""
        return self.f + np.vecdot(self.lam + rho / 2 * self.c, self.c)

    def primal_descent(self, rho: float) -> Vector:
        """L_ρ(x_k, λ_k) − L_ρ(x_{k+1}, λ_k)."""
        c = self.c[1:]
        return self.lagrangian(rho)[:-1] - self.f[1:] - np.vecdot(self.lam[:-1] + rho / 2 * c, c)


def lengths(rows: Matrix) -> Vector:
    return np.linalg.norm(rows, axis=1)


def singular_values(jacobians: Iterable[Matrix]) -> tuple[float, float]:
    """The least and the greatest of all, counting one for each row."""
    spectra = np.sqrt(np.abs([np.linalg.eigvalsh(J @ J.T) for J in jacobians]))
    return float(spectra.min()), float(spectra.max())


def lipschitz(points: Sequence[Vector], values: Sequence[Matrix]) -> float:
    """The largest difference quotient of neighbours that are further apart than rounding."""
    pairs = zip(points, points[1:], values, values[1:], strict=False)
    quotients = (np.linalg.norm(b - a, 2) / norm(y - x) for x, y, a, b in pairs if norm(y - x) > 1e-10)
    return float(max(quotients, default=0.0))


def labelled(records: Iterable[Record], label: str) -> list[Record]:
    return [record for record in records if record.solver == label]


def subjects(records: Iterable[Record]) -> list[Record]:
    return [record for record in records if not record.solver.startswith(CONTROL)]


def applicable(records: Iterable[Record], measure: str) -> list[Record]:
    """Without the runs that were checked, and to which this measure does not apply."""
    return [r for r in records if measure in r.measures or "steps_checked" not in r.measures]


def within(records: Iterable[Record], measure: str, also: Sequence[str] = ()) -> list[Finding]:
    def finding(record: Record) -> Finding:
        ratio, steps = (record.measures.get(name, math.nan) for name in (measure, "steps_checked"))
        if math.isnan(ratio):
            return Finding(None, [record.problem, record.solver, str(record.status), *[""] * (1 + len(also))])
        figures = (f"{record.measures[name]:.3g}" for name in (measure, *also))
        return Finding(ratio <= 1, [record.problem, record.solver, f"{steps:.0f}", *figures])

    return [finding(record) for record in records]


def inequality(
    statement: str,
    topic: str,
    records: Sequence[Record],
    measure: str,
    control: tuple[str, str] | None = None,
    also: Mapping[str, str] | None = None,
    remark: str = "",
) -> Claim:
    """`control` is a solver's label and what it is. `also` names further measures to show, by heading."""
    also = also or {}
    header = ["problem", "solver", "steps", "left/right, at worst", *also]
    shown, records = list(also.values()), applicable(records, measure)
    broken = Control(control[1], within(labelled(records, control[0]), measure, shown)) if control else None
    return judged(statement, topic, header, within(subjects(records), measure, shown), broken, remark)
