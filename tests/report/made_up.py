"""Records with chosen figures, for tests whose answers can be worked out by hand."""

import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

from nlal.cli import main
from nlal.harness.storage import store
from nlal.harness.storage.archive import write_archive
from nlal.harness.storage.formats import Index, encode, results_csv
from nlal.model.record import Experiment, Record
from nlal.model.result import Status
from nlal.report.grid import Grid
from nlal.report.render.text import plain

AWKWARD = ["_under", "$\\frac{$", "<b>&amp;</b>", "=1+1", "[red]a|b[/red]", "50% #1 ~^", "ρ ≤ 10⁻³ é"]


def run(problem, solver, seconds=1.0, status="converged", **fields):
    defaults = {"verified": status == "converged", "iterations": 10, "objective": 1.0, "limits": {"time": 60}}
    return Record(problem, solver, Status(status), seconds=seconds, **defaults | fields)


def experiment(records, name="trial", **fields):
    return Experiment(name, list(records), **{"folder": Path(name)} | fields)


def grid(*records):
    return Grid(experiment(records))


def history(*residuals, **columns):
    steps = list(range(len(residuals)))
    common = {"iterations": steps, "seconds": [step / 10 for step in steps]}
    return common | {name: list(residuals) for name in ("objective", "feasibility", "stationarity")} | columns


def save(folder, records, name="trial", archived=False, missing=0, **about):
    for number, record in enumerate(records):
        record.key = f"{number:020x}"
    if archived:
        write_archive(experiment(records, name, **about), folder, history=True)
        return folder
    (folder / store.RUNS).mkdir(parents=True)
    for record in records:
        store.record_path(folder, record.key).write_bytes(encode(record))
    runs = [(record.key, record.problem, record.solver) for record in records]
    runs += [("f" * 20, f"later {number}", "a") for number in range(missing)]
    (folder / store.INDEX).write_bytes(encode(Index(name, runs, **about)))
    (folder / store.TABLE).write_bytes(results_csv(records))
    return folder


def nlal(*arguments, env=None):
    env = {"COLUMNS": None} | (env or {})  # the width of the terminal that runs the tests must not matter
    return CliRunner().invoke(main, list(map(str, arguments)), env=env, catch_exceptions=False)


def exported(command, *arguments):
    """What a command writes as CSV, beside the folder that is its first argument."""
    out = Path(arguments[0]).with_name("exported.csv")
    result = nlal(command, *arguments, "--out", out)
    assert result.exit_code == 0, result.output
    return pd.read_csv(out)


def compiled(tex):
    """Skips the test where pdfLaTeX or one of its packages is not installed."""
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex")
    done = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", tex.name], cwd=tex.parent, capture_output=True
    )
    if b".sty' not found" in done.stdout:
        pytest.skip("needs more of LaTeX's packages")
    assert done.returncode == 0, done.stdout[-2000:]


def column(table, heading):
    return [plain(row[list(table.header).index(heading)]) for row in table.rows]


def unwrapped(text):
    return " ".join(text.split())
