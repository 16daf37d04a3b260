import pytest

from tests.report.made_up import nlal, run, save, unwrapped

REGRESSION, IMPROVEMENT, OTHER = "1 regression,", "1 improvement,", "1 other change."
NOTHING = "0 regressions, 0 improvements, 0 other changes"


@pytest.mark.parametrize(
    ("old", "new", "options", "expected"),
    [
        ({}, {}, "", NOTHING),
        ({}, {"status": "stalled"}, "", REGRESSION),
        ({"status": "stalled"}, {}, "", IMPROVEMENT),
        ({"status": "stalled"}, {"verified": False}, "", REGRESSION),
        ({"status": "stalled"}, {"status": "time_limit"}, "", OTHER),
        ({}, {"status": "time_limit"}, "", REGRESSION),
        ({"seconds": 58.0}, {"status": "time_limit"}, "", OTHER),
        ({}, {"objective": 1.001}, "", REGRESSION),
        ({}, {"objective": 1.001}, "--objective 0.01", NOTHING),
        ({"maximise": True}, {"maximise": True, "objective": 1.001}, "", IMPROVEMENT),
        ({}, {"iterations": 12}, "", NOTHING),
        ({}, {"iterations": 13}, "", REGRESSION),
        ({"iterations": 1000}, {"iterations": 1050}, "", NOTHING),
        ({"iterations": 0}, {"iterations": 5}, "", REGRESSION),
        ({}, {"seconds": 1.4}, "", NOTHING),
        ({}, {"seconds": 2.0}, "", REGRESSION),
        ({}, {"seconds": 2.0}, "--time-factor inf", NOTHING),
        ({"seconds": 0.001}, {"seconds": 0.02}, "", NOTHING),
        ({"timings": [0.9, 1.0, 1.9]}, {"seconds": 2.0, "timings": [1.8, 2.0, 2.1]}, "", NOTHING),
        ({}, {"seconds": 9.0, "machine": {"id": "other"}}, "", NOTHING),
        ({}, {"seconds": 9.0, "clock": "cpu"}, "", NOTHING),
    ],
)
def test_what_counts_as_a_change(tmp_path, old, new, options, expected):
    folders = [
        save(tmp_path / name, [run("p", "a", **fields)], name) for name, fields in (("o", old), ("n", new))
    ]
    result = nlal("diff", *folders, *options.split())
    assert expected in unwrapped(result.stdout)
    assert result.exit_code == (expected == REGRESSION)


def test_a_solved_run_that_disappears_is_a_regression(tmp_path):
    for side, names in (("old", "xy"), ("new", "xz")):
        for name in names:
            save(tmp_path / side / name, [run(f"in {name}", "a")], name)
    result = nlal("diff", tmp_path / "old", tmp_path / "new")
    assert result.exit_code == 1
    assert "in y a verdict solved not run WORSE" in unwrapped(result.stdout)
    assert "Only in NEW: 1 run" in unwrapped(result.stdout)
    assert nlal("diff", tmp_path / "old", tmp_path / "new", "--allow-missing").exit_code == 0


@pytest.mark.parametrize(("problem", "protocol"), [("p", "kong"), ("q", "kkt")])
def test_results_with_nothing_in_common_never_pass(tmp_path, problem, protocol):
    old = save(tmp_path / "old", [run("p", "a")])
    assert nlal("diff", old, save(tmp_path / "new", [run(problem, "a")], protocol=protocol)).exit_code == 2
