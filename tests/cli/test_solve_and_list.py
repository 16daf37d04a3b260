import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from nlal.cli.listing import EXTRAS
from nlal.harness.config import bundled_configs
from nlal.problems import FAMILIES
from nlal.solvers import METHODS
from tests.harness.conftest import space  # noqa: F401

# ruff: noqa: F811
EXACT = ("model.py:plane", "-m", "solvers.py:exact")


def test_solve_logs_checks_and_writes_the_answer(space):
    output = space.nlal("solve", "hs28", "--method", "LAL", "-O", "rho=1e3", "--out", "answer.json")
    assert re.search(r"iteration +objective.*\n +1 ", output) and re.search("verified +true", output)
    assert json.loads((space.root / "answer.json").read_text())["x"] == pytest.approx(
        [0.5, -0.5, 0.5], abs=1e-5
    )


def test_solve_takes_users_code_and_exits_1_on_a_wrong_answer(space):
    (space.root / "b.txt").write_text("4")
    assert re.search("objective +4\n", space.nlal("solve", "model.py:from_file", "file=b.txt", *EXACT[1:]))
    wrong = space.nlal("solve", *EXACT, "-O", "factor=2", status=1)
    assert re.search("verified +false\nfailure +the violation is .* largest at row 0\n", wrong)
    assert re.search(r"relative_violation +\d.*\nobjective_error +\d", wrong)


def test_solve_takes_a_family_or_a_file(space):
    brief = "-m", "lal", "--max-iterations", "1", "-q"
    assert "7 variables, 2 constraints" in space.nlal("solve", "eq-qcqp", "n=7", "m=2", *brief, status=1)
    (space.root / "my.data").mkdir()
    (space.root / "my.data/triangle.txt").write_text("3 3\n1 2 1\n2 3 1\n1 3 1\n")
    assert "3 constraints" in space.nlal("solve", "my.data/triangle.txt", *brief, status=1)


def test_a_users_option_may_have_the_name_of_one_of_nlals(space):
    (space.root / "mine.py").write_text(
        "def solve(p, method, history, tolerance):\n"
        "    print(method, history, tolerance)\n    return [1, 1], [-1]"
    )
    options = "-Omethod=bfgs", "-Ohistory=5", "-Otolerance=0.5"
    assert "bfgs 5 0.5" in space.nlal("solve", "model.py:plane", "-m", "mine.py:solve", *options)


@pytest.mark.parametrize(
    ("arguments", "status", "frames"),
    [
        (("model.py:plane", "-m", "solvers.py:raises"), 1, ["raises"]),
        (("model.py:broken",), 2, ["broken"]),
        (("typo.py:make",), 2, []),
    ],
)
def test_a_failure_in_users_code_shows_only_their_frames(space, arguments, status, frames):
    (space.root / "typo.py").write_text("def make(:")
    output = space.nlal("solve", *arguments, status=status)
    assert "Error: " in output and re.findall(r"line \d+, in (.*)", output) == frames


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("DTOK4",), "Did you mean 'DTOC4'"),
        (("HS28", "lal"), "KEY=VALUE"),
        (("HS28", "-m", "lal", "-O", "roh=1"), "Did you mean 'rho'"),
        (("HS28", "-m", "lal", "-O", "max_iterations=1"), "Use --max-iterations"),
        (("HS28", "--tol", "0,1"), "decimal comma"),
        (("HS28", "--out", "."), "should name a file"),
        (("HS28", "-m", "solvers.py"), "file.py:function"),
        (("config.yaml",), "nlal run"),
        ((*EXACT, "-O", "facter=2"), "Did you mean 'factor'"),
    ],
)
def test_solve_explains_bad_input(space, arguments, message):
    assert message in space.nlal("solve", *arguments, status=2)


@pytest.mark.parametrize("name", sorted({*METHODS.builtin, *FAMILIES.builtin}))
def test_list_explains_every_key(space, name):
    """A field needs a comment above or beside it, and a type that has a range."""
    sections = re.split(r"(?m)^The (?:method|family) ", space.nlal("list", name))[1:]
    assert sections
    for row in [row for section in sections for row in re.split(r"\n  (?=\S)", section)[1:]]:
        key, _, text = " ".join(row.split()).partition(" ")
        if key not in ("(none)", "any", "source"):
            assert re.fullmatch(r".+\. \[(required|optional|default [^;]+); .+\]", text), key


@pytest.mark.parametrize(
    ("name", "row"),
    [
        ("lal", "rises whenever feasibility stalls. [optional; a number > 0]"),
        ("lal", "[default model; a number > 0, or model | paper | constant]"),
        ("newton-al", "[default 0.01; a number > 0 and < 0.5]"),
        ("qc-qp", "seed of the random data. [default 77777; an integer ≥ 0]"),
        ("cutest", "max_n the most variables. [optional; an integer ≥ 0]"),
    ],
)
def test_list_gives_meaning_default_and_range(space, name, row):
    assert row in " ".join(space.nlal("list", name).split())


def test_list_names_everything(space):
    names = set(re.findall(r"^  (\S+)", space.nlal("list"), re.MULTILINE))
    assert names >= {*METHODS.names(), *FAMILIES.names(), *bundled_configs(), "kkt", "numpy"}
    assert re.search(r"HS71 +n=4 m=2", space.nlal("list", "cutest"))
    assert "  rho " in space.nlal("list", "LAL")
    assert "Did you mean 'methods'" in space.nlal("list", "metods", status=2)


def test_a_dry_reproduction_forecasts_and_writes_nothing(space):
    output = space.nlal("reproduce", "--dry-run", "--jobs", 2)
    assert re.search(r"small scale: ([1-9]\d*) runs, \1 to do.\nWith --jobs 2 that takes about \d", output)
    assert not (space.root / "results").exists()


def test_a_part_of_a_paper_names_the_configs_that_it_leaves_out(space):
    said = space.nlal("reproduce", "--dry-run", "--only", "xu-figure*")
    assert "leaves out xu-controls, xu-theory, which" in said
    assert "leaves out" not in space.nlal("reproduce", "--dry-run", "--only", "xu-*", "--only", "low-rank")


def test_help_imports_no_heavy_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "nlal", "--help"], capture_output=True, text=True
    )
    assert "reproduce" in done.stdout and " click" in done.stderr
    assert not re.search(r"\| +(numpy|scipy|pydantic|pandas|matplotlib|rich)\b", done.stderr)


@pytest.mark.parametrize("arguments", [("greedy.py:make",), ("model.py:plane", "-m", "greedy.py:make")])
def test_running_out_of_memory_is_a_message(space, arguments):
    (space.root / "greedy.py").write_text("import numpy\ndef make(problem=None):\n    numpy.ones(2**55)")
    output = space.nlal("solve", *arguments, status=1)
    assert "Error: out of memory. Unable to allocate" in output and "Traceback" not in output


def test_list_knows_every_extra_by_a_package_that_it_installs():
    extras = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())
    extras = extras["project"]["optional-dependencies"]
    assert set(EXTRAS) == set(extras) - {"dev"}
    assert all(module in " ".join(extras[extra]) for extra, module in EXTRAS.items())


def test_solve_says_on_request_why_steps_were_taken(space):
    output = space.nlal("solve", "HS1", "--steps")
    assert "rejected, since the augmented Lagrangian does not fall" in output and "accepted, since" in output
    assert output.count("step 1,") == 1 and "since" not in space.nlal("solve", "HS1")
