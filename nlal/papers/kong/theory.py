"""The bounds of Sections 2 and 3 of Kong, Melo and Monteiro, tested on Algorithm 1 as printed."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from nlal.model.arrays import Vector, norm
from nlal.model.problem import Problem
from nlal.model.record import Record
from nlal.model.terms import Box
from nlal.papers import rates
from nlal.papers.audit import inequality, subjects, worst
from nlal.papers.comparison import Claim, judged

CONSTANT_SIGMA = ("control-constant-sigma", "ACG gets σ, as in the tables, and not σ/√M")
SMALL_B1 = ("control-small-B1", "the bound B1 on the Jacobian is understated")


def audit(problem: Problem, options: Any, tolerance: float, steps: Sequence[Any]) -> dict[str, float]:
    sigma, c = steps[0].sigma, steps[0].constants
    lam, rows, counted = 1 / (2 * c.m_f), [], 0

    def multiplier(z: Vector, p: Vector, beta: float) -> Vector:
        return beta * problem.C.excess(problem.constraints(z) + p / beta)

    def L(z: Vector, p: Vector, beta: float) -> float:
        return problem.value(z) + (norm(multiplier(z, p, beta)) ** 2 - norm(p) ** 2) / (2 * beta)

    def gradient(z: Vector, p: Vector, beta: float) -> Vector:
        return problem.gradient(z) + problem.jtprod(z, multiplier(z, p, beta))

    for step, following in pairwise(steps):
        z, p, p_new, beta = step.z, step.p, following.p, step.beta
        M = lam * (c.L_f + c.L_g * norm(p) + beta * (c.B0 * c.L_g + c.B1**2)) + 1  # (26)
        r = step.v + step.start - z  # (31)
        w = (r + M * (z - step.z_hat)) / lam + gradient(step.z_hat, p, beta) - gradient(z, p, beta)  # (33)
        before, calls, counted = L(step.start, p, beta), step.iterations - counted - 1, step.iterations
        fall = before - L(z, p_new, beta) + norm(p_new - p) ** 2 / beta
        rows.append(
            {
                "condition_25": worst(norm(step.v), sigma / math.sqrt(M) * norm(r)),
                "lemma_2_2": worst(calls, math.ceil(5 * math.sqrt(M) * max(1, math.log(4 * M / sigma)))),
                "lemma_3_2": worst((1 - sigma**2) / (2 * lam) * r @ r, fall, before),
                "lemma_3_4": worst(norm(w), (1 + 2 * sigma) / lam * norm(r)),
            }
        )
    measures = {name: max(row[name] for row in rows) for name in rows[0]}
    if (kappa_p := _kappa_p(problem, sigma, c)) < math.inf:
        measures["multiplier_bound"] = worst([norm(step.p) for step in steps], kappa_p)
    return measures


def _kappa_p(problem: Problem, sigma: float, c: Any) -> float:
    """(38) to (40) for inequalities over a box whose centre is a Slater point. Otherwise ∞."""
    h, C = problem.h, problem.C
    if not (isinstance(h, Box) and isinstance(C, Box) and np.isfinite(h.upper - h.lower).all()):
        return math.inf
    centre, D = (h.lower + h.upper) / 2, norm(h.upper - h.lower)
    tau = float((C.upper - problem.constraints(centre)).min(initial=math.inf))
    if not (0 < tau < math.inf and np.isinf(C.lower).all()):
        return math.inf
    B_f = norm(problem.gradient(centre)) + c.L_f * D / 2
    kappa_0 = 2 * B_f + (sigma**2 / (1 - sigma) ** 2 + 4 * (1 + sigma) / (1 - sigma)) * c.m_f * D
    return D / min(1.0, float((h.upper - centre).min())) * kappa_0 / tau


def claims(records: Sequence[Record]) -> list[Claim]:
    tightest, topic = (
        [runs[-1] for runs in rates.sweeps(records)],
        "the inequalities of the method as printed",
    )
    sweeps = [runs for runs in rates.sweeps(subjects(records)) if len(runs) > 1]
    return [
        inequality(
            "Lemma 2.2: ACG's answer meets (25), and so ‖v_k‖ ≤ σ‖r_k‖/√M_k.",
            topic, tightest, "condition_25", CONSTANT_SIGMA,
        ),
        inequality(
            "Lemma 2.2: a call of ACG takes at most the iterations of (28).",
            topic, tightest, "lemma_2_2", SMALL_B1,
        ),
        inequality(
            "Lemma 3.2: each iteration lowers the augmented Lagrangian as (49) says.",
            topic, tightest, "lemma_3_2", SMALL_B1,
        ),
        inequality(
            "Lemma 3.4: the refined residual has ‖ŵ_k‖ ≤ (1 + 2σ)‖r_k‖/λ.",
            topic, tightest, "lemma_3_4", SMALL_B1,
        ),
        inequality("Proposition 2.2: ‖p_k‖ ≤ κ_p.", "", tightest, "multiplier_bound"),
        judged(
            "Theorem 2.1: at tolerances ε, the method as printed takes Õ(ε⁻³) ACG iterations.",
            "", rates.GROWTH_HEADER,
            [rates.growth(runs, lambda run: run.iterations or 0, 3) for runs in sweeps],
        ),
    ]  # fmt: skip
