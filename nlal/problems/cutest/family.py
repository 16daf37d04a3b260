"""The family `cutest`: its parameters, and building an instance through the disk cache."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import scipy
from pydantic import PlainValidator

from nlal.inputs.errors import InputError, SettingError, Unavailable
from nlal.model.problem import Problem
from nlal.problems.cache import cached
from nlal.problems.cutest import catalogue, installed, optctrl3, s2mpj, sizes
from nlal.problems.cutest.selection import select
from nlal.problems.cutest.structure import Structure
from nlal.problems.family import Family

STRUCTURE_FORMAT = 1  # raise it when `s2mpj.extract` or `Structure` changes
BYTES_PER_VARIABLE = 2000
_EVALUATOR = (
    "expression",
    "groups",
    "layer",
    "optctrl3",
    "problem",
    "program",
    "machine",
    "structure",
    "tracing",
)


def _size(value: Any) -> int | str | None:
    """A whole number, or the text that `sizes.split` reads."""
    if value is None:
        return None
    text = ",".join(map(str, value)) if isinstance(value, tuple | list) else str(value)
    (key, first), *others = sizes.split(text)
    return first if isinstance(first, int) and key is None and not others else text


@dataclass(frozen=True)
class Parameters:
    name: str  # the problem's name, in any letter case
    #: The first SIF parameter, or several as "10,20", "10x20" or "NX=10,NY=20". Default: the SIF file's.
    size: Annotated[int | str | None, PlainValidator(_size)] = None
    backend: Literal["s2mpj", "pycutest"] = "s2mpj"  # pycutest needs an installed CUTEst

    def __post_init__(self) -> None:
        if self.backend == "s2mpj":
            object.__setattr__(self, "name", catalogue.resolve(self.name))
            sizes.given(self.name, self.size)
        else:
            with suppress(Unavailable):  # the machine that plans the runs need not have CUTEst
                collection = installed.collection()
                name = collection.resolve(self.name)
                if self.size is not None:
                    collection.text(name, self.size)

    @property
    def label(self) -> str:
        return self.name if self.size is None else f"{self.name} {self.size}"


def build(parameters: Parameters) -> Problem:
    name = parameters.name
    if parameters.backend == "pycutest":
        return installed.collection().load(name, parameters.size, parameters.label)
    arguments = tuple((sizes.defaults(name) | sizes.given(name, parameters.size)).values())
    origin = (STRUCTURE_FORMAT, name, arguments, "" if name == optctrl3.NAME else _digest(s2mpj.source(name)))

    def compiled() -> Problem:
        from nlal.problems.cutest.problem import SeparableProblem  # imports numba

        return SeparableProblem(name, _structure(parameters, arguments, origin))

    problem = cached("cutest", (origin, _evaluator_version()), compiled)
    problem.name = parameters.label
    return problem


def _structure(parameters: Parameters, arguments: tuple[float, ...], origin: object) -> Structure:
    if parameters.name == optctrl3.NAME:
        return optctrl3.structure(int(arguments[0]))
    try:
        found = cached("cutest-structure", origin, lambda: s2mpj.extract(parameters.name, arguments))
    except MemoryError:
        raise
    except Exception as error:  # S2MPJ checks nothing, and fails anywhere at a size that does not fit
        cause = f"S2MPJ cannot build {parameters.label} ({type(error).__name__}: {error})."
        raise (InputError(cause) if parameters.size is None else SettingError("size", cause)) from error
    if not (found.lower < found.upper).any():
        raise SettingError("size", f"{parameters.label} has no free variables.")
    return found


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


@cache
def _evaluator_version() -> tuple[str | None, ...]:
    """The key that invalidates a cached evaluator: our source, and the versions of NumPy and SciPy."""
    texts = (Path(__file__).with_name(f"{module}.py").read_text(encoding="utf-8") for module in _EVALUATOR)
    return _digest("".join(texts)), np.__version__, scipy.__version__


def memory(parameters: Parameters) -> float:
    name, given = catalogue.find(parameters.name), sizes.split(parameters.size)
    real = (
        {key for key, value in sizes.defaults(name).items() if isinstance(value, float)}
        if name and given
        else ()
    )
    values = [value for key, value in given if isinstance(value, int) and value > 0 and key not in real]
    entry = catalogue.table().get(name or "")
    if entry and values and isinstance(parameters.size, int):
        return BYTES_PER_VARIABLE * entry.variables_at(values[0])
    return BYTES_PER_VARIABLE * float(max(values, default=0))


def warm_up() -> None:
    # These import numba. Without `problem` here, each run would import the evaluator for itself.
    from nlal.problems.cutest import machine, problem  # noqa: F401

    machine.warm_up()


CUTEST = Family(
    "cutest",
    "CUTEst problems by name and size, or by class",
    Parameters,
    build,
    memory,
    select,
    warm_up=warm_up,
)
