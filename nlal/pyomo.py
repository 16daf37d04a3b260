"""Importing this module makes nlal a solver for Pyomo, in this process, under the name "nlal".

It is in both of Pyomo's factories, and takes what IPOPT takes there. "nlal_v2" corresponds to "ipopt_v2".

>>> import nlal.pyomo, pyomo.environ as pyo
>>> model = pyo.ConcreteModel()
>>> model.x = pyo.Var()
>>> model.floor = pyo.Constraint(expr=model.x >= 2)
>>> model.cost = pyo.Objective(expr=model.x**2)
>>> model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
>>> results = pyo.SolverFactory("nlal").solve(model, options={"max_iter": 100})
>>> str(results.solver.termination_condition), round(model.x.value, 4), round(model.dual[model.floor], 4)
('optimal', 2.0, 4.0)
"""

from contextlib import ExitStack
from importlib import import_module

from nlal.frontends.pyomo import require_pyomo

__all__ = ["replace_ipopt"]

require_pyomo()
_factories = import_module("nlal.frontends.pyomo.factories")
_factories.register("nlal")


def replace_ipopt() -> ExitStack:
    """From now on "ipopt" and "ipopt_v2" mean nlal, for tools that accept no other name.

    Under these names it reads ipopt.opt in the current folder, as IPOPT does.
    What is returned undoes the change, at its `close()` or at the end of a `with` block.

    >>> import nlal.pyomo, pyomo.environ as pyo
    >>> with nlal.pyomo.replace_ipopt():
    ...     pyo.SolverFactory("ipopt").name
    'nlal'
    """
    return _factories.register("ipopt")
