import pytest

import nlal

LP = "Maximize\n x + y\nSubject To\n x + 2 y <= 4\nBounds\n x <= 2\nEnd\n"


@pytest.fixture
def files(space):
    for name in ("data/b.nl", "data/a.nl", "data/a.col", "data/more/c.NL.gz", "data/d.QPS", "data/e[1].lp"):
        (space.root / name).parent.mkdir(exist_ok=True)
        (space.root / name).write_text(LP)
    return lambda entry: [task.problem.label for task in space.plan(f"solvers: cvx\nproblems: {entry}").tasks]


def test_a_pattern_or_folder_is_a_grid_axis_and_the_suffix_settles_the_family(files):
    assert files("{file: data/*.nl}") == ["nl file=data/a.nl", "nl file=data/b.nl"]
    assert files("{File: ['**/c.*', 'data/e[1].lp']}") == [
        "nl file=data/more/c.NL.gz",
        "sparse-qp file=data/e[1].lp",
    ]
    assert files("{family: sparse-qp, file: data, label: qp}") == [
        "qp file=data/d.QPS",
        "qp file=data/e[1].lp",
    ]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("{file: data/*.mps}", r"line 2: file: no file matches .*data/\*\.mps"),
        ("{file: data/a.*}", "line 2: file: a.col has an unknown suffix.*.nl for nl; .mps .qps"),
        ("{family: nl, file: $NLAL_DATA}", "line 2: file: NLAL_DATA should name your folder"),
    ],
)
def test_errors_name_the_line(files, monkeypatch, entry, message):
    monkeypatch.delenv("NLAL_DATA", raising=False)
    with pytest.raises(nlal.InputError, match=message):
        files(entry)


def test_a_bundled_config_runs_on_the_folder_that_the_user_names(space, files, monkeypatch):
    monkeypatch.setenv("NLAL_DATA", "data")
    assert "nl file=more/c.NL.gz" in space.nlal("run", "nl-files", "--dry-run")
    space.nlal("run", "qp-files", "--only", "e[1].lp auto", "--out", space.out)
    (record,) = space.records()
    assert record.verified and record.objective == pytest.approx(3, abs=1e-5)


def test_solve_picks_the_family_by_suffix(space, files):
    assert "2 variables, 1 constraints" in space.nlal("solve", "data/e[1].lp")
    assert ".nl for nl; .mps .qps" in space.nlal("solve", "data/a.col", status=2)
    assert "data/z.nl: no such file" in space.nlal("solve", "data/z.nl", status=2)
    (space.root / "graph.edges").write_text("2 1\n1 2\n")
    assert "2 constraints" in space.nlal("solve", "graph.edges")
