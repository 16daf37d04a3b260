"""With a numba that nlal's compiled code does not fit, the plain methods answer."""

import subprocess
import sys
import warnings

import pytest

from nlal import cold_start
from nlal.jit import kernel, self_test
from nlal.jit.struct import entry

SCRIPT = """
import numba.core.typing.templates, numba.core.registry, nlal
numba.core.registry.cpu_target.target_context.refresh()  # numba's own modules need the name
del numba.core.typing.templates.AttributeTemplate

disc = {"type": "ineq", "fun": lambda x: 2 - x @ x, "jac": lambda x: -2 * x}
result = nlal.minimize(sum, [0.0, 0.5], jac=lambda x: [1.0, 1.0], constraints=disc)
print(result.success, result.method, round(result.fun, 4))
"""


@pytest.fixture
def afresh(monkeypatch):
    monkeypatch.setattr(cold_start, "_failures", [])
    monkeypatch.setattr(self_test, "_passed", [False])
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always")
        yield given


def test_a_private_name_that_is_gone_costs_one_warning():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.stdout == "True newton-al -2.0\n"
    assert done.stderr.count("Warning: ") == 1 and "AttributeTemplate" in done.stderr


def test_the_self_test_passes_as_compiled_code(afresh):
    assert self_test.has_passed() and self_test._run.signatures and not afresh


@pytest.mark.parametrize(
    ("name", "broken"),
    [("self_test._run", lambda probe: -12.25), ("lowering.knows_the_layout_of_arrays", lambda: False)],
)
def test_after_a_failed_self_test_no_method_is_compiled(afresh, monkeypatch, name, broken):
    monkeypatch.setattr(f"nlal.jit.{name}", broken)
    total = entry(self_test.Probe, lambda probe: probe.total)
    assert total(self_test.Probe()) == total(self_test.Probe()) == 0.25
    assert not total.kernel.signatures
    assert [one.category for one in afresh] == [cold_start.FallbackWarning]


def test_kernels_that_do_not_compile_run_as_python(afresh):
    double, halve = (kernel(f, an_option_that_is_gone=True) for f in (lambda x: 2 * x, lambda x: x / 2))
    assert (double(3), double(4), halve(3)) == (6, 8, 1.5)
    assert len(afresh) == 1 and "an_option_that_is_gone" in str(afresh[0].message)
