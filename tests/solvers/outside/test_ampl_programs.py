"""The method `ampl`, with the real IPOPT and with scripts that misbehave."""

import shutil
import tempfile

import numpy as np
import psutil
import pytest

import nlal
from nlal.inputs.errors import InputError
from nlal.solvers.outside.ampl_answer import BadAnswer, read_answer
from tests.harness.workspace import Workspace, eventually, has_ended
from tests.reformulations.test_nl_files import LP

needs_ipopt = pytest.mark.skipif(not shutil.which("ipopt"), reason="needs an ipopt executable")
# min x² + y² with x + y = 2, where the objective rises by 2 for each unit of the limit.
QP = "Minimize\n f: [ 2 x ^ 2 + 2 y ^ 2 ] / 2\nSubject To\n r: x + y = 2\nBounds\n x free\n y free\nEnd\n"
SOL = "Mine 1.0: done in 7 iterations\n\nOptions\n3\n1\n1\n0\n1\n1\n2\n2\n2.0\n1.0\n1.0\nobjno 0 0\n"


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """The temporary folder, which every test must leave empty."""
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    yield folder
    assert not list(folder.iterdir())


@pytest.fixture
def program(tmp_path):
    def make(script="", answer=None, name="my solver"):
        writes = "" if answer is None else f"printf %s '{answer}' > \"${{1%.nl}}.sol\""
        (tmp_path / name).write_text(f"#!/bin/sh\n{writes}\n{script}\n")
        (tmp_path / name).chmod(0o755)
        return f"./{name}"

    return make


@pytest.fixture
def from_lp(tmp_path):
    def load(text=QP):
        (tmp_path / "model.lp").write_text(text)
        return nlal.load("sparse-qp", file="model.lp")

    return load


@needs_ipopt
@pytest.mark.parametrize("name", ["HS71", "HS114", "HS73", "a maximum"])
def test_ipopt_answers_in_the_problems_own_order_and_signs(name, from_lp, capsys):
    problem = from_lp(LP) if name == "a maximum" else nlal.load("cutest", name=name)
    result = nlal.solve(problem, "ampl", executable="ipopt", native={"bound_relax_factor": 0})
    ours = nlal.solve(problem, "slsqp", tolerance=1e-7)
    assert (result.status, result.verified, result.evaluations) == ("converged", True, {})
    assert result.x == pytest.approx(ours.x, 1e-4, 1e-5) and result.y == pytest.approx(ours.y, 1e-4, 1e-5)
    assert np.abs(result.y).max() > 0.1 and result.details["build"].startswith("Ipopt 3")
    assert f"Number of Iterations....: {result.iterations}\n" in capsys.readouterr().out


@needs_ipopt
def test_ipopt_at_its_limit_on_a_warm_start_and_with_a_bad_option(from_lp):
    def solve(problem, native, **controls):
        return nlal.solve(problem, "ampl", executable="ipopt", native=native, **controls)

    hs73 = nlal.load("cutest", name="HS73")
    limited = solve(hs73, "max_iter={iterations}", max_iterations=2)
    assert (limited.status, limited.iterations) == ("iteration_limit", 2)
    assert solve(hs73, "", max_iterations=2).status == "iteration_limit"
    assert solve(hs73, "max_wall_time=1e-9").status == "time_limit"  # the CPU clock may not tick in time
    for problem, y0 in ((hs73, [-1.0, 2.0, -3.0]), (from_lp(LP), [1.0, -2.0, -3.0])):
        unmoved = solve(problem, "warm_start_init_point=yes max_iter=0", y0=y0)
        assert unmoved.y == pytest.approx(y0)
    refused = solve(hs73, "nonsense=1")
    assert refused.status == "crashed" and 'Unknown keyword "nonsense"' in refused.message


@pytest.mark.parametrize(
    ("sense", "dual"), [("Minimize\n f: [ 2 x ^ 2 + 2", 2), ("Maximize\n f: [ -2 x ^ 2 - 2", -2)]
)
def test_duals_are_derivatives_of_the_objective_by_the_limits(program, from_lp, sense, dual):
    problem = from_lp(QP.replace("Minimize\n f: [ 2 x ^ 2 + 2", sense))
    right, wrong = (
        nlal.solve(problem, "ampl", executable=program(answer=SOL.replace("2.0", str(value))))
        for value in (dual, -dual)
    )
    assert (right.verified, right.objective, right.y.item(), right.iterations) == (True, dual, -2, 7)
    assert (wrong.status, wrong.verified) == ("converged", False)


def test_missing_duals_are_estimated(program, from_lp):
    answer = SOL.replace("1\n1\n2\n2\n2.0\n", "1\n0\n2\n2\n")
    result = nlal.solve(from_lp(), "ampl", executable=program(answer=answer))
    assert result.verified and result.y == pytest.approx([-2]) and "no duals" in result.message


@pytest.mark.parametrize(
    ("ending", "status"),
    [
        ("objno 0 99\n", "converged"), ("objno 0 100\n", "stalled"), ("objno 0 200", "infeasible"),
        ("objno 0 300\n", "unbounded"), ("objno 0 400\nsuffix 4 1", "iteration_limit"),
        ("objno 0 500\n", "numerical_error"), ("objno 0 -1\n", "stalled"), ("", "stalled"),
    ],
)  # fmt: skip
def test_statuses(tmp_path, ending, status):
    (file := tmp_path / "a.sol").write_text(SOL.replace("objno 0 0\n", ending))
    assert read_answer(file, 2, 1).status == status


def test_no_part_of_an_answer_passes_for_another(tmp_path):
    text = SOL.replace("1.0\nobjno 0 0", "1.25D+01\nobjno 0 200").replace("\n", "\r\n")
    accepted = set()
    for length in range(len(text) + 1):
        (file := tmp_path / "a.sol").write_bytes(text[:length].encode())
        try:
            answer = read_answer(file, 2, 1)
        except BadAnswer as error:
            assert "cut short" in str(error)
        else:
            accepted.add((*answer.values, answer.code))
    assert accepted == {(1, 12.5, None), (1, 12.5, 200)}


@pytest.mark.parametrize(
    ("script", "answer", "message"),
    [
        (
            "echo no licence >&2; exit 3",
            None,
            "exit code 3, and wrote no .sol file. Its last output: no licence",
        ),
        ("ulimit -c 0; kill -SEGV $$", None, "ended by signal 11"),
        ("", SOL[:-12], "ends after 1 of its 2 values. It is cut short"),
        ("", SOL.replace("2\n2\n2.0", "3\n3\n2.0"), "but the model has 1 rows and 2 variables"),
        ("", SOL.replace("2.0", "2,0"), "has '2,0' in line 12, among its duals"),
        ("", SOL.replace("1\n2\n2\n2.0\n1.0\n1.0", "0\n2\n0"), "holds no values"),
    ],
)
def test_a_failure_is_a_crash_even_if_the_start_is_a_solution(program, from_lp, script, answer, message):
    result = nlal.solve(from_lp(), "ampl", executable=program(script, answer), x0=[1, 1], y0=[-2])
    assert (result.status, result.verified) == ("crashed", False) and message in result.message


HANGS = 'sleep 60 & echo $! > "$PIDS"; echo $$ >> "$PIDS"; '


@pytest.mark.parametrize(
    ("script", "clock", "status"),
    [
        (HANGS + "wait", "wall", "time_limit"),
        (HANGS + "exec >&- 2>&-; wait", "cpu", "time_limit"),
        (HANGS + "while :; do :; done", "cpu", "time_limit"),
        (HANGS, "wall", "converged"),  # it ends, but its child keeps the pipe open
    ],
)
def test_no_process_outlives_the_run(program, from_lp, tmp_path, monkeypatch, script, clock, status):
    monkeypatch.setenv("PIDS", str(pids := tmp_path / "pids"))
    limit = 0.4 if status == "time_limit" else 30
    result = nlal.solve(from_lp(), "ampl", executable=program(script, SOL), time_limit=limit, clock=clock)
    assert result.status == status
    for pid in map(int, pids.read_text().split()):
        eventually(lambda: not psutil.pid_exists(pid) or has_ended(psutil.Process(pid)), 10)  # noqa: B023


def test_options_arrive_as_words_without_a_shell(program, from_lp, monkeypatch, capsys):
    monkeypatch.setenv("mine_options", "unrecorded=1")
    executable = program('shift; printf "<%s>" "$@" "$mine_options"; echo', SOL.replace("2.0", "2.1"), "mine")
    native = "a=$(date);* tol={tolerance} most={iterations}"
    result = nlal.solve(from_lp(), "ampl", executable=executable, native=native, max_iterations=50)
    assert capsys.readouterr().out.splitlines()[:2] == [
        "<-AMPL><a=$(date);*><tol=1e-06><most=50><>",
        "<-AMPL><a=$(date);*><tol=1e-08><most=43><>",  # its claim fell short of the check
    ]
    assert not result.verified
    with pytest.raises(InputError, match="is none of"):
        nlal.solve(from_lp(), "ampl", executable=executable, native="tol={tol}")


def test_what_cannot_run_says_why(program, from_lp, tmp_path):
    program(name="beside")
    (tmp_path / "no program").write_bytes(b"\0")
    (tmp_path / "no program").chmod(0o755)
    for executable, message in [
        ("beside", "write ./beside"), ("bin/absent", "is no file"),
        (tmp_path / "model.lp", "is not executable"), ("./no program", "does not start"),
    ]:  # fmt: skip
        result = nlal.solve(from_lp(), "ampl", executable=executable)
        assert result.status == "unavailable" and message in result.message
    result = nlal.solve(nlal.load("cutest", name="HS68"), "ampl", executable="./beside")
    assert result.status == "unsupported" and "erf" in result.message


def test_in_a_config(program, from_lp, tmp_path, monkeypatch):
    from_lp()
    program("echo from the program", SOL.replace(" in 7 iterations", ""), "silent")
    program("sleep 60", name="hangs")
    space = Workspace(tmp_path)
    solvers = "[{method: ampl, executable: [./silent, ./absent]}, {method: ampl, executable: ./hangs, %s}]"
    space.config(solvers % "limits: {time: 0.3}", "[{file: model.lp}]")
    monkeypatch.chdir(tmp_path.parent)
    space.nlal("run", tmp_path / "config.yaml", "--out", space.out)
    silent, absent, hangs = space.records()
    assert (silent.solved, silent.iterations, silent.evaluations) == (True, None, {})
    assert "from the program" in silent.log
    assert (absent.status, hangs.status) == ("unavailable", "time_limit")


def test_a_run_that_is_killed_leaves_no_files(program, from_lp, tmp_path):
    from_lp()
    space = Workspace(tmp_path)
    space.config(f"[{{method: ampl, executable: {program('kill -9 $PPID')}}}]", "[{file: model.lp}]")
    space.run()
    assert space.records()[0].status == "crashed"
