"""One solve of a Pyomo model, as both of Pyomo's solver interfaces need it."""

import logging
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nlal.api.ampl_answer import SOLVED, Answer
from nlal.api.core import solve
from nlal.api.ipopt_options import translate
from nlal.api.iteration_log import IterationLog
from nlal.frontends.pyomo.problem import PyomoProblem, discrete
from nlal.frontends.pyomo.translation import Translation
from nlal.inputs.settings import Positive, parse
from nlal.model.arrays import Vector
from nlal.model.result import Result
from nlal.problems.readers.outline import INFINITE, EmptyRange, listed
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
    """The answer is in the model's own units. There is no result if there was no need to solve."""

    translation: Translation
    answer: Answer
    objective: float | None = None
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
    model: Any, options: Mapping[str, Any], *, time_limit: float | None,
    write: Callable[[str], object] | None, scale: bool | None = None, warm: bool = False,
) -> Outcome:  # fmt: skip
    """`write` takes the lines of the log. Unless `scale` says, the options decide on `scaling_factor`."""
    settings = translate({key: value for key, value in options.items() if value is not None})
    keywords: dict[str, Any] = settings.keywords | ({} if time_limit is None else {"time_limit": time_limit})
    translation = Translation(model, settings.user_scaling is not False if scale is None else scale)
    if names := discrete(translation):
        translation.doubts.append(
            f"the discrete variables{listed(names)} are taken as continuous, as by IPOPT."
        )
    for doubt in translation.doubts:
        logger.warning("nlal, on %s: %s", translation.name, doubt)
    if settings.print_level == 0:
        write = None
    tolerance = keywords.get("tolerance", DEFAULT_TOLERANCE)
    problem = _problem(translation, parse(_Check, {"tolerance": tolerance}, "solve").tolerance)
    if isinstance(problem, Answer):
        outcome = Outcome(translation, _in_model_units(problem, translation))
        if write:
            write(outcome.answer.message)
        return outcome

    has_duals = any(map(translation.exported, WARM_SUFFIXES))
    problem.is_warm = (warm or has_duals) if settings.warm_start is None else settings.warm_start
    if problem.is_warm and (y0 := _multipliers(translation)) is not None:
        keywords["y0"] = y0
    log = IterationLog(problem, write, settings.output_file)
    with log if write or settings.output_file else nullcontext():
        log.say(f"{problem.name}: {problem.n} variables, {problem.m} constraints.")
        is_watched = (write or settings.output_file) and settings.shows_log()
        result = solve(problem, callback=log if is_watched else None, **keywords)
        answer = _in_model_units(Answer.of(problem, result), translation)
        log.say(answer.message)
    return Outcome(translation, answer, result.objective, result)


def _problem(translation: Translation, tolerance: float) -> PyomoProblem | Answer:
    """The answer itself, if the model is infeasible as it stands or has no variables."""
    x0, rows = translation.data.x0, len(translation.constraints)
    if found := [c.sentence for c in translation.contradictions if c.violation > tolerance]:
        more = f"; and {len(found) - 5:,} more" if len(found) > 5 else ""
        return Answer.infeasible("; ".join(found[:5]) + more, x0, rows)
    if not x0.size and not rows:
        return Answer(
            "the model has no free variables, and its constraints hold", SOLVED, x0, np.zeros(rows), {}
        )
    try:
        return PyomoProblem(translation)
    except EmptyRange as error:
        return Answer.infeasible(error, x0, rows)


def _multipliers(translation: Translation) -> Vector | None:
    """From the exported `dual` suffixes. Those of the bounds follow from them and the start."""
    if not (suffixes := translation.exported("dual")):
        return None
    duals = np.zeros(len(translation.constraints))
    for suffix in reversed(suffixes):
        for i, constraint in enumerate(translation.constraints):
            if (dual := suffix.get(constraint)) is not None:
                duals[i] = dual
    sign = 1.0 if translation.maximise else -1.0
    return sign * translation.objective_factor * duals / translation.row_factors


def _in_model_units(answer: Answer, translation: Translation) -> Answer:
    factors, weight = translation.factors, 1 / translation.objective_factor
    message = "".join(
        [f"nlal {__version__}: {answer.message}", *(f"\nNote: {d}" for d in translation.doubts)]
    )
    return replace(
        answer, message=message, x=answer.x / factors, duals=answer.duals * translation.row_factors * weight,
        suffixes={name: duals * factors * weight for name, duals in answer.suffixes.items()},
    )  # fmt: skip
