import gzip

import numpy as np
import pytest
from scipy import sparse, stats

import nlal
from tests.problems.derivatives import check_derivatives

LOSSES = {"logistic": lambda t: np.log(1 + np.exp(-t)), "sigmoid": lambda t: 1 / (1 + np.exp(t))}
POSITIVES, NEGATIVES = np.array([[1.5, 0, 2, 1], [0, -1, 0, 1]]), np.array([[0, 0, 0, 1], [4, 0.25, 0, 1]])
LIBSVM = "# four samples\n+1 1:1.5 3:2\n-1\n\n1.0 qid:7 2:-1 # a remark\n-1 2:.25 1:4e0\n"
TABLE = "1.5,0,2,1\n0,0,0,0\n0,-1,0,1\n4,0.25,0,0\n"
NAMED = 'kind;a;b;c\nill;1.5;0;2\nwell;0;0;0\n;;;\nill;0;-1;0\n"well";4;0.25;0\n'


def load(folder, text, name="data.txt", **keys):
    (folder / name).write_bytes(gzip.compress(text.encode()) if name.endswith("gz") else text.encode())
    return nlal.load("neyman-pearson", file=folder / name, **{"held_out": 0} | keys)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (LIBSVM, {}),
        (LIBSVM, {"name": "data.gz"}),
        ("2 0:1.5 2:2\n7\n2 1:-1\n3 0:4 1:.25\n", {"positive": 2}),
        (TABLE, {}),
        (TABLE.replace(",", "  "), {"label_column": 4}),
        ("0,1,2,3\n" + TABLE, {}),
        (",a,Class,b,c\n0,1.5,1,0,2\n1,0,0,0,0\n2,0,1,-1,0\n3,4,0,0.25,0\n", {}),
        (NAMED, {"positive": "ill"}),
        (NAMED.replace(";", "\t"), {"positive": "ill", "label_column": "Kind"}),
        (NAMED.partition("\n")[2], {"positive": "ill"}),
    ],
)
def test_a_file_gives_the_formulas(tmp_path, text, keys, loss):
    problem, x = load(tmp_path, text, loss=loss, ridge=0.5, limit=0.3, **keys), np.array([0.3, -1, 0.7, 0.2])
    assert problem.objective(x) == pytest.approx(LOSSES[loss](POSITIVES @ x).mean() + x @ x / 4)
    assert problem.constraints(x) == pytest.approx([LOSSES[loss](-NEGATIVES @ x).mean() - 0.3])


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (LIBSVM.replace("3:2", "3:x"), {}, "line 2: feature 3 should be a finite number, not 'x'"),
        (LIBSVM.replace("3:2", "3"), {}, "line 2: expected index:value"),
        (LIBSVM.replace("3:2", "1:2"), {}, "line 2: an index is given twice"),
        (LIBSVM.replace("3:2", "99999999999:2"), {}, "line 2: the index .* beyond the limit"),
        (LIBSVM.replace("+1 ", "1,2 "), {}, "line 2: a sample should start with one label"),
        (LIBSVM.replace("-1", "1"), {}, "every sample has the label 1"),
        (LIBSVM, {"positive": 3}, "no sample has the label .*The labels are 1, -1"),
        (LIBSVM, {"held_out": 0.9}, "leaves none of the 2 positive"),
        (LIBSVM, {"name": "data.bz2"}, "Unpack this file"),
        (LIBSVM, {"samples": 5}, "cannot go with 'file'"),
        (NAMED, {}, "the labels are 'ill', 'well'. Name the positive class"),
        (NAMED, {"label_column": "knd"}, "does not name one of the 4 columns.*kind"),
        (NAMED.replace("1.5", "1,5"), {}, "line 2: the value in column 'a' .*decimal point"),
        (TABLE.replace("-1", "?"), {}, "line 3: the value in column 2 is missing"),
        (TABLE.replace("1.5", "1.5x"), {}, "line 1: the value in column 1 should be a finite number"),
        (TABLE.replace("4,", "#DIV/0!,"), {}, "line 4: the value in column 1 is missing"),
        (NAMED.replace('"well"', "#N/A"), {"positive": "ill"}, "line 6: the label is missing"),
        (TABLE.replace("-1,", ""), {}, "line 3: this row has 3 cells"),
        (TABLE.replace("1.5", "4"), {}, "name the column of the labels"),
        ("", {}, "expected lines of samples"),
    ],
)
def test_refusals_name_the_cause(tmp_path, text, keys, message):
    with pytest.raises(nlal.InputError, match=message):
        load(tmp_path, text, **keys)


@pytest.mark.parametrize("loss", LOSSES)
def test_derivatives_for_dense_and_sparse_data(tmp_path, loss):
    check_derivatives(nlal.load("neyman-pearson", loss=loss, samples=30, features=4, ridge=0.3))
    wide = load(tmp_path, LIBSVM.replace("3:2", "30:2"), loss=loss)
    assert sparse.issparse(wide.positives.A)
    check_derivatives(wide)
    assert wide.batch_gradient(np.ones(31), [1, 0]) == pytest.approx(wide.gradient(np.ones(31)))


def test_batches_average_to_the_whole():
    problem = nlal.load("neyman-pearson", samples=31, features=4, held_out=0, ridge=0.3)
    assert (problem.objective_samples, problem.constraint_samples) == (16, 15)
    x, y = np.linspace(-1, 1, 5), np.array([0.7])
    for whole, part, arguments, batches in (
        (problem.objective, problem.batch_objective, [x], np.arange(16).reshape(4, 4)),
        (problem.gradient, problem.batch_gradient, [x], range(16)),
        (problem.constraints, problem.batch_constraints, [x], np.arange(15).reshape(3, 5)),
        (problem.jtprod, problem.batch_jtprod, [x, y], np.arange(15).reshape(5, 3).tolist()),
    ):
        estimates = [part(*arguments, batch) for batch in batches]
        assert np.mean(estimates, axis=0) == pytest.approx(whole(*arguments))
        assert estimates[0] != pytest.approx(estimates[1])
    for wrong in ([], [16], [-1], [0.5], [True]):
        with pytest.raises(nlal.InputError, match="whole numbers from 0 to 15"):
            problem.batch_gradient(x, wrong)


def test_the_optimum_agrees_with_a_cone_solver(empty_cache):
    problem = nlal.load("neyman-pearson", samples=100, features=3)
    optimum, cone = problem.optimum(), nlal.solve(problem, "cvx", tolerance=1e-5)
    assert cone.verified and optimum.error < 1e-8 and cone.y[0] > 0.1
    assert optimum.value == pytest.approx(cone.objective, rel=1e-5)
    assert nlal.load("neyman-pearson", loss="sigmoid").optimum() is None


def test_the_test_errors_are_those_of_two_gaussians():
    problem = nlal.load("neyman-pearson", samples=8000, features=2, held_out=0.5, limit=0.1)
    x, measures = (result := nlal.solve(problem)).x, result.measures
    offset = x[-1] / np.linalg.norm(x[:-1])
    missed, alarms = stats.norm.cdf(-1.5 - offset), stats.norm.cdf(-1.5 + offset)
    assert result.verified and alarms < missed / 2
    assert measures["test_false_negative_rate"] == pytest.approx(missed, abs=0.02)
    assert measures["test_false_positive_rate"] == pytest.approx(alarms, abs=0.01)
    assert measures["test_error"] == pytest.approx((missed + alarms) / 2, abs=0.01)


def test_held_out_samples_are_not_fitted():
    """With more features than samples, the fitted ones are all classed rightly, and the others by chance."""
    problem = nlal.load("neyman-pearson", samples=100, features=200, separation=0, held_out=0.5, limit=0.01)
    result = nlal.solve(problem)
    assert result.verified and result.objective < 0.02 and result.measures["test_error"] > 0.3


def test_the_sigmoids_constants_are_attained(tmp_path):
    problem = load(tmp_path, "1 1:2\n0 1:3\n", loss="sigmoid", ridge=0)
    points, k = np.outer(np.linspace(-2, 2, 401), [1, 0]), problem.constants
    curvatures = np.array([np.linalg.eigvalsh(problem.hessian(x, [0.0])) for x in points])
    assert (curvatures.min(), curvatures.max()) == pytest.approx((-k.m_f, k.L_f), rel=1e-3)
    assert max(np.linalg.norm(problem.jacobian(x)) for x in points) == pytest.approx(k.B1)
    assert max(np.linalg.norm(problem.hessian(x, [1.0], 0.0)) for x in points) == pytest.approx(k.L_g, 1e-3)
