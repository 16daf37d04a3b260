"""A Pyomo model as a Problem."""

import warnings
from typing import Any

from nlal.frontends.pyomo.translation import Names, Translation
from nlal.inputs.errors import InputError
from nlal.model.problem import Problem
from nlal.problems.readers.outline import EmptyRange, FileWarning, refusal


def standalone(model: Any) -> Problem:
    """What `pyomo_problem` returns."""
    translation = Translation(model)
    if names := translation.discrete():
        raise InputError(f"{translation.name}: {refusal('integer variables', names)}.")
    for contradiction in translation.contradictions[:1]:
        raise EmptyRange(f"{translation.name}: {contradiction.sentence}.")
    problem = translation.problem()
    # Plain lists, so that the problem does not hold on to the model.
    problem.variable_names = list(Names(translation.variables))
    problem.row_names = list(Names(translation.constraints))
    problem.warning = " Also, ".join(translation.doubts)
    for doubt in translation.doubts:
        warnings.warn(f"{translation.name}: {doubt}", FileWarning, stacklevel=3)
    return problem
