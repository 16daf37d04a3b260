import re
from importlib.util import find_spec

import numpy as np
import pytest

import nlal
from nlal.model.terms import Box
from nlal.solvers.outside import ipopt
from tests.solvers.textbook import HS71_X, HS71_Y, Textbook, contradictory, hs71, rosenbrock


@pytest.fixture(params=["casadi", "cyipopt"])
def solve(request):
    if not find_spec(request.param):
        pytest.skip("not installed")
    return lambda problem, **options: nlal.solve(problem, "ipopt", binding=request.param, **options)


@pytest.mark.parametrize("hessian", [True, False])
def test_each_binding_solves_hs71_in_silence_and_names_its_build(solve, hessian, request, capfd):
    seen = []
    result = solve(hs71(hessian), callback=lambda iterate, *_: seen.append(iterate.x))
    assert result.verified and result.status == "converged"
    assert result.x == pytest.approx(HS71_X, abs=1e-5) and result.y == pytest.approx(HS71_Y, abs=1e-5)
    assert len(seen) == result.iterations and seen[-1] == pytest.approx(HS71_X, abs=1e-3)
    binding = request.node.callspec.params["solve"]
    assert re.fullmatch(rf"IPOPT 3\.\d+\.\d+, MUMPS.*, through {binding}\S* \d.*", result.details["build"])
    assert capfd.readouterr() == ("", "")


def test_other_endings(solve):
    assert solve(contradictory()).status == "infeasible"
    assert solve(hs71(), max_iterations=2).status == "iteration_limit"
    with pytest.raises(ZeroDivisionError):
        solve(Textbook(lambda x: rosenbrock(x) + 1 // int(x[0].real < 0), [-1.2, 1]))


def test_native_options_in_any_spelling(solve):
    assert solve(hs71(), native={"max_iter": 3, "mu_init": 1, "mehrotra_algorithm": False}).iterations == 3
    for native in ("linear_solver=none", "max_iter=1e99", "max_iter=99999999999"):
        with pytest.raises(nlal.InputError, match="native"):
            solve(hs71(), native=native)


def test_stock_options_relax_a_large_bound_and_ours_do_not(solve):
    """IPOPT's own bound_relax_factor moves the limit 1e4 by 1e-4."""
    problem = Textbook(lambda x: -x[0], [0.0], lambda x: [x[0]], Box(-np.inf, 1e4))
    assert solve(problem, stock=True).feasibility == pytest.approx(1e-4, rel=0.01)
    assert solve(problem).verified


def test_a_binding_that_is_not_installed(monkeypatch):
    pytest.importorskip("casadi")
    monkeypatch.setattr(ipopt, "_installed", lambda: ["casadi"])
    result = nlal.solve(hs71(), "ipopt", binding="cyipopt")
    assert result.status == "unavailable" and "'.[cyipopt]'" in result.message
