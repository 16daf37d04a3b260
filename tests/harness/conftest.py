import sys

import pytest

from tests.harness.workspace import Workspace


@pytest.fixture
def space(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", sys.dont_write_bytecode)
    yield Workspace(tmp_path)
    for file in tmp_path.rglob("*.py"):  # the next test has files of the same names
        if str(tmp_path) in str(getattr(sys.modules.get(file.stem), "__file__", "")):
            del sys.modules[file.stem]
