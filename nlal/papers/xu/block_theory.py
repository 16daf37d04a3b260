"""Algorithm 2 and Theorem 4.2 of Xu's paper, checked at every block update of BLALM.

With n blocks, the bound (61) takes ρ_y = β/n and ρ_z = β/(2n), whatever the run itself used. Those are the
largest that the theorem allows, and give its smallest bound.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import chdtri

from nlal.model.arrays import Indices, Vector, norm
from nlal.model.problem import Problem
from nlal.model.record import Record
from nlal.model.terms import Box
from nlal.papers.audit import SAME_POINT, inequality, mismatch, subjects, worst
from nlal.papers.comparison import Claim, Control, Finding, judged
from nlal.papers.xu.theory import NO_DUAL_STEP

FALSE_ALARM = 1e-6  # the chance that random draws fail the test of their order
LEAST_EXPECTED = 10  # of each pair of blocks, for that test to apply


def audit(problem: Problem, options: Any, tolerance: float, steps: Sequence[Any]) -> dict[str, float]:
    if options.shrink != 1:  # the traced η is then not the one that a step used
        return {}
    n, x0 = len(steps[0].blocks), problem.h.project(problem.x0)
    x, w, errors = x0, np.zeros(problem.m), []
    for step in steps:  # (47a): a proximal gradient step in block i, and no change in the others
        block, length = step.blocks[step.i], 1 / step.eta[step.i]
        weights = options.beta * problem.C.excess(problem.constraints(x) + w / options.beta)
        gradient, expected = problem.gradient(x) + problem.jtprod(x, weights), x.copy()
        expected[block] = problem.h.prox(x - length * gradient, length)[block]
        errors.append(mismatch(step.x, expected))
        x, w = step.x, step.y
    measures = {
        "blocks": float(n),
        "update_47a": worst(errors, 1.0),
        "block_order": unevenness(np.array([step.i for step in steps]), n),
    }
    if hasattr(problem, "solution") and (steps[-1].eta == options.eta).all():
        measures["theorem_4_2"] = _theorem_4_2(problem, options, x0, [step.average for step in steps], n)
    return measures


def unevenness(order: Indices, n: int) -> float:
    """Pearson's χ² for disjoint pairs of successive blocks, over its critical value.

    It is at most 1 if the blocks are drawn uniformly and independently, and NaN if the draws are too few.
    """
    pairs = order[: order.size // 2 * 2].reshape(-1, 2)
    expected = len(pairs) / n**2
    if n == 1 or expected < LEAST_EXPECTED:
        return math.nan
    counts = np.bincount(n * pairs[:, 0] + pairs[:, 1], minlength=n**2)
    return float(np.sum((counts - expected) ** 2) / expected / chdtri(n**2 - 1, FALSE_ALARM))


def _theorem_4_2(problem: Any, options: Any, x0: Vector, means: Sequence[Vector], n: int) -> float:
    """(61a) and (61b) for the ergodic points `means`."""
    assert isinstance(problem.C, Box)
    (x_star, w_star), equal, beta = problem.solution, problem.C.equal, options.beta
    optimum = problem.value(x_star)
    first, *excess = (problem.C.excess(problem.constraints(z)) for z in (x0, *means))
    C = (1 - 1 / n) * (problem.value(x0) - optimum + beta / 2 * norm(first) ** 2)
    C += options.eta / 2 * norm(x0 - x_star) ** 2
    sizes = np.array([norm(w_star[equal]), *w_star[~equal]])
    n_rho = np.array([beta, *[beta / 2] * (sizes.size - 1)])
    rate = 1 / (1 + np.arange(len(means)) / n)
    gaps = [abs(problem.value(z) - optimum) for z in means]
    violations = [norm(e[equal]) + e[~equal].sum() for e in excess]
    return max(
        worst(gaps, rate * (C + np.sum(2 * sizes**2 / n_rho))),
        worst(violations, rate * (C + np.sum((1 + sizes) ** 2 / (2 * n_rho)))),
    )


def _random_blocks(records: Sequence[Record]) -> Claim:
    def finding(record: Record, cyclic: bool) -> Finding:
        names = ("steps_checked", "blocks", "update_47a", "block_order")
        updates, n, error, order = (record.measures.get(name, math.nan) for name in names)
        if cyclic and not math.isnan(n):
            order = unevenness(np.arange(int(updates)) % int(n), int(n))
        passes = False if error > 1 or order > 1 else None if math.isnan(error + order) else True
        return Finding(passes, [record.problem, f"{updates:.0f}", f"{error:.3g}", f"{order:.3g}"])

    runs = subjects(records)
    return judged(
        "Algorithm 2, as Theorem 4.2 needs it: each update is the step (47a) in one block, which is drawn "
        "uniformly and independently.",
        "BLALM's random block steps", ["problem", "updates", "error in (47a)", "χ² over its critical value"],
        [finding(run, False) for run in runs],
        Control("a cyclic order is put in place of the run's", [finding(run, True) for run in runs]),
        f"Each step is recomputed, and its error is in units of a relative {SAME_POINT:g}. Pairs of "
        f"successive blocks get a χ² test at the level {FALSE_ALARM:g}. Both figures pass up to 1.",
    )  # fmt: skip


def claims(records: Sequence[Record]) -> list[Claim]:
    records = [record for record in records if record.method == "blalm"]
    return [
        _random_blocks(records),
        inequality(
            "Theorem 4.2: the error and violation of BLALM's ergodic point are within the bounds (61).",
            "BLALM's bound on the error", records, "theorem_4_2",
            (f"{NO_DUAL_STEP[0]}-blalm", NO_DUAL_STEP[1]),
            remark="The theorem bounds the mean over the draws. Each run is held to it alone, which is more.",
        ),
    ]  # fmt: skip
