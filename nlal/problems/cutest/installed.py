"""Problems from an installed CUTEst: finding, sizing, counting and evaluating them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from nlal.inputs.errors import SettingError, Unsupported, suggestion
from nlal.model.arrays import Indices, Vector, scatter
from nlal.model.memo import LastPoints
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem
from nlal.model.terms import Box
from nlal.problems.cutest import catalogue, sizes
from nlal.problems.cutest.s2mpj import with_infinities
from nlal.problems.cutest.sif import Sif
from nlal.problems.cutest.toolchain import BuildError, Toolchain


class Collection:
    """The installed SIF files, under S2MPJ's names where it has them."""

    def __init__(self, tools: Toolchain) -> None:
        self.tools = tools
        files = sorted(self.tools.problems.glob("*.SIF"))
        self.files: dict[str, Path] = {catalogue.find(file.stem) or file.stem: file for file in files}
        self._spellings = {name.upper(): name for name in self.files}

    def resolve(self, name: str, key: str = "name") -> str:
        found = self._spellings.get((catalogue.find(name) or name.strip()).upper())
        if found is None:
            hint = suggestion(name[:40], self.files)
            raise SettingError(key, f"{self.tools.problems} has no problem {name!r:.80}.{hint}")
        return found

    def _read(self, name: str) -> tuple[Sif, dict[str, float]]:
        """The file and its parameters. Those that S2MPJ has come first, in its order."""
        shared = sizes.defaults(name) if catalogue.find(name) else {}
        sif = Sif(self.files[name], shared)
        own = sif.defaults
        return sif, {key: own[key] for key in (*shared, *own) if key in own}

    def listed_size(self, name: str) -> str | None:
        """The `size` at which S2MPJ's table counts the problem. A SIF file's own is often far larger."""
        known = self._read(name)[1]
        return sizes.spelled({key: value for key, value in sizes.defaults(name).items() if key in known})

    def text(self, name: str, size: int | str | None) -> str:
        sif, known = self._read(name)
        return sif.with_values(sizes.given(name, size, known))

    def count(self, name: str, size: str | None) -> catalogue.Entry:
        """Count the variables and rows by decoding the SIF file, which needs no compiler."""
        with _blame("exclude", f"{name}, so name it here"):
            said = self.tools.summary(self.text(name, size))

        def total(kind: str) -> int:
            return sum(map(int, re.findall(rf"There \w+ +(\d+) {kind}", said)))

        n = total(r"(?:free |fixed )?variable")
        return catalogue.Entry(
            name,
            n,
            equalities=total(r"\w+ equality"),
            inequalities=total(r"\w+ inequality"),
            has_objective="objective function" in said,
            has_bounds=total("free") < n,
            nonlinear_constraints=total("nonlinear") > 0,
        )

    def load(self, name: str, size: int | str | None, label: str) -> Problem:
        key = "name" if size is None else "size"
        with _blame(key, label):
            module, facts = self.tools.interface(self.text(self.resolve(name), size))
        if not (facts["bl"] != facts["bu"]).any():
            raise SettingError(key, f"{label} has no free variables.")
        return InstalledProblem(module, facts, label)


def collection() -> Collection:
    """The installed SIF files, cached until their folder changes. Raises Unavailable without CUTEst."""
    tools = Toolchain.find()
    return _collection(tools, tools.problems.stat().st_mtime_ns)


@lru_cache(maxsize=1)
def _collection(tools: Toolchain, modified: int) -> Collection:
    return Collection(tools)


@contextmanager
def _blame(key: str, what: str) -> Iterator[None]:
    try:
        yield
    except BuildError as error:
        raise SettingError(key, f"CUTEst cannot build {what}: {error}") from None


class _Assembly:
    """Sums CUTEst's triplets on a Pattern. A position of −1 is that of a fixed variable."""

    def __init__(self, shape: tuple[int, int], rows: Indices, cols: Indices, symmetric: bool) -> None:
        kept = (cols >= 0) & (rows >= cols) if symmetric else cols >= 0
        self.pattern, slots = Pattern.collect(shape, rows[kept], cols[kept], symmetric)
        self._slots = np.full(rows.size, self.pattern.size)  # the rest go to a slot that is dropped
        self._slots[kept] = slots
        self._positions: tuple[bytes, bytes] | None = None

    def __call__(self, first: Indices, second: Indices, values: Vector) -> Vector:
        positions = first.tobytes(), second.tobytes()
        if self._positions not in (None, positions):
            raise Unsupported("this CUTEst moves the entries of its sparse matrices from call to call")
        self._positions = positions
        return scatter(self._slots, values, self.pattern.size + 1)[:-1]


class InstalledProblem(Problem):
    """A compiled CUTEst problem. It bypasses pycutest's Python class, which spends 0.5 ms on each matrix."""

    def __init__(self, module: Any, facts: dict[str, Any], name: str) -> None:
        self._module = module
        lower, upper = with_infinities(facts["bl"]), with_infinities(facts["bu"])
        free = self.free = np.flatnonzero(lower != upper)
        self._whole = np.where(lower == upper, lower, 0.0)
        C = Box(with_infinities(facts["cl"]), with_infinities(facts["cu"])) if facts["m"] else None
        super().__init__(facts["x"][free], Box(lower[free], upper[free]), C, name)
        self.affine_constraints = not self.m or bool(np.all(facts["linear"]))
        self._values = LastPoints(lambda x: module.objcons(self.expand(x)))
        self._jacobians = LastPoints(lambda x: self._jacobian(*module.scons(self.expand(x))[1:]))

        place = np.full(lower.size, -1)
        place[free] = np.arange(self.n)
        start = self.expand(self.h.project(self.x0))
        rows, cols, values = module.sphess(start, np.ones(self.m))
        self._hessian = _Assembly((self.n, self.n), place[rows], place[cols], symmetric=True)
        self._hessian(rows, cols, values)
        self.hessian_pattern = self._hessian.pattern
        if self.m:
            module.scons(start)  # the first call's arrays have an estimated length
            _, cols, rows, values = module.scons(start)
            self._jacobian = _Assembly((self.m, self.n), rows, place[cols], symmetric=False)
            self._jacobian(cols, rows, values)
            self.jacobian_pattern = self._jacobian.pattern

    def expand(self, x: Vector) -> Vector:
        """x with the fixed variables. Always a new array, since CUTEst misreads one with strides."""
        whole = self._whole.copy()
        whole[self.free] = x
        return whole

    def objective(self, x: Vector) -> float:
        return float(self._values(x)[0] if self.m else self._module.obj(self.expand(x)))

    def gradient(self, x: Vector) -> Vector:
        return self._module.obj(self.expand(x), True)[1][self.free]

    def constraints(self, x: Vector) -> Vector:
        return self._values(x)[1] if self.m else np.zeros(0)

    def jacobian_values(self, x: Vector) -> Vector:
        return self._jacobians(x) if self.m else np.zeros(0)

    def hessian_values(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        def lagrangian(multipliers: Vector) -> Vector:
            return self._hessian(*self._module.sphess(self.expand(x), np.array(multipliers, dtype=float)))

        # sphess gives ∇²f + Σ v_i ∇²c_i, with no weight on f.
        if weight == 0:
            return lagrangian(y) - lagrangian(np.zeros(self.m))
        return lagrangian(y) if weight == 1 else weight * lagrangian(y / weight)
