"""One solve of a Pyomo model, as both of Pyomo's solver interfaces need it."""

import logging
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from nlal.api.ampl_answer import SOLVED, Answer
from nlal.api.core import solve
from nlal.api.ipopt_options import translate
from nlal.api.iteration_log import IterationLog
from nlal.frontends.pyomo.translation import Translation
from nlal.inputs.errors import InputError
from nlal.inputs.settings import Positive, parse
from nlal.model.arrays import Vector
from nlal.model.result import Iterate, Result
from nlal.problems.files.nl import NlProblem
from nlal.problems.readers.outline import INFINITE, EmptyRange, listed
from nlal.reformulations.scaling import UserScaled
from nlal.verify.protocol import DEFAULT_TOLERANCE
from nlal.version import __version__

NUMBERS = tuple(int(part) for part in __version__.split(".")[:3] if part.isdecimal())
WARM_SUFFIXES = ("dual", "ipopt_zL_in", "ipopt_zU_in")
logger = logging.getLogger("nlal")


@dataclass(frozen=True)
class _Check:
    tolerance: Positive


@dataclass(frozen=True)
class Outcome:
    """There is no result if there was no need to solve."""

    translation: Translation
    answer: Answer
    result: Result | None = None

    @property
    def iterations(self) -> int:
        return self.result.iterations if self.result else 0

    def values(self) -> list[tuple[Any, float]]:
        return list(zip(self.translation.variables, self.answer.x.tolist(), strict=True))

    def duals(self) -> list[tuple[Any, float]]:
        duals = list(zip(self.translation.constraints, self.answer.duals.tolist(), strict=True))
        return duals + [(constraint, 0.0) for constraint in self.translation.constants]

    def bound_duals(self) -> dict[str, Vector]:
        """By the suffix's name. NaN stands for no entry, where the variable lacks that bound."""
        if not (suffixes := self.answer.suffixes):
            return {}
        has_bound = np.abs(self.translation.data.outline.bounds.T) < INFINITE
        sides = {
            name: np.where(has, suffixes[name], np.nan) for name, has in zip(suffixes, has_bound, strict=True)
        }
        return sides | {"rc": sum(suffixes.values(), np.zeros(self.answer.x.size))}


def solve_model(
    model: Any, options: Mapping[str, Any], *, time_limit: float | None, options_file: Path | None,
    write: Callable[[str], object] | None, scale: bool = False, warm: bool = False,
) -> Outcome:  # fmt: skip
    """`write` takes the lines of the log. `scale` and `warm` are Pyomo's own ways to ask for these."""
    settings = translate({key: value for key, value in options.items() if value is not None}, options_file)
    keywords: dict[str, Any] = settings.keywords | ({} if time_limit is None else {"time_limit": time_limit})
    tolerance = parse(_Check, {"tolerance": keywords.get("tolerance", DEFAULT_TOLERANCE)}, "solve").tolerance
    write = None if settings.print_level == 0 else write
    translation = Translation(model)
    factor = translation.scaling() if scale or settings.user_scaling else None
    if names := translation.discrete():
        translation.doubts.append(f"the discrete variables{listed(names)} are taken as continuous.")
    for doubt in translation.doubts:
        logger.warning("nlal, on %s: %s", translation.name, doubt)
    problem = _problem(translation, tolerance, factor or (lambda component: 1.0))
    if isinstance(problem, Answer):
        answer = _annotated(problem, translation)
        if write:
            write(answer.message)
        return Outcome(translation, answer)

    has_duals = any(map(translation.exported, WARM_SUFFIXES))
    problem.is_warm = (warm or has_duals) if settings.warm_start is None else settings.warm_start
    y0 = _multipliers(translation) if problem.is_warm else None
    scaled = _scaled(problem, translation, factor) if factor else None
    if scaled and y0 is not None:
        y0 = scaled.from_original(Iterate(problem.x0, y0)).y
    log = IterationLog(scaled or problem, write, settings.output_file)
    is_logged = bool(write or settings.output_file)
    with log if is_logged else nullcontext():
        log.say(f"{problem.name}: {problem.n} variables, {problem.m} constraints.")
        callback = log if is_logged and settings.shows_log() else None
        result = solve(scaled or problem, y0=y0, callback=callback, **keywords)
        result = scaled.unscaled(result) if scaled else result
        answer = _annotated(Answer.of(problem, result), translation)
        log.say(answer.message)
    return Outcome(translation, answer, result)


def _problem(
    translation: Translation, tolerance: float, factor: Callable[[Any], float]
) -> NlProblem | Answer:
    """The answer itself, if the model is infeasible as it stands or has no variables."""
    x0, rows = translation.data.x0, len(translation.constraints)
    if found := [c.sentence for c in translation.contradictions if factor(c.owner) * c.violation > tolerance]:
        more = f"; and {len(found) - 5:,} more" if len(found) > 5 else ""
        return Answer.infeasible("; ".join(found[:5]) + more, x0, rows)
    if not x0.size and not rows:
        return Answer("the model has no free variables, and its constraints hold", SOLVED, x0, x0, {})
    try:
        return translation.problem()
    except EmptyRange as error:
        return Answer.infeasible(error, x0, rows)


def _scaled(problem: NlProblem, translation: Translation, factor: Callable[[Any], float]) -> UserScaled:
    variables = np.fromiter(map(factor, translation.variables), float)
    rows = np.fromiter(map(factor, translation.constraints), float)
    weight = 1.0 if translation.objective is None else factor(translation.objective)
    return UserScaled(problem, variables, rows, weight)


def _multipliers(translation: Translation) -> Vector | None:
    """From the exported `dual` suffixes. Those of the bounds follow from them and the start."""
    if not (suffixes := translation.exported("dual")):
        return None
    duals = np.zeros(len(translation.constraints))
    for suffix in reversed(suffixes):
        for i, constraint in enumerate(translation.constraints):
            if (dual := suffix.get(constraint)) is not None:
                duals[i] = dual
    for i in np.flatnonzero(~np.isfinite(duals))[:1]:
        raise InputError(f"{translation.name}: the dual of {translation.constraints[i].name} is {duals[i]}.")
    return duals if translation.maximise else -duals


def _annotated(answer: Answer, translation: Translation) -> Answer:
    """With nlal's name and version, and the doubts about the model."""
    notes = "".join(f"\nNote: {doubt}" for doubt in translation.doubts)
    return replace(answer, message=f"nlal {__version__}: {answer.message}{notes}")
