"""The filter of Wächter and Biegler (Math. Program. 106, 2006) on the θ and φ of `search`."""

import numpy as np

from nlal.jit.struct import in_python, struct
from nlal.model.arrays import Vector
from nlal.solvers.native.newton_al.log import Verdict

# Their γ_θ, γ_φ, s_θ and s_φ, and their θ_min relative to the first θ.
GAMMA_THETA, GAMMA_PHI, S_THETA, S_PHI, SMALL_THETA = 1e-5, 1e-8, 1.1, 2.3, 1e-4
GROWTH = 10.0  # θ may grow by this factor in one step, and freely below it
ROUNDING = 1e-14  # a relative change that means nothing
OVERFLOW = 1e100
FIRST_ROOM = 16


@struct
class Filter:
    _thetas: Vector  # the corners of the prohibited region
    _phis: Vector
    _corners: int
    _mu: float  # for which they hold
    _small_theta: float
    _theta: float  # at the start of the step
    _phi: float
    _slope: float

    def __init__(self, first_theta: float) -> None:
        self._thetas, self._phis = np.empty(FIRST_ROOM), np.empty(FIRST_ROOM)
        self._small_theta, self._corners, self._mu = SMALL_THETA * first_theta, 0, 0.0

    def start_at(self, theta: float, phi: float, slope: float, mu: float, forgets: bool) -> None:
        """`slope` is that of φ along the step."""
        if forgets or mu != self._mu:
            self._corners, self._mu = 0, mu
        self._theta, self._phi, self._slope = theta, phi, slope

    def judge(self, theta: float, phi: float, alpha: float) -> Verdict:
        before, slope = self._theta, self._slope
        phi -= ROUNDING * abs(self._phi)
        if theta > GROWTH * max(1.0, before):
            return Verdict.NO_DESCENT
        for k in range(self._corners):
            if theta >= self._thetas[k] and phi >= self._phis[k]:
                return Verdict.NO_DESCENT
        # Their switching condition (19), Armijo's (20), and the sufficient progress (18).
        switches = slope < 0 and alpha * min(-slope, OVERFLOW) ** S_PHI > min(before, OVERFLOW) ** S_THETA
        armijo = phi <= self._phi + GAMMA_PHI * alpha * slope
        if switches and before <= self._small_theta:
            return Verdict.LOWERS_PHI if armijo else Verdict.NO_DESCENT
        if theta <= (1 - GAMMA_THETA) * before or phi <= self._phi - GAMMA_PHI * before:
            return Verdict.LOWERS_PHI if switches and armijo else Verdict.PASSES_FILTER
        return Verdict.NO_DESCENT

    def augment(self) -> None:
        """Add the start of the step to the filter: their update (22)."""
        if self._corners == self._thetas.size:
            self._make_room()
        self._thetas[self._corners] = (1 - GAMMA_THETA) * self._theta
        self._phis[self._corners] = self._phi - GAMMA_PHI * self._theta
        self._corners += 1

    @in_python
    def _make_room(self) -> None:
        self._thetas, self._phis = np.tile(self._thetas, 2), np.tile(self._phis, 2)
