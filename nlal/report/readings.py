"""Judging stored runs on the matrix families of Kong, Melo and Monteiro again, by the authors' rule (66).

Up to nlal 0.2.0, that rule was scaled by the symmetric part of ∇f(z₀), which is stricter than what the
authors used. The two residuals differ by a factor that depends on the instance alone, so an answer can be
judged again without its point.
"""

from dataclasses import replace
from functools import cache
from typing import Any

from nlal.model.record import Experiment, Record
from nlal.papers.kong.protocol import KONG
from nlal.verify.relative_kkt import RELATIVE_KKT, SYMMETRIC_READING, excess, gradient_scales

MATRIX_FAMILIES = ("qsdp", "qc-qsdp")
STRICTER = "a stricter reading of the stopping rule than the authors', with the first gradient symmetrised"


def with_the_authors_reading(experiment: Experiment) -> Experiment:
    """A copy in which the answers that failed the stricter reading are judged again. Its warnings say so."""
    earlier = [record for record in experiment.records if _is_earlier(record)]
    again = {id(record): _judged_again(record) for record in earlier if record.false_claim}
    warnings = []
    if passing := sum(record.verified for record in again.values()):
        warnings.append(
            f"The stored verdicts come from {STRICTER}. Here the authors' is used, and {passing} of the "
            f"{len(again)} answers that are stored as failing pass."
        )
    if any(record.protocol == RELATIVE_KKT.name for record in earlier):
        warnings.append(f"Runs were stopped by {STRICTER}, so today's may be shorter.")
    if not warnings and not again:
        return experiment
    records = [again.get(id(record), record) for record in experiment.records]
    return replace(experiment, records=records, warnings=experiment.warnings + warnings)


def _is_earlier(record: Record) -> bool:
    return (
        record.family in MATRIX_FAMILIES
        and record.protocol in (KONG.name, RELATIVE_KKT.name)
        and "relative_stationarity" in record.measures
        and SYMMETRIC_READING not in record.measures
    )


def _judged_again(record: Record) -> Record:
    factor, limits = _instance(record.family, **record.parameters)
    stored = record.measures["relative_stationarity"]
    measures = record.measures | {"relative_stationarity": factor * stored, SYMMETRIC_READING: stored}
    if not excess(record.measures, limits):  # it has failed for another reason
        return replace(record, measures=measures)
    failure = excess(measures, limits)
    return replace(record, measures=measures, failure=failure, verified=not failure)


@cache
def _instance(name: str, x0: str = "", **parameters: Any) -> tuple[float, tuple[float, float]]:
    """The authors' residual over the stricter one, and (ρ̂, η̂). Neither depends on a run's own start `x0`."""
    from nlal.problems import FAMILIES

    problem = FAMILIES[name].make(FAMILIES[name].parameters(**parameters))
    assert problem.relative_tolerances is not None
    authors, symmetric = gradient_scales(problem)
    return symmetric / authors, problem.relative_tolerances
