"""The problems by name and class, from S2MPJ's table. Nothing here builds a problem."""

import csv
import math
from dataclasses import dataclass
from functools import cache

from nlal.inputs.errors import SettingError, suggestion
from nlal.problems.cutest import optctrl3, s2mpj


@dataclass(frozen=True)
class Entry:
    """A problem at its default size, counted as S2MPJ's table does.

    There n includes fixed variables, and a constraint with two finite sides is two inequalities.
    """

    name: str
    n: int
    equalities: int
    inequalities: int
    has_objective: bool
    has_bounds: bool
    nonlinear_constraints: bool
    sizes: tuple[tuple[float, int], ...] = ()  # listed values of the first parameter, each with its n

    @property
    def m(self) -> int:
        return self.equalities + self.inequalities

    @property
    def constraints(self) -> str:
        """One of none, equality, inequality and mixed."""
        return ("none", "equality", "inequality", "mixed")[
            bool(self.equalities) + 2 * bool(self.inequalities)
        ]

    @property
    def kind(self) -> str:
        if not self.m:
            return "bounds only" if self.has_bounds else "unconstrained"
        rows = f"{'nonlinear' if self.nonlinear_constraints else 'linear'} {self.constraints}"
        return rows + ", bounds" * self.has_bounds + ", no objective" * (not self.has_objective)

    def variables_at(self, size: float) -> float:
        """Estimate n when the first parameter is `size`, by a power law through the last listed sizes."""
        if len(self.sizes) < 2:
            return size
        (small, few), (large, many) = self.sizes[-2:]
        growth = math.log(many / few) / math.log(large / small)
        return many * math.exp(min(growth * math.log(size / large), 200))


@cache
def table() -> dict[str, Entry]:
    """S2MPJ's table."""
    with (s2mpj.folder() / "probinfo_python.csv").open(encoding="utf-8", newline="") as file:
        return {row["problem_name"]: _entry(row) for row in csv.DictReader(file)}


def _entry(row: dict[str, str]) -> Entry:
    listed = [] if "{" in row["argins"] else row["argins"].split()  # braces mark several parameters
    sizes = dict(zip(map(float, listed), map(int, row["dims"].split()), strict=False))
    return Entry(
        row["problem_name"],
        n=int(row["dim"]),
        equalities=int(row["m_eq"]),
        inequalities=int(row["m_ub"]),
        has_objective=row["isfeasibility"] == "0",
        has_bounds=row["mb"] != "0",
        nonlinear_constraints=row["ptype"] == "n",
        sizes=tuple(sorted(pair for pair in sizes.items() if min(pair) > 0)),
    )


def entries() -> list[Entry]:
    """S2MPJ's table and OPTCTRL3, by name."""
    T = optctrl3.DEFAULT_T
    ours = Entry(optctrl3.NAME, 3 * T + 2, 2 * T, 0, True, True, True)
    return sorted([*table().values(), ours], key=lambda entry: entry.name.upper())


@cache
def _spellings() -> dict[str, str]:
    files = s2mpj.names()
    # To make Python names, S2MPJ writes n before a leading digit, and m and p for − and +.
    sif = {name.removeprefix("n").replace("m", "-").replace("p", "+").upper(): name for name in files}
    return sif | {name.upper(): name for name in [*files, optctrl3.NAME]}


def find(name: str) -> str | None:
    """S2MPJ's spelling of a name given in any letter case, or as in the SIF file."""
    return _spellings().get(name.strip().upper())


def resolve(name: str, key: str = "name") -> str:
    found = find(name)
    if found is None:
        hint = suggestion(name[:40], _spellings().values()) or " `nlal list cutest` lists them."
        raise SettingError(key, f"there is no CUTEst problem {name!r:.80}.{hint}")
    return found
