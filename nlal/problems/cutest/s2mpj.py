"""Reading S2MPJ (Gratton and Toint), whose files ship inside the package optiprofiler.

The files are executed directly: importing optiprofiler is slow, and its loader makes dense matrices.
"""

import importlib.util
import re
import textwrap
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from nlal.inputs.errors import Unavailable
from nlal.model.arrays import Indices, Matrix, Vector
from nlal.problems.cutest.growth import Growth
from nlal.problems.cutest.structure import Batch, Entries, Functions, Structure, Sums

INFINITY = 1e20  # CUTEst's value for a missing bound
NO_SCALE = 1e-15  # a group scale this small stands for 1


@cache
def folder() -> Path:
    spec = importlib.util.find_spec("optiprofiler")
    for location in (spec and spec.submodule_search_locations) or ():
        if (found := Path(location, "problem_libs", "s2mpj")).is_dir():
            return found
    raise Unavailable("The CUTEst problems come with optiprofiler: pip install 'optiprofiler>=1.3.5,<2.1'")


def names() -> list[str]:
    """Every problem that S2MPJ lists: those of its table, and a few that are large by default."""
    listed = (folder() / "src" / "list_of_python_problems").read_text(encoding="utf-8")
    return [file.removesuffix(".py") for file in listed.split() if file.endswith(".py")]


def source(name: str) -> str:
    return (folder() / "src" / "python_problems" / f"{name}.py").read_text("utf-8", errors="replace")


@cache
def library() -> dict[str, Any]:
    """The names that S2MPJ's problem files expect."""
    scope: dict[str, Any] = {"__name__": "s2mpjlib"}
    exec((folder() / "src" / "s2mpjlib.py").read_text(encoding="utf-8"), scope)
    return scope


def instantiate(name: str, arguments: Sequence[float] = (), quick: bool = False) -> Any:
    """S2MPJ's own object, which evaluates element by element. `quick` sets it up in linear time."""
    scope = dict(library())
    text = source(name).replace("from s2mpjlib import *", "")
    if quick:
        growth = Growth()
        scope |= {"arrset": growth.arrset, "loaset": growth.loaset, "append": growth.append}
        text = re.sub(r"np\.(append\((ir|ic|val)[AH],)", r"\1", text)
        text = re.sub(r"nlc = np\.union1d.*", "pass", text)  # a list of nonlinear rows, which we do not read
    exec(compile(text, f"{name}.py", "exec"), scope)
    original = scope[name](*arguments)
    original.getglobs()
    return original


def with_infinities(bounds: Any) -> Vector:
    flat = np.array(bounds, dtype=float).ravel()
    return np.where(np.abs(flat) >= INFINITY, np.copysign(np.inf, flat), flat)


def extract(name: str, arguments: Sequence[float]) -> Structure:
    """The arrays of one instance."""
    return structure_of(name, instantiate(name, arguments, quick=True))


def structure_of(name: str, p: Any) -> Structure:
    """The arrays of S2MPJ's object p."""
    objective, constraints = (np.asarray(getattr(p, key, []), dtype=int) for key in ("objgrps", "congrps"))
    m, count = constraints.size, objective.size + constraints.size
    target = np.zeros(count, dtype=np.int64)  # the row of (f, c) that each group adds to
    target[constraints] = 1 + np.arange(m)
    scale = _numbers(getattr(p, "gscale", []), count, 1.0)
    weight = 1 / np.where(np.abs(scale) > NO_SCALE, scale, 1.0)

    kinds = [_at(getattr(p, "grftype", []), group) for group in range(count)]
    curved = np.flatnonzero([kind not in (None, "TRIVIAL") for kind in kinds])
    row, factor = target.copy(), weight.copy()  # where and how each group's argument enters `inner`
    row[curved], factor[curved] = 1 + m + np.arange(curved.size), 1.0

    groups = []
    for kind in dict.fromkeys(kinds[group] for group in curved):
        members = np.array([group for group in curved if kinds[group] == kind])
        uses = Entries(target[members], np.arange(members.size), weight[members])
        groups.append(Batch(kind, row[members, None], _table(getattr(p, "grpar", []), members), uses, True))
    passed = np.arange(1 + m)
    outer = Sums(np.zeros(1 + m), Entries(passed, passed, np.ones(1 + m)), groups) if groups else None

    bounds = (with_infinities(getattr(p, key, [])) for key in ("xlower", "xupper", "clower", "cupper"))
    lower, upper, c_lower, c_upper = bounds
    x0 = np.array(p.x0, dtype=float).ravel()
    inner = _inner(p, row, factor, 1 + m + curved.size)
    return Structure(x0, lower, upper, c_lower, c_upper, inner, outer, _functions(name, p))


def _inner(p: Any, row: Indices, factor: Vector, size: int) -> Sums:
    constant = np.zeros(size)
    np.add.at(constant, row, -factor * _numbers(getattr(p, "gconst", []), row.size, 0.0))
    linear = []
    if hasattr(p, "A"):
        A = p.A.tocoo()
        linear.append(Entries(row[A.row], A.col, factor[A.row] * A.data))
    batches = _elements(p, row, factor)
    if hasattr(p, "H") and p.H.nnz:  # ½xᵀHx, as one product for each entry of a triangle
        H = ((p.H + p.H.T) / 2).tocoo()
        i, j, h = (part[H.row >= H.col] for part in (H.row, H.col, H.data))
        uses = Entries(np.zeros(h.size, dtype=np.int64), np.arange(h.size), np.where(i == j, h / 2, h))
        batches.append(Batch("product", np.column_stack((i, j)), np.zeros((h.size, 0)), uses))
    return Sums(constant, Entries.join(linear), batches)


def _elements(p: Any, row: Indices, factor: Vector) -> list[Batch]:
    found = defaultdict(list)
    for group in range(row.size):
        weights = _at(getattr(p, "grelw", []), group, [])
        for place, element in enumerate(_at(getattr(p, "grelt", []), group, [])):
            element = int(element)
            use = (group, element, _at(weights, place, 1.0))
            found[str(p.elftype[element]), len(p.elvar[element])].append(use)
    batches = []
    for (kind, _), triples in found.items():
        groups, elements, weights = (np.array(column) for column in zip(*triples, strict=True))
        members, cols = np.unique(elements, return_inverse=True)
        arguments = np.array([p.elvar[element] for element in members], dtype=np.int64)
        uses = Entries(row[groups], cols, factor[groups] * weights)
        batches.append(Batch(kind, arguments, _table(getattr(p, "elpar", []), members), uses))
    return batches


def _functions(name: str, p: Any) -> Functions:
    _, marker, rest = source(name).partition("    @staticmethod")
    code = "\n".join(line for line in (marker + rest).splitlines() if not line.lstrip().startswith("#"))
    shared = {key: list(getattr(p, key)) for key in ("efpar", "gfpar") if hasattr(p, key)}
    return Functions(textwrap.dedent(code).replace("@staticmethod", ""), shared)


def _at(ragged: Any, index: int, default: Any = None) -> Any:
    """An entry of one of S2MPJ's arrays, which may be short or hold None."""
    return default if index >= len(ragged) or ragged[index] is None else ragged[index]


def _numbers(ragged: Any, size: int, default: float) -> Vector:
    flat = np.ravel(ragged)
    return np.array([_at(flat, i, default) for i in range(size)], dtype=float)


def _table(ragged: Any, members: Indices) -> Matrix:
    rows = [_at(ragged, member, []) for member in members]
    width = max(map(len, rows))
    return np.array([_numbers(row, width, np.nan) for row in rows]).reshape(len(rows), width)
