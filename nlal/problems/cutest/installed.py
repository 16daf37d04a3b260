"""Problems from an installed CUTEst, through pycutest."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from nlal.model.arrays import Vector
from nlal.model.errors import SettingError, Unavailable, suggestion
from nlal.model.memo import LastPoints
from nlal.model.problem import Problem
from nlal.model.settings import spelled_as
from nlal.model.terms import Box
from nlal.problems.cutest import catalogue, sizes
from nlal.problems.cutest.s2mpj import with_infinities
from nlal.problems.gathering import Gatherer

GUIDE = "https://jfowkes.github.io/pycutest/_build/html/install.html"


def _pycutest() -> Any:
    try:
        import pycutest
    except (ImportError, RuntimeError) as error:  # RuntimeError: pycutest is there, but CUTEst is not
        raise Unavailable(
            f"backend: pycutest needs the extra (pip install '.[pycutest]') and CUTEst itself, "
            f"see {GUIDE}. "
            f"The default backend needs neither. Importing pycutest gave: {error}"
        ) from None
    return pycutest


def sif_parameters(name: str, size: int | str | None) -> dict[str, float]:
    """CUTEst takes parameters by name. S2MPJ's files know the names of those given in order."""
    values = sizes.split(size)
    if all(key for key, _ in values):
        return {str(key): value for key, value in values}
    if known := catalogue.find(name):
        return sizes.given(known, size)
    raise SettingError("size", f"S2MPJ does not know {name}'s parameters, so name them, as in 'N=100'.")


def _sif_name(pycutest: Any, name: str) -> str:
    """Checked here because pycutest meets an unknown name with a linker's error."""
    folder = Path(pycutest.get_mastsif_path())
    names = [file.removesuffix(".SIF") for file in os.listdir(folder) if file.endswith(".SIF")]
    as_in_sif = re.sub(r"^n(?=\d)", "", name).replace("m", "-").replace("p", "+")
    found = spelled_as(name, names) or spelled_as(as_in_sif, names)
    if found is None:
        raise SettingError("name", f"{folder} has no problem {name!r:.80}.{suggestion(name, names)}")
    return found


def load(name: str, size: int | str | None, label: str) -> Problem:
    pycutest = _pycutest()
    sif_name, parameters = _sif_name(pycutest, name), sif_parameters(name, size)
    try:
        compiled = pycutest.import_problem(
            sif_name,
            sifParams=parameters or None,
            sifOptions=["-force"] if parameters else None,  # admits sizes that the SIF file does not list
            drop_fixed_variables=False,  # pycutest would slice each matrix at each call
        )
    except RuntimeError as error:
        raise SettingError(
            "size" if parameters else "name", f"CUTEst cannot build {label}: {error}"
        ) from None
    return InstalledProblem(compiled, label)


class InstalledProblem(Problem):
    def __init__(self, compiled: Any, name: str) -> None:
        p = self._compiled = compiled
        lower, upper = with_infinities(p.bl), with_infinities(p.bu)
        free = self.free = np.flatnonzero(lower != upper)
        self._whole = np.where(lower == upper, lower, 0.0)
        C = Box(with_infinities(p.cl), with_infinities(p.cu)) if p.m else None
        super().__init__(p.x0[free], Box(lower[free], upper[free]), C, name)
        self.affine_constraints = not p.m or bool(np.all(p.is_linear_cons))
        self._values = LastPoints(lambda x: p.objcons(self.expand(x)))

        # CUTEst may leave out entries that are zero, as many are at the start.
        rng = np.random.default_rng(0)
        points = [
            self.expand(self.h.project(self.x0 + step * rng.normal(size=self.n))) for step in (0, 0.1, 1)
        ]
        y = rng.uniform(1, 2, self.m) if self.m else None
        self._hessian = Gatherer("CUTEst's Hessian", (p.sphess(x, y) for x in points), free, symmetric=True)
        self.hessian_pattern = self._hessian.pattern
        if self.m:
            self._jacobian = Gatherer(
                "CUTEst's Jacobian", (p.scons(x, gradient=True)[1] for x in points), free
            )
            self.jacobian_pattern = self._jacobian.pattern
        self._jacobians = LastPoints(lambda x: self._jacobian(p.scons(self.expand(x), gradient=True)[1]))

    def expand(self, x: Vector) -> Vector:
        """x with the fixed variables. Always a new array, since CUTEst misreads one with strides."""
        whole = self._whole.copy()
        whole[self.free] = x
        return whole

    def objective(self, x: Vector) -> float:
        return float(self._values(x)[0])

    def gradient(self, x: Vector) -> Vector:
        return self._compiled.obj(self.expand(x), gradient=True)[1][self.free]

    def constraints(self, x: Vector) -> Vector:
        return self._values(x)[1] if self.m else np.zeros(0)

    def jacobian_values(self, x: Vector) -> Vector:
        return self._jacobians(x) if self.m else np.zeros(0)

    def hessian_values(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        def lagrangian(multipliers: Vector) -> Vector:
            v = np.array(multipliers, dtype=float) if self.m else None
            return self._hessian(self._compiled.sphess(self.expand(x), v))

        # sphess gives ∇²f + Σ v_i ∇²c_i, with no weight on f.
        if weight == 0:
            return lagrangian(y) - lagrangian(np.zeros(self.m))
        return weight * lagrangian(y / weight)
