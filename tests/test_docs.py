"""The manual's examples run, and its links lead somewhere.

A page's `python` blocks are executed in order, its `yaml` blocks are planned as configs, and each
`$ nlal ...` line of its `console` blocks is run. A block that starts with a file's name in a comment is saved
under that name. The working folder holds results/demo.
"""

import math
import re
import shlex
import shutil
from pathlib import Path

import pytest

from tests.harness.workspace import Workspace
from tests.report.made_up import compiled

ROOT = Path(__file__).parents[1]
PAGES = {
    str(path.relative_to(ROOT)): path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
every_page = pytest.mark.parametrize("page", PAGES.values(), ids=PAGES)


@every_page
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "tests/harness/format-1", "results/demo")
    space, names = Workspace(tmp_path), {}
    for language, text in re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S):
        if named := re.match(r"[#%] (\w+\.\w+)\n", text):
            Path(named[1]).write_text(text, "utf-8")
        elif language == "python":
            exec(compile(text, page, "exec"), names)
        elif language == "yaml":
            for file in re.findall(r"\bfile: *([^\s,}\[]+)", text):  # planning needs only their existence
                Path(file).parent.mkdir(parents=True, exist_ok=True)
                Path(file).touch()
            assert space.plan(text).tasks
        elif language == "console":
            for line in re.findall(r"^\$ nlal (.*)", text, re.M):
                space.nlal(*shlex.split(line, comments=True))
    if Path("paper.tex").exists():
        check_the_walk_through(space)
    if Path("stochastic.py").exists():
        check_the_stochastic_solver(space)


def check_the_stochastic_solver(space):
    """It leads for the first passes, as the manual says. A step takes 96 of the 4,000 samples."""
    records = {record.solver: record for record in space.records("results/passes")}
    assert records["stochastic"].evaluations == {"batch": 3 * 1000, "passes": 1000 * 96 / 4000}
    residuals = {}
    for solver, record in records.items():
        history = record.history
        k = next(k for k, passes in enumerate(history["evaluations.passes"]) if passes >= 5)
        residuals[solver] = max(history["feasibility"][k], history["stationarity"][k])
    assert residuals["stochastic"] < residuals["lalm"] / 2
    assert "Passes over the data" in Path("passes.svg").read_text()


def check_the_walk_through(space):
    records = space.records("results/study")
    training = [r for r in records if r.problem.startswith("BT") and r.solved]
    spent = {
        rho: [r.evaluations["gradient"] for r in training if r.options.get("rho") == rho]
        for rho in (1, 10, 100)
    }
    best = min(spent, key=lambda rho: (-len(spent[rho]), math.prod(count + 10 for count in spent[rho])))
    for name in ("counts", "ratios", "profile", "complexity"):
        assert f"rho={best}, chosen from 3 settings" in Path(f"{name}.tex").read_text()
    counts = {(r.problem, r.solver): r.evaluations["gradient"] for r in records if r.solved}
    ratios = [
        count / counts[problem, "ipopt"]
        for (problem, solver), count in counts.items()
        if solver == f"alm rho={best}" and problem.startswith("HS")
    ]
    ratio = math.prod(ratios) ** (1 / len(ratios))
    low, high = re.search(rf"& {ratio:#.3g} & (\S+) to (\S+) &", Path("ratios.tex").read_text()).groups()
    assert float(low) < ratio < float(high)
    assert re.search(r"Slope \(95\\% interval\): 0\.\d+ \(.* for alm", Path("complexity.tex").read_text())
    assert Path("map.tex").read_text().count(" rectangle ") == 3 * 6
    compiled(Path("paper.tex"))
    labels = set(re.findall(r"newlabel{(.*?)}", Path("paper.aux").read_text()))
    assert set(re.findall(r"ref{(.*?)}", Path("paper.tex").read_text())) <= labels


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@every_page
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"
