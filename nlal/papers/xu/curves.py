"""Error curves of a run, and the figures that are read from them."""

import math
from dataclasses import dataclass

import numpy as np

from nlal.model.arrays import Vector
from nlal.model.power_law import fitted_slope
from nlal.model.record import Record
from nlal.papers.rates import steps_to, worst_from_here

SLOPE_SPAN = 3  # a slope is fitted from epoch K/3 to the last epoch K


@dataclass(frozen=True)
class Curve:
    epochs: Vector
    gap: Vector  # |f − f*|
    violation: Vector

    @classmethod
    def of(cls, record: Record, ergodic: bool = False) -> "Curve | None":
        """None if the run has no usable history, or its problem no known optimum."""
        prefix = "ergodic_" if ergodic else ""
        names = ("iterations", f"{prefix}objective", f"{prefix}feasibility")
        if not all(record.history.get(name) for name in names):
            return None
        epochs, objective, violation = (np.array(record.history[name], dtype=float) for name in names)
        gap = np.abs(objective - record.optimum)
        kept = (epochs > 0) & np.isfinite(gap + violation)
        return cls(epochs[kept], gap[kept], violation[kept]) if kept.sum() > 1 else None

    @property
    def error(self) -> Vector:
        """The largest gap or violation from each epoch on."""
        return worst_from_here(np.maximum(np.maximum(self.gap, self.violation), 1e-300))

    def error_at(self, epoch: float) -> float:
        return math.exp(np.interp(epoch, self.epochs, np.log(self.error)))

    def epochs_to(self, level: float) -> float:
        return steps_to(self.epochs, self.error, level)

    def final_slope(self) -> float | None:
        """The slope of log error against log epochs, at the end of the run."""
        late = self.epochs >= self.epochs[-1] / SLOPE_SPAN
        if late.sum() < 5:
            return None
        return fitted_slope(np.log(self.epochs[late]), np.log(self.error[late]))


def race(a: Curve, b: Curve, level: float) -> tuple[float, float, float]:
    """The first epoch at which either curve reaches `level` or ends, and both errors there."""
    epoch = min(a.epochs_to(level), b.epochs_to(level), a.epochs[-1], b.epochs[-1])
    return epoch, a.error_at(epoch), b.error_at(epoch)
