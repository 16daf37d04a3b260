import json
import os
import re
import shutil
import subprocess
from html import unescape
from pathlib import Path

import pytest

from nlal.papers import PAPERS
from nlal.papers.comparison import Cell, Claim, Comparison, Match, Paper
from nlal.report.exhibits import Best, Panel, Plot, Series, Table
from tests.report.made_up import AWKWARD, history, nlal, run, save, unwrapped

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


def compare_with_ten_iterations(experiments):
    records = [record for experiment in experiments for record in experiment.records]
    cells = [
        Cell(
            "Table 1",
            r.problem,
            r.solver,
            "10",
            str(r.iterations),
            Match.EXACT if r.iterations == 10 else Match.DIFFERS,
        )
        for r in records
    ]
    return Comparison(
        [*cells, Cell("Table 1", "huge", "a", "99", "", Match.NOT_RUN)],
        [Claim("It is fast.", "twice as slow", False), Claim("It scales.", "no large run", None)],
        [Table("t1", "Table 1", ["row", "a"], [["p", Best("10")]])],
        [Plot("f1", "Figure 1", [Panel("panel", "x", "y", [Series("a", [1, 2], [2, 1])])])],
    )


@pytest.fixture(autouse=True)
def one_simple_paper(tmp_path, monkeypatch):
    """The papers' own comparisons have their own tests."""
    paper = Paper("kong", "A paper", "A citation", compare_with_ten_iterations)
    find = type(PAPERS).__getitem__
    monkeypatch.setattr(
        type(PAPERS), "__getitem__", lambda self, name: paper if self is PAPERS else find(self, name)
    )
    monkeypatch.chdir(tmp_path)


def test_a_fresh_run_replaces_its_archive_and_the_rematch_comes_last():
    about = {"reproduces": "kong/table1", "title": "Table 1"}
    save(Path("results/reference/t"), [run("p", "a"), run("q", "a")], archived=True, **about)
    save(Path("results/mine"), [run("p", "a", iterations=77)], "mine", **about)
    save(Path("results/fair"), [run("p", "ipopt")], "fair", reproduces="rematch/all")
    text = unwrapped(nlal("compare", "results").stdout)
    assert "p a 10 77 differs" in text
    assert "0 exact, 0 close, 1 different, 1 not run" in text
    assert re.search(r"Does not: 1 cell; It is fast. Left open: 1 claim whose.*Scorecard", text)
    assert "Does not hold: It is fast. twice as slow Not run: It scales." in text
    assert "Fresh runs are used in place of the archived ones for mine." in text
    assert re.search(r"Scorecard.*The fair rematch.*ipopt 1/1.* results/f1.png$", text)


def test_a_users_config_goes_to_the_paper_whose_protocol_it_used():
    assert "1 exact" in nlal("compare", save(Path("a"), [run("p", "a")], protocol="kong")).stdout
    assert "nothing to compare" in nlal("compare", save(Path("b"), [run("p", "a")])).stdout


def test_the_written_scorecard_is_complete():
    origin = {"machine": {"id": "1", "processor": "Abacus"}, "versions": {"numpy": "2.9"}}
    records = [run(p, s, iterations=10 + (p + s == "qb"), **origin) for p in "pq" for s in "ab"]
    nlal("compare", save(Path("a"), records, reproduces="kong/table1"), "--out", "out")
    page = Path("out/scorecard.md").read_text()
    assert "Abacus" in page and "numpy 2.9" in page
    assert "| q | b | 10 | 11 | differs |" in page and "| huge | a | 99 | - | not run |" in page
    assert "| p | a |" not in page
    linked = {Path("out", link) for link in re.findall(r"\]\(([^#].*?)\)", page)}
    assert linked == set(Path("out").glob("*/*"))
    assert {path.name for path in linked} == {"t1.md", "t1.csv", "t1.tex", "f1.png", "profile-time-trial.png"}


def test_the_scorecard_has_contents_and_a_check_of_lemmas_no_profile():
    records = [run(p, s) for p in "pq" for s in "ab"]
    save(Path("r/a"), records, reproduces="kong/lemmas", protocol="theorems")
    save(Path("r/b"), records, "fair", reproduces="rematch/all")
    nlal("compare", "r", "--out", "out")
    page = Path("out/scorecard.md").read_text()
    headings = [heading.lower().replace(" ", "-") for heading in re.findall("^## (.*)", page, re.M)]
    assert re.findall(r"\]\(#(.*)\)", page) == headings and len(headings) == 4
    assert [path.name for path in Path("out/figures").glob("profile*")] == ["profile-time-fair.png"]


@pytest.fixture
def report():
    records = [
        run("p", label, seconds)
        for label, seconds in zip(AWKWARD, [9, 100, 0.5, 20, 3e-5, 4, 5], strict=True)
    ]
    records[0].history = history(1.0, 1e-9)
    records += [
        run(
            "q " * 40,
            "_under",
            float("nan"),
            "crashed",
            message="signal 11",
            log="<script>document.title=1</script>",
        ),
        run("q " * 40, "=1+1", verified=False, stationarity=0.125),
    ]
    return Path(nlal("report", save(Path("a"), records, reproduces="kong/table1")).stdout.strip())


def test_the_report_stands_alone_and_explains_each_failure(report):
    page = report.read_text()
    assert report == Path("a/report.html")
    assert all(target.startswith(("data:", "#")) for target in re.findall(r'(?:src|href)="(.*?)"', page))
    assert page.count("<script>") == 1
    for expected in (
        "signal 11",
        "<script>document.title=1",
        "failed the check",
        "stationarity 0.125",
        *AWKWARD,
    ):
        assert expected in unescape(page)


PROBE = """<iframe width=360 height=700 src="report.html" onload="
  const page = this.contentDocument;
  page.querySelectorAll('details').forEach((d) => (d.open = true));
  const button = [...page.querySelectorAll('button')].find((b) => b.textContent == 'seconds');
  const index = button.parentElement.cellIndex;
  const body = button.closest('table').tBodies[0];
  const sorted = () => (button.click(), [...body.rows].map((r) => r.cells[index].textContent));
  document.body.textContent = JSON.stringify({
    up: sorted(), down: sorted(), width: page.documentElement.scrollWidth,
    images: [...page.images].map((image) => image.naturalWidth),
  });
"></iframe>"""


@pytest.mark.skipif(not CHROMIUM, reason="needs chromium")
def test_the_report_in_a_browser_at_phone_width(report, tmp_path):
    probe = report.resolve().with_name("probe.html")
    probe.write_text(PROBE)
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
    )
    as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
    command = [CHROMIUM, *flags.split(), *as_root, f"--user-data-dir={tmp_path / 'browser'}", probe.as_uri()]
    output = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    seen = json.loads(re.search("<body>(.*)</body>", output, re.S)[1])
    ascending = ["3.00e-05", "0.500", "1.00", "4.00", "5.00", "9.00", "20.0", "100"]
    assert (seen["up"], seen["down"]) == ([*ascending, "-"], [*reversed(ascending), "-"])
    assert seen["width"] <= 360
    assert len(seen["images"]) >= 5 and all(seen["images"])
