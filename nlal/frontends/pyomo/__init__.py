"""Pyomo's models as problems, and nlal as a solver in both of Pyomo's factories.

This module imports without Pyomo, and the others in its package do not.
"""

from importlib.util import find_spec
from typing import Any

from nlal.inputs.errors import Unavailable
from nlal.model.problem import Problem

OLDEST = (6, 10, 1)  # the first with today's interface for solvers


def require_pyomo() -> None:
    remedy = "Install nlal with its extra: pip install '.[pyomo]'"
    if find_spec("pyomo") is None:
        raise Unavailable(f"Pyomo is not installed. {remedy}")
    from pyomo.version import version, version_info

    if version_info[:3] < OLDEST:
        raise Unavailable(f"nlal needs Pyomo {'.'.join(map(str, OLDEST))} or later, not {version}. {remedy}")


def pyomo_problem(model: Any) -> Problem:
    """The active part of a Pyomo model or block, as a problem that any of nlal's methods can be given.

    x holds the free variables that some function depends on, in the order of their declaration, and starts
    at their values. The rows are the active constraints that have a free variable. `variable_names` and
    `row_names` have Pyomo's names. Parameters and fixed variables are read now, and `scaling_factor` is not.
    Discrete variables, external functions and components such as disjunctions raise InputError.

    >>> import nlal, pyomo.environ as pyo
    >>> model = pyo.ConcreteModel()
    >>> model.side = pyo.Var(["a", "b"], bounds=(0, None), initialize=1)
    >>> model.fence = pyo.Constraint(expr=model.side["a"] + 2 * model.side["b"] <= 8)
    >>> model.area = pyo.Objective(expr=model.side["a"] * model.side["b"], sense=pyo.maximize)
    >>> problem = nlal.pyomo_problem(model)
    >>> dict(zip(problem.variable_names, nlal.solve(problem).x.round(4).tolist()))
    {'side[a]': 4.0, 'side[b]': 2.0}
    """
    require_pyomo()
    from nlal.frontends.pyomo.problem import standalone

    return standalone(model)
