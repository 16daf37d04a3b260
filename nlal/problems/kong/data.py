"""What the four families of Kong, Melo and Monteiro (2022) share: their random stream and an objective.

The draws follow MATLAB's `rand` and `sprand`, so the paper's seeds give the paper's own instances.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import brentq

from nlal.inputs.errors import InputError, SettingError
from nlal.inputs.settings import Count, Positive, Seed
from nlal.model.arrays import Matrix, Vector

LEAST_ORDER = 5  # below this the sparse data can be empty
GREATEST_RATIO = 1e12  # beyond this the smaller curvature is lost in the rounding of the larger


@dataclass(frozen=True)
class Parameters:
    n: Count = 250  # number of variables, or the order of the matrix variable
    r: Positive = 1.0  # bound on the variables, or on the matrix's eigenvalues
    m_f: Positive = 1.0  # the least eigenvalue of ∇²f is −m_f
    L_f: Positive = 1e3  # the greatest eigenvalue of ∇²f
    seed: Seed = 777  # the seed of the random data

    def __post_init__(self) -> None:
        if self.n < LEAST_ORDER:
            raise SettingError("n", f"{self.n} should be at least {LEAST_ORDER}.")
        if not self.m_f <= self.L_f <= GREATEST_RATIO * self.m_f:
            cause = f"{self.L_f:g} should be from 1 to {GREATEST_RATIO:g} times m_f, which is {self.m_f:g}."
            raise SettingError("L_f", cause)

    def title(self, family: str) -> str:
        return f"{family} n={self.n} r={self.r:g} m_f={self.m_f:g} L_f={self.L_f:g}"


class Stream:
    """Uniform draws from the Mersenne twister, with matrices filled column by column."""

    def __init__(self, seed: int) -> None:
        self.vector: Callable[[int], Vector] = np.random.RandomState(seed).random_sample

    def number(self) -> float:
        return float(self.vector(1)[0])

    def matrix(self, rows: int, cols: int) -> Matrix:
        return np.ascontiguousarray(self.vector(rows * cols).reshape(cols, rows).T)

    def integers(self, size: int, bound: int) -> np.ndarray:
        """From 0 to bound − 1."""
        return (bound * self.vector(size)).astype(np.int64)

    def weights(self, size: int) -> Vector:
        """The diagonal of D: integers from 1 to 1000."""
        return self.integers(size, 1000) + 1.0

    def in_box(self, size: int, r: float) -> Vector:
        return 2 * r * self.vector(size) - r

    def sparse(self, rows: int, cols: int, density: float) -> sparse.csr_array:
        """Positions are drawn with repeats, so the share of nonzeros is about 1 − exp(−density)."""
        draws = math.floor(rows * cols * density + 0.5)
        i, j = self.integers(draws, rows), self.integers(draws, cols)
        drawn = np.zeros(rows * cols, dtype=bool)
        drawn[i * cols + j] = True
        i, j = np.divmod(np.flatnonzero(drawn), cols)
        entries = (i.astype(np.int32), j.astype(np.int32))
        return sparse.csr_array((self.vector(i.size), entries), shape=(rows, cols))


def fit_weights(concave: Matrix, convex: Matrix, m_f: float, L_f: float) -> tuple[float, float]:
    """(α₁, α₂) that give α₂·convex − α₁·concave the extreme eigenvalues −m_f and L_f."""

    def imbalance(log_t: float) -> float:
        """Increases with t = α₂/α₁, and is zero where λ_max/(−λ_min) = L_f/m_f."""
        values = np.linalg.eigvalsh(math.exp(log_t) * convex - concave)
        return float(m_f * values[-1] + L_f * values[0])

    low = high = math.log(np.trace(concave) / np.trace(convex))
    for _ in range(40):
        if imbalance(low) > 0:
            low, high = low - 2, low
        elif imbalance(high) < 0:
            low, high = high, high + 2
        else:
            t = math.exp(brentq(imbalance, low, high, xtol=1e-14))
            alpha1 = L_f / float(np.linalg.eigvalsh(t * convex - concave)[-1])
            return alpha1, t * alpha1
    raise InputError(f"these random data cannot have the curvatures {-m_f:g} and {L_f:g}. Try another seed.")
