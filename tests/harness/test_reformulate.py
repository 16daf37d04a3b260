"""The key `reformulate`, from a config to the records and reports."""

import re

SOLVERS = """
def declares(problem, **options):
    assert problem.C.is_point and not options
    yield problem.x0, [0.0] * problem.m

declares.needs = ["equalities"]

def has_its_own(problem, run, reformulate=False):
    run.details["mine"] = reformulate
    return problem.x0, [0.0] * problem.m
"""


def test_the_key_at_the_top_and_on_a_solver(space):
    (space.root / "mine.py").write_text(SOLVERS)
    solvers = (
        "[{method: classic-al, reformulate: [false, true]}, {method: lalm, limits: {iterations: 5}},"
        " mine.py:declares, {source: 'mine.py:has_its_own', label: own, reformulate: yes}]"
    )
    space.config(solvers, "[{family: qc-qp, n: 10}]", "reformulate: true\ntolerance: 1e-3")
    planned = space.run("--dry-run")
    assert "1 unsupported" in planned and "With reformulate: true" in " ".join(planned.split())

    shown = " ".join(space.run().split())
    records = {
        record.solver.split()[0] + "!" * ("=false" in record.solver): record for record in space.records()
    }
    assert (
        records["classic-al!"].status == "unsupported" and "reformulate" not in records["classic-al!"].options
    )
    assert records["classic-al"].solved and records["classic-al"].options["reformulate"]
    assert records["declares"].details["reformulation"] == "slacks"
    assert records["own"].details["mine"] is True
    assert "classic-al reformulate=true in 1 run (squared slacks); declares in 1 run (slacks)" in shown
    assert "Outside their theory: lalm in 1 run (the objective is not convex)" in shown


def test_a_bad_value_is_named(space):
    space.config("[{method: lal, reformulate: perhaps}]", "[bpdn]")
    assert re.search(r"config.yaml.*\d.*reformulate", space.run(status=2))


def test_solve_and_list(space):
    assert "squared slacks" in space.nlal("solve", "HS71", "--method", "lal", "--reformulate", "-q")
    row = re.search(r"(?m)^  (.*)  lal, scp$", space.nlal("list", "coverage"))
    assert row[1].split()[:6] == ["R", "R", "R", "D", "-", "-"]
    assert "dense and 1285 × 5000" in " ".join(space.nlal("list", "qsdp").split())
