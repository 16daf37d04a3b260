"""Seeds and starts, the check of a user's derivatives, and which folder a config gets."""

import jsonschema
import numpy as np
import pytest

import nlal
from nlal import InputError
from nlal.harness.config.schema import config_schema
from nlal.harness.config.starts import Start
from tests.report.made_up import unwrapped

CODE = """
import numpy as np

def stay(problem, run):
    run.details["draw"] = run.rng.random()
    return problem.x0, np.zeros(problem.m)

def bowl(slope=2):
    with open("built.txt", "a") as log:
        log.write("x")
    return {"fun": lambda x: (x[0] - 1) ** 2, "x0": [3.0], "jac": lambda x: 2 * x - slope}

def own(x0):
    return {"fun": sum, "x0": x0}
"""


@pytest.fixture
def space(space):
    (space.root / "mine.py").write_text(CODE)
    return space


def test_every_solver_gets_the_same_seeds_and_starts(space):
    problems = "[{source: model.py:plane, x0: [2, -40], starts: 3}]"
    space.config(
        "[{source: mine.py:stay, label: a}, {source: mine.py:stay, method: b}]", problems, "seed: [4, 5]"
    )
    assert "0/6" in space.run()
    a, b = ({(r.seed, r.start): r for r in space.records() if r.solver == name} for name in "ab")
    assert list(a) == [(seed, start) for seed in (4, 5) for start in (1, 2, 3)]
    assert all(a[mark].x == b[mark].x and a[mark].key != b[mark].key for mark in a)
    assert a[4, 1].x == a[5, 1].x == [2, -40] and len({tuple(r.x) for r in a.values()}) == 5
    assert all(np.allclose(r.x, [2, -40], rtol=0.1, atol=0) for r in a.values())
    assert a[4, 1].details["draw"] != a[5, 1].details["draw"]
    assert [(int(row["seed"]), int(row["start"])) for row in space.rows()] == [*a, *b]
    assert "6 replicates" in space.nlal("table", space.out / "results.csv")


def test_more_replicates_keep_the_runs_that_are_stored(space):
    def keys(problem, top=""):
        return [
            t.key for t in space.plan(f"problems: {{family: lasso, {problem}}}\nsolvers: auto\n{top}").tasks
        ]

    assert keys("starts: 3", "seed: [0, 1, 1]")[:2] == [*keys(""), keys("starts: 2")[1]]
    assert len({*keys(""), *keys("x0: 0"), *keys("x0: 1"), *keys("starts: 3", "seed: [0, 1, 1]")}) == 8


@pytest.mark.parametrize(
    ("x0", "points"),
    [
        ("0.5", [[0.5, 0.5]]),
        ("[1, 1e-3]", [[1, 1e-3]]),
        ("[[1, 2], [3, 4]]", [[1, 2], [3, 4]]),
        ("one.npy", [[5, 6]]),
        ("[rows.csv, one.npy]", [[1, 2], [3, 4], [5, 6]]),
    ],
)
def test_the_forms_of_x0(space, x0, points):
    np.save("one.npy", [[5], [6]])
    (space.root / "rows.csv").write_text("1,2\n3,4\n")
    tasks = space.plan(f"problems: {{source: model.py:plane, x0: {x0}}}\nsolvers: auto").tasks
    problem = nlal.make_problem(sum, [0.0, 0.0])
    assert [task.start.point(problem, 0).tolist() for task in tasks] == points


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("starts: 0", "starts: 0 should be"),
        ("starts: [2, 3]", "starts: "),
        ("x0: [1, .nan]", "x0: .* not a finite number"),
        ("x0: [1, [2]]", "x0: .* not a finite number"),
        ("x0: []", "x0: the list is empty"),
        ("x0: none.txt", "x0: there is no file"),
        ("x0: model.py", "x0: .*unknown format"),
        ("x0: [[1], [2]], starts: 3", "starts: x0 gives 2 starts"),
    ],
)
def test_bad_starts_name_the_line_and_key(space, keys, message):
    with pytest.raises(InputError, match=f"line 2: {message}"):
        space.plan(f"solvers: auto\nproblems: {{family: lasso, {keys}}}")


def test_a_function_with_an_argument_x0_still_receives_it(space):
    tasks = space.plan("problems: {source: mine.py:own, x0: [1, 2], starts: 2}\nsolvers: auto").tasks
    assert [(t.problem.keys, t.start.given) for t in tasks] == [({"x0": x}, None) for x in (1, 1, 2, 2)]


def test_the_schema_knows_replicates():
    problem = {"family": "lasso", "x0": [1, 2], "starts": 2}
    jsonschema.validate({"problems": [problem], "seed": [1, 2]}, config_schema())


def test_seeded_starts_leave_a_bound_keep_their_units_and_stay_in_the_domain():
    problem = nlal.make_problem(
        lambda x: np.log(x[2] - 0.999), [0.0, 2e-12, 1.0], bounds=[(0, 1e-3), (0, None), (None, None)]
    )
    for number in range(2, 12):
        x = Start(number, is_drawn=True).point(problem, 0)
        assert 0 < x[0] <= 1e-4 and 1.8e-12 <= x[1] <= 2.2e-12 and x[2] > 0.999 and x[2] != 1
    with pytest.raises(InputError, match=r"x0 has 2 entries, but .* has 3 variables"):
        Start(given=(1.0, 2.0)).point(problem, 0)


def test_a_wrong_derivative_is_found_once_and_reaches_the_reports(space):
    problems = "[{source: mine.py:bowl, slope: [2, 6]}]"
    space.config("[mine.py:stay]", problems, "check_derivatives: false")
    assert "seems wrong" not in space.run()
    space.config("[mine.py:stay]", problems, "seed: [0, 1, 2]")
    said = space.run()
    assert said.index("slope=6: a derivative seems wrong") < said.index("1/4")
    assert len((space.root / "built.txt").read_text()) == 6 + 2
    assert [("jac[0] is" in r.warning, r.solved) for r in space.records()] == [(False,) * 2] * 3 + [
        (True,) * 2
    ] * 3
    for source in (space.out, space.out / "results.csv"):
        space.nlal("table", source, "--summary", "--out", "t.tex")
        assert "slope=6: a derivative seems wrong" in unwrapped((space.root / "t.tex").read_text())


def test_two_configs_with_one_name_get_two_folders(space):
    for folder, b in (("a", 1), ("b", 2)):
        (space.root / folder).mkdir()
        text = f"problems: {{source: ../model.py:plane, b: {b}}}\nsolvers: ../solvers.py:exact"
        (space.root / folder / "config.yaml").write_text(text)
    space.nlal("run", "a/config.yaml")
    assert "holds the results of a/config.yaml" in space.nlal("run", "b/config.yaml")
    assert [space.records(f"results/{name}")[0].objective for name in ("config", "b-config")] == [0.25, 1]
    assert "0 to do" in space.nlal("run", "b/config.yaml", "--dry-run")
    assert "showed the results of a/" in space.nlal("run", "b/config.yaml", "--dry-run", "-o", space.out)
    (space.root / "a").rename("moved")
    assert "0 to do" in space.nlal("run", "moved/config.yaml", "--dry-run")


def test_a_history_counts_the_evaluations_of_the_method():
    def descent(problem):
        x = problem.x0
        while True:
            x = x - 0.25 * problem.gradient(x)
            yield x, np.zeros(0)

    history = nlal.solve(
        nlal.make_problem(lambda x: x @ x, [1.0], jac=lambda x: 2 * x), descent, history=True
    ).history
    assert history["evaluations"] == history["iterations"] and len(history["iterations"]) > 5
