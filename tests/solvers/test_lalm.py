"""LALM, BLALM and PD-YN."""

import numpy as np
import pytest

import nlal
from nlal.model.blocks import partition
from nlal.model.problem import Problem
from nlal.model.quadratic import Quadratics
from nlal.model.spectral_box import SpectralBox
from nlal.model.terms import L1, Ball, Blocks, Box
from nlal.problems.quadratic import QuadraticProblem

BOTH = pytest.mark.parametrize("method", ["lalm", "blalm"])


@pytest.fixture(scope="module")
def qcqp():
    return nlal.load("convex-qcqp", n=40, m=5)


def intervals():
    """min ½‖x − (3, −3, 3, 0)‖² s.t. ½x₀² ≤ 2, −1 ≤ x₁ ≤ 1, −1 ≤ x₂ ≤ 1, x₃ ≥ 2."""
    Q = np.array([np.eye(4), np.diag([1.0, 0, 0, 0])])
    c = np.array([[-3.0, 3, -3, 0], [0, 0, 0, 0]])
    problem = QuadraticProblem(
        Quadratics(Q, c, np.zeros(2), np.eye(4)[1:], np.zeros(3)), np.zeros(4), None, ""
    )
    problem.C = Box([-np.inf, -1, -1, 2], [2, 1, 1, np.inf])
    return problem


class Entropy(Problem):
    """min Σ exp(x_i) − aᵀx s.t. Σ x_i = 0. With a = exp(x*) + 1 and Σ x*_i = 0, (x*, 1) solves it."""

    solution = np.linspace(-1, 1, 6)

    def __init__(self):
        super().__init__(np.zeros(6), C=Box.zero(1))
        self.a = np.exp(self.solution) + 1

    def objective(self, x):
        return np.exp(x).sum() - self.a @ x

    def gradient(self, x):
        return np.exp(x) - self.a

    def constraints(self, x):
        return np.array([x.sum()])

    def jtprod(self, x, y):
        return np.full(6, y[0])

    def block_gradient(self, x, y, block):
        return np.exp(x[block]) - self.a[block] + y[0]


class Nearest(Problem):
    """min ½‖x − a‖² + h(x) s.t. x ∈ C."""

    def __init__(self, a, h, C):
        super().__init__(np.zeros(len(a)), h, C)
        self.a = np.array(a, dtype=float)

    def objective(self, x):
        return 0.5 * (x - self.a) @ (x - self.a)

    def gradient(self, x):
        return x - self.a

    def constraints(self, x):
        return x

    def jtprod(self, x, y):
        return y


def path(problem, method, epochs, **options):
    points = []
    keep = lambda it, *_: points.append((it.x, it.y, it.average and it.average()))  # noqa: E731
    nlal.solve(problem, method, max_iterations=epochs, tolerance=1e-30, callback=keep, **options)
    return [np.array(column) for column in zip(*points, strict=True)]


@BOTH
def test_reaches_high_accuracy_on_the_qcqp(qcqp, method):
    result = nlal.solve(qcqp, method, tolerance=1e-12)
    assert result.status == "converged" and result.verified
    assert result.objective == pytest.approx(qcqp.newton_optimum().value, abs=1e-10)


def test_eta_stays_put_long_after_convergence(qcqp):
    early, late = (nlal.solve(qcqp, "lalm", tolerance=1e-30, max_iterations=k) for k in (100, 2000))
    assert late.details["eta"] <= 1.5 * early.details["eta"]
    assert late.stationarity < 1e-12


@pytest.mark.parametrize(
    ("family", "parameters"),
    [
        ("convex-qcqp", {"n": 20, "m": 4, "equalities": 3, "planted": True}),
        ("minimax", {"n": 20, "m": 4}),
        ("bpdn", {"n": 20, "m": 10, "noise": 0.5}),
        ("bpdn", {"n": 16, "noise": 0.5, "operator": "dct", "nonzeros": 3}),
    ],
)
def test_agree_with_cvx(family, parameters):
    problem = nlal.load(family, **parameters)
    cone = nlal.solve(problem, "cvx")
    for method in ("lalm", "blalm"):
        result = nlal.solve(problem, method, tolerance=1e-7, beta=1)
        assert result.verified
        assert result.objective == pytest.approx(cone.objective, abs=1e-5)
        assert result.y == pytest.approx(cone.y, abs=1e-3)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("lalm", {}),
        ("blalm", {"blocks": 3}),
        ("blalm", {"compiled": False}),
        ("pd-yn", {"step_test": "safe"}),
    ],
)
def test_two_sided_and_lower_rows(method, options):
    result = nlal.solve(intervals(), method, tolerance=1e-9, **options)
    assert result.x == pytest.approx([2, -1, 1, 2], abs=1e-7)
    assert result.y == pytest.approx([0.5, -2, 2, -2], abs=1e-7)


@pytest.mark.parametrize("shrink", [1, 0.9])
@pytest.mark.parametrize(
    "make",
    [
        lambda: nlal.load("convex-qcqp", n=23, m=4, equalities=3, planted=True),
        lambda: nlal.load("bpdn", n=23),
        intervals,
    ],
)
def test_the_kernels_take_the_steps_of_the_general_path(make, shrink):
    problem, options = make(), {"blocks": 3, "shrink": shrink, "rho_z": 0.05}
    assert nlal.solve(problem, "blalm", max_iterations=1).details["path"] != "general"
    fast, general = (path(problem, "blalm", 15, compiled=compiled, **options) for compiled in (True, False))
    for ours, theirs in zip(fast, general, strict=True):
        assert ours == pytest.approx(theirs, rel=1e-7, abs=1e-9)


def test_kernels_compile_where_no_cache_can_be_written(monkeypatch):
    from nlal.solvers.published.xu.kernels import compiled

    monkeypatch.setattr("numba.core.caching.CacheImpl._locator_classes", [])
    double = compiled("int64(int64)")(lambda k: 2 * k)
    assert double.stats.cache_path is None and double(21) == 42


def test_blalm_with_one_block_is_lalm(qcqp):
    assert path(qcqp, "blalm", 30, blocks=1)[0] == pytest.approx(path(qcqp, "lalm", 30)[0], abs=1e-9)


def test_the_ergodic_point_of_one_block_is_the_mean(qcqp):
    x, _, average = path(qcqp, "blalm", 30, blocks=1)
    assert average[-1] == pytest.approx(x.mean(axis=0))


@BOTH
def test_the_ergodic_point_converges_like_one_over_k(qcqp, method):
    best = nlal.solve(qcqp, method, tolerance=1e-10).x
    early, late = (nlal.solve(qcqp, method, point="ergodic", max_iterations=k).x for k in (400, 1600))
    assert np.linalg.norm(early - best) / np.linalg.norm(late - best) == pytest.approx(4, rel=0.1)


def test_the_step_from_constants():
    problem = nlal.load("convex-qcqp", n=4, m=2, equalities=1, bound=0.5)
    fixed, searched = (nlal.solve(problem, "lalm", step=step) for step in ("constants", "search"))
    assert fixed.verified and "rejected_steps" not in fixed.details
    assert fixed.details["eta"] > searched.details["eta"]
    assert nlal.solve(nlal.load("bpdn"), "lalm", step="constants").status == "unsupported"


def test_block_gradients_on_a_problem_that_is_not_quadratic():
    result = nlal.solve(Entropy(), "blalm", blocks=3, tolerance=1e-9)
    assert result.x == pytest.approx(Entropy.solution, abs=1e-7)
    assert result.details["block_gradients"] >= 3 * result.iterations
    assert "gradient" not in result.evaluations and result.rule_evaluations["gradient"] > 0


@BOTH
def test_a_ball_beside_an_l1_term(method):
    problem = Nearest([3, 4, 2, -0.5], Blocks([Ball(2), L1(2)]), Box(-5, 0.9, 4))
    result = nlal.solve(problem, method, tolerance=1e-9, **({"blocks": 4} if method == "blalm" else {}))
    assert result.x == pytest.approx([0.6, 0.8, 0.9, 0], abs=1e-7)


@BOTH
def test_a_semidefinite_constraint(method):
    result = nlal.solve(Nearest([0, 2, 2, 0], None, SpectralBox(2, 0, np.inf)), method, tolerance=1e-9)
    assert result.x == pytest.approx(np.ones(4), abs=1e-7)


def test_blocks_never_cut_a_ball():
    blocks = partition(Blocks([Box.free(3), Ball(4), L1(1)]), 4)
    assert [(block.start, block.stop) for block in blocks] == [(0, 2), (2, 3), (3, 7), (7, 8)]


def test_the_seed_decides_the_order_of_blocks(qcqp):
    first, again, other = (nlal.solve(qcqp, "blalm", max_iterations=5, seed=seed).x for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


@pytest.mark.parametrize("method", ["lalm", "blalm"])
def test_data_that_overflow_end_in_a_stall(method):
    problem = intervals()
    problem.quadratics.c[0] *= 1e300
    assert nlal.solve(problem, method).status == "stalled"


@pytest.mark.parametrize("options", [{}, {"step_test": "safe"}])
def test_pd_yn_solves_the_qcqp_with_nonnegative_multipliers(qcqp, options):
    result = nlal.solve(qcqp, "pd-yn", **options)
    assert result.verified
    assert result.objective == pytest.approx(qcqp.newton_optimum().value, abs=1e-5)
    assert path(qcqp, "pd-yn", 100, **options)[1].min() >= 0


def test_the_printed_update_of_pd_yn_makes_multipliers_negative(qcqp):
    assert path(qcqp, "pd-yn", 100, update="printed")[1].min() < 0


def test_what_pd_yn_does_not_take():
    assert "inequality constraints only" in nlal.solve(Entropy(), "pd-yn").message
    assert "over a set" in nlal.solve(nlal.load("bpdn"), "pd-yn").message
