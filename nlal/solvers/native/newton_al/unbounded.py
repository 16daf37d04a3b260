"""What happens when x runs far, where Newton's steps soon drown in rounding.

If f falls, the ray along the last step goes to the test for divergence. If x runs on while f stands still,
it is only drifting, and the descent ends.
"""

from typing import NamedTuple

from nlal.jit.struct import struct
from nlal.model.arrays import Vector
from nlal.model.result import Status
from nlal.solvers.native.newton_al.state import State
from nlal.solvers.run import Stop
from nlal.verify.divergence import FAR, WITHOUT_BOUND, Trend, trend

DRIFT, LEVEL = 100.0, 1e-4  # far out, x grows by this factor while f changes by this share, and θ stays


class Diverges(Exception):
    """f falls without bound along this ray, and no row gets worse."""

    def __init__(self, ray: Vector) -> None:
        self.ray = ray


class _Mark(NamedTuple):
    """A point that is far out."""

    x_size: float
    f: float
    theta: float


@struct
class Divergence:
    """Made before the first step."""

    state: State
    _floor: float
    _far: float

    def __init__(self, state: State) -> None:
        self.state, form = state, state.form
        self._floor = -WITHOUT_BOUND * max(1.0, abs(state.point.f), form.slope * form.size)
        self._far = FAR * form.size
        self._mark: _Mark | None = None

    @property
    def is_suspected(self) -> bool:
        """Whether `check` has anything to do. An exponential overflows long before x is far."""
        return self.state.point.x_size >= self._far or self.state.point.f < self._floor

    def check(self) -> None:
        """After a step."""
        s, point = self.state, self.state.point
        if point.x_size >= self._far and self._drifts():
            raise Stop(Status.STALLED, "the iterates drift away without improving the objective")
        if self.is_suspected and point.f < s.before.f:
            ray = point.x - s.before.x
            if trend(s.form.problem, point.x, ray) is Trend.UNBOUNDED:
                raise Diverges(ray)

    def _drifts(self) -> bool:
        point, mark = self.state.point, self._mark
        if mark and mark.x_size <= point.x_size < DRIFT * mark.x_size:
            return False
        self._mark = _Mark(point.x_size, point.f, point.theta)
        if not mark or point.x_size < mark.x_size:
            return False
        return abs(point.f - mark.f) <= LEVEL * abs(mark.f) and not point.theta < mark.theta / DRIFT
