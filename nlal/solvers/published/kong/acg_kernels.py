"""The vector arithmetic of an ACG step, compiled. In NumPy its forty calls cost as much as the products."""

from nlal.jit import kernel
from nlal.model.arrays import Vector


@kernel
def between(y: Vector, x: Vector, share: float) -> Vector:
    return y + share * (x - y)


@kernel
def squared_distance(a: Vector, b: Vector) -> float:
    difference = a - b
    return float(difference @ difference)


@kernel
def gradient_step(z: Vector, slope: Vector, y0: Vector, lam: float, L: float) -> tuple[Vector, Vector, float]:
    """∇ψ(z), z − ∇ψ(z)/L and ‖z − y₀‖², where `slope` is ∇L_β(z, p)."""
    offset = z - y0
    gradient = lam * slope + offset
    return gradient, z - gradient / L, float(offset @ offset)


@kernel
def step_taken(y: Vector, z: Vector, gradient: Vector) -> tuple[Vector, float, float]:
    """y − z, its squared norm, and its product with the gradient."""
    step = y - z
    return step, float(step @ step), float(gradient @ step)


@kernel
def next_x(
    x: Vector, y: Vector, step: Vector, u: Vector, mu: float, zeta: float, a: float, A: float
) -> tuple[Vector, float, float, float, float]:
    """x⁺, ‖x⁺ − y‖², ⟨step, x⁺ − y⟩, ⟨u, x⁺ − x⟩ and ‖x⁺ − x‖², where y is the new iterate."""
    tau = 1 + mu * A
    x_new = ((tau * x + (a / zeta) * step + (mu * a) * y) / (tau + mu * a)) if A else y.copy()
    gap, move = x_new - y, x_new - x
    return x_new, float(gap @ gap), float(step @ gap), float(u @ move), float(move @ move)


@kernel
def subgradient(x: Vector, y: Vector, y0: Vector, A: float, mu: float) -> tuple[Vector, Vector, float, float]:
    """u = (y₀ − x)/A, v = u + μ(y − x), ‖v‖² and ‖y₀ − y + v‖²."""
    u = (y0 - x) / A
    v = u - mu * (x - y) if mu else u
    r = (y0 - y) + v
    return u, v, float(v @ v), float(r @ r)
