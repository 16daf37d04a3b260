"""The lemmas and conditions of the HoLAL draft, checked along the iterates of HoLAL and linearized ADMM.

β_k is taken from step 1 of the draft's algorithms, whatever the run itself used.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from nlal.model.arrays import Vector, norm
from nlal.model.problem import Problem
from nlal.model.record import Record
from nlal.model.terms import Box
from nlal.papers.audit import (
    SAME_POINT,
    dense_jacobian,
    inequality,
    labelled,
    lengths,
    lipschitz,
    mismatch,
    singular_values,
    subjects,
    worst,
)
from nlal.papers.comparison import Claim, Control, Finding, judged
from nlal.verify.curvature import least_tangent_curvature

DUAL_SUM = 0.63  # above Σ 1/(k·log₂²(k + 1)) from k = 2 on. The c·log²2 of (71) starts at k = 1, so is 1 more
SAMPLES = 50  # of the last nine tenths of a run, on which Jacobians are formed
SECOND_ORDER_UP_TO = 50  # variables
FLAT = 1e-6

NO_SCHEDULES = ("control-no-schedules", "β and σ stay at their first values")
FIXED_PENALTY = ("control-fixed-penalty", "β does not grow, and there is no dual step")
NO_DUAL_STEP = ("control-no-dual-step", "there is no dual step")
ONE_BLOCK = ("control-one-block", "x and z take one joint step, which is HoLAL")
IRREGULAR = ("control-irregular", "the constraints' gradients are dependent")


def _residual(problem: Problem, x: Vector) -> Vector:
    """A(x)."""
    return problem.C.excess(problem.constraints(x))


def _lagrangian(problem: Problem, x: Vector, y: Vector, beta: float) -> float:
    """L_β(x, y) + g(x)."""
    A = _residual(problem, x)
    return problem.objective(x) + problem.h.value(x) + float((y + beta / 2 * A) @ A)


def audit(problem: Problem, options: Any, tolerance: float, steps: Sequence[Any]) -> dict[str, float]:
    if not problem.C.is_point:  # the iterates have slacks
        return {}
    schedule, k = steps[0].schedule, np.arange(1, len(steps) + 1)
    betas, y_max = schedule.beta_1 * np.sqrt(k) * np.log2(k + 1), DUAL_SUM * schedule.sigma_1 * schedule.R
    A, L = partial(_residual, problem), partial(_lagrangian, problem)

    # Each block's step, over its γ, is the gradient mapping.
    moves = np.array([[norm((s.x - s.start)[block]) for block in s.blocks] for s in steps])
    G = moves / np.array([s.gammas for s in steps])
    values = [(L(s.start, s.y, beta), L(s.x, s.y, beta)) for s, beta in zip(steps, betas, strict=True)]
    before, after = np.array(values).T
    last, penalty_part = steps[-1], schedule.beta(len(steps)) * A(steps[-1].x)
    measures = {
        "lemma_2": worst(np.vecdot(moves, G) / 2, before - after, before),
        "dual_bound_71": worst([norm(s.y) for s in steps], y_max),
        "penalty_share": worst(norm(penalty_part), norm(last.y + penalty_part)),
    }
    if problem.split is not None:
        measures |= _alternation(problem, steps, betas)
    if not problem.h.is_set:  # cone(∂g) is then no normal cone
        return measures

    late = np.unique(np.linspace(len(steps) // 10, len(steps) - 1, SAMPLES).astype(int))
    x, free = [steps[i].start for i in late], isinstance(problem.h, Box) and problem.h.is_free
    J = [dense_jacobian(problem, z) for z in x]
    nu, largest_J = singular_values(J)
    if not free:  # (26) in the direction v = A(x_k), which is the one that the proof of Lemma 4 uses
        directions = [(z, -A(z) @ Jz / norm(A(z))) for z, Jz in zip(x, J, strict=True) if A(z).any()]
        nu = min((norm(problem.h.normal_residual(z, s)) for z, s in directions), default=math.inf)
    largest_g = max(norm(problem.gradient(z)) for z in x)
    pull = lengths(G[late]) + largest_g + largest_J * lengths(np.array([steps[i].y for i in late]))
    measures |= {
        "nu": nu,
        "condition_28": worst(2 * lipschitz(x, J) * lengths(moves[late]), nu) if nu > 0 else math.inf,
        "lemma_4": worst([norm(A(z)) for z in x], 2 * pull / (nu * betas[late])),
    }
    if free and problem.n <= SECOND_ORDER_UP_TO and problem.hessian_pattern is not None:
        # (71) in full. Its ρ bounds the violation of every iterate, and not only of the first.
        rho = max(schedule.R, *(norm(A(s.x)) for s in steps))
        y_max = (1 + DUAL_SUM) * schedule.sigma_1 * rho
        measures |= _condition_36(problem, last.x, last.y + penalty_part, y_max)
    return measures


def _alternation(problem: Problem, steps: Sequence[Any], betas: Vector) -> dict[str, float]:
    """The updates (93) and the descent (96) of each block. The blocks are the problem's, not the run's."""
    rows = []
    for s, beta in zip(steps, betas, strict=True):
        between = np.concatenate([s.x[: problem.split], s.start[problem.split :]])  # (x_{k+1}, z_k)
        for block, start, end, gamma in (
            (slice(0, problem.split), s.start, between, s.gammas[0]),
            (slice(problem.split, None), between, s.x, s.gammas[-1]),
        ):
            gradient = problem.gradient(start) + problem.jtprod(start, s.y + beta * _residual(problem, start))
            expected = problem.h.prox(start - gamma * gradient, gamma)
            before, after = (_lagrangian(problem, point, s.y, beta) for point in (start, end))
            error = mismatch(end[block], expected[block])
            rows.append((error, norm(end - start) ** 2 / (2 * gamma), before - after, before))
    errors, promised, fall, values = np.array(rows).T
    parts = {"update_93": worst(errors, 1.0), "descent_96": worst(promised, fall, values)}
    return parts | {"alternation": max(parts.values())}


def _condition_36(problem: Problem, x: Vector, multiplier: Vector, y_max: float) -> dict[str, float]:
    """Hessians are taken at the last iterate, which is exact for quadratic data."""

    def spectrum(y: Vector, weight: float) -> np.ndarray:
        return np.linalg.eigvalsh(problem.hessian(x, y, weight) @ np.eye(problem.n))

    bend = max(np.abs(spectrum(row, 0.0)).max() for row in np.eye(problem.m))
    return {
        "y_max": y_max,
        "condition_36": worst(math.sqrt(problem.m) * y_max * bend, spectrum(0 * multiplier, 1.0)[0]),
        "multiplier_over_y_max": worst(norm(multiplier), y_max),
        "last_curvature": least_tangent_curvature(problem, x, multiplier),
    }


def _dual_step(records: Sequence[Record]) -> Claim:
    def findings(runs: Sequence[Record]) -> list[Finding]:
        return [
            Finding(share <= 0.5, [run.problem, run.solver, f"{share:.2g}"])
            for run in runs
            if (share := run.measures.get("penalty_share")) is not None
        ]

    return judged(
        "Section 4: the dual steps help to enforce the constraints.",
        "the use of the dual step",
        ["problem", "solver", "‖βA(x)‖/‖y + βA(x)‖ at the end"],
        findings([run for run in subjects(records) if run.options.get("preset") == "radius"]),
        Control(NO_DUAL_STEP[1], findings(labelled(records, NO_DUAL_STEP[0]))),
        "A run passes if the penalty supplies at most half of the multiplier. The dual radius is 100.",
    )


def claims(records: Sequence[Record]) -> list[Claim]:
    topic = "the descent and feasibility lemmas"
    alternating = [r for r in records if r.method == "ladmm" or r.solver == ONE_BLOCK[0]]
    return [
        inequality(
            "Lemmas 2 and 6: each iteration lowers the augmented Lagrangian by at least γ‖G‖²/2.",
            topic, records, "lemma_2", NO_SCHEDULES,
        ),
        inequality(
            "Linearized ADMM steps in x and then in z at the new x, as in (93). Each step descends by (96).",
            "the alternating steps of linearized ADMM", alternating, "alternation", ONE_BLOCK,
            {"error in (93)": "update_93", "(96)": "descent_96"},
            f"Each step is recomputed, and its error is in units of a relative {SAME_POINT:g}.",
        ),
        inequality(
            "The dual iterates stay within y_max of (71).",
            "the bound on the dual iterates", records, "dual_bound_71", NO_SCHEDULES,
            remark="They are held to 0.63·σ₁R, which is smaller.",
        ),
        inequality(
            "Definition 2: along the iterates, the regularity constant ν is positive and meets (28).",
            "uniform regularity", records, "condition_28", IRREGULAR, {"ν": "nu"},
        ),
        inequality(
            "Lemma 4: the violation is within the bound (29).", topic, records, "lemma_4", FIXED_PENALTY
        ),
        _dual_step(records),
    ]  # fmt: skip


def second_order_claims(records: Sequence[Record]) -> list[Claim]:
    """Only runs with the draft's own dual step count, since (71) is derived for that."""
    names = ("condition_36", "multiplier_over_y_max", "last_curvature", "y_max")
    own = [r for r in records if r.options.get("preset") == "draft" and r.options.get("radius") is None]
    met = [r for r in own if "y_max" in r.measures and r.measures[names[0]] < 1]
    header = ["problem", "right/left of (36)", "‖y + βA(x)‖/y_max", "least tangent curvature", "y_max"]

    def findings(bounded: bool) -> list[Finding]:
        return [
            Finding(r.measures[names[2]] >= -FLAT, [r.problem, *(f"{r.measures[n]:.2g}" for n in names)])
            for r in met
            if (r.measures[names[1]] <= 1) is bounded
        ]

    return [
        judged(
            "Section 5: under condition (36), HoLAL reaches a second-order point.",
            "the condition for a second-order point as printed", header, findings(True) + findings(False),
            remark="y_max bounds y_k, but the multiplier of the limit is y + βA(x) and may be larger.",
        ),
        judged(
            "The same, where y_max also bounds the multiplier y + βA(x).",
            "a corrected condition for a second-order point", header, findings(True),
            Control("the multiplier exceeds y_max", findings(False)),
        ),
    ]  # fmt: skip
