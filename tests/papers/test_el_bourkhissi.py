from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest
from ruamel.yaml import YAML

import nlal
from nlal.model.record import Experiment, Record
from nlal.papers.el_bourkhissi.compare import compare
from nlal.papers.el_bourkhissi.published import table1
from nlal.solvers import METHODS

SMALL = [row for row in table1() if not row.is_random and row.n < 1500]
needs_ipopt = pytest.mark.skipif(bool(METHODS["ipopt"].missing()), reason="not installed")


@cache
def solve(name, size, method, **options):
    return nlal.solve(nlal.load("cutest", name=name, size=size), method, protocol="el-bourkhissi", **options)


@pytest.mark.parametrize(
    ("row", "method"),
    [(row, m) for row in SMALL for m in ("lal", "scp") if (row.problem, m) != ("ORTHREGA", "lal")],
    ids=lambda value: getattr(value, "label", value),
)
def test_published_cells(row, method):
    result = solve(row.problem, row.size, method, **({"rho": row.rho} if method == "lal" else {}))
    assert result.verified and result.iterations == int(row.entries[method].iterations)
    assert result.objective == pytest.approx(float(row.entries[method].objective), abs=0.01)


@pytest.mark.parametrize(
    ("name", "size", "rho", "F"), [("OPTCTRL3", "400", 7e5, 4.09e-7), ("DTOC5", "500", 2e4, 5.79e-7)]
)
def test_published_violation_where_the_paper_names_rho(name, size, rho, F):
    assert solve(name, size, "lal", rho=rho).measures["violation"] == pytest.approx(F, rel=0.01)


@needs_ipopt
@pytest.mark.parametrize(
    ("name", "size", "best"),
    [("OPTCTRL3", 400, 18460.229), ("DTOC4", 100, 2.94734665), ("DTOC5", 500, 1.53472905)],
)
def test_ipopt_keeps_its_own_test_and_finds_the_best_value(name, size, best):
    result = solve(name, size, "ipopt")
    assert result.verified and result.objective == pytest.approx(best, rel=1e-7)


def test_the_rule_fires_away_from_a_stationary_point():
    result = solve("ORTHREGA", "4", "scp")
    assert result.verified and result.stationarity > 1


def test_a_feasible_point_does_not_pass_unless_the_rule_fired():
    result = solve("DTOC5", "500", "lal", rho=2e4, max_iterations=119)
    assert not result.verified


def test_the_config_has_the_23_rows_with_their_rho():
    config = YAML(typ="safe").load(Path(__file__).parents[2] / "configs/el-bourkhissi-table1.yaml")

    def axis(value):
        return value if isinstance(value, list) else [value]

    rows = []
    for entry in config["problems"]:
        rho = entry.get("options", {}).get("lal", {}).get("rho", 1e3)
        if entry["family"] == "cutest":
            rows += [(entry["name"], size, rho) for size in axis(entry["size"])]
        else:
            rows += [(n, m, rho) for n in axis(entry["n"]) for m in axis(entry["m"])]
    assert len(rows) == 23
    assert rows == [(r.n, r.m, r.rho) if r.is_random else (r.problem, int(r.size), r.rho) for r in table1()]


def record(method, seconds, **options):
    result = solve("DTOC5", "500", method, **options)
    return Record(
        "any label", "any label", result.status, result.verified, family="cutest",
        parameters={"name": "DTOC5", "size": 500}, method=method, options={"beta": 1.0} | options,
        protocol="el-bourkhissi", iterations=result.iterations, seconds=seconds, objective=result.objective,
        stationarity=result.stationarity, measures=result.measures,
    )  # fmt: skip


def compared(*records):
    return compare([Experiment("table", list(records), Path(), reproduces="el-bourkhissi/table1")])


@pytest.mark.parametrize(
    ("change", "match"),
    [
        ({}, "exact"),
        ({"iterations": 5}, "close"),
        ({"iterations": 6}, "differs"),
        ({"objective": 1.7}, "differs"),
        ({"verified": False}, "differs"),
    ],
)
def test_cells(change, match):
    cells = compared(replace(record("lal", 1.0, rho=1e9), **change)).cells
    (cell,) = [cell for cell in cells if cell.match != "not run"]
    assert (cell.row, cell.published, cell.match) == ("DTOC5 (998, 499)", "4, 1.61", match)
    assert "inferred" in cell.note


@pytest.mark.parametrize(("seconds", "holds"), [(3.0, False), (5.0, True)])
def test_the_speed_claim_follows_the_times(seconds, holds):
    claim = compared(record("lal", 1.0, rho=1e9), record("scp", seconds)).claims[0]
    assert claim.holds is holds and claim.measured.startswith(f"{seconds:g} times")


@pytest.mark.parametrize(("verified", "holds"), [(True, True), (False, None)])
def test_the_quickest_failure_is_not_the_fastest_solver(verified, holds):
    scp = record("scp", 2.0)
    runs = (record("lal", 1.0, rho=1e9), scp, replace(scp, method="ipopt", options={"native": ""}))
    claim = compared(*(replace(run, verified=verified) for run in runs)).claims[2]
    assert "fastest" in claim.statement and claim.holds is holds


def test_nothing_is_claimed_without_runs():
    comparison = compare([])
    assert {cell.match for cell in comparison.cells} == {"not run"}
    assert {claim.holds for claim in comparison.claims} == {None}
