"""The backend pycutest: with stand-ins everywhere, and for real wherever CUTEst is installed."""

import subprocess
import sys

import numpy as np
import psutil
import pytest

import nlal
from nlal.inputs.errors import SettingError, Unavailable
from nlal.problems.cutest import CUTEST, installed
from nlal.problems.cutest.sif import Sif
from tests.harness.workspace import eventually


def setting(key, value, code=" IE", mark="$-PARAMETER"):
    return f"{code} {key:20}{value!s:15}{mark}\n"


#: min Σ (x_i − SHIFT)² over N·K variables. K is set between two mentions of N.
BOWL = f"""NAME          BOWL
*   classification SUR2-AN-V-0
{setting("N", 2, "*IE")}{setting("K", 1)}{setting("N", 30)}{setting("SHIFT", "1.0D+0", " RE")}\
 IE 1                   1
 I* ALL       N                        K
VARIABLES
 DO I         1                        ALL
 X  X(I)
 ND
GROUPS
 DO I         1                        ALL
 XN G(I)      X(I)      1.0
 ND
CONSTANTS
 DO I         1                        ALL
 Z  BOWL      G(I)                     SHIFT
 ND
BOUNDS
 FR BOWL      'DEFAULT'
GROUP TYPE
 GV SQUARE    A
GROUP USES
 T  'DEFAULT' SQUARE
ENDATA
GROUPS        BOWL
INDIVIDUALS
 T  SQUARE
 F                      A * A
 G                      A + A
 H                      2.0
ENDATA
"""


def load(name, size=None):
    return nlal.load("cutest", name=name, size=size, backend="pycutest")


def selected(**keys):
    return {chosen["name"]: chosen.get("size") for chosen in CUTEST.select(keys | {"backend": "pycutest"})}


def test_a_size_changes_only_the_lines_that_set_it(tmp_path):
    (path := tmp_path / "BOWL.SIF").write_text(BOWL)
    assert Sif(path).defaults == {"N": 30, "K": 1, "SHIFT": 1.0}
    text = Sif(path).with_values({"N": 7, "SHIFT": 0.25})
    changed = [new for old, new in zip(BOWL.splitlines(), text.splitlines(), strict=True) if old != new]
    assert changed == [" IE N                   7", " RE SHIFT               .25"]
    with pytest.raises(SettingError, match="12 characters"):
        Sif(path).with_values({"SHIFT": 1 / 3})


@pytest.fixture
def stand_in(tmp_path, monkeypatch, empty_cache):
    """An installation whose decoder prints the lines that start with '*>'."""
    files = {
        "DTOC4": setting("N", 5000) + "*> There are 29 free variables",
        "HS6": "*> There are 20 free variables",  # S2MPJ's has 2
        "DTOC5": setting("N", 5000, mark="") + "*> There are 19 free variables",
        "ZAMB2-10": "",
        "BOWL": BOWL,
        "SMALL": "* classification OOR2-AN-V-V\n*> The objective function uses 1 linear group\n"
        "*> There is 1 nonlinear equality constraint\n*> There are 2 free variables\n"
        "*> There is 1 fixed variable",
        "SYSTEM": "* classification NOR2-AN-V-V\n*> There are 50 linear equality constraints\n"
        "*> There are 50 variables bounded only from below",
    }
    for name, text in files.items():
        (tmp_path / f"{name}.SIF").write_text(text + "\n")
    (decoder := tmp_path / "decoder").write_text("#!/bin/sh\nsed -n 's/^\\*>//p' \"$1\"\n")
    decoder.chmod(0o700)
    (tmp_path / "pycutest").mkdir()
    (tmp_path / "pycutest/__init__.py").write_text("raise AssertionError('imported in the wrong process')")
    (tmp_path / "pycutest/system_paths.py").write_text(
        f"get_cutest_path = get_sifdecoder_path = lambda: {str(decoder)!r}\n"
        f"get_mastsif_path = lambda: {str(tmp_path)!r}\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    ("name", "size", "line"),
    [
        ("dtoc4", "n=50", "N 50"),
        ("DTOC5", 50, "N 50"),
        ("bowl", "4,3", "K 3"),
        ("BOWL", "shift=2", "SHIFT 2.0"),
    ],
)
def test_sizes_go_by_order_or_by_name_in_any_case(stand_in, name, size, line):
    files = installed.collection()
    assert f"E {line} " in " ".join(files.text(files.resolve(name), size).split())


@pytest.mark.parametrize(
    ("name", "size", "message"),
    [
        ("DTOC44", None, "Did you mean 'DTOC4'"),
        ("DTOC4", "Q=50", "no parameter 'Q'. It takes N"),
        ("BOWL", "1,2,3,4", "takes N, K, SHIFT"),
        ("BOWL", 2.5, "whole number"),
        ("ZAMB2-10", 3, "one fixed size"),
    ],
)
def test_bad_names_and_sizes_never_reach_the_compiler(stand_in, name, size, message):
    with pytest.raises(SettingError, match=message):
        load(name, size)


def test_a_selection_covers_the_installed_files_at_the_sizes_selected(stand_in):
    shared = {"DTOC4": "N=10", "DTOC5": "N=10", "HS6": None, "ZAMB2m10": None}
    assert selected(select="constrained") == shared | {"SMALL": None}
    assert (
        selected(select="feasibility") == selected(has_bounds=True, min_m=50, match="S*") == {"SYSTEM": None}
    )
    assert selected(select="constrained", max_n=19, exclude="HS71") == {"DTOC5": "N=10", "SMALL": None}
    assert selected(match="small", constraints="equality", nonlinear_constraints=True, min_n=3) == {
        "SMALL": None
    }


def test_without_cutest_the_message_says_what_to_install(stand_in):
    (stand_in / "pycutest/system_paths.py").write_text("raise RuntimeError('Could not find CUTEST')")
    with pytest.raises(Unavailable, match=r"CUTEst itself.*Could not find CUTEST"):
        load("DTOC4")
    assert selected(match="DTOC4, HS71") == {"DTOC4": "N=10", "HS71": None}


class Module:
    """min x₀²x₁ + x₂x₁² s.t. x₀x₁ + x₂ ≥ 1 and x₂ = 2, as pycutest's C module presents a problem."""

    def objcons(self, x):
        assert x.flags.c_contiguous and x.shape == (3,)
        return x[0] ** 2 * x[1] + x[2] * x[1] ** 2, np.array([x[0] * x[1] + x[2]])

    def obj(self, x, gradient):
        return self.objcons(x)[0], np.array([2 * x[0] * x[1], x[0] ** 2 + 2 * x[1] * x[2], x[1] ** 2])

    def scons(self, x):
        return self.objcons(x)[1], np.array([2, 1, 0]), np.zeros(3, int), np.array([1.0, x[0], x[1]])

    def sphess(self, x, v):
        assert v.flags.c_contiguous
        values = [2 * x[1], *[2 * x[0] + v[0]] * 2, 2 * x[2], 2 * x[1], 2 * x[1]]
        return np.array([0, 0, 1, 1, 1, 2]), np.array([0, 1, 0, 1, 2, 1]), np.array(values)


def test_fixed_variables_infinities_and_derivatives():
    facts = {
        "x": [0, 0, 0],
        "bl": [-1e20, 0, 2],
        "bu": [1e20, 1e20, 2],
        "cl": [1],
        "cu": [1e20],
        "linear": [0],
    }
    p = installed.InstalledProblem(Module(), {k: np.array(v) for k, v in facts.items()} | {"m": 1}, "made up")
    assert (p.n, list(p.h.lower), list(p.C.upper)) == (2, [-np.inf, 0], [np.inf])
    x, y = np.array([3.0, 0.0, 5.0])[::2], np.array([7.0])
    assert (p.objective(x), *p.constraints(x), *p.gradient(x)) == (95, 17, 30, 29)
    np.testing.assert_array_equal(p.jacobian(x).toarray(), [[5, 3]])  # both are zero at the start
    for weight in (1, 0.5, 0):
        expected = weight * np.array([[10, 6], [6, 4]]) + 7 * np.array([[0, 1], [1, 0]])
        np.testing.assert_allclose(p.hessian(x, y, weight).toarray(), expected)


@pytest.fixture
def cutest():
    try:
        return installed.collection()
    except Unavailable:
        pytest.skip("CUTEst is not installed")


@pytest.mark.parametrize(
    ("name", "size"),
    [("DTOC4", "n=50"), ("DTOC1L", "10,2,4"), ("TRAINF", "1.5,2,21"), ("OPTCTRL3", 40), ("ROSENBR", None)],
)
def test_an_installed_cutest_agrees_with_the_default_backend(cutest, name, size):
    if name not in cutest.files:
        pytest.skip(f"MASTSIF lacks {name}")
    theirs, ours = load(name, size), nlal.load("cutest", name=name, size=size)

    def invariants(p):
        """Figures that do not depend on the order of variables and rows."""
        x = p.x0 + 0.1
        J = p.jacobian_values(x) if p.m else []
        parts = (p.objective(x), p.gradient(x), p.constraints(x), J, p.hessian_values(x, np.ones(p.m), 2.0))
        return [p.n, p.m, *(np.linalg.norm(part) for part in parts)]

    # Fortran reads a constant such as OPTCTRL3's 0.2 in single precision.
    np.testing.assert_allclose(
        invariants(theirs), invariants(ours), rtol=1e-6 if name == "OPTCTRL3" else 1e-9
    )
    assert nlal.check_derivatives(theirs).ok


def test_the_real_3pk_and_the_real_decoder(cutest):
    assert nlal.solve(load("3PK")).objective == pytest.approx(1.72012, abs=1e-5)
    assert cutest.count("DTOC4", "N=50").n == 149
    with pytest.raises(SettingError, match=r"cannot build POWELLSG 5: .*not recognised"):
        load("POWELLSG", 5)  # needs a multiple of 4


def test_a_killed_compile_leaves_nothing_broken_and_two_jobs_share_the_next(
    cutest, tmp_path, monkeypatch, empty_cache
):
    (tmp_path / "BOWL.SIF").write_text(BOWL)
    (tmp_path / "c.yaml").write_text(
        'problems: [{family: cutest, name: BOWL, size: "3,2,0.5", backend: pycutest}]\nsolvers: [auto, lal]'
    )
    monkeypatch.setenv("MASTSIF", str(tmp_path))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    command = [
        sys.executable,
        "-m",
        "nlal",
        "run",
        tmp_path / "c.yaml",
        "--jobs",
        "2",
        "--out",
        tmp_path / "out",
    ]
    with psutil.Popen(command) as first:
        eventually(lambda: any(tmp_path.glob("nlal-*/*/PROBLEM/*.o")))
        first.kill()
    subprocess.run(command, check=True)
    (experiment,) = nlal.load_experiments([tmp_path / "out"], vectors=True)
    for record in experiment.records:
        assert record.solved and record.x == pytest.approx([0.5] * 6, abs=1e-5)
