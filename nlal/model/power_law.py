"""Fitting y = c·x^p to measurements, for sweeps and for the papers' rates."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from nlal.model.arrays import Vector


@dataclass(frozen=True)
class PowerLaw:
    """The least-squares line through points on logarithmic axes."""

    slope: float  # the exponent p
    intercept: float  # log c
    interval: tuple[float, float]  # Student's 95% interval of the slope, which is NaN with only two points
    points: int
    span: tuple[float, float]  # the least and the greatest x that was fitted

    def __call__(self, x: Vector) -> Vector:
        return np.exp(self.intercept + self.slope * np.log(x))


def fitted_slope(x: ArrayLike, y: ArrayLike) -> float:
    """The slope of the least-squares line."""
    u, v = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    return float((u - u.mean()) @ (v - v[0]) / np.square(u - u.mean()).sum())


def fit_power_law(x: ArrayLike, y: ArrayLike) -> PowerLaw | None:
    """Through the points with positive, finite coordinates. None unless these have two values of x."""
    from scipy.special import stdtrit  # the papers load this module in every solve

    points = np.array([x, y], dtype=float)
    points = points[:, ((points > 0) & np.isfinite(points)).all(axis=0)]
    u, v = np.log(points)
    if len(set(u)) < 2:
        return None
    slope = fitted_slope(u, v)
    intercept = float(v.mean() - slope * u.mean())
    margin, freedom = math.nan, len(u) - 2
    if freedom:
        variance = np.square(v - intercept - slope * u).sum() / freedom
        margin = float(stdtrit(freedom, 0.975)) * math.sqrt(variance / np.square(u - u.mean()).sum())
    span = float(points[0].min()), float(points[0].max())
    return PowerLaw(slope, intercept, (slope - margin, slope + margin), len(u), span)
