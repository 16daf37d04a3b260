"""What a problem may offer to stochastic methods, which evaluate it on a few samples at a time."""

from collections.abc import Mapping
from typing import Protocol, runtime_checkable

from numpy.typing import ArrayLike

from nlal.model.arrays import Vector

PASSES = "passes"  # the kind of evaluation that counts passes over the data


def all_calls(evaluations: Mapping[str, float]) -> float:
    """The sum over all kinds of evaluation. Passes measure the same calls again, so they are left out."""
    return sum(count for kind, count in evaluations.items() if kind != PASSES)


@runtime_checkable
class FiniteSums(Protocol):
    """f is a mean over one set of samples, and c over another.

    A batch lists samples of the set by their numbers, from 0, and may repeat them. Each method gives the mean
    over the batch, which for a uniformly random batch is an unbiased estimate of the mean over the set.
    """

    objective_samples: int
    constraint_samples: int

    def batch_objective(self, x: Vector, batch: ArrayLike) -> float: ...

    def batch_gradient(self, x: Vector, batch: ArrayLike) -> Vector: ...

    def batch_constraints(self, x: Vector, batch: ArrayLike) -> Vector: ...

    def batch_jtprod(self, x: Vector, y: Vector, batch: ArrayLike) -> Vector: ...
