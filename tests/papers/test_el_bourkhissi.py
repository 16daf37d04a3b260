from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest
from ruamel.yaml import YAML

import nlal
from nlal.model.record import Experiment, Record
from nlal.model.result import Status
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


def as_published(row, **factors):
    """Runs with the published times, which `factors` multiply by method."""
    options = {"lal": {"rho": row.rho, "beta": 1}, "scp": {"beta": 1}, "ipopt": {"native": ""}}
    cutest = {"name": row.problem, "size": row.size}
    family, parameters = ("eq-qcqp", {"n": row.n, "m": row.m}) if row.is_random else ("cutest", cutest)
    return [
        Record(
            "p", m, Status.CONVERGED, bool(entry.seconds), "", family, parameters, m, options[m],
            "el-bourkhissi", iterations=int(entry.iterations or 1), objective=float(entry.objective or 0),
            seconds=float(entry.seconds or 1) * factors.get(m, 1),
        )
        for m, entry in row.entries.items()
    ]  # fmt: skip


def claims_on(rows, **factors):
    """Repeated rows share their SCP and IPOPT runs with the row above."""
    return compared(*(run for row in rows for run in as_published(row, **factors))).claims


def test_the_published_table_passes_every_test_of_its_own_claims():
    scp, ipopt, *others = claims_on(table1())
    assert scp.evidence.rows[1][1:5] == ["23", "4.86", "1.79", "8.38"]
    assert ipopt.evidence.rows[1][1:5] == ["19", "24.6", "7.86", "4"]
    assert [claim.holds for claim in others[2:5]] == [True, None, True]
    assert others[5].verdict == "not tested"


def test_the_claims_on_speed_show_the_times_and_give_no_verdict():
    claims = claims_on(table1(), lal=3)[:4]
    assert all(c.verdict == "not tested" and "depends on the implementation" in c.remarks for c in claims)
    assert claims[0].evidence.rows[1][:3] == ["measured", "23", "1.62"]


def test_the_quickest_failure_is_not_the_fastest_solver():
    lal, *rivals = as_published(table1()[0])
    assert compared(lal, *rivals).claims[2].evidence.rows[1] == ["measured", "1", "0", "0"]
    failed = replace(lal, verified=False)
    assert compared(failed, *rivals).claims[2].evidence.rows[1] == ["measured", "0", "1", "0"]


def test_figure_1_has_time_on_the_left_and_one_set_of_axes_in_each_column():
    (plot,) = compared(*(run for row in table1() for run in as_published(row, ipopt=0.01))).plots
    assert [panel.x_label.split()[0] for panel in plot.panels] == ["Time", "Iterations"] * 2

    def extent(panel):
        return [end(end(getattr(s, axis)) for s in panel.series) for axis in "xy" for end in (min, max)]

    assert list(map(extent, plot.panels[:2])) == list(map(extent, plot.panels[2:]))


@pytest.mark.parametrize(("seconds", "holds"), [(100, True), (1, False)])
def test_proximal_al_is_judged_at_its_best_setting(seconds, holds):
    runs = as_published(table1()[0])
    runs += [replace(runs[0], method="prox-al", seconds=s) for s in (1000, seconds)]
    claims = compare([Experiment("e", runs, Path(), reproduces="el-bourkhissi/proximal")]).claims
    assert "very slow" in claims[5].statement and claims[5].holds is holds


def test_nothing_is_claimed_without_runs():
    comparison = compare([])
    assert {cell.match for cell in comparison.cells} == {"not run"}
    assert {claim.holds for claim in comparison.claims} == {None}
