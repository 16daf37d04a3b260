import pytest

from nlal.inputs.errors import InputError
from nlal.report.grid import Grid, outcome
from nlal.report.sources import load_results
from nlal.report.summary import summary_table
from tests.report.made_up import AWKWARD, column, nlal, run, save

INF = float("inf")
COSTS = [[1.5, 2.25], [1234.5, INF]]


def read(tmp_path, *texts, suffix=".csv", encoding="utf-8", decimal=None):
    paths = [tmp_path / f"file{i}{suffix}" for i in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_bytes(text.encode(encoding))
    (experiment,) = load_results(paths, decimal)
    return Grid(experiment)


def costs(grid):
    return grid.costs(grid.known_costs[0]).tolist()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "problem,solver,cost,success\np,a,1.5,true\np,é,2.25,1\nq,a,1234.5,YES\nq,é,0.1,false\n",
        "Solver,Instance,Time (s),Status\na,p,1.5,Optimal\né,p,2.25,solved\na,q,1234.5,c\né,q,9,max_iter\n",
        "Run of May;;\r\n\r\nProblem;Solver;Cost\r\np;a;1,5\r\np;é;2,25\r\nq;a;1.234,5\r\nq;é;#N/A\r\n;;\r\n",
        'problem,solver,gap\np,a,1.5\np,é,2.25\nq,a,"1,234.5"\n',
        "problem,a,é\np,1.5,2.25\nq,1234.5,\nTotal,1236,2.25\n",
        "sep=;\nTitle\n;a;é\np;1,5;2,25\nq;1 234,5;timeout\n",
        "a\té\tn\tproblem\tnotes\n1.5\t2.25\t3\tp\tchecked twice\n1.2345E3\t>600\t4\tq\t\n",
        ",problem,a,é\n0,p,1.5,2.25\n1,q,1234.5,inf\n",
    ],
)
def test_csv_as_people_save_it(tmp_path, text, encoding):
    grid = read(tmp_path, text, encoding=encoding)
    assert (grid.problems, grid.solvers, costs(grid)) == (["p", "q"], ["a", "é"], COSTS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no table of results"),
        ("problem,solver,cost\n", "no rows below the header"),
        ("p,a,1\np,b,2\n", "line 1: expected a header"),
        ("problem,solver,cost\np,a,1,5\n", "line 2: 4 cells under 3 headings"),
        ("problem,solver,cost\np,a,-1\n", "line 2, column 'cost': the cost -1 is negative"),
        ("problem,solver,cost\np,a,1.5 s\n", "'1.5 s' is not a number"),
        ("problem,solver,cost,success\np,a,1,maybe\n", "'maybe' is neither true nor false"),
        ("problem,solver,cost,status\np,a,1,0\n", "disagree on what the code 0 means"),
        ("problem;a;b\np;1,5;2.5\n", "'1,5' has a decimal comma, but '2.5' has a point"),
        ("problem;a;b\np;1,234;7\n", "--decimal"),
        ("problem,a,a\np,1,2\n", "two columns are named 'a'"),
        ('problem,a,b\n"p,1,2\nq,1,2\n', "line 2: a quotation mark is never closed"),
    ],
)
def test_a_bad_csv_names_the_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(("decimal", "value"), [("point", 1234), ("comma", 1.234)])
def test_the_user_settles_a_doubtful_number(tmp_path, decimal, value):
    assert costs(read(tmp_path, "problem;a;b\np;1,234;7\n", decimal=decimal)) == [[value, 7]]


def test_a_wide_file_keeps_a_solver_and_a_problem_without_any_success(tmp_path):
    assert costs(read(tmp_path, "problem,a,b\np,1,fail\nq,,\n")) == [[1, INF], [INF, INF]]


@pytest.mark.parametrize("blank", ["", "n/a", "-", "NaN"])
def test_a_missing_time_beside_a_count_is_a_failure(tmp_path, blank):
    grid = read(tmp_path, f"problem,a_time,a_iter,b_time,b_iter\np,{blank},900,2,20\nq,1,4,2,20\n")
    assert grid.costs(grid.cost("iterations")).tolist() == [[INF, 20], [4, 20]]
    assert "lacks one of its costs counts as a failure: line 2." in grid.experiment.warnings[-1]


@pytest.mark.parametrize(
    ("rows", "solved"),
    [
        ("\np,a,,9\nq,a,,4\np,b,2,7", [False, False, True]),
        ("\np,a,3,\nq,a,1,4\np,b,2,", [False, True, True]),  # b never counts its iterations
        ("\np,a,,9\nq,a,,4\np,b,,7", [True, True, True]),  # nothing was timed
        (",status\np,a,,9,ok\nq,a,1,,ok\nr,a,1,2,ok\np,b,,7,ok", [False, True, True, True]),
    ],
)
def test_a_figure_that_is_never_reported_marks_no_failure(tmp_path, rows, solved):
    records = read(tmp_path, f"problem,solver,time,iterations{rows}\n").experiment.records
    assert [record.solved for record in records] == solved


def test_a_named_cost_is_never_answered_from_another_column(tmp_path):
    grid = read(tmp_path, "problem,solver,cost,time\np,a,1,20\np,b,2,10\n")
    assert grid.costs(grid.cost("time")).tolist() == [[20, 10]]
    assert grid.cost("iterations") is None


def test_perprof_files_form_one_experiment(tmp_path):
    header = "---\nalgname: Alpha\nsuccess: [converged, ok]\nfree_format: True\n---\n"
    first = header + "p ok 1.5\nq converged 1234.5\n"
    grid = read(tmp_path, first, "p c 2.25 7.1\nq d 600\n", suffix=".table")
    assert (grid.solvers, costs(grid)) == (["Alpha", "file1"], COSTS)


def test_perprof_columns_and_time_bounds(tmp_path):
    header = "---\ncol_exit: 3\ncol_time: 2\nmintime: 0.5\nmaxtime: 1e2\n---\n"
    assert costs(read(tmp_path, header + "p 0 c\nq 100 c\nr 7 c\n", suffix=".txt")) == [[0.5], [INF], [7]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("---\nalgname: a\np c 1\n", "closing '---'"),
        ("---\nalgname: [a\n---\np c 1\n", "not valid YAML"),
        ("---\ncol_time: 0\n---\np c 1\n", "col_time: expected a column number"),
        ("p c 1\nq solved 2\n", "line 2: the exit 'solved' is neither c nor d"),
        ("p c 1\nq c\n", "line 2: expected a name, an exit flag and a time"),
    ],
)
def test_a_bad_perprof_file_names_the_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, suffix=".table")


def test_our_own_csv_files_read_back(tmp_path):
    records = [run("p", label, 0.1 + i / 3, objective=-i, maximise=True) for i, label in enumerate(AWKWARD)]
    records += [
        run("q", "_under", verified=False),
        run("q", "=1+1", status="unsupported"),
        run("r", "=1+1", status="time_limit", verified=True),
    ]
    folder = save(tmp_path / "trial", records)
    nlal("table", folder, "--out", tmp_path / "table.csv")
    for path in (folder / "results.csv", tmp_path / "table.csv"):
        (experiment,) = load_results([path])
        assert [(r.problem, r.solver, outcome(r), r.seconds) for r in experiment.records if r.solved] == [
            (r.problem, r.solver, "solved", r.seconds) for r in records[:-3]
        ]
        assert [outcome(r) for r in experiment.records[-3:]] == ["false claim", "unsupported", "time limit"]
        assert column(summary_table(Grid(experiment)), "best obj.") == ["1", *"000000"]
