"""The settings of newton-al. All refer to the scaled problem."""

from dataclasses import dataclass
from typing import Annotated, Literal

from annotated_types import Lt

from nlal.inputs.settings import Positive


@dataclass(frozen=True)
class Options:
    #: adaptive: μ follows a predictor step. monotone: μ falls when its barrier problem is solved.
    barrier: Literal["adaptive", "monotone"] = "adaptive"
    mu: Positive = 0.1  # the first barrier parameter
    sigma: Positive = 1e-8  # the first reciprocal penalty 1/ρ
    #: How far the start is moved inside its bounds, relative to their size or the interval's width.
    push: Annotated[Positive, Lt(0.5)] = 0.01
    #: f and each row are scaled so that no entry of their gradients at the start exceeds this.
    steepest: Positive = 100.0
