"""Which method takes which family, for `nlal list`: each method's needs are tried on one instance of it."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from nlal.api.core import load
from nlal.cold_start import interpreting
from nlal.inputs.errors import SettingError, Unsupported
from nlal.model.problem import Problem
from nlal.problems import FAMILIES
from nlal.solvers import METHODS
from nlal.solvers.needs import Need
from nlal.solvers.remedies import remedy_for

#: For families that need a file: its name and text, and what that instance is.
FILES = {
    "sparse-qp": (
        "example.lp",
        "Minimize\n x + [ x^2 + y^2 ] / 2\nSubject To\n x + y = 1\n x - y <= 0\nEnd\n",
        "a convex QP with bounds, equalities and inequalities",
    ),
    "sdpa": ("example.dat-s", "1\n1\n2\n1\n0 1 1 2 1\n1 1 1 1 1\n1 1 2 2 1\n", "a small program"),
}
REQUIRED_KEYS: dict[str, dict[str, object]] = {"cutest": {"name": "HS71"}, "eq-qcqp": {"n": 20, "m": 5}}
LEGEND = (
    "D: directly. R: with reformulate: true. -: not at all. *: outside the method's theory. Each family is "
    "judged by one instance; `nlal list FAMILY` says which, and gives the remedies and the reasons."
)


class Fit(NamedTuple):
    mark: str  # as in the legend
    text: str


def families() -> list[str]:
    """Those of which nlal has an instance. It runs no user's code for a listing."""
    return [name for name in FAMILIES.builtin if name != "python"]


def methods() -> Iterator[str]:
    for name in METHODS.names():
        with suppress(SettingError):  # a broken plug-in, which the list of methods reports
            METHODS[name]
            yield name


def example_in_words(family: str) -> str:
    if family in ("cutest", "nl"):
        return "HS71, which is nonconvex and has bounds, an equality and an inequality"
    return FILES[family][2] if family in FILES else "its default instance"


@cache
def _example(family: str) -> Problem:
    if family == "nl":
        return _example("cutest")  # both hold any smooth program
    if family not in FILES:
        return load(family, **REQUIRED_KEYS.get(family, {}))
    name, text, _ = FILES[family]
    with TemporaryDirectory() as folder:
        (file := Path(folder, name)).write_text(text, encoding="utf-8")
        return load(family, file=file)


@cache
def _breach(assumption: Need, family: str) -> str | None:
    return assumption(_example(family))


@cache
def fit(name: str, family: str) -> Fit:
    method = METHODS[name]
    with np.errstate(all="ignore"), interpreting():
        try:
            remedy = remedy_for(method, _example(family))
        except Unsupported as reason:
            return Fit("-", f"not at all: {reason}")
        broken = [found for assumption in method.assumes if (found := _breach(assumption, family))]
    mark, text = ("R", f"reformulated, by {remedy}") if remedy else ("D", "directly")
    return Fit(f"{mark}*", f"{text}. Outside its theory: {'; '.join(broken)}") if broken else Fit(mark, text)


def table() -> list[str]:
    """Its lines: a staircase of the families' names, and a row of marks for methods that have them alike."""
    rows: dict[str, list[str]] = {}
    for name in methods():
        rows.setdefault("".join(f"{fit(name, family).mark:3}" for family in families()), []).append(name)
    heading = [f"{'|  ' * i}{family}" for i, family in enumerate(families())]
    return [*heading, *(f"{marks} {', '.join(names)}" for marks, names in rows.items())]
