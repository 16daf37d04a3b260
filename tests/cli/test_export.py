import errno
import os

import pytest

import nlal
from tests.harness.workspace import Workspace


@pytest.fixture
def space(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Workspace(tmp_path)


def contents(space):
    return {path.name: path.is_dir() or path.read_bytes() for path in space.root.iterdir()}


def test_an_exported_problem_loads_under_its_own_names(space):
    assert "4 variables, 2 constraints" in space.nlal("export", "hs71", "--out", "my model.v2.nl")
    problem = nlal.load("nl", file="my model.v2.nl")
    assert (problem.variable_names, problem.row_names) == (["X1", "X2", "X3", "X4"], ["C2", "C1"])
    assert problem.objective(problem.x0) == 16
    assert "27 variables" in space.nlal("export", "DTOC4", "--size", "10", "-o", "a.nl")
    assert "5 variables, 2 constraints" in space.nlal("export", "eq-qcqp", "n=5", "m=2", "-o", "a.nl")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("HS68 -o old.nl", "HS68 cannot be exported: an .nl file has no operator for the function erf."),
        ("bpdn -o old.nl", "in place of the term L1"),
        ("HS7l -o old.nl", "Did you mean"),
        ("HS21 -o old.mps", "ends in .nl"),
        ("HS21 -o nowhere/new.nl", "a folder that exists"),
        ("HS21 -o blocked.nl", "blocked.row is in the way"),
        ("old.nl -o ./old.nl", "would replace old.nl"),
        ("nl file=old.nl -o old.nl", "would replace old.nl"),
    ],
)
def test_a_refusal_changes_nothing(space, arguments, message):
    space.nlal("export", "HS71", "-o", "old.nl")
    (space.root / "blocked.row").mkdir()
    before = contents(space)
    assert message in space.nlal("export", *arguments.split(), status=2)
    assert contents(space) == before


def test_nor_does_a_disk_that_fills_at_the_last_file(space, monkeypatch):
    def fsync(descriptor):
        if os.fstat(descriptor).st_size > 200:
            raise OSError(errno.ENOSPC, "No space left on device")

    space.nlal("export", "HS71", "-o", "old.nl")
    nlal.load("cutest", name="HS21")
    before = contents(space)
    monkeypatch.setattr(os, "fsync", fsync)
    assert "old.nl cannot be written: No space" in space.nlal("export", "HS21", "-o", "old.nl", status=2)
    assert contents(space) == before
