"""Augmented Lagrangian solvers, and a harness that checks what they claim.

Names are imported on first use, which keeps ``nlal --help`` quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from nlal.former_paths import keep_former_paths
from nlal.version import __version__

if TYPE_CHECKING:
    from nlal.api.core import load, solve
    from nlal.api.minimize import minimize
    from nlal.api.solver import Solver
    from nlal.frontends.casadi import casadi_problem, nlpsol
    from nlal.frontends.cvxpy import cvxpy_problem
    from nlal.frontends.pyomo import pyomo_problem
    from nlal.harness.running import run
    from nlal.harness.storage.store import load_experiments
    from nlal.inputs.errors import DegeneratePoint, InputError, Unsupported
    from nlal.model.pattern import Pattern
    from nlal.model.problem import Problem
    from nlal.model.result import Conflict, Iterate, Result, Status
    from nlal.model.sets import SecondOrderCone, Simplex
    from nlal.model.spectral_box import SpectralBox
    from nlal.model.terms import L1, Ball, Blocks, Box, Term
    from nlal.problems.convex.bpdn import Bpdn
    from nlal.problems.family import Family
    from nlal.problems.functions import make_problem
    from nlal.problems.functions.derivative_check import check_derivatives
    from nlal.problems.functions.from_jax import jax_problem
    from nlal.problems.readers.outline import FileWarning
    from nlal.report.figures import plot_curves, plot_profile, plot_sweep
    from nlal.solvers.method import Method

keep_former_paths()

_HOMES = {
    "nlal.api.core": ("load", "solve"),
    "nlal.api.minimize": ("minimize",),
    "nlal.api.solver": ("Solver",),
    "nlal.frontends.pyomo": ("pyomo_problem",),
    "nlal.frontends.casadi": ("casadi_problem", "nlpsol"),
    "nlal.frontends.cvxpy": ("cvxpy_problem",),
    "nlal.harness.running": ("run",),
    "nlal.harness.storage.store": ("load_experiments",),
    "nlal.inputs.errors": ("DegeneratePoint", "InputError", "Unsupported"),
    "nlal.model.pattern": ("Pattern",),
    "nlal.model.problem": ("Problem",),
    "nlal.model.result": ("Conflict", "Iterate", "Result", "Status"),
    "nlal.model.sets": ("SecondOrderCone", "Simplex"),
    "nlal.model.spectral_box": ("SpectralBox",),
    "nlal.model.terms": ("L1", "Ball", "Blocks", "Box", "Term"),
    "nlal.problems.convex.bpdn": ("Bpdn",),
    "nlal.problems.family": ("Family",),
    "nlal.problems.functions.derivative_check": ("check_derivatives",),
    "nlal.problems.functions.from_jax": ("jax_problem",),
    "nlal.problems.functions": ("make_problem",),
    "nlal.report.figures": ("plot_curves", "plot_profile", "plot_sweep"),
    "nlal.problems.readers.outline": ("FileWarning",),
    "nlal.solvers.method": ("Method",),
}

__all__ = [
    "L1", "Ball", "Blocks", "Box", "Bpdn", "Conflict", "DegeneratePoint", "Family", "FileWarning",
    "InputError", "Iterate", "Method", "Pattern", "Problem", "Result", "SecondOrderCone", "Simplex", "Solver",
    "SpectralBox", "Status", "Term", "Unsupported", "__version__", "casadi_problem", "check_derivatives",
    "cvxpy_problem", "jax_problem", "load", "load_experiments", "make_problem", "minimize", "nlpsol",
    "plot_curves", "plot_profile", "plot_sweep", "pyomo_problem", "run", "solve",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'nlal' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
