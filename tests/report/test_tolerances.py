"""--at, and sweeps over the tolerance from one run's first passes."""

import pytest

from tests.harness.workspace import Workspace
from tests.report.made_up import exported, history, nlal, run, save, unwrapped

CONFIG = """
problems: [{family: eq-qcqp, n: 6, m: 2}]
solvers: [{method: lal, rho: [30, 1e3]}]
limits: {iterations: 20}
"""


def test_one_run_agrees_with_separate_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    space = Workspace(tmp_path)
    for name, tolerances in (("one", "1e-7"), ("separate", "[1e-1, 1e-3, 1e-7]")):
        (tmp_path / f"{name}.yaml").write_text(f"{CONFIG}tolerance: {tolerances}")
        space.nlal("run", f"{name}.yaml")
    at = ["--at", "1e-1", "--at", "1e-3", "--at", "1e-7"]
    compared = ["problem", "solver", "outcome", "iterations", "objective"]
    read, made = exported("table", "results/one", *at), exported("table", "results/separate")
    assert read[compared].equals(made[compared])
    assert made["iterations"].nunique() > 3 and set(made["outcome"]) == {"solved", "iteration limit"}
    read, made = (
        exported("sweep", f"results/{n}", "--x", "tolerance", "--y", "gradient") for n in ("one", "separate")
    )
    assert len(read) == 2 * 7 and len(read.merge(made)) == len(made) == 6


def passing(solver, *iterations, status="converged", **fields):
    """A run to 1e-3 that passed 1e-1, 1e-2, ... at these iterations."""
    passes = [
        {
            "tolerance": 10.0**-k,
            "iterations": count,
            "seconds": count / 10,
            "rule_seconds": 0,
            "evaluations": {},
            "objective": 1,
        }
        for k, count in enumerate(iterations, 1)
    ]
    return run(
        "p", solver, 9, status, tolerance=1e-3, first_passes=passes, first_passes_recorded=True, **fields
    )


def test_a_run_that_fails_later_has_still_passed(tmp_path):
    records = [
        passing("a", 1, 2, status="time_limit", history=history(4, 3, 2, 1)),
        passing("b", 1, status="stalled"),
    ]
    folder = save(tmp_path / "x", [*records, run("p", "c", status="crashed", tolerance=1e-3)])
    rows = exported("table", folder, "--at", "1e-2")
    assert list(rows["outcome"]) == ["solved", "stalled", "crashed"] and rows["seconds"][0] == 0.2
    assert list(exported("curves", folder, "--at", "1e-2")["kkt"]) == [4, 3, 2]
    text = unwrapped(nlal("table", folder, "--at", "1e-2").stdout)
    assert "At the tolerance 0.01" in text and "1 run of c failed with no record of first passes" in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--at 1e-2", "the runs of old on p have no known cost, since they did not record"),
        ("--at 1e-4", "stopped at the looser tolerance 1e-3"),
        ("--at 5e-2", "only for 0.1, 0.01"),
        ("--at nan", "a positive number"),
    ],
)
def test_a_run_that_cannot_answer_is_never_counted_as_a_failure(tmp_path, arguments, message):
    folder = save(tmp_path / "x", [passing("a", 1, 2, 3), run("p", "old", tolerance=1e-3)])
    result = nlal("table", folder, *arguments.split())
    assert result.exit_code == 2 and message in unwrapped(result.stderr)


def test_a_solver_that_shows_only_its_answer_cannot_answer(tmp_path):
    folder = save(tmp_path / "x", [passing("a", 10, 10, 10, history=history(1, 0, iterations=[0, 10]))])
    assert "reports only its final point" in unwrapped(nlal("table", folder, "--at", "0.1").stderr)


def test_the_ways_around_a_run_that_cannot_answer(tmp_path):
    folder = save(tmp_path / "x", [passing("a", 1, 2, 3), run("p", "old", 7, tolerance=1e-3)])
    assert list(exported("table", folder, "--at", "1e-2", "--solver", "a")["seconds"]) == [0.2]
    again = save(tmp_path / "y", [run("p", "old", 5, tolerance=1e-2)], "again")
    assert list(exported("table", folder, again, "--at", "1e-2", "--merge")["seconds"]) == [0.2, 5]
    swept = exported("sweep", folder, "--x", "tolerance")
    assert swept.groupby("solver")["time"].agg(list).to_dict() == {"a": [0.1, 0.2, 9], "old": [7]}
