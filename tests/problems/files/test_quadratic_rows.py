"""One QCQP in three formats, against its formulas. A convex one for CVXPY, and QPLIB's own files."""

import csv
import os
from pathlib import Path

import numpy as np
import pytest

import nlal
from tests.harness.workspace import Workspace
from tests.problems.derivatives import check_derivatives
from tests.problems.files.test_sparse_qp import load

DATA = Path(os.environ.get("NLAL_DATA", "/nonexistent"))
LP = """Maximize
 gain: x + 2 y - z + [ -6 x^2 - 10 x * y - 14 y ^ 2 ] / 2 + 1.5
Subject To
 oval: x + [ 2 x^2 + x * y + 2 y * x + 4 y^2 ] <= 10
 sum: x + y + z = 1
 saddle: y - [ z^2 + 6 x * z ] >= -8
 product: 0.25 <= [ 2 y * z ] / 2 <= 2
Bounds
 -3 <= x <= 4
 -3 <= y <= 4
 -3 <= z <= 5
End
"""
MPS = """NAME
OBJSENSE MAX
ROWS
 N gain
 L oval
 E sum
 G saddle
 G product
COLUMNS
 x gain 1 oval 1
 x sum 1
 y gain 2 sum 1
 y saddle 1
 z gain -1 sum 1
RHS
 rhs gain -1.5 oval 10
 rhs sum 1 saddle -8
 rhs product 0.25
RANGES
 range product 1.75
BOUNDS
 LO b x -3
 UP b x 4
 LO b y -3
 UP b y 4
 LO b z -3
 UP b z 5
QCMATRIX oval
 x x 2
 x y 1.5
 y x 1.5
 y y 4
QUADOBJ
 x x -6
 x y -5
 y y -14
QSECTION saddle
 z z -2
 z x -6
QCMATRIX product
 y z 0.5
 z y 0.5
ENDATA
"""
QPLIB = """! a comment
example
QCQ
maximize
3 # variables
4 constraints
3
1 1 -6
2 1 -10
2 2 -14
1.0
2
2 2
3 -1
1.5

6 # quadratic terms in all constraints
1 1 1 4
1 2 1 6
1 2 2 8
3 3 3 -2
3 3 1 -12
4 3 2 2
5
1 1 1
2 1 1
2 2 1
2 3 1
3 2 1
1e6 # infinity
-1e6
3
2 1
3 -8
4 0.25
1.79769313486232E+308
3
1 10
2 1
4 2
-3
0
4
1
3 5 # the last bound
0.0
1
2 9.0 # a start beyond the bound
0.0
0
0.0
0
3
1 x
2 y
3 z
1
1 oval
"""
FORMS = {"a.lp": LP, "a.mps": MPS, "a.qplib": QPLIB}


def assert_is_the_example(problem):
    for x, y, z in np.random.default_rng(0).standard_normal((3, 3)):
        point = np.array([x, y, z])
        assert problem.value(point) == pytest.approx(x + 2 * y - z - 3 * x * x - 5 * x * y - 7 * y * y + 1.5)
        rows = [x + 2 * x * x + 3 * x * y + 4 * y * y, x + y + z, y - z * z - 6 * x * z, y * z]
        assert problem.constraints(point) == pytest.approx(rows)
    assert problem.C.lower.tolist() == [-np.inf, 1, -8, 0.25]
    assert problem.C.upper.tolist() == [10, 1, np.inf, 2]
    assert (problem.h.lower.tolist(), problem.h.upper.tolist()) == ([-3, -3, -3], [4, 4, 5])
    assert problem.maximise and list(problem.variable_names) == ["x", "y", "z"]


@pytest.mark.parametrize("name", FORMS)
def test_each_format_gives_the_formulas_without_a_doubt(tmp_path, name):
    problem = load(tmp_path, name, FORMS[name])
    assert_is_the_example(problem)
    check_derivatives(problem, quadratic=True)
    assert not problem.warning and problem.row_names[0] == "oval"
    assert problem.x0.tolist() == [0, 4 if name == "a.qplib" else 0, 0]


def test_scip_joins_the_square_to_the_name_and_repeats_columns_with_zeros(tmp_path):
    lp = LP.replace("0.25 <= [ 2 y * z ] / 2 <= 2", "0.25 <= + [ +1 y * z ] <= +2")
    mps = MPS.replace(" x sum 1", " x oval 0 sum 1\n x saddle 0 saddle 0")
    mps = mps.replace(" y saddle 1", " y saddle 0 saddle 1")
    for name, text in (("a.lp", "\\ SCIP STATISTICS\n" + lp), ("a.mps", "* SCIP STATISTICS\n" + mps)):
        assert_is_the_example(problem := load(tmp_path, name, text))
        assert not problem.warning


def test_moseks_qcmatrix_is_halved_with_a_warning(tmp_path):
    with pytest.warns(nlal.FileWarning, match="line 29: QCMATRIX is read as ½"):
        problem = load(tmp_path, "a.mps", MPS.replace("NAME\n", "NAME\n* Written by MOSEK version 11.2.9\n"))
    assert problem.constraints(np.array([0.0, 1, 1])).tolist() == [2, 2, 0, 0.5]


def test_products_that_cancel_leave_a_qp(tmp_path):
    problem = load(tmp_path, "a.lp", "Minimize\n x\nSubject To\n r: x + [ x * y - y * x ] >= 1\nEnd\n")
    assert problem.affine_constraints and nlal.solve(problem, "convex-qp").objective == pytest.approx(1)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("a.mps", " y x 1.5\n", "", "QCMATRIX oval is not symmetric in 'x' and 'y'"),
        ("a.mps", "QCMATRIX oval", "QCMATRIX gain", "line 28: QCMATRIX should name a constraint"),
        ("a.mps", "QCMATRIX oval", "QCMATRIX ovl", "line 28: ROWS declares no row 'ovl'"),
        ("a.mps", " z x -6", " z x -6\n x z -6", "line 40: .*given twice"),
        ("a.lp", "z^2", "z^3", "line 6: the only power"),
        ("a.qplib", "QCQ", "QIQ", r"integer variables \(x, y, z\)"),
        ("a.qplib", "QCQ", "QP", "line 3: the problem's type"),
        ("a.qplib", "QCQ", "QCL", "line 18: expected entry 1 of the 6 linear terms"),
        ("a.qplib", "3 # variables", "99999999999", "line 5: the number of variables .* outside"),
        ("a.qplib", "4 3 2 2", "5 3 2 2", "line 23: an index is 5, outside the range 1 to 4"),
        ("a.qplib", "1 2 2 8", "1 2 1 8", r"line 20: the entry \(1, 2, 1\) .* twice"),
        ("a.qplib", "2 2 -14", "2 2 nan", "line 10: a coefficient should be a number"),
        ("a.qplib", "3 5 #", "3 -5 #", "variable 'z' has the empty range"),
        ("a.qplib", "1 oval", "1 oval\n2 sum", "line 59: the model has ended"),
    ],
)
def test_refusals_name_the_cause(tmp_path, name, old, new, message):
    with pytest.raises(nlal.InputError, match=message):
        load(tmp_path, name, FORMS[name].replace(old, new))


def test_a_mixed_qplib_file_is_refused_by_its_discrete_variables(tmp_path):
    with pytest.raises(nlal.InputError, match=r"integer variables \(y\)"):
        load(tmp_path, "a.qplib", QPLIB.replace("QCQ", "QGQ").replace("# the last bound", "\n0\n1\n2 1"))
    with pytest.raises(nlal.InputError, match=r"integer variables \(x1, x2\)"):
        load(tmp_path, "a.qplib", "b LBN minimize 2 1 0 0 1e20 0 0 0 0 0 0".replace(" ", "\n"))


def test_a_qplib_file_without_rows_leaves_out_their_parts(tmp_path):
    text = "box,CCB,minimize,2,2,1 1 2,2 2 2,-4,0,0,1e20,0,0,1,1,2 7,0,0,0,0,0,0".replace(",", "\n")
    assert nlal.solve(load(tmp_path, "a.qplib", text)).x == pytest.approx([1, 2], abs=1e-5)


def test_a_qplib_file_cut_at_any_line_is_refused(tmp_path):
    lines = QPLIB.splitlines(keepends=True)
    for count in range(len(lines)):
        with pytest.raises(nlal.InputError, match=r"line \d+: the file ends before"):
            load(tmp_path, "a.qplib", "".join(lines[:count]))


def test_the_constants_hold_throughout_the_box(tmp_path):
    problem = load(tmp_path, "a.lp", LP)
    k, rng = problem.constants, np.random.default_rng(0)
    assert k.row_L == pytest.approx([6 + 13**0.5, 0, 1 + 37**0.5, 1])
    assert (k.m_f, k.L_f) == pytest.approx((0, 10 + 41**0.5))
    corners = np.where(rng.random((40, 3)) < 0.5, problem.h.lower, problem.h.upper)
    J = np.array([problem.jacobian(x).toarray() for x in corners])
    assert k.B1 / 2 < np.linalg.norm(J, 2, axis=(1, 2)).max() <= k.B1
    assert (np.linalg.norm(J, axis=2) <= k.row_B + 1e-12).all()
    assert max(np.linalg.norm(problem.constraints(x)) for x in corners) <= k.B0
    steps = np.linalg.norm(corners - corners[0], axis=1)
    assert (np.linalg.norm(J - J[0], 2, axis=(1, 2)) <= k.L_g * steps).all()
    assert load(tmp_path, "a.lp", LP.replace("-3 <= z <= 5", "z free")).constants is None


CONVEX = """Minimize
 - x - y - z
Subject To
 disc: [ x^2 + y^2 ] <= 2
 line: x - y = 0
 trough: - 2 z - [ x^2 + 2.000001 x * y + y^2 ] >= -100
End
"""


def test_a_convex_qcqp_has_a_model_with_the_right_multipliers(tmp_path):
    """`trough` is singular and, by its rounding, not quite concave."""
    result = nlal.solve(load(tmp_path, "a.lp", CONVEX), "cvx", tolerance=1e-5)
    assert result.verified and result.x == pytest.approx([0.5, 0.5, 49.5], abs=1e-4)
    assert result.y == pytest.approx([0, 0, -0.5], abs=1e-5)
    result = nlal.solve(load(tmp_path, "a.lp", CONVEX.replace("<= 2", "<= 0.125")), "cvx", tolerance=1e-5)
    assert result.verified and result.y == pytest.approx([1, 0, -0.5], abs=1e-4)
    for old, new in (("<= 2", "= 2"), ("<= 2", ">= 2"), ("2.000001", "3")):
        result = nlal.solve(load(tmp_path, "a.lp", CONVEX.replace(old, new)), "cvx")
        assert result.status == "unsupported" and "is not convex" in result.message


def test_export_writes_the_quadratic_rows(tmp_path):
    (tmp_path / "a.qplib").write_text(QPLIB)
    Workspace(tmp_path).nlal("export", str(tmp_path / "a.qplib"), "--out", str(tmp_path / "a.nl"))
    ours, written = (nlal.load(f, file=tmp_path / n) for f, n in (("sparse-qp", "a.qplib"), ("nl", "a.nl")))
    x = np.array([0.3, -0.7, 1.9])
    z = x[[ours.variable_names.index(name) for name in written.variable_names]]
    rows = [ours.row_names.index(name) for name in written.row_names]
    assert written.value(z) == pytest.approx(ours.value(x))
    assert written.C.excess(written.constraints(z)) == pytest.approx(ours.C.excess(ours.constraints(x))[rows])


@pytest.mark.parametrize("file", sorted(DATA.glob("qplib/*")), ids=str)
def test_a_public_qplib_file_is_solved_and_not_below_its_best_known_value(file):
    listed = csv.DictReader((DATA / "optima.csv").read_text().split("\n"))
    best = next(float(row["value"]) for row in listed if row["file"] == f"qplib/{file.name}")
    result = nlal.solve(nlal.load("sparse-qp", file=file))
    assert result.verified and result.objective >= best - 1e-6 * abs(best)
