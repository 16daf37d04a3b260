"""What is particular to uno, piqp and alpaqa. test_outside.py has what all outside solvers share."""

import numpy as np
import pytest

import nlal
from nlal.model.pattern import Pattern
from nlal.model.terms import L1, Box
from nlal.solvers import METHODS
from tests.solvers.textbook import HS71_X, HS71_Y, Textbook, contradictory, hs71, unbounded

uno, piqp, alpaqa = (
    pytest.mark.skipif(bool(METHODS[name].missing()), reason="not installed")
    for name in ("uno", "piqp", "alpaqa")
)


def quadratic(problem, sparse=False):
    problem.quadratic_objective = problem.affine_constraints = True
    if sparse:
        problem.jacobian_pattern = Pattern.collect(
            (problem.m, problem.n), *np.indices((problem.m, problem.n)).reshape(2, -1)
        )[0]
    return problem


def planted(sparse=False):
    """Solved by (1, 2, 3, 0): an equality, a row at each limit, a slack row and a free one, with offsets."""
    return quadratic(
        Textbook(
            lambda x: ((x[0] - 2) ** 2 + (x[1] - 4) ** 2 + x[2] ** 2 + (x[3] + 1) ** 2) / 2,
            [5, 5, 5, 5],
            lambda x: [x[0] + 7, x[1] - 1, x[2] + 2, x[0] + x[1], x[3]],
            Box([8, -9, 5, 0, -np.inf], [8, 1, np.inf, 9, np.inf]),
            Box([-np.inf, -np.inf, -np.inf, 0], np.inf),
        ),
        sparse,
    )


@uno
@pytest.mark.parametrize("preset", ["filtersqp", "funnelsqp", "filterslp", "ipopt"])
def test_unos_presets_and_the_sign_of_its_running_multipliers(preset):
    seen = []
    result = nlal.solve(hs71(), "uno", preset=preset, callback=lambda it, *_: seen.append(it.y))
    assert result.verified and result.x == pytest.approx(HS71_X, abs=1e-5)
    assert seen[-2] == pytest.approx(HS71_Y, abs=1e-2)
    assert ("hessian" in result.evaluations) == (preset != "filterslp")
    assert result.details["build"].startswith("Uno 2.")


@uno
def test_unos_native_options():
    result = nlal.solve(hs71(), "uno", native="max_iterations=2 TR_radius=1 print_solution=false")
    assert (result.status, result.iterations) == ("iteration_limit", 2)
    assert nlal.solve(unbounded(), "uno").status == "unbounded"
    for native in ("hessian_model=none", "max_iterations=many", "preset=none", "logger=none"):
        with pytest.raises(nlal.InputError, match="native"):
            nlal.solve(hs71(), "uno", native=native)


@piqp
@pytest.mark.parametrize("sparse", [False, True])
def test_piqp_returns_the_planted_point_and_multipliers(sparse, capfd):
    result = nlal.solve(planted(sparse), "piqp")
    assert result.verified and result.status == "converged"
    assert result.x == pytest.approx([1, 2, 3, 0], abs=1e-6)
    assert result.y == pytest.approx([1, 2, -3, 0, 0], abs=1e-6)
    assert result.details["build"].startswith("PIQP 0.") and capfd.readouterr() == ("", "")


@piqp
def test_piqps_other_endings():
    result = nlal.solve(planted(), "piqp", max_iterations=2)
    assert (result.status, result.iterations) == ("iteration_limit", 2)
    assert nlal.solve(planted(), "piqp", time_limit=1e-9).status == "time_limit"
    assert nlal.solve(quadratic(contradictory()), "piqp").status == "infeasible"
    assert nlal.solve(quadratic(unbounded()), "piqp").status == "unbounded"
    assert nlal.solve(quadratic(Textbook(lambda x: (x[0] - 3) ** 2, [0])), "piqp").x == pytest.approx([3])


@piqp
@pytest.mark.parametrize("f", [lambda x: x[0] * x[1], lambda x: 1e9 * x[0] ** 2 - x[1] ** 2])
def test_piqp_declines_what_is_not_a_convex_qp(f):
    result = nlal.solve(quadratic(Textbook(f, [0, 0], h=Box(-1, 1, 2))), "piqp")
    assert (result.status, result.message) == ("unsupported", "piqp needs a convex objective")
    assert nlal.solve(hs71(), "piqp").status == "unsupported"


@piqp
def test_piqps_native_options():
    native = "max_iter=3 check_duality_gap=false kkt_solver=sparse_ldlt_cond"
    assert nlal.solve(planted(sparse=True), "piqp", native=native).iterations == 3
    for native in ("nonsense=1", "tau=7", "verbose=loud", "kkt_solver=none", "kkt_solver=sparse_ldlt"):
        with pytest.raises(nlal.InputError, match="native"):
            nlal.solve(planted(), "piqp", native=native)


@alpaqa
@pytest.mark.parametrize("inner", ["panoc", "zerofpr"])
def test_alpaqa_takes_a_prox_term(inner):
    """min ‖x − (3, 0.5, 2)‖²/2 + ‖x‖₁ with x₃ ≤ 0.25 is soft thresholding, but for x₃."""
    problem = Textbook(
        lambda x: np.sum((x - [3, 0.5, 2]) ** 2) / 2, [0, 0, 0], lambda x: [x[2]], Box(-np.inf, 0.25), L1(3)
    )
    result = nlal.solve(problem, "alpaqa", inner=inner)
    assert result.verified and result.x == pytest.approx([2, 0, 0.25], abs=1e-5)
    assert result.y == pytest.approx([0.75], abs=1e-5)


@alpaqa
def test_alpaqas_native_options():
    native = "alm.max_iter=1 inner.max_iter=2 lbfgs.force_pos_def=false inner.stop_crit=FPRNorm"
    assert nlal.solve(hs71(), "alpaqa", native=native).iterations == 2
    for native in ("alm.nonsense=1", "inner.max_iter=many", "lbfgs.memory=0"):
        with pytest.raises(nlal.InputError, match="native"):
            nlal.solve(hs71(), "alpaqa", native=native)
