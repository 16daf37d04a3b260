"""What a CVXPY problem may hold that nlal cannot solve, by name."""

from collections.abc import Container, Iterator
from typing import Any

import cvxpy as cp

from nlal.inputs.errors import InputError
from nlal.problems.readers.outline import refusal

CONES = {
    "SOC": "a second-order cone", "PSD": "a semidefinite cone", "ExpCone": "an exponential cone",
    "PowCone3D": "a power cone", "PowConeND": "a power cone", "FiniteSet": "a finite set",
}  # fmt: skip


class Refusal(InputError, cp.SolverError):
    """Both errors at once, so that code which falls back on another of CVXPY's solvers catches it."""


def require_continuous(model: Any) -> None:
    if not isinstance(model, cp.Problem):
        raise Refusal(f"problem: expected a cvxpy.Problem, not {type(model).__name__}.")
    if not model.variables():
        raise Refusal("The problem has no variables.")
    for kind in ("boolean", "integer"):
        if names := [variable.name() for variable in model.variables() if variable.attributes[kind]]:
            raise refused(f"{kind} variables", names)
    for parameter in model.parameters():
        if parameter.value is None:
            raise Refusal(f"The Parameter {parameter.name()} has no value.")


def require_no_cones(model: cp.Problem, rows: Container[type]) -> None:
    """`rows` are the kinds of constraints that are no cones."""
    for k, constraint in enumerate(model.constraints):
        if type(constraint) not in rows:
            kind = type(constraint).__name__
            raise refused(CONES.get(kind, "a cone"), [f"{kind} in constraints[{k}]"])
    for variable in model.variables():
        if kinds := [kind for kind in ("PSD", "NSD") if variable.attributes[kind]]:
            raise refused(CONES["PSD"], [f"{kinds[0]} variable {variable.name()}"])


def require_smooth(model: cp.Problem) -> None:
    """For a problem that is no QP."""
    leaves = model.variables() + model.parameters() + model.constants()
    if names := [_name(leaf) for leaf in leaves if leaf.is_complex()]:
        raise refused("complex numbers in a problem that is no QP", names)
    if names := [_name(leaf) for leaf in leaves if leaf.ndim > 2]:
        raise refused("arrays of more than two dimensions in a problem that is no QP", names)
    if not hasattr(model, "is_dnlp"):
        raise Refusal(
            f"The problem is no LP or convex QP{_needed_cones(model)}. Nonlinear problems need the "
            f"derivatives of CVXPY 1.9 or later, and this is {cp.__version__}."
        )
    parts = {"the objective": model.objective} | {
        f"constraints[{k}]": c for k, c in enumerate(model.constraints)
    }
    for place, part in parts.items():
        if not _is_dnlp(part):
            raise Refusal(
                f"CVXPY cannot differentiate {place}, {part!s:.80}: it breaks the rules of disciplined "
                f"nonlinear programming (DNLP){_needed_cones(model)}."
            )


def without_derivatives(model: cp.Problem, error: Exception) -> Refusal:
    return Refusal(f"CVXPY cannot differentiate the problem: {str(error).rstrip('.')}{_needed_cones(model)}.")


def refused(what: str, names: list[str]) -> Refusal:
    cause = refusal(what, names)
    return Refusal(f"{cause[0].upper()}{cause[1:]}.")


def _name(leaf: Any) -> str:
    return "a constant" if isinstance(leaf, cp.Constant) else leaf.name()


def _is_dnlp(part: Any) -> bool:
    try:
        return bool(part.is_dnlp())
    except NotImplementedError:  # some atom does not say whether it is smooth
        return False


def _needed_cones(model: cp.Problem) -> str:
    cones = sorted({*_cones(model)})
    return f". In conic form it needs {' and '.join(cones)}, which nlal does not handle" if cones else ""


def _cones(model: cp.Problem) -> Iterator[str]:
    if model.is_dcp():
        if isinstance(model.objective, cp.Maximize):
            model = cp.Problem(-model.objective, model.constraints)
        conic, _ = cp.reductions.Dcp2Cone(quad_obj=True).apply(model)
        yield from (CONES[kind] for row in conic.constraints if (kind := type(row).__name__) in CONES)
        if any(variable.attributes["PSD"] for variable in conic.variables()):
            yield CONES["PSD"]
