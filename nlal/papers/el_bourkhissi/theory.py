"""Section 4 of El Bourkhissi and Necoara, checked along the iterates of Algorithm 1."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nlal.model.power_law import fitted_slope
from nlal.model.problem import Problem
from nlal.model.record import Record
from nlal.papers import rates
from nlal.papers.audit import CONTROL, Iterates, inequality, labelled, lengths, subjects, worst
from nlal.papers.comparison import Claim, Control, Finding, judged

LEVELS = 10.0 ** -np.arange(1, 7)
SMALL_BETA = ("control-small-beta", "β is a small constant, which breaks (3)")
LARGE_BETA = ("control-large-beta", "β comes from (3), and so grows with ρ beyond what (10) allows")
DEGENERATE = ("control-degenerate", "β is constant and the minimum is flat to second order, so that ν > ½")


def audit(problem: Problem, options: Any, tolerance: float, steps: Sequence[Any]) -> dict[str, float]:
    alpha, rho = options.alpha, steps[0].rho
    if any(step.rho != rho for step in steps):  # the theory has one ρ
        return {}
    at, beta = Iterates(problem, steps), np.array([step.beta for step in steps[1:]])
    dd, Jd = lengths(at.dx) ** 2, lengths(np.einsum("kmn,kn->km", at.J[:-1], at.dx))
    sigma = np.float64(at.sigma)
    c1 = 2 * (at.L_f + beta) ** 2 / sigma**2
    c2 = 2 * (at.M_f * at.L_c + (2 * at.M_c + sigma) * beta) ** 2 / sigma**4

    L, fall = at.lagrangian(rho), at.primal_descent(rho)
    gamma = alpha * beta / 2  # the largest that (9) allows
    P = L[1:] + gamma / 2 * dd  # (5)
    dual_step = c1[1:] * dd[1:] + c2[:-1] * dd[:-1]  # (8)
    return {
        "lemma_3_printed": worst((rho * sigma**2 + alpha * beta) / 2 * dd, fall, L[:-1]),
        "lemma_3": worst(rho / 2 * Jd**2 + alpha * beta / 2 * dd, fall, L[:-1]),
        "lemma_4": worst(lengths(at.dlam[1:]) ** 2, dual_step, lengths(at.lam[2:]) ** 2),
        "multiplier_bound": worst(lengths(at.lam[1:]), (at.M_f + beta.max() * at.diameter) / sigma),
        "condition_10": worst(8 * (0.5 / rho**0.5 + 1 / rho) * np.maximum(c1, c2), alpha * beta),  # η = 2
        "lyapunov": worst((gamma[1:] * dd[1:] + gamma[:-1] * dd[:-1]) / 4, -np.diff(P), P[1:]),
    }


def _residual(record: Record) -> tuple[np.ndarray, np.ndarray]:
    k, *residuals = (np.array(record.history[name]) for name in ("iterations", "feasibility", "stationarity"))
    return k, rates.worst_from_here(np.maximum(np.maximum(*residuals), 1e-300))


def _complexity(record: Record) -> Finding:
    counts = [max(1.0, rates.steps_to(*_residual(record), level)) for level in LEVELS]
    names = [record.problem, record.solver, f"{LEVELS[0]:g} to {LEVELS[-1]:g}"]
    if not np.isfinite(counts).all():
        return Finding(None, [*names, record.status.replace("_", " "), "", "2"])
    slope = fitted_slope(-np.log(LEVELS), np.log(counts))
    figures = [*names, f"{counts[0]:.0f} to {counts[-1]:.0f}", f"{slope:.2f}", "2"]
    return Finding(slope <= 2 + rates.MARGIN, figures)


def _linear(records: Sequence[Record]) -> list[Finding]:
    return [rates.linear_rate(record.problem, record.solver, *_residual(record)) for record in records]


def claims(records: Sequence[Record]) -> list[Claim]:
    """Runs with `beta: paper` meet inequality (3), and those with a constant β are to meet (10)."""
    by_3 = [r for r in records if r.options.get("beta") == "paper" or r.solver.startswith(CONTROL)]
    by_10 = [r for r in records if r.measures.get("condition_10", 2) <= 1 or r.solver == LARGE_BETA[0]]
    drawn = [record for record in by_3 if record.history]
    return [
        inequality(
            "Lemma 3 as printed: L_ρ(·, λ_k) falls by at least ((ρσ² + αβ)/2)‖Δx‖².",
            "the descent lemma as printed", by_3, "lemma_3_printed",
            remark="The proof takes ‖∇F·Δx‖ ≥ σ‖Δx‖, which need not hold where m < n.",
        ),
        inequality(
            "Lemma 3, with ‖∇F·Δx‖ in place of σ‖Δx‖.", "a corrected descent lemma",
            by_3, "lemma_3", SMALL_BETA,
        ),
        inequality(
            "With linear constraints, and ρ and β that meet (10), the Lyapunov function falls as (14) says.",
            "the descent of the Lyapunov function with linear constraints",
            by_10, "lyapunov", LARGE_BETA, {"left/right of (10)": "condition_10"},
            "Here γ_k = αβ_k/2 and η = 2. No run of ours meets both (3) and (10).",
        ),
        Claim(
            "The same descent (14) with nonlinear constraints.",
            "None of our runs on them meets (10). The proof uses the term ρσ²‖Δx‖² that Lemma 3 loses, so "
            "the question is open.",
            None, "the descent of the Lyapunov function with nonlinear constraints", testable=False,
        ),
        inequality("Lemma 4: ‖Δλ_{k+1}‖² is within the bound (8).", "", by_3, "lemma_4"),
        inequality("Lemma 5: ‖λ_k‖ ≤ (M_f + βD_S)/σ.", "", by_3, "multiplier_bound"),
        judged(
            "Theorem 2: an ε first-order solution takes O(ε⁻²) iterations.",
            "", rates.GROWTH_HEADER, [_complexity(record) for record in subjects(drawn)],
        ),
        judged(
            "Theorem 3: the rate is linear where the KL exponent is ν ≤ ½, as at a nondegenerate minimum.",
            "the linear rate under the KL property", rates.LINEAR_HEADER, _linear(subjects(drawn)),
            Control(DEGENERATE[1], _linear(labelled(drawn, DEGENERATE[0]))),
            f"The error is the KKT residual. {rates.LINEAR_REMARK}",
        ),
    ]  # fmt: skip
