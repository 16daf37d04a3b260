"""CasADi's models as problems, and a solver that is called like CasADi's. CasADi is imported on first use."""

from collections.abc import Mapping
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from nlal.inputs.errors import InputError, Unavailable
from nlal.model.problem import Problem

if TYPE_CHECKING:
    from nlal.frontends.casadi.solver import Nlpsol


def casadi_problem(
    nlp: Any,
    x0: Any = None,
    p: Any = None,
    lbx: Any = None,
    ubx: Any = None,
    lbg: Any = None,
    ubg: Any = None,
    *,
    expand: bool | None = None,
    name: str = "nlp",
) -> Problem:
    """The problem min f(x, p) subject to lbx ≤ x ≤ ubx and lbg ≤ g(x, p) ≤ ubg, with exact derivatives.

    `nlp` is a dict of SX or MX expressions with the keys x, f, g and p, a Function from (x, p) to (f, g), or
    an Opti. One number stands for a whole vector. What is not given comes from the Opti, or is as in CasADi:
    x0 and p are 0, and there are no bounds. `expand` turns MX into SX; by default, where that is quicker.

    >>> import casadi, nlal
    >>> x = casadi.SX.sym("x", 2)
    >>> problem = nlal.casadi_problem({"x": x, "f": casadi.sumsqr(x), "g": x[0] + x[1]}, lbg=1)
    >>> nlal.solve(problem).x.round(4)
    array([0.5, 0.5])
    """
    _require_casadi()
    from nlal.frontends.casadi.problem import build

    return build(nlp, {"x0": x0, "p": p, "lbx": lbx, "ubx": ubx, "lbg": lbg, "ubg": ubg}, expand, name)


def nlpsol(*arguments: Any, nlp: Any = None, options: Mapping[str, Any] | None = None) -> "Nlpsol":
    """A solver for a CasADi model: ``nlpsol(nlp, options)``, or ``nlpsol(name, plugin, nlp, options)``.

    `nlp` is as for `casadi_problem`. The options are CasADi's, with IPOPT's under "ipopt", and those of
    `nlal.Solver` under "nlal". The plugin's name is only used to pass over that plugin's options.
    The solver is called with x0, p, lbx, ubx, lbg, ubg, lam_x0 and lam_g0, and returns a dict of DM matrices
    with the keys x, f, g, lam_x, lam_g and lam_p. `stats()` tells how the last call ended.

    >>> import casadi, nlal
    >>> x, p = casadi.SX.sym("x"), casadi.SX.sym("p")
    >>> solver = nlal.nlpsol({"x": x, "p": p, "f": (x - p) ** 2})
    >>> round(float(solver(p=3, ubx=2)["lam_x"]), 4), solver.stats()["return_status"]
    (2.0, 'Solve_Succeeded')
    """
    _require_casadi()
    import casadi

    from nlal.frontends.casadi.opti_solver import OptiSolver
    from nlal.frontends.casadi.solver import Nlpsol

    given, name, plugin = list(arguments), "solver", "ipopt"
    if len(given) >= 2 and isinstance(given[0], str) and isinstance(given[1], str):
        name, plugin, *given = given
    given += [one for one in (nlp, options) if one is not None]
    if not 1 <= len(given) <= 2:
        raise InputError("Call nlpsol(nlp, options) or nlpsol(name, plugin, nlp, options).")
    model, settings = [*given, None][:2]
    return (OptiSolver if isinstance(model, casadi.Opti) else Nlpsol)(model, settings, name, plugin)


def _require_casadi() -> None:
    if find_spec("casadi") is None:
        raise Unavailable("This needs CasADi. Install nlal with its extra: pip install '.[casadi]'")
