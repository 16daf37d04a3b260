from nlal.harness.storage.store import load_experiments
from nlal.report.render.html import write_report


def test_a_fixed_budget_is_used_up_and_is_no_failure(space):
    problems = "[{family: bpdn, n: 6, m: 3, tolerance: [10, 1e-30]}]"
    space.config("[lalm]", problems, "limits: {iterations: 30}\nfixed_budget: true")
    assert "ran its budget" in space.run()
    assert [(r.iterations, r.solved, r.spent_budget) for r in space.records()] == [
        (30, True, True),
        (30, False, True),
    ]
    page = write_report(load_experiments([space.out]), space.root / "report.html").read_text()
    assert "1 failure" not in page
    space.config("[lalm]", problems, "limits: {iterations: 30}")
    assert "2 to do" in space.run() and space.records()[0].iterations < 30
