"""Entering nlal in Pyomo's two solver factories."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

from pyomo.common.factory import Factory
from pyomo.contrib.solver.common.base import LegacySolverWrapper
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.environ import SolverFactory as LegacyFactory

from nlal.frontends.pyomo.contrib import Nlal
from nlal.frontends.pyomo.legacy import LegacySolver

DESCRIPTION = "nlal, a solver for smooth constrained problems, in this process"


class WrappedSolver(LegacySolverWrapper, Nlal):
    """The new interface behind the legacy one."""


def register(name: str) -> ExitStack:
    """As IPOPT is entered there. Closing the stack restores the former entries."""
    undo = ExitStack()
    solver: type
    for factory, key, solver in (
        (LegacyFactory, name, LegacySolver),
        (LegacyFactory, f"{name}_v2", WrappedSolver),
        (SolverFactory, name, Nlal),
    ):
        if name == "ipopt":
            solver = type(
                solver.__name__, (solver,), {"options_file": Path("ipopt.opt"), "__module__": __name__}
            )
        if key in factory:
            undo.callback(_enter, factory, key, factory.get_class(key), factory.doc(key))
        else:
            undo.callback(factory.unregister, key)
        _enter(factory, key, solver, DESCRIPTION)
    return undo


def _enter(factory: Any, key: str, solver: Any, description: str) -> None:
    """The new factory's own `register` would write into the legacy one too."""
    Factory.register(factory, key, description)(solver)
