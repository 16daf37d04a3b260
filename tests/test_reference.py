"""Every public name has a docstring with an example, the examples run, and the reference page is current.

An example may use `nlal` and `np` without importing them. The working folder holds results/demo.
"""

import doctest
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import nlal
from docs import make_reference

ROOT = Path(__file__).parents[1]
PUBLIC = [name for name in nlal.__all__ if name != "__version__"]


@pytest.mark.filterwarnings("ignore:config")  # results/demo is a fixture from an earlier release
@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "tests/harness/format-1", "results/demo")
    public = getattr(nlal, name)
    assert ">>> " in (public.__doc__ or ""), f"nlal.{name} needs a docstring with an example"
    for module in re.findall(r">>> (?:import|from) (\w+)", public.__doc__):
        pytest.importorskip(module)  # an optional package, such as JAX
    runner, report = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS, verbose=False), []
    for examples in doctest.DocTestFinder().find(public, name, globs={"nlal": nlal, "np": np}):
        runner.run(examples, out=report.append)
    assert not runner.failures, "".join(report)


def test_the_reference_page_is_current():
    is_current = make_reference.PAGE.read_text("utf-8") == make_reference.page()
    assert is_current, "docs/reference.md differs from the docstrings. Run `make reference`."
