"""Modules that have moved since a release still import under the path that they had."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType

#: The former package, today's, and the modules that went there. One that was renamed is old=new.
_MOVES = (
    ("harness", "harness.config", "inputs labels limits plan schema task yaml_file"),
    ("harness", "harness.execution", "cluster execute local perform provenance server supervise"),
    ("harness", "harness.storage", "archive csv_text folder formats store"),
    ("linalg", "", "jit"),
    ("model", "inputs", "errors files registry settings text user_code"),
    ("model", "reformulations", "slacks"),
    ("model", "verify", "curvature kkt protocol relative_kkt"),
    ("problems", "model", "gathering"),
    ("report", "report.render", "drawing formats html latex places terminal text"),
    ("solvers", "solvers", "baselines=outside"),
    ("solvers", "solvers.native", "newton_al panoc_al"),
    ("solvers", "solvers.published", "holal inner=shared proximal_al=xie_wright"),
    ("solvers.baselines", "solvers.outside", "outside=adapter"),
    ("solvers.inner", "model", "active_set"),
    ("solvers", "solvers.published.el_bourkhissi", "lal"),
    ("solvers", "solvers.published.holal", "ladmm"),
    ("solvers", "solvers.published.kong", "ipl"),
    ("solvers", "solvers.published.xu", "blalm lalm"),
    ("solvers.baselines", "solvers.published.el_bourkhissi", "scp"),
    ("solvers.baselines", "solvers.published.kong", "hiapem ialm qp spa"),
    ("solvers.baselines", "solvers.published.xu", "pd_yn"),
    ("solvers.inner", "solvers.published.el_bourkhissi", "linearized=subproblem"),
    ("solvers.inner", "solvers.published.kong", "acg acg_kernels curvature_constants=constants"),
)
FORMER_PATHS = {
    f"nlal.{old}.{name.partition('=')[0]}": ".".join(filter(None, ("nlal", new, name.rpartition("=")[2])))
    for old, new, names in _MOVES
    for name in names.split()
}


def _today(name: str) -> str | None:
    """Where the module is now, if it has moved, by itself or with its package."""
    if name in FORMER_PATHS:
        return FORMER_PATHS[name]
    package, _, module = name.rpartition(".")
    if package in FORMER_PATHS and find_spec(today := f"{FORMER_PATHS[package]}.{module}"):
        return today
    return None


class _Finder:
    """A former path gives the very module of today, so that its classes exist only once."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if _today(name) else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_today(module.__name__) or "")


def keep_former_paths() -> None:
    sys.meta_path.insert(0, _Finder())  # type: ignore[arg-type]
