"""The inequalities of Xie and Wright's Section 3, checked at every outer iteration of Algorithm 2.

β = ε^η/2 and ‖r̃_k‖ ≤ ε/2 are taken from Theorem 2, whatever the run itself used.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nlal.model.problem import Problem
from nlal.model.record import Record
from nlal.papers.audit import Iterates, inequality, lengths, worst
from nlal.papers.comparison import Claim


def audit(problem: Problem, options: Any, tolerance: float, steps: Sequence[Any]) -> dict[str, float]:
    eps, rho, at = min(tolerance, 1.0), steps[0].rho, Iterates(problem, steps)
    beta, r = eps**options.eta / 2, eps / 2
    sigma, dd = np.float64(at.sigma), lengths(at.dx) ** 2

    # (11), (32), and the part of (10) that the subproblems' residuals r̃ bring.
    C1 = (2 / sigma * (at.L_f + at.L_c * at.M_f / sigma + beta)) ** 2
    C2 = (2 / sigma * (beta + 2 * at.M_c * beta / sigma)) ** 2
    errors = 16 * at.M_c**2 / sigma**4 * r**2 + 4 / sigma**2 * (2 * r) ** 2
    lam_max = (at.M_f + beta * at.diameter + 1) / sigma
    threshold = max(8 * max(C1, C2) / beta, lam_max**2 / 2, 16 * (at.M_c**2 + sigma**2) / sigma**4)

    L = at.lagrangian(rho)
    P = L[1:] + beta / 4 * dd  # (8)
    residuals = at.g[1:] + np.einsum("km,kmn->kn", at.lam[1:], at.J[1:]) + beta * at.dx
    return {
        "condition_6": worst(lengths(residuals), r),
        "condition_7": worst(beta / 2 * dd, at.primal_descent(rho), L[:-1]),
        "lemma_2": worst(lengths(at.dlam[1:]) ** 2, C1 * dd[1:] + C2 * dd[:-1] + errors),
        "multiplier_bound": worst(lengths(at.lam[1:]), lam_max),
        # (22), in which c₁ and c₂ are at least ε^η/16 by (33).
        "lyapunov": worst(beta / 8 * (dd[1:] + dd[:-1]), -np.diff(P) + errors / rho, P[1:]),
        "rho_over_threshold": float(rho / threshold),
    }


NO_PROXIMAL_TERM = ("control-no-proximal-term", "the proximal term is left out")
SMALL_RHO = ("control-small-rho", "ρ is far below the threshold (32)")
ONE_STEP = ("control-one-step", "each subproblem gets a single Newton step")


def claims(records: Sequence[Record]) -> list[Claim]:
    descent, multipliers = "the descent of the Lyapunov function", "the bounds on the multipliers"
    return [
        inequality(
            "Each outer iteration meets (6) with the multiplier step: ‖∇f + ∇c·λ_{k+1} + βΔx_{k+1}‖ ≤ ε/2.",
            "the conditions on each step", records, "condition_6", NO_PROXIMAL_TERM,
        ),
        inequality(
            "Each outer iteration meets (7): L_ρ(·, λ_k) falls by at least (β/2)‖Δx_{k+1}‖².",
            "the conditions on each step", records, "condition_7", NO_PROXIMAL_TERM,
        ),
        inequality(
            "Lemma 2: ‖Δλ_{k+1}‖² is within the bound (10).", multipliers, records, "lemma_2", ONE_STEP
        ),
        inequality(
            "Lemma 3: ‖λ_k‖ ≤ (M_f + βD_S + 1)/σ.", multipliers, records, "multiplier_bound", ONE_STEP
        ),
        inequality(
            "Lemma 3: for ρ as in (32), the Lyapunov function P_k falls at every iteration as (22) says.",
            descent, records, "lyapunov", SMALL_RHO, {"ρ over (32)": "rho_over_threshold"},
        ),
    ]  # fmt: skip
