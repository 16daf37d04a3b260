"""BPDN, the convex QCQP and minimax: derivatives, certified optima and users' files."""

import numpy as np
import pytest
from scipy import io, sparse
from scipy.sparse.linalg import aslinearoperator

import nlal
from nlal.problems.convex import bpdn
from nlal.problems.optima import solve_accurately
from nlal.verify import kkt
from tests.problems.derivatives import check_derivatives

pytestmark = pytest.mark.usefixtures("empty_cache")

INSTANCES = [
    ("convex-qcqp", {"n": 30, "m": 4}, "Newton"),
    ("convex-qcqp", {"n": 30, "m": 4, "equalities": 5}, "Newton"),
    ("convex-qcqp", {"n": 3, "m": 12}, "Newton"),
    ("convex-qcqp", {"n": 10, "m": 0, "bound": 1e4}, "Newton"),
    ("convex-qcqp", {"n": 20, "m": 3, "bound": 0.1}, "Clarabel"),
    ("convex-qcqp", {"n": 20, "m": 3, "equalities": 2, "planted": True}, "planted"),
    ("minimax", {"n": 30, "m": 5}, "Newton"),
    ("minimax", {"n": 20, "m": 3, "bound": 0.1}, "Clarabel"),
    ("bpdn", {}, "homotopy"),
    ("bpdn", {"n": 20, "m": 40}, "homotopy"),
    ("bpdn", {"n": 30, "nonzeros": 25, "noise": 1e-3}, "homotopy"),
    ("bpdn", {"n": 40, "dictionary": "dct"}, "homotopy"),
    ("bpdn", {"n": 64, "operator": "dct"}, "homotopy"),
    ("bpdn", {"n": 40, "operator": "dct", "dictionary": "gaussian"}, "homotopy"),
    ("bpdn", {"n": 10, "delta": 1e6}, "homotopy"),
]


@pytest.mark.parametrize(("family", "parameters", "source"), INSTANCES)
def test_the_optimum_is_certified_and_agrees_with_a_cone_solver(family, parameters, source):
    problem = nlal.load(family, **parameters)
    optimum = problem.optimum()
    assert source in optimum.source and "without" not in optimum.source
    assert optimum.error <= 1e-8 * max(1, abs(optimum.value))
    x, _ = solve_accurately(problem.convex_model())
    assert optimum.value == pytest.approx(problem.value(x), rel=1e-7, abs=1e-8)


@pytest.mark.parametrize(("family", "parameters", "source"), INSTANCES[1::2])
def test_derivatives_match_differences(family, parameters, source):
    check_derivatives(nlal.load(family, **parameters), quadratic=True)


def test_the_planted_pair_is_a_kkt_point_with_active_bounds():
    problem = nlal.load("convex-qcqp", n=40, equalities=4, planted=True)
    x, y = problem.solution
    assert max(kkt.feasibility(problem, x), kkt.stationarity(problem, x, y)) < 1e-12
    assert (np.abs(x) == 10).sum() == 2


def test_the_constants_bound_the_functions_at_corners_of_the_box():
    problem = nlal.load("convex-qcqp", n=6, m=3, equalities=2)
    for x in np.random.default_rng(0).choice([-10.0, 10.0], (20, 6)):
        assert np.linalg.norm(problem.constraints(x)) <= problem.constants.B0
        assert np.linalg.norm(problem.jacobian(x), 2) <= problem.constants.B1
        assert (np.linalg.norm(problem.jacobian(x), axis=1) <= problem.constants.row_B + 1e-12).all()


@pytest.mark.parametrize("form", [sparse.csc_array, aslinearoperator])
def test_bpdn_is_the_same_in_every_form_of_the_matrix(form):
    dense = nlal.load("bpdn", n=20)
    other, x, y = bpdn.Bpdn(form(dense.M), dense.b, dense.delta), np.linspace(-1, 1, 20), np.array([2.0])
    assert other.block_gradient(x, y, slice(3, 9)) == pytest.approx(dense.jtprod(x, y)[3:9])
    assert other.optimum().value == pytest.approx(dense.optimum().value)


def test_bpdn_with_repeated_columns_keeps_its_optimum():
    plain = nlal.load("bpdn", n=20)
    twice = bpdn.Bpdn(np.hstack([plain.M, plain.M]), plain.b, plain.delta)
    assert twice.optimum().value == pytest.approx(plain.optimum().value)


def test_an_infeasible_bpdn_has_no_optimum():
    assert nlal.load("bpdn", n=5, m=30, delta=1e-8).optimum() is None


def test_a_large_operator_is_never_formed():
    problem = nlal.load("bpdn", n=2**16, operator="dct")
    assert nlal.solve(problem, "lalm", max_iterations=2).iterations == 2
    assert nlal.solve(problem, "cvx").status == "unsupported"


@pytest.fixture
def qcqp():
    """m + 1 = n, so that only the format tells the order of Q's axes."""
    data = nlal.load("convex-qcqp", n=3, m=2, equalities=1).quadratics
    return vars(data) | {"lower": np.array([-1, -np.inf, -1]), "upper": 2.0}


def save(folder, form, arrays, main):
    """The keys that load `arrays` from files of this form."""
    if form == "mtx":
        for key, value in arrays.items():
            io.mmwrite(folder / f"{key}.mtx", value if sparse.issparse(value) else np.atleast_2d(value))
        return {"file" if key == main else f"{key}_file": folder / f"{key}.mtx" for key in arrays}
    path = folder / f"data.{form}"
    io.savemat(path, arrays) if form == "mat" else np.savez(path, **arrays)
    return {"file": path}


def cells(Q):
    array = np.empty(len(Q), dtype=object)
    array[:] = [sparse.csc_array(matrix) for matrix in Q]
    return array


@pytest.mark.parametrize(
    ("form", "layout"),
    [
        ("npz", lambda Q: Q),
        ("mat", lambda Q: np.moveaxis(Q, 0, 2)),
        ("mat", cells),
        ("mtx", lambda Q: sparse.coo_array(np.vstack(Q))),
    ],
)
def test_a_qcqp_from_files(tmp_path, qcqp, form, layout):
    problem = nlal.load("convex-qcqp", **save(tmp_path, form, qcqp | {"Q": layout(qcqp["Q"])}, "Q"))
    for key, value in vars(problem.quadratics).items():
        assert value == pytest.approx(qcqp[key])
    assert problem.h.lower.tolist() == [-1, -np.inf, -1] and problem.h.upper.tolist() == [2, 2, 2]
    assert nlal.solve(problem, "blalm").objective == pytest.approx(problem.optimum().value, abs=1e-5)


@pytest.mark.parametrize("form", ["npz", "mat", "mtx"])
def test_bpdn_from_files(tmp_path, form):
    """With AD = 2I the residual is spent equally: x = (b − 1)/2."""
    A = np.eye(2) if form == "npz" else sparse.coo_array(np.eye(2))
    problem = nlal.load(
        "bpdn", delta=2, **save(tmp_path, form, {"A": A, "b": [3, 5], "D": 2 * np.eye(2)}, "A")
    )
    assert problem.optimum().value == pytest.approx(3)
    assert nlal.solve(problem, "blalm").x == pytest.approx([1, 2], abs=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"c": None}, "has no array 'c'. Found: Q, d"),
        ({"b": None}, "has no array 'b'"),
        ({"d": np.zeros(5)}, "'d' must be a vector of length 3"),
        ({"c": np.zeros((2, 3))}, r"'c' must have the shape \(3, 3\)"),
        ({"A": np.zeros((1, 4))}, "'A' must have 3 columns"),
        ({"Q": np.zeros((4, 3))}, r"'Q' must be .* but has the shape \(4, 3\)"),
        ({"Q": np.full((3, 3, 3), np.nan)}, "'Q' holds nan"),
        ({"d": np.array([0, np.inf, 0])}, "'d' holds inf"),
        (
            {"Q": np.array([np.eye(3), np.diag([1, -2, 1]), np.eye(3)])},
            "not convex: matrix 1 .* eigenvalue -2",
        ),
        ({"Q": np.triu(np.ones((3, 3, 3)))}, "not symmetric in matrix 0"),
        ({"d": np.zeros(3, complex)}, "'d' must hold real numbers"),
        ({"d": np.array([0, None, 0])}, "never unpickled"),
        ({"upper": -3.0}, "entry 0 has the empty range"),
    ],
)
def test_bad_qcqp_data(tmp_path, qcqp, change, message):
    arrays = {key: value for key, value in (qcqp | change).items() if value is not None}
    with pytest.raises(nlal.InputError, match=f"data.npz: .*{message}"):
        nlal.load("convex-qcqp", **save(tmp_path, "npz", arrays, "Q"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({}, "delta: give the bound"),
        ({"delta": 0}, "'delta' must be positive"),
        ({"b": np.ones(3)}, "'b' must be a vector of length 2"),
        ({"D": np.eye(2)}, "'D' must have 3 rows"),
        ({"A": np.ones(3)}, "'A' must be a matrix"),
    ],
)
def test_bad_bpdn_data(tmp_path, change, message):
    with pytest.raises(nlal.InputError, match=message):
        nlal.load("bpdn", **save(tmp_path, "npz", {"A": np.ones((2, 3)), "b": np.ones(2)} | change, "A"))


@pytest.mark.parametrize("name", ["a.npz", "a.mat", "a.mtx", "a.mtx.gz", "a.pkl"])
@pytest.mark.parametrize("content", [None, b"", b"neither this nor that " * 20])
def test_files_that_cannot_be_read(tmp_path, name, content):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(nlal.InputError, match=name):
        nlal.load("bpdn", file=tmp_path / name)


@pytest.mark.parametrize(
    ("family", "parameters", "key"),
    [
        ("bpdn", {"file": "a.npz", "n": 7}, "n"),
        ("bpdn", {"b_file": "b.mtx"}, "b_file"),
        ("bpdn", {"operator": "dct", "m": 200}, "m"),
        ("bpdn", {"nonzeros": 101}, "nonzeros"),
        ("convex-qcqp", {"n": 5, "equalities": 5}, "equalities"),
    ],
)
def test_keys_that_do_not_fit_together(family, parameters, key):
    with pytest.raises(nlal.InputError, match=f"^{key}: "):
        nlal.load(family, **parameters)
