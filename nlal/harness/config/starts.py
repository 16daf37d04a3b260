"""The keys `starts` and `x0` of a problem, and the points that they stand for."""

import hashlib
import math
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from annotated_types import Le

from nlal.harness.config.inputs import Inputs
from nlal.harness.config.yaml_file import Map, Place
from nlal.inputs.errors import InputError, SettingError
from nlal.inputs.settings import Count, parse
from nlal.model.arrays import Vector
from nlal.model.problem import Problem
from nlal.model.terms import Box

START_KEYS = ("starts", "x0")
REACH = 0.1  # of a seeded start, relative to each variable's size
HALVINGS = 20  # of the move to a seeded start, where the functions are not defined

Point = float | tuple[float, ...]  # one number stands for every variable


@dataclass(frozen=True)
class StartKeys:
    starts: Annotated[Count, Le(10_000)] = 1


@dataclass(frozen=True)
class Start:
    number: int = 1  # among the problem's starts
    given: Point | None = None  # in place of the problem's own
    is_drawn: bool = False  # at random, near that point
    place: Place | None = field(default=None, compare=False)  # of `x0` in the config

    @property
    def has_length(self) -> bool:
        """Whether it is a vector, which may have the wrong one."""
        return isinstance(self.given, tuple)

    def misfit(self, problem: Problem) -> str:
        """Why the given point is no start for this problem, or "" if it is one."""
        try:
            _fitted(self.given or 0.0, problem)
        except InputError as error:
            return f"{error}."
        return ""

    @cached_property
    def digest(self) -> str:
        """Of the given point."""
        return "" if self.given is None else hashlib.sha256(repr(self.given).encode()).hexdigest()[:20]

    def point(self, problem: Problem, seed: int) -> Vector | None:
        """The starting point, or None for the problem's own. It is the same for every solver."""
        x = None if self.given is None else _fitted(self.given, problem)
        if not self.is_drawn:
            return x
        return _near(problem.x0 if x is None else x, problem, np.random.default_rng([seed, self.number]))


def read_starts(keys: Map, inputs: Inputs) -> list[Start]:
    with keys.blame():
        count = parse(StartKeys, {"starts": keys.get("starts", 1)}, "a problem").starts
        points = _points(keys["x0"], inputs) if "x0" in keys else [None]
        place = keys.places.get("x0")
        if len(points) == 1:
            return [Start(number, points[0], number > 1, place) for number in range(1, count + 1)]
        if "starts" in keys:
            raise SettingError("starts", f"x0 gives {len(points)} starts already. Leave out one of the keys.")
        return [Start(number, point, False, place) for number, point in enumerate(points, 1)]


def _points(value: Any, inputs: Inputs) -> list[Point]:
    if isinstance(value, str):
        return _in_file(value, inputs)
    if not isinstance(value, list):
        return [_number(value)]
    if not value:
        raise SettingError("x0", "the list is empty.")
    if all(isinstance(item, list | str) for item in value):
        return [point for item in value for point in _points(item, inputs)]
    return [tuple(map(_number, value))]


def _number(value: Any) -> float:
    with suppress(OverflowError):
        if isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value):
            return float(value)
    raise SettingError("x0", f"{value!r:.80} is not a finite number. Give numbers, lists of them, or a file.")


def _in_file(name: str, inputs: Inputs) -> list[Point]:
    """A vector, or a matrix with a start in each row."""
    from nlal.problems.readers.arrays import Arrays

    path = inputs.find("x0", name)
    try:
        rows = np.atleast_2d(Arrays(path, "x0", {}).array("x0").squeeze())
    except InputError as error:
        raise SettingError("x0", str(error)) from None
    if rows.ndim > 2 or not rows.size:
        raise SettingError("x0", f"{path} should hold a vector or a matrix, not the shape {rows.shape}.")
    return [tuple(row) for row in rows.tolist()]


def _fitted(given: Point, problem: Problem) -> Vector:
    x = np.full(problem.n, given) if isinstance(given, float) else np.array(given)
    if x.size == problem.n:
        return x
    # A CUTEst problem drops its fixed variables, and a start may still list them.
    if hasattr(problem, "expand") and hasattr(problem, "free") and x.size == problem.expand(problem.x0).size:
        return x[problem.free]
    raise InputError(f"x0 has {x.size} entries, but {problem.name} has {problem.n} variables")


def _near(centre: Vector, problem: Problem, rng: np.random.Generator) -> Vector:
    h = problem.h
    x = h.project(centre)
    size = np.where(x != 0, np.abs(x), 1.0 if problem.sizes is None else problem.sizes)
    step = REACH * rng.uniform(-1, 1, x.size) * size
    if isinstance(h, Box):  # so that a variable on a bound leaves it
        step *= np.minimum(1, (h.upper - h.lower) / size)
        step = np.where((x + step < h.lower) | (x + step > h.upper), -step, step)
    for halving in range(HALVINGS):
        trial = h.project(x + step / 2**halving)
        with suppress(ArithmeticError, ValueError), np.errstate(all="ignore"):
            if np.isfinite(np.append(problem.objective(trial), problem.constraints(trial))).all():
                return trial
    return x
