"""Identities that every prox and projection must satisfy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nlal import L1, Ball, Blocks, Box, InputError, SpectralBox
from nlal.model.sets import SecondOrderCone, Simplex

INF = np.inf
TERMS = {
    "free": Box.free(4),
    "box": Box([-1, 0, -INF, 2], [1, INF, 0, 2]),
    "l1": L1(5, 0.7),
    "ball": Ball(4, 1.5),
    "nonnegative ball": Ball(4, 1.5, nonnegative=True),
    "spectral box": SpectralBox(3, 0, 1),
    "negative semidefinite": SpectralBox(3, -INF, 0),
    "simplex": Simplex(4, 2.0),
    "second-order cone": SecondOrderCone(3),
    "blocks": Blocks([L1(2), Box.nonpositive(2), SpectralBox(2, 0, INF)]),
}
CONES = [
    Box.zero(3),
    Box.nonpositive(3),
    SecondOrderCone(3),
    SpectralBox(4, -INF, 0),
    Blocks([Box.zero(1), SpectralBox(2, 0, INF)]),
]
every_term = pytest.mark.parametrize("term", TERMS.values(), ids=TERMS)
seeds, steps = st.integers(0, 2**32 - 1), st.floats(0.01, 10)


def points(seed, term, count):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(count, term.size)) * rng.choice([0.1, 1, 5])


@every_term
@given(seeds, steps)
def test_the_prox_is_the_minimiser(term, seed, step):
    v, other = points(seed, term, 2)
    p, z = term.prox(v, step), term.project(other)
    np.testing.assert_allclose(term.project(p), p, atol=1e-12)
    assert term.value(z) >= term.value(p) + (v - p) @ (z - p) / step - 1e-9  # (v − p)/t ∈ ∂h(p)


@every_term
@given(seeds, steps)
def test_the_prox_is_firmly_nonexpansive_and_leaves_its_argument(term, seed, step):
    u, v = points(seed, term, 2)
    before = u.copy()
    d = term.prox(u, step) - term.prox(v, step)
    assert d @ d <= d @ (u - v) + 1e-10
    np.testing.assert_array_equal(u, before)


@every_term
@given(seeds)
def test_the_normal_residual_is_the_limit_of_short_prox_steps(term, seed):
    v, s = points(seed, term, 2)
    x, t = term.prox(v, 1.0), 1e-8
    is_exact = "normal_residual" in vars(type(term))
    np.testing.assert_allclose(term.normal_residual(x, v - x), 0, atol=1e-9 if is_exact else 1e-7)
    np.testing.assert_allclose(term.normal_residual(x, s), (term.prox(x + t * s, t) - x) / t, atol=1e-3)


@pytest.mark.parametrize("cone", CONES)
@given(seeds)
def test_moreau_decomposition(cone, seed):
    (v,) = points(seed, cone, 1)
    inside, polar = cone.project(v), cone.excess(v)
    np.testing.assert_allclose(inside + polar, v, atol=1e-11)
    assert inside @ polar == pytest.approx(0, abs=1e-9)
    np.testing.assert_allclose(cone.project(polar), 0, atol=1e-11)


def test_an_empty_box_names_its_entry():
    with pytest.raises(InputError, match=r"entry 1 has the empty range \[2, 1\]"):
        Box([0, 2], [1, 1])
