"""`nlal.run`, with solvers and problems that live in no file, and what a config can ask of the clock."""

import csv
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import nlal
from nlal.harness.config.from_python import config_from_dict
from nlal.harness.config.plan import make_plan
from nlal.harness.execution.perform import perform
from nlal.model.record import Record
from nlal.model.result import Status
from tests.harness.user_files.model import Plane, plane


def planned(config, scratch):
    (scratch := scratch / str(len(list(scratch.iterdir())))).mkdir()
    return make_plan(config_from_dict(config, scratch)).tasks


def test_a_dict_runs_with_local_functions_and_gives_a_frame(space, capsys):
    def halving(problem, rate):
        for k in range(1, 100):
            problem.gradient(problem.x0)
            yield np.full(2, 1 - rate**k), [-1.0]

    def gives_up(problem):
        return {"x": np.zeros(problem.n), "y": np.zeros(problem.m), "status": "infeasible"}

    def no_root():
        row = {"type": "eq", "fun": lambda x: x @ x + 1, "jac": lambda x: 2 * x}
        return {"fun": lambda x: x @ x, "jac": lambda x: 2 * x, "x0": [1.0], "constraints": row}

    by_differences = nlal.make_problem(lambda x: (x - 1) @ (x - 1), [0, 0], name="bowl")
    config = {
        "title": "A first try",
        "problems": [
            {"source": plane, "b": np.float64(2)},
            {"source": no_root, "expect": "Infeasible", "solvers": gives_up},
            {"source": by_differences, "expect": "unbounded", "solvers": lambda problem: [1, 1]},
        ],
        "solvers": [{"source": halving, "rate": (0.5, 0.25)}, gives_up],
        "tolerance": 1e-3,
        "check_derivatives": False,
        "protocol": "kkt-residuals",
    }
    experiment = ThreadPoolExecutor().submit(nlal.run, config).result()
    assert capsys.readouterr() == ("", "")
    assert repr(experiment).startswith("<Experiment a-first-try: 5 runs of 4 solvers on 3 problems, 3 solved")
    fast, _, claim, expected, contradicting = experiment.records
    assert repr(fast).startswith(
        "<Record halving rate=0.5 on plane b=2: converged, verified, objective 0.999"
    )
    assert [(one["tolerance"], one["iterations"]) for one in fast.first_passes] == [
        (0.1, 5),
        (0.01, 8),
        (1e-3, 11),
    ]
    assert 0 < fast.rule_seconds < fast.seconds and fast.first_passes_recorded
    assert not claim.solved and (expected.solved, expected.evidence) == (True, "confirmed")
    assert not contradicting.solved and "contradicts `expect: unbounded`" in contradicting.failure

    frame = experiment.to_frame()
    with (space.root / "results/a-first-try/results.csv").open() as stream:
        assert list(frame.columns) == next(csv.reader(stream))
    assert frame.solved.tolist() == [True, True, False, True, False]
    assert frame[["parameter.b", "option.rate", "evaluations.gradient"]][:2].values.tolist() == [
        [2, 0.5, 11],
        [2, 0.25, 6],
    ]
    nlal.run(config, progress=True)
    assert "5 runs, 0 to do" in capsys.readouterr().out
    for path in (experiment.folder, str(experiment.folder)):
        assert repr(nlal.load_experiments(path)) == f"[{experiment!r}]"


def test_a_function_is_run_again_when_what_it_refers_to_changes(space):
    sys.path.insert(0, str(space.root))
    import solvers

    def key(factor):
        def mine(problem):
            return solvers.exact(problem, factor)

        return planned({"problems": plane, "solvers": mine}, space.root)[0].key

    first = key(1)
    assert key(1) == first != key(2)
    (space.root / "solvers.py").write_text("edited = True")
    assert key(1) != first


@pytest.mark.parametrize(
    ("config", "message"),
    [
        (
            {"problems": [plane, {"source": plane, "c": 1}]},
            r"config\['problems'\]\[1\]: c: plane has no such",
        ),
        ({"problems": {"source": plane, "b": {1}}}, r"\['problems'\]\['b'\]: a config cannot hold a set"),
        ({"problems": {"source": plane, "expect": "optimal"}}, "expect: 'optimal' should be 'infeasible' or"),
        ({"problems": plane, "solvers": threading.Lock().acquire}, "acquire cannot be sent"),
        ({"problems": plane, "warm_up": -1}, "config: warm_up: -1"),
        ({"problems": plane, 1: 2}, "the key 1 should be text"),
    ],
)
def test_a_mistake_in_a_dict_is_named_before_anything_is_written(space, config, message):
    with pytest.raises(nlal.InputError, match=message):
        nlal.run({"solvers": "auto"} | config)
    assert not (space.root / "results").exists()


def test_a_run_cannot_start_runs(monkeypatch):
    monkeypatch.setenv("NLAL_IN_A_RUN", "1")
    with pytest.raises(nlal.InputError, match="a script names itself"):
        nlal.run("demo")


def test_a_dry_run_tells_unsupported_pairs_from_work(space):
    space.config("[lal, auto]", "[{family: cutest, name: [HS6, HS71]}, model.py:dying]")
    said = space.run("--dry-run")
    assert "6 runs, 5 to do, 1 unsupported" in said and "1 runs to do may yet prove unsupported" in said
    assert "unsupported  HS71  lal  (lal needs equality" in said and "to do   HS6  lal" in said
    assert not space.out.exists()


def test_a_start_of_the_wrong_length_is_an_error_in_the_config(space):
    space.config(problems="\n- source: model.py:plane\n  x0: [[1, 2], [1, 2, 3]]")
    assert "config.yaml, line 3: x0 has 3 entries, but problem has 2 variables" in space.run(status=2)
    assert not space.out.exists()


@pytest.mark.parametrize(
    ("status", "verified", "expect", "evidence", "solved", "false_claim"),
    [
        ("infeasible", False, "infeasible", "confirmed", True, False),
        ("infeasible", False, "infeasible", "unchecked", False, False),
        ("infeasible", False, "unbounded", "confirmed", False, False),
        ("infeasible", False, "", "confirmed", False, False),
        ("unbounded", False, "", "refuted", False, True),
        ("converged", True, "infeasible", "", False, False),
    ],
)
def test_what_counts_as_solved(status, verified, expect, evidence, solved, false_claim):
    record = Record("p", "s", Status(status), verified, expect=expect, evidence=evidence)
    assert (record.solved, record.false_claim) == (solved, false_claim)


def performed(space, problem, solver, **settings):
    """The fields of a run that is done in this process."""
    (task,) = planned(
        {"problems": problem, "solvers": solver, "protocol": "kkt-residuals"} | settings, space.root
    )
    fields = {}
    perform(task, lambda phase, told: phase == "excused" or fields.update(told))
    return fields


def test_a_warm_up_takes_compiling_off_the_clock(space, monkeypatch):
    monkeypatch.setattr(time, "made_up", 0.0, raising=False)
    monkeypatch.setitem(nlal.solvers.clock.CLOCKS, "wall", lambda: time.made_up)

    def compiling(problem, compiled=[]):  # noqa: B006
        time.made_up += 1 if compiled else 20
        compiled.append(True)
        return [1, 1], [-1]

    cold, warm = (performed(space, plane, compiling, warm_up=w, limits={"time": 5}) for w in (False, True))
    assert (cold["status"], cold["seconds"]) == ("time_limit", 20)
    assert (warm["status"], warm["seconds"]) == ("converged", 1)


def test_an_untimed_stopping_test_needs_a_problem_that_can_be_built_again(space):
    def changing(sides=[1, 2]):  # noqa: B006
        return Plane(2) if sides.pop() == 1 else nlal.make_problem(lambda x: x @ x, [0, 0])

    assert performed(space, plane, "panoc-al", time_stopping_test=False)["verified"]
    assert (
        "the same problem anew" in performed(space, changing, "panoc-al", time_stopping_test=False)["message"]
    )


def test_the_supervisor_counts_subprocesses_and_waits_for_an_untimed_stopping_test(space):
    def slow():
        problem = Plane(2)
        problem.constraints = lambda x: time.sleep(0.05) or np.array([x.sum()])
        return problem

    def stepping(problem):
        yield from [([0, 0], [0])] * 40 + [([1, 1], [-1])]

    def delegating(problem):
        subprocess.run([sys.executable, "-S", "-c", "import time\nwhile time.process_time() < 3: pass"])
        return [1, 1], [-1]

    config = {"problems": slow, "protocol": "kkt-residuals", "history": False, "check_derivatives": False}
    config |= {"solvers": stepping, "limits": {"time": 0.5}, "time_stopping_test": False}
    (patient,) = nlal.run(config).records
    assert patient.solved and not patient.rule_timed and patient.rule_seconds > 2
    (killed,) = nlal.run(config | {"solvers": delegating, "limits": {"time": 0.01}, "clock": "cpu"}).records
    assert killed.status == "time_limit" and killed.message.startswith("killed")
