"""Terms that users write, and the built-in sets, in whole solves."""

import numpy as np
import pytest

import nlal
from nlal import Box, InputError
from nlal.model.sets import SecondOrderCone, Simplex
from nlal.model.terms import Term
from nlal.solvers.native.panoc_al.restoration import restore
from nlal.solvers.run import Budget, Run
from nlal.verify import kkt
from nlal.verify.protocol import Rule


class Nearest(nlal.Problem):
    """min (curvature/2)·‖x − a‖² + h(x) subject to x ∈ C."""

    def __init__(self, a, h=None, C=None, curvature=1.0):
        super().__init__(np.ones(len(a)), h, C)
        self.a, self.curvature = np.array(a, float), curvature

    def objective(self, x):
        return self.curvature * (x - self.a) @ (x - self.a) / 2

    def gradient(self, x):
        return self.curvature * (x - self.a)

    def constraints(self, x):
        return x[: self.m].copy()

    def jtprod(self, x, y):
        return np.append(y, np.zeros(self.n - self.m))


class Length(Term):
    """‖x‖₂. Its prox is careless: it overwrites its argument, and returns a list."""

    def value(self, x):
        return np.linalg.norm(x)

    def prox(self, v, step):
        v *= 1 - step / max(np.linalg.norm(v), step)
        return v.tolist()


class Level(Term):
    """The vectors whose entries are all equal."""

    def project(self, v):
        return np.full(self.size, v.mean())


class L0(Term):
    convex = False

    def __init__(self, size, weight=1.0):
        self.size, self.weight = size, weight

    def value(self, x):
        return self.weight * np.count_nonzero(x)

    def prox(self, v, step):
        return np.where(v * v > 2 * step * self.weight, v, 0.0)


class Sphere(Term):
    convex = False

    def project(self, v):
        return v / np.linalg.norm(v)


@pytest.mark.parametrize("method", ["auto", "lalm", "holal"])
@pytest.mark.parametrize("role", ["h", "C"])
@pytest.mark.parametrize(
    ("term", "a", "x"),
    [
        (Simplex(3), [0.9, 0.5, -2], [0.7, 0.3, 0]),
        (SecondOrderCone(3), [0, 6, 8], [5, 3, 4]),
        (SecondOrderCone(3), [-11, 6, 8], [0, 0, 0]),
        (Level(3), [1, 2, 6], [3, 3, 3]),
    ],
)
def test_a_set_serves_as_h_and_as_c(term, a, x, role, method):
    result = nlal.solve(Nearest(a, **{role: term}), method)
    assert result.verified and result.x == pytest.approx(x, abs=1e-4)


@pytest.mark.parametrize("protocol", ["kkt", "relative-kkt"])
def test_a_users_function_may_stand_beside_built_in_terms(protocol):
    problem = Nearest([7, 3, 4], nlal.Blocks([Box(0, 1, 1), Length(2)]))
    result = nlal.solve(problem, protocol=protocol)
    assert result.verified and result.x == pytest.approx([1, 2.4, 3.2], abs=1e-4)
    assert result.objective == pytest.approx(18 + 0.5 + 4)


def test_the_default_normal_residual_is_that_of_the_exact_formula():
    x, s = np.array([1.0, 0, 0, -2]), np.array([0.5, 0.3, -4, 1])
    assert Term.normal_residual(nlal.L1(4), x, s) == pytest.approx([-0.5, 0, -3, 2], abs=1e-7)
    assert Simplex(3).normal_residual(np.array([0.5, 0.5, 0]), np.array([3.0, 1, -9])) == pytest.approx(
        [1, -1, 0], abs=1e-7
    )


def test_the_domain_of_a_function_is_a_set():
    class Positive(Length):
        def project(self, v):
            return np.maximum(v, 0)

    domain = nlal.Blocks([Length(1), Positive(2), Simplex(1)]).domain()
    assert domain.is_set and domain.prox(np.array([-5.0, -1, 2, 3]), 1.0).tolist() == [-5, 0, 2, 1]


def test_a_simplex_is_not_lost_in_a_large_vector():
    assert Simplex(2).project(np.array([1e20, 1e20])).tolist() == [0.5, 0.5]


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (Length(), "Length needs a size"),
        (type("Half", (Term,), {"prox": Length.prox})(2), "should define value and prox"),
        (type("Half", (Term,), {"value": Length.value})(2), "should define value and prox"),
        (
            type("Short", (Term,), {"project": lambda self, v: v[1:]})(2),
            r"Short.project has the shape \(1,\)",
        ),
        (Simplex(2, -1), "the total of Simplex cannot be -1"),
        (nlal.Blocks([Box.free(2), SecondOrderCone(0)]), "at least one variable"),
    ],
)
def test_a_term_that_is_not_whole_is_refused(term, message):
    with pytest.raises(InputError, match=message):
        nlal.solve(Nearest([1, 2], term))


def test_a_nonconvex_term_has_no_residual_at_its_minimiser_and_the_slope_elsewhere():
    problem, none = Nearest([0.5, 0.1], L0(2), curvature=100), np.zeros(0)
    assert kkt.stationarity(problem, np.array([0.5, 0]), none) < 1e-12
    assert kkt.stationarity(problem, np.array([0.501, 0]), none) == pytest.approx(0.1 / 10, rel=1e-2)


def test_round_off_in_a_short_step_hides_no_slope():
    class Declared(Term):
        convex, value, prox, weight = False, nlal.L1.value, nlal.L1.prox, 1.0

    problem, none = Nearest([1e8], Declared(1)), np.zeros(0)
    assert kkt.stationarity(problem, np.array([1e8 - 1]), none) < 1e-6
    assert kkt.stationarity(problem, np.array([1e8]), none) == pytest.approx(1)


def test_feasibility_is_restored_without_regard_to_a_users_function():
    class Steep(Length):
        def value(self, x):
            return 1e3 * super().value(x)

        def prox(self, v, step):
            return super().prox(v, 1e3 * step)

    run = Run(Rule(problem := Nearest([0, 0], Steep(2), Box(3, 4, 2)), 1e-6), Budget())
    assert restore(problem, np.zeros(2), 5, run).is_better
