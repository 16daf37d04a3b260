"""Truths: programs worked out by hand, Pyomo's writers, and the published optima."""

import csv
import gzip
import os
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import io, sparse

import nlal
from benchmarks.files_agreement import twin_error
from tests.problems.derivatives import check_derivatives

pytestmark = pytest.mark.filterwarnings("ignore::nlal.problems.readers.outline.FileWarning")
INF = np.inf
DATA = Path(os.environ.get("NLAL_DATA", "no such folder"))
MPS = """NAME          SMALL
* a comment
ROWS
 N  cost
 E  wide
 E  narrow
 L  below
 G  above
 N  unused
COLUMNS
    x         cost      1.0            wide      1.0
    x         below     2.0            unused    9.0
    y         cost      -2.0           narrow    1.0
    y         above     1.5D+00
    z         wide      1.0
RHS
    rhs       cost      -7.0           wide      1.0
    rhs       below     4.0            above     -3.0
RANGES
    rng       wide      2.0            narrow    -1.0
    rng       below     10.0
BOUNDS
 MI bnd       x
 UP bnd       x         5.0
 UP bnd       y         -0.5
 LO bnd       z         -1e30
QUADOBJ
    x         x         2.0
    y         x         1.0
    y         y         4.0
ENDATA
"""
LP = r"""\ the same program
Minimize
 cost: x - 2y + [ 2 x^2 + 2 x * y
   + 4 y ^ 2 ] / 2 + 7
Subject To
 wide: 1 <= x + z <= 3
 narrow: 0 >= y >= -1
 below: -5 <= x + x + 1 <= 5
 above: 1.5 y => -3
Bounds
 -inf <= x <= 5
 -Infinity <= y <= -.5
 z free
End
"""
SMALL = {
    "P": [[2, 1, 0], [1, 4, 0], [0, 0, 0]], "q": [1, -2, 0], "r": 7,
    "A": [[1, 0, 1], [0, 1, 0], [2, 0, 0], [0, 1.5, 0]], "l": [1, -1, -6, -3], "u": [3, 0, 4, INF],
    "lower": [-INF, -INF, -INF], "upper": [5, -0.5, INF],
}  # fmt: skip


def load(folder, name, text):
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return nlal.load("sparse-qp", file=folder / name)


def data(problem):
    x, y = np.zeros(problem.n), np.zeros(problem.m)
    return {
        "P": problem.hessian(x, y).toarray().tolist(), "q": problem.gradient(x).tolist(),
        "r": problem.objective(x), "A": problem.jacobian(x).toarray().tolist(),
        "l": problem.C.lower.tolist(), "u": problem.C.upper.tolist(),
        "lower": problem.h.lower.tolist(), "upper": problem.h.upper.tolist(),
    }  # fmt: skip


SPELLINGS = {
    "fixed.mps": MPS,
    "free.QPS": re.sub(r"(?m)^ ", "", re.sub(" +", " ", MPS)),
    "spaces.mps": MPS.replace("wide ", "wi de").replace(" wide\n", " wi de\n").replace("rhs  ", "rhs 1"),
    "set-named-like-a-row.mps": MPS.replace("rhs ", "wide"),
    "unnamed-sets.mps": re.sub("rhs|rng|bnd", "   ", MPS),
    "second-sets.mps": MPS.replace("RANGES", " other wide 9\nRANGES").replace("QUAD", " FX other x 1\nQUAD"),
    "both-triangles.mps": MPS.replace("QUADOBJ", "QMATRIX\n x y 1"),
    "appended.mps": MPS.replace("QUADOBJ", "ENDATA\nNAME SMALL\nQSECTION cost"),
    "remark.mps": MPS.replace("1.5D+00", "1.5 $ a remark"),
    "windows.qps.gz": gzip.compress(MPS.replace("\n", "\r\n").encode("utf-8-sig")),
    "small.lp": LP,
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_same_program(tmp_path, name):
    problem = load(tmp_path, name, SPELLINGS[name])
    assert data(problem) == SMALL
    assert problem.variable_names == ["x", "y", "z"] and problem.row_names[1:] == ["narrow", "below", "above"]
    assert problem.quadratic_objective and problem.affine_constraints
    check_derivatives(problem, quadratic=True)


@pytest.mark.parametrize("sense", ["OBJSENSE\n    MAX\n", "OBJSENSE MAXIMIZE\n", "*SENSE:Maximize\n"])
def test_a_maximum_is_reported_in_its_own_sense(tmp_path, sense):
    text = sense + "ROWS\n N f\nCOLUMNS\n x f 4\nRHS\n r f -1\nQUADOBJ\n x x -2\nENDATA\n"
    result = nlal.solve(load(tmp_path, "a.mps", text), "cvx")
    assert result.verified and (result.objective, *result.x) == pytest.approx((5, 2), abs=1e-6)


@pytest.mark.parametrize("name", ["a.mat", "a.npz"])
@pytest.mark.parametrize("order", [1, -1])
def test_an_identity_block_becomes_bounds(tmp_path, name, order):
    def stacked(rows, bounds):
        return np.clip(np.concatenate([SMALL[rows], bounds][::order]), -1e20, 9.999999999999998e19)

    arrays = {"P": np.array(SMALL["P"], np.uint8), "q": np.array(SMALL["q"], np.int16), "r": np.uint8(7)}
    arrays |= {"A": stacked("A", np.eye(3)), "l": stacked("l", SMALL["lower"])}
    arrays |= {"u": stacked("u", SMALL["upper"])}
    if name == "a.mat":
        io.savemat(tmp_path / name, arrays | {"A": sparse.csc_array(arrays["A"])})
    else:
        np.savez(tmp_path / name, **arrays)
    assert data(nlal.load("sparse-qp", file=tmp_path / name)) == SMALL


@pytest.mark.parametrize(
    ("change", "message"),
    [({"P": np.triu(SMALL["P"])}, "'P' must be symmetric"), ({"lb": [0, 0, 0]}, "'lb' would be ignored")],
)
def test_arrays_that_could_be_misread_are_refused(tmp_path, change, message):
    np.savez(tmp_path / "a.npz", **{key: SMALL[key] for key in "PqrAlu"} | change)
    with pytest.raises(nlal.InputError, match=message):
        nlal.load("sparse-qp", file=tmp_path / "a.npz")


def test_both_triangles_under_quadobj_are_taken_only_from_pyomo(tmp_path):
    text = "NAME\nROWS\n N f\nCOLUMNS\n x f 0\n y f 0\nQUADOBJ\n x y 2\n y x 2\nENDATA\n"
    assert load(tmp_path, "a.mps", "* Source:  Pyomo MPS Writer\n" + text).objective(np.ones(2)) == 2
    with pytest.raises(nlal.InputError, match="given twice"):
        load(tmp_path, "b.mps", text)


@pytest.mark.parametrize("name", ["a.lp", "a.mps"])
def test_pyomos_files_have_the_models_optimum(tmp_path, name):
    pyo = pytest.importorskip("pyomo.environ")
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var([1, 2], ["a"], bounds=(None, 10))
    model.f = pyo.Objective(expr=3 - (x[1, "a"] - x[2, "a"]) ** 2 - (x[1, "a"] - 4) ** 2, sense=pyo.maximize)
    model.c = pyo.Constraint(expr=(-1, x[1, "a"] + x[2, "a"], 3))
    model.write(str(tmp_path / name), io_options={"symbolic_solver_labels": True})
    result = nlal.solve(nlal.load("sparse-qp", file=tmp_path / name), "cvx")
    assert result.verified and result.objective == pytest.approx(-2, abs=1e-6)  # at (2, 1)


def test_the_constants_bound_the_curvature_and_open_the_papers_methods(tmp_path):
    problem = load(tmp_path, "a.mps", MPS)
    constants = problem.constants
    assert (constants.m_f, constants.L_f) == pytest.approx((0, 3 + 2**0.5))
    assert pytest.approx(np.linalg.norm(SMALL["A"], 2)) == constants.B1
    for method in ("ipl-a", "cvx"):  # the minimum is at y = −0.5, x = −0.25
        result = nlal.solve(problem, method, tolerance=1e-5)
        assert result.verified and result.objective == pytest.approx(8.4375, abs=1e-3)
    saddle = load(tmp_path, "b.mps", MPS.replace("y         4.0", "y         -4.0"))
    assert saddle.constants.m_f == pytest.approx(1 + 10**0.5)
    assert nlal.solve(saddle, "cvx").status == "unsupported"


@pytest.mark.parametrize(("name", "text"), [("a.mps", MPS), ("a.lp", LP)])
def test_a_file_cut_anywhere_is_refused_with_its_line(tmp_path, name, text):
    for length in range(len(text) - 2, 0, -3):
        with pytest.raises(nlal.InputError, match=rf"{name}, line \d+: "):
            load(tmp_path, name, text[:length])


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("a.mps", "\n    z", "\n    M 'MARKER' 'INTORG'\n    z", r"integer variables \(z\)"),
        ("a.mps", " MI bnd", " BV bnd", r"integer variables \(x\)"),
        ("a.mps", "QUADOBJ", "QMATRIX", "not symmetric in 'y' and 'x'"),
        ("a.mps", "QUADOBJ", "QUADOBJ\n x y 1", "line 30: .*given twice"),
        ("a.mps", "1.5D+00", "1,5", "line 14: .*'1,5'"),
        ("a.mps", "y         above", "y         abov ", "line 14: ROWS declares no row 'abov'"),
        ("a.mps", " MI bnd       x", " LO bnd x 6", r"variable 'x' has the empty range \[6, 5\]"),
        ("a.lp", "End", "General\n x z\nEnd", r"line 15: .*integer variables \(x, z\)"),
        ("a.lp", "=> -3", "=> -3 x", "line 9: a row ends with a single number"),
        ("a.lp", "- 2y", "2y", "line 3: expected"),
    ],
)
def test_refusals_name_the_cause(tmp_path, name, old, new, message):
    with pytest.raises(nlal.InputError, match=message):
        load(tmp_path, name, (MPS if name == "a.mps" else LP).replace(old, new))


@pytest.mark.parametrize("file", sorted(DATA.glob("qps/*")), ids=str)
def test_a_public_qps_file_has_its_twins_data_and_the_published_optimum(file):
    twin = f"qp/{file.stem}.mat"
    assert twin_error(file, DATA / twin) < 1e-12
    optima = {
        row["file"]: row["value"] for row in csv.DictReader((DATA / "optima.csv").read_text().split("\n"))
    }
    assert nlal.solve(nlal.load("sparse-qp", file=file), "cvx").objective == pytest.approx(
        float(optima[twin]), rel=1e-6
    )
