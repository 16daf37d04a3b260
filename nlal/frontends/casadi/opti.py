"""Reading a model that is written with CasADi's Opti."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from nlal.frontends.casadi import graph as graphs
from nlal.inputs.errors import InputError
from nlal.model.arrays import Mask
from nlal.problems.readers.outline import refusal


class Limits(NamedTuple):
    """lbg and ubg as expressions. Opti keeps the q of `x <= q` there, and not in g."""

    lower: Any
    upper: Any
    is_equality: Mask


def limits_of(opti: ca.Opti) -> Limits:
    stack = baked(opti)
    is_equality = np.zeros(stack.g.numel(), bool)
    for meta in map(stack.get_meta_con, stack.constraints()):
        is_equality[meta.start : meta.stop] = meta.type in (ca.OPTI_EQUALITY, ca.OPTI_GENERIC_EQUALITY)
    return Limits(stack.lbg / stack.g_linear_scale, stack.ubg / stack.g_linear_scale, is_equality)


def nlp_of(opti: ca.Opti) -> dict[str, Any]:
    """The model as Opti hands it to a solver, in units that `set_linear_scale` and the like have chosen."""
    stack = baked(opti)
    for symbol in stack.active_symvar(ca.OPTI_VAR):
        if stack.get_meta(symbol).domain != ca.OPTI_DOMAIN_REAL:
            raise InputError(f"Opti: {refusal('integer variables', [symbol.name()])}.")
    if any(stack.get_meta_con(row).type == ca.OPTI_PSD for row in stack.constraints()):
        raise InputError(
            "The Opti has a matrix inequality, which nlal does not take. To compare entries, use casadi.vec."
        )
    x, f, g = stack.x, stack.f, stack.g
    scale, offset = stack.x_linear_scale, stack.x_linear_scale_offset
    if not ((scale == 1).is_one() and offset.is_zero()):
        in_units = ca.Function("unscaled", [x, stack.p], [f, g])
        f, g = in_units.call([x * scale + offset, stack.p], True, False)
    return {
        "x": x,
        "p": stack.p,
        "f": f / stack.f_linear_scale,
        "g": g / stack.g_linear_scale if g.numel() else g,
    }


def arguments_of(opti: ca.Opti) -> dict[str, Any]:
    """x0, p, lbg, ubg and lam_g0, from what the Opti has been told."""
    stack = baked(opti)
    try:
        stack.solve_prepare()
    except RuntimeError as error:
        raise InputError(f"Opti: {graphs.cause(error)}") from None
    return stack.arg()


def row_names(opti: ca.Opti) -> list[str]:
    """Each row by the line that added it, such as "model.py:12[3]"."""
    stack, names = baked(opti), []
    for k, row in enumerate(stack.constraints()):
        meta = stack.get_meta_con(row)
        place = meta.extra.get("stacktrace")
        place = place[0] if isinstance(place, list) and place else place
        label = f"constraint {k}"
        if isinstance(place, Mapping):
            label += f" at {str(place['file']).rpartition('/')[2]}:{place['line']}"
        size = meta.stop - meta.start
        names += [label] if size == 1 else [f"{label}[{i}]" for i in range(size)]
    return names


def baked(opti: ca.Opti) -> ca.OptiAdvanced:
    """The Opti itself, with its expressions gathered. `opti.advanced` would be a copy."""
    stack = ca.OptiAdvanced(opti)
    if stack.problem_dirty():
        try:
            stack.bake()
        except RuntimeError as error:
            raise InputError(f"Opti: {graphs.cause(error)}") from None
    return stack
