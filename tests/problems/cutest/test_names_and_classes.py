from pathlib import Path

import pytest

import nlal
from nlal.inputs.errors import InputError, SettingError
from nlal.inputs.settings import parse
from nlal.problems.cutest import CUTEST, catalogue, sizes


def selected(**keys):
    return [chosen["name"] for chosen in CUTEST.select(keys)]


def test_constrained_is_the_487():
    listed = Path(__file__).with_name("constrained.txt").read_text().split()
    assert len(listed) == 487
    assert selected(select="constrained") == sorted(listed)


def test_the_classes_divide_the_table():
    classes = ("constrained", "feasibility", "bound-constrained", "unconstrained")
    assert sorted(name for kind in classes for name in selected(select=kind)) == selected(select="all")
    assert len(selected(constraints="any")) == 684


def test_conditions_combine():
    names = selected(constraints="equality", has_objective=True, has_bounds=False, max_n=2, match="HS*")
    assert names == ["HS6", "HS7", "HS9"]
    assert selected(match="hs7?", min_m=5, exclude="HS74, hs79") == ["HS75"]
    assert CUTEST.select({"match": "HS71", "backend": "pycutest"}) == [
        {"name": "HS71", "backend": "pycutest"}
    ]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"select": "constraind"}, "Did you mean 'constrained'"),
        ({"select": "all", "maxn": 3}, "Did you mean 'max_n'"),
        ({"select": "all", "exclude": "DTOC44"}, "exclude: .*Did you mean 'DTOC4'"),
        ({"select": "all", "size": 10}, "default sizes"),
        ({"select": "unconstrained", "min_m": 1}, "no CUTEst problem meets"),
        ({}, "name: .*needs this key"),
    ],
)
def test_bad_selections(keys, message):
    with pytest.raises(SettingError, match=message):
        CUTEST.select(keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"name": "DTOC44"}, "Did you mean 'DTOC4'"),
        ({"name": "../s2mpjlib"}, "no CUTEst problem"),
        ({"name": "HS71", "size": 10}, "one fixed size"),
        ({"name": "DTOC4", "size": 0}, "whole number from 1"),
        ({"name": "DTOC4", "size": 2.5}, "whole number"),
        ({"name": "DTOC4", "size": True}, "should be a number"),
        ({"name": "DTOC4", "size": "big"}, "should be a number"),
        ({"name": "DTOC4", "size": "10,20"}, "takes N"),
        ({"name": "DTOC4", "size": "M=10"}, "no parameter 'M'"),
    ],
)
def test_bad_parameters_fail_before_anything_is_built(keys, message):
    with pytest.raises(SettingError, match=message):
        parse(CUTEST.parameters, keys, "cutest")


def test_an_absurd_size_is_refused():
    with pytest.raises(InputError, match="GB"):
        nlal.load("cutest", name="ORTHREGA", size=100)


def test_a_size_that_s2mpj_cannot_build(tmp_path, monkeypatch):
    monkeypatch.setenv("NLAL_CACHE", str(tmp_path))
    with pytest.raises(SettingError, match="cannot build POWELLSG 5"):
        nlal.load("cutest", name="POWELLSG", size=5)  # needs a multiple of 4


def test_spellings():
    assert [catalogue.resolve(name) for name in ("dtoc4", "3pk", "ZAMB2-10")] == ["DTOC4", "n3PK", "ZAMB2m10"]
    assert sizes.given("DTOC1L", "10x3") == sizes.given("DTOC1L", "n=10, NX=3") == {"N": 10, "NX": 3}
    assert parse(CUTEST.parameters, {"name": "DTOC4", "size": 1e3}, "cutest").size == 1000


def test_entries():
    by_name = {entry.name: entry for entry in catalogue.entries()}
    assert (by_name["HS71"].n, by_name["HS71"].m, by_name["HS71"].kind) == (4, 2, "nonlinear mixed, bounds")
    assert by_name["ROSENBR"].kind == "unconstrained"
    assert "OPTCTRL3" in by_name
