import json

import jsonschema
import pytest

from nlal.harness.config import bundled_configs
from nlal.harness.config.yaml_file import read_yaml


def test_the_starter_runs_and_is_never_overwritten(space):
    space.nlal("init", "new folder")
    space.nlal("run", "new folder/config.yaml", "--only", "HS28 my_solver", "--only", "seed=1 my_solver")
    assert [row["verified"] for row in space.rows()] == ["true"] * 4
    assert float(space.rows()[0]["objective"]) == pytest.approx(0, abs=1e-8)
    assert "exists already" in space.nlal("init", "new folder", status=2)


def test_entry_points_add_a_solver_and_a_family(space, monkeypatch):
    space.install(
        monkeypatch,
        "[nlal.solvers]\ntheir-solver = solvers:exact\n[nlal.families]\ntheir-family = model:plane\n",
    )
    space.config("[their-solver, {method: their-solver, factor: 2}]", "[{family: their-family, b: 4}]")
    space.run()
    assert [(row["objective"], row["verified"]) for row in space.rows()] == [
        ("4.0", "true"),
        ("16.0", "false"),
    ]
    space.config("[{method: their-solver, facter: 2}]")
    assert "line 2: facter: the method their-solver has no such argument" in space.run(status=2)


def test_the_schema_takes_the_bundled_configs_and_refuses_slips(space):
    schema = json.loads(space.nlal("schema"))
    jsonschema.Draft202012Validator.check_schema(schema)
    validator = jsonschema.Draft202012Validator(schema)
    for path in bundled_configs().values():
        validator.validate(read_yaml(path))
    good = {
        "problems": [{"family": "eq-qcqp", "n": [10, 20], "m": 5}],
        "solvers": [{"method": "lal", "rho": 1}],
    }
    assert validator.is_valid(good)
    for solver in ("lall", {"method": "lal", "roh": 1}, {"method": "lal", "rho": -1}):
        assert not validator.is_valid(good | {"solvers": [solver]})


def test_a_broken_plug_in_spoils_only_its_own_use(space, monkeypatch):
    (space.root / "quits.py").write_text("raise SystemExit('no licence')")
    space.install(monkeypatch, "[nlal.solvers]\nlost = gone:solve\n[nlal.families]\nrude = quits:make\n")
    listing = " ".join((space.nlal("list", "methods") + space.nlal("list", "families")).split())
    assert all(text in listing for text in ("No module named 'gone'", "no licence", "newton-al", "maxcut"))
    space.config("[lost]")
    assert "line 2: method: the plug-in 'lost' (gone:solve) cannot be loaded" in space.run(status=2)
    assert "no licence" in space.nlal("solve", "rude", status=2)
