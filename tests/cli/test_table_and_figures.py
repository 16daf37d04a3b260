import csv
import io
from pathlib import Path

import pytest

from tests.report.made_up import history, nlal, run, save, unwrapped


def records():
    return [
        run(problem, solver, seconds, history=history(1.0, 1e-3, 1e-7), objective=-1234.567)
        for problem in ("qsdp n=50 r=1 m_f=1 L_f=10000 seed=777", "other")
        for solver, seconds in (("newton-al", 0.123456789), ("ipopt", 2.0))
    ]


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_table_fits_80_columns():
    text = nlal("table", save(Path("a"), records()), env={"COLUMNS": "80"}).stdout
    assert max(map(len, text.splitlines())) <= 80
    assert text.count("-1234.567") == 4
    assert text.count("0.123*") == 3  # two runs and the mean


def test_csv_is_one_table_with_every_digit_and_no_warnings():
    result = nlal("table", save(Path("a"), records(), missing=2), "--format", "csv")
    assert [row["seconds"] for row in csv.DictReader(io.StringIO(result.stdout))] == ["0.123456789", "2"] * 2
    assert "Unfinished: 4 of 6 runs" in unwrapped(result.stderr)


def test_a_damaged_record_is_pointed_out():
    folder = save(Path("a"), records())
    next((folder / "runs").iterdir()).write_text("{")
    assert "is damaged" in unwrapped(nlal("table", folder).stderr)


def test_experiments_that_share_a_name_get_an_output_each():
    save(Path("results/one"), records(), protocol="kkt")
    save(Path("results/two"), records(), protocol="kong")
    paths = nlal("table", "results", "--summary", "--format", "latex", "--out", "out").stdout.split()
    assert paths == ["out/trial/summary.tex", "out/trial-2/summary.tex"]
    assert ["protocol kong" in Path(path).read_text() for path in paths] == [False, True]
    assert "Give a folder" in nlal("table", "results", "--out", "one.md").stderr


def test_profiles_go_beside_the_records_but_never_into_an_archive():
    save(Path("results/trial"), records())
    archive = save(Path("results/reference/trial"), records(), archived=True)
    before = sorted(archive.iterdir())
    paths = nlal("profile", "results").stdout.split()
    assert paths == ["results/figures/trial/profile-time.png", "results/trial/profile-time.png"]
    assert all(Path(path).read_bytes().startswith(b"\x89PNG") for path in paths)
    assert sorted(archive.iterdir()) == before


def test_vector_formats():
    folder = save(Path("a"), records())
    result = nlal(
        "profile", folder, "--kind", "data", "--by", "iterations", "--format", "pdf", "--format", "svg"
    )
    assert result.stdout.split() == ["a/data-profile-iterations.pdf", "a/data-profile-iterations.svg"]
    assert [Path(path).read_bytes()[:4] for path in result.stdout.split()] == [b"%PDF", b"<?xm"]


def test_a_csv_file_gets_a_profile_beside_it_and_is_never_overwritten():
    Path("mine.csv").write_text("problem,a,b\np,1,2\n")
    assert nlal("profile", "mine.csv").stdout.split() == ["mine-profile-cost.png"]
    assert nlal("table", "mine.csv", "--out", "mine.csv").exit_code == 2
    assert Path("mine.csv").read_text() == "problem,a,b\np,1,2\n"


def test_curves_say_what_they_left_out():
    result = nlal(
        "curves", save(Path("a"), records()), "--y", "violation", "--x", "seconds", "--max-problems", 1
    )
    assert result.stdout.split() == ["a/curves-violation-seconds.png"]
    assert "first 1 of 2 problems" in unwrapped(result.stderr)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("table nowhere", "no such folder"),
        ("table empty", "no run has been recorded"),
        ("profile a --by evaluations", "hold no evaluations, only time and iterations"),
        ("profile a --out x.png --format pdf", "Give a folder"),
        ("profile a --out x.jpg", ".png, .pdf or .svg"),
        ("table a --out a/results.csv/x", "cannot be written"),
        ("curves a --only nothing", "No problem with 'nothing'"),
    ],
)
def test_bad_input_exits_2(arguments, message):
    save(Path("a"), records())
    save(Path("empty"), [], missing=1)
    result = nlal(*arguments.split())
    assert (result.exit_code, message in result.stderr) == (2, True)
