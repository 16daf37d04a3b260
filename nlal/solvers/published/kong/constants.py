"""The curvature constants that fix the step sizes of NL-IAPIAL and its baselines."""

from dataclasses import dataclass, replace
from typing import Any

from nlal.inputs.errors import Unsupported
from nlal.inputs.settings import NonNegative, Positive
from nlal.model.problem import Problem
from nlal.model.structure import Constants
from nlal.reformulations.constants import NAMES
from nlal.solvers import needs

CONVEX_M_F = 1e-3  # any m_f > 0 is valid for a convex f; this share of L_f is taken


@dataclass(frozen=True)
class ConstantOptions:
    m_f: Positive | None = None  # f + (m_f/2)‖x‖² is convex; the problem's if unset
    L_f: Positive | None = None  # Lipschitz constant of ∇f; the problem's if unset
    L_g: NonNegative | None = None  # Lipschitz constant of the Jacobian of c; the problem's if unset
    B0: NonNegative | None = None  # bound on ‖c‖ over dom h; the problem's if unset
    B1: NonNegative | None = None  # bound on the norm of c's Jacobian over dom h; the problem's if unset


def _given(options: ConstantOptions | None) -> dict[str, Any]:
    return {name: value for name in NAMES if (value := getattr(options, name, None)) is not None}


def _known(problem: Problem, options: ConstantOptions | None, unused: tuple[str, ...]) -> dict[str, Any]:
    """For a problem without constants: those that are given, are not used, or follow from its structure."""
    known = dict.fromkeys(unused, 0.0) | _given(options)
    if not problem.m:
        known.setdefault("B1", 0.0)
    if problem.affine_constraints or not problem.m:
        known.setdefault("L_g", 0.0)
    if known.get("L_g") == 0:
        known.setdefault("B0", 0.0)  # it only ever multiplies L_g
    return known


def needs_constants(
    problem: Problem, options: ConstantOptions | None, unused: tuple[str, ...] = ()
) -> tuple[needs.Need, ...]:
    """A method's `needs_for`: the problem must have constants, unless the options give all that are used."""
    return () if len(_known(problem, options, unused)) == len(NAMES) else (needs.curvature_constants,)


def constants_of(problem: Problem, options: ConstantOptions, unused: tuple[str, ...] = ()) -> Constants:
    """The problem's constants, overridden by the options. `unused` are those the method can do without."""
    if problem.constants is not None:
        given = _given(options)
        by_row: dict[str, Any] = {"row_B": None, "row_L": None} if given.keys() & {"L_g", "B0", "B1"} else {}
        constants = replace(problem.constants, **(given | by_row))
    else:
        known = _known(problem, options, unused)
        if missing := [name for name in NAMES if name not in known]:
            raise Unsupported(
                f"this method needs curvature constants that {problem.name} does not supply. "
                f"Give them as options: {', '.join(missing)}"
            )
        constants = Constants(**known)
    L_f = constants.L_f if constants.L_f > 0 else 1.0
    return replace(constants, L_f=L_f, m_f=constants.m_f if constants.m_f > 0 else CONVEX_M_F * L_f)


def first_penalty(constants: Constants) -> float:
    """β₁ = max(1, L_f/B₁²)."""
    return max(1.0, constants.L_f / constants.B1**2) if constants.B1 else 1.0


def first_estimate(constants: Constants, lam: float) -> float:
    """The curvature from which ACG's line search first sets out, as in the runs behind the tables."""
    return (lam * constants.L_f + 1) / 1000


def upper_curvature(constants: Constants, beta: float, multiplier_norm: float) -> float:
    """M(β, p), a Lipschitz constant of the gradient of the augmented Lagrangian."""
    c = constants
    return c.L_f + c.L_g * multiplier_norm + beta * (c.B0 * c.L_g + c.B1**2)
