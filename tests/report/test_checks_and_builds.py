"""What reports say of the check that judged a run, and of the build that made it."""

import csv
import math

from nlal import load_experiments
from nlal.report.caveats import warnings
from nlal.report.scorecard import score
from tests.report.made_up import experiment, nlal, run, save, unwrapped

FAILURE = "objective error 0.95 at <b>x[3]</b>"
MEASURES = {"relative_violation": 2e-9, "objective_error": 0.95, "gap": -1.8e-4}


def built(problem, build, solver="ipopt", **fields):
    return run(problem, solver, details={"build": build}, **fields)


def test_the_measures_the_failure_and_the_sign_of_the_gap_are_shown(tmp_path):
    counts = {"evaluations": {"gradient": 5}, "rule_evaluations": {"gradient": 3, "constraints": 4}}
    records = [
        run("p", "liar", verified=False, failure=FAILURE, measures=MEASURES, **counts),
        run("p", "slow", status="stalled", failure="relative violation 0.2 at row 1"),
        run("p", "old", verified=False, feasibility=0.5),
    ]
    folder = save(tmp_path / "trial", records)
    text = unwrapped(nlal("table", folder).stdout)
    assert "rel. viol. obj. err. gap" in text and "2.0e-09 9.5e-01 -1.8e-04" in text
    assert f"false claim: liar on p: {FAILURE}" in text and "false claim: old on p: feasibility 0.5" in text
    assert "stalled: slow on p: relative violation 0.2 at row 1" in text
    for lines in (nlal("table", folder, "--format", "csv").stdout, (folder / "results.csv").read_text()):
        row = next(csv.DictReader(lines.splitlines()))
        assert {name: float(row[name]) for name in MEASURES} == MEASURES
    assert (row["failure"], row["evaluations"], row["rule_evaluations"]) == (FAILURE, "5", "7")
    nlal("report", folder)
    page = (folder / "report.html").read_text()
    assert "0.95 at &lt;b&gt;x[3]" in page and "0.2 at row 1" in page and "gap -0.00018" in page


def test_every_report_names_the_build(tmp_path):
    records = [built("p", "IPOPT 3.14 <fast>"), run("p", "ours")]
    folder = save(tmp_path / "trial", records, reproduces="rematch/trial")
    for command in (["table"], ["profile"], ["compare", "--out", tmp_path], ["diff", folder]):
        said = unwrapped(nlal(*command, folder).output)
        assert "Build of ipopt: IPOPT 3.14 <fast>" in said and "Warning" not in said
    assert r"Build of ipopt: IPOPT 3.14 \<fast\>" in (tmp_path / "scorecard.md").read_text()
    nlal("report", folder)
    assert "Build of ipopt: IPOPT 3.14 &lt;fast&gt;" in (folder / "report.html").read_text()


def test_one_label_with_several_builds_gets_a_warning(tmp_path):
    killed = run("r", "ipopt", math.nan, "time_limit")
    assert not warnings(experiment([built("p", "A"), built("q", "B", "other"), killed]))
    assert warnings(experiment([built("p", "A"), built("q", "B")])) == [
        "The label ipopt stands for 2 builds: A; B."
    ]
    assert "unrecorded" in warnings(experiment([built("p", "A"), run("q", "ipopt", migrated_from=1)]))[0]
    folders = [save(tmp_path / b, [built("p", b)], b, reproduces=f"rematch/{b}") for b in "AB"]
    assert "stands for 2 builds" in score(load_experiments(folders)).warnings[0]
    assert "The build of ipopt differs" in nlal("diff", *folders).stderr


def test_a_scorecard_says_where_both_checks_meet():
    def rematch(name, protocol, **fields):
        return experiment([run("p", "a")], name, protocol=protocol, reproduces=f"rematch/{name}", **fields)

    fresh, archived = rematch("a", "kkt"), [rematch(name, "kkt-residuals", archived=True) for name in "ab"]
    card = score([*archived, fresh])
    assert card.experiments == [fresh, archived[1]] and "under kkt-residuals" in card.notes[0]
    assert "kkt for a; kkt-residuals (the earlier check) for b" in card.warnings[0]
    assert not score([fresh]).warnings


def test_diff_compares_what_it_can_and_refuses_the_rest(tmp_path):
    for side, protocol, status in (("old", "kkt-residuals", "converged"), ("new", "kkt", "stalled")):
        save(tmp_path / side / "x", [run("p", "a")], "x", protocol=protocol)
        save(tmp_path / side / "y", [run("p", "a", status=status)], "y", protocol="kong")
    result = nlal("diff", tmp_path / "old", tmp_path / "new")
    assert result.exit_code == 2 and "earlier check" in result.stderr
    assert "1 run compared: 1 regression" in result.stdout


def test_diff_does_not_compare_evaluations_that_were_counted_differently(tmp_path):
    old, new, alike = (
        save(tmp_path / str(calls), [run("p", "a", evaluations={"gradient": calls}, migrated_from=origin)])
        for calls, origin in ((264, 1), (67, None), (100, 1))
    )
    result = nlal("diff", old, new)
    assert "0 improvements" in result.stdout and "are not compared" in result.stderr
    assert "1 improvement" in nlal("diff", old, alike).stdout
