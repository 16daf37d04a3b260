"""The Burer-Monteiro factorisation of a matrix variable whose eigenvalues are bounded."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nlal.model.arrays import Matrix, Vector
from nlal.model.memo import LastPoints
from nlal.model.problem import Problem
from nlal.model.result import Iterate
from nlal.model.spectral_box import SpectralBox
from nlal.model.terms import Box, Term, concatenate
from nlal.reformulations.reformulation import LEAST_SQUARE, Restated, lagrangian_gradient


def can_be_factored(term: Term) -> bool:
    return isinstance(term, SpectralBox) and (term.lower > -np.inf or term.upper < np.inf)


class Factor(Restated):
    """The first spectral box of h, lower·I ⪯ Z ⪯ upper·I, through a square U that takes Z's place in x:

        Z = lower·I + UUᵀ,      or      Z = upper·I − UUᵀ  if there is no lower end.

    With both ends there is a last block V of variables, and the last rows are the lower triangle of
    UUᵀ + VVᵀ = (upper − lower)·I. Derivatives come as products only, since their matrices would be dense.
    """

    jacobian_pattern = hessian_pattern = None

    def __init__(self, original: Problem) -> None:
        self.original, parts = original, list(original.h.parts())
        self.block, box = next((where, part) for where, part in parts if can_be_factored(part))
        assert isinstance(box, SpectralBox)
        self.box, k = box, box.order
        self.sign, self.end = (1.0, box.lower) if box.lower > -np.inf else (-1.0, box.upper)
        self.width = box.upper - box.lower
        self.V_width = k if self.width < np.inf else 0  # an empty V, with no rows, serves the one-sided case
        self.triangle = np.tril_indices(self.V_width)
        h = [Box.free(part.size) if where == self.block else part for where, part in parts]
        target = self.width * np.equal(*self.triangle)
        C = concatenate(original.C, Box(target, target))
        z0 = self._factored(original.x0, LEAST_SQUARE * min(1.0, self.width))
        super().__init__(z0, concatenate(*h, Box.free(k * self.V_width)), C, original.name)
        self._point = LastPoints(self._multiplied_out)

    def _U(self, z: Vector) -> Matrix:
        return z[self.block].reshape(self.box.order, self.box.order)

    def _V(self, z: Vector) -> Matrix:
        return z[self.original.n :].reshape(self.box.order, self.V_width)

    def _factored(self, x: Vector, least: float) -> Vector:
        """A z that gives x, once the eigenvalues have been moved this far inside the ends."""
        values, vectors = np.linalg.eigh(self.box.symmetric(x[self.block]))
        squares = np.clip(self.sign * (values - self.end), least, self.width - least)
        V = vectors * np.sqrt(self.width - squares) if self.V_width else np.zeros(0)
        z = np.concatenate([x, V.ravel()])
        z[self.block] = (vectors * np.sqrt(squares)).ravel()
        return z

    def _multiplied_out(self, z: Vector) -> Vector:
        x, U = z[: self.original.n].copy(), self._U(z)
        x[self.block] = (self.end * np.eye(len(U)) + self.sign * (U @ U.T)).ravel()
        return x

    def original_point(self, z: Vector) -> Vector:
        return self._point(z)

    def from_original(self, iterate: Iterate) -> Iterate:
        # The new rows hold Z back from its upper end, where the Lagrangian's gradient is negative.
        slope = lagrangian_gradient(self.original, iterate.x, iterate.y)[self.block]
        Y = self.box.symmetric(SpectralBox(self.box.order, 0.0, np.inf).project(-slope))
        added = (2 * Y - np.diag(np.diag(Y)))[self.triangle]
        return replace(iterate, x=self._factored(iterate.x, 0.0), y=np.r_[iterate.y, added], standing=None)

    def _forward(self, z: Vector, v: Vector) -> Vector:
        """The change of x for the change v of z."""
        change, half = v[: self.original.n].copy(), self._U(v) @ self._U(z).T
        change[self.block] = self.sign * (half + half.T).ravel()
        return change

    def _backward(self, z: Vector, slope: Vector, y: Vector | None = None) -> Vector:
        """The gradient in z of ⟨slope, x⟩, plus that of the new rows with their multipliers in y."""
        gradient = np.concatenate([slope, np.zeros(self.n - slope.size)])
        G = self.sign * self._U(slope)
        if y is not None and self.V_width:
            Y = np.zeros_like(G)
            Y[self.triangle] = y[self.original.m :]
            G, gradient[slope.size :] = G + Y, ((Y + Y.T) @ self._V(z)).ravel()
        gradient[self.block] = ((G + G.T) @ self._U(z)).ravel()
        return gradient

    def _cross(self, z: Vector, v: Vector) -> Matrix:
        return self._U(v) @ self._U(z).T + self._V(v) @ self._V(z).T

    def gradient(self, x: Vector) -> Vector:
        return self._backward(x, self.original.gradient(self._point(x)))

    def constraints(self, x: Vector) -> Vector:
        return np.concatenate([self.original.constraints(self._point(x)), self._cross(x, x)[self.triangle]])

    def jprod(self, x: Vector, v: Vector) -> Vector:
        rows, half = self.original.jprod(self._point(x), self._forward(x, v)), self._cross(x, v)
        return np.concatenate([rows, (half + half.T)[self.triangle]])

    def jtprod(self, x: Vector, y: Vector) -> Vector:
        return self._backward(x, self.original.jtprod(self._point(x), self.original_multipliers(y)), y)

    def hessian_operator(self, x: Vector, y: Vector, weight: float = 1.0) -> Callable[[Vector], Vector]:
        at = self._point(x), self.original_multipliers(y), weight
        H, slope = self.original.hessian_operator(*at), np.zeros(self.original.n)
        slope[self.block] = lagrangian_gradient(self.original, *at)[self.block]
        # With the slope held fixed the gradient is linear in (U, V), which gives the second term.
        return lambda v: self._backward(x, H(self._forward(x, v))) + self._backward(v, slope, y)
