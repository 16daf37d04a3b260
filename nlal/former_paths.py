"""Modules that have moved since a release still import under the path that they had."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

#: The former package, today's, and the modules that went there. One that was renamed is old=new.
_MOVES = (
    ("harness", "harness.config", "inputs labels limits plan schema task yaml_file"),
    ("harness", "harness.execution", "cluster execute local perform provenance server supervise"),
    ("harness", "harness.storage", "archive csv_text folder formats store"),
    ("linalg", "", "jit"),
    ("model", "inputs", "errors files registry settings text user_code"),
    ("model", "solvers", "slacks"),
    ("model", "verify", "curvature kkt protocol relative_kkt"),
    ("report", "report.render", "drawing formats html latex places terminal text"),
    ("solvers", "solvers", "proximal_al=xie_wright"),
    ("solvers", "solvers.el_bourkhissi", "lal"),
    ("solvers", "solvers.holal", "ladmm"),
    ("solvers", "solvers.kong", "ipl"),
    ("solvers", "solvers.xu", "blalm lalm"),
    ("solvers.baselines", "solvers.el_bourkhissi", "scp"),
    ("solvers.baselines", "solvers.kong", "hiapem ialm qp spa"),
    ("solvers.baselines", "solvers.xu", "pd_yn"),
    ("solvers.inner", "solvers.el_bourkhissi", "linearized=subproblem"),
    ("solvers.inner", "solvers.kong", "acg acg_kernels curvature_constants=constants"),
    ("solvers.proximal_al", "solvers.xie_wright", "classic_al newton_cg outer_step phase_one"),
    ("solvers.proximal_al", "solvers.xie_wright", "prox_al prox_al_trial"),
)
FORMER_PATHS = {
    f"nlal.{old}.{name.partition('=')[0]}": ".".join(filter(None, ("nlal", new, name.rpartition("=")[2])))
    for old, new, names in _MOVES
    for name in names.split()
}


class _Finder:
    """A former path gives the very module of today, so that its classes exist only once."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in FORMER_PATHS else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(FORMER_PATHS[module.__name__])


def keep_former_paths() -> None:
    sys.meta_path.insert(0, _Finder())  # type: ignore[arg-type]
