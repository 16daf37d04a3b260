"""Other people's tables: a failure never counts as a win, and a doubt is refused with its remedy."""

import io
import os
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.report.made_up import nlal, unwrapped


@pytest.fixture
def file(tmp_path):
    def write(text, name="theirs.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def summary(*arguments):
    result = nlal("table", *arguments, "--summary", "--format", "csv")
    assert result.exit_code == 0, result.output
    return pd.read_csv(io.StringIO(result.stdout), index_col="solver")


def solved(*arguments):
    return summary(*arguments)["solved"].to_dict()


def fast_failures(heading, good, bad):
    return f"problem,solver,runtime,{heading}\np,A,0.01,{bad}\np,B,2,{good}\nq,A,0.01,{bad}\nq,B,3,{good}\n"


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        ("found", "True", "False"),
        ("failed", "False", "True"),
        ("timeout", "0", "1"),
        ("exit_code", "0", "137"),
        ("termination_status", "LOCALLY_SOLVED", "LOCALLY_INFEASIBLE"),
        ("return_status", "Solve_Succeeded", "Maximum_Iterations_Exceeded"),
        ("solver_status", "SolverStatus.ok", "SolverStatus.aborted"),
        ("status", "Optimal Solution Found.", "Converged to a point of local infeasibility"),
        ("status", "Optimization terminated successfully", "Iteration limit reached"),
        ("status", "FEASIBLE_KKT_POINT", "INFEASIBLE_STATIONARY_POINT"),
        ("status", "PROXQP_SOLVED", "PROXQP_MAX_ITER_REACHED"),
        ("status", "kOptimal", "kTimeLimit"),
        ("status", "locallyOptimal", "maxIterations"),
        ("status", "FTOL_REACHED", "not solved"),
    ],
)
def test_verdicts_are_read(file, heading, good, bad):
    assert solved(file(fast_failures(heading, good, bad))) == {"A": 0, "B": 2}


@pytest.mark.parametrize(
    ("heading", "good", "bad", "remedy"),
    [
        ("good", "yes", "no", "--column success=good"),
        ("note", "", "did not converge", "--column failed=note"),
        ("info", "0", "3", "--column failed=info"),
        ("ret", "1", "-1", "--column status=ret --success 1"),
        ("k", "2", "-3", "--column status=k --success 2"),
        ("status", "solved", "solved inaccurate", "--success solved"),
        ("exitflag", "1", "0", "--success 1"),
    ],
)
def test_a_doubtful_verdict_is_refused_with_the_option_that_settles_it(file, heading, good, bad, remedy):
    path = file(fast_failures(heading, good, bad))
    refusal = nlal("table", path)
    assert refusal.exit_code == 2 and re.sub(r" --success \d$|\d$", "", remedy) in unwrapped(refusal.stderr)
    assert solved(path, *shlex.split(remedy)) == {"A": 0, "B": 2}


@pytest.mark.parametrize(
    "text",
    [
        "problem,n,nonzeros,A,B,A_status,B_status\np,9,50,0.1,2.5,solver_error,optimal\nq,4,7,1.5,2.5,optimal,optimal\n",
        "problem,time_A,time_B,ok_A,ok_B\np,0.1,2.5,0,1\nq,1.5,2.5,1,1\n",
        "problem,A_time,A_iter,B_time,B_iter\np,fail,3,2.5,9\nq,1.5,20,2.5,7\n",
        ",A,A,B,B\nproblem,time,solved,time,solved\np,0.1,False,2.5,True\nq,1.5,True,2.5,True\n",
    ],
)
def test_wide_tables_with_several_figures_for_each_solver(file, text):
    table = summary(file(text))
    assert table["solved"].to_dict() == {"A": 1, "B": 2}
    assert table.filter(regex="fastest|cheapest").to_numpy().tolist() == [[1], [1]]


def test_unclear_solvers_are_refused(file):
    path = file("problem,A,B,ref\np,1.5,2.5,0.1\nq,2.5,1.5,0.2\n")
    assert "--column ignore=ref" in unwrapped(nlal("table", path).stderr)
    assert solved(path, "--column", "ignore=ref") == {"A": 2, "B": 2}


@pytest.mark.parametrize("heading", ["seed", "host"])
def test_repeated_rows_are_replicates(file, heading):
    table = summary(file(f"problem,solver,{heading},time\np,A,3,1\np,A,4,2\np,B,3,3\np,B,4,\n"))
    assert table[["solved", "out of", "median s"]].to_numpy().tolist() == [[2, 2, 1.5], [1, 2, 3]]


def test_rows_that_differ_in_a_setting_are_not_pooled(file):
    path = file("problem,solver,rho,time\np,A,10,1\np,A,20,\nq,A,10,3\nq,A,20,4\n")
    assert "--where rho=10" in unwrapped(nlal("table", path).stderr)
    assert solved(path, "--column", "setting=rho") == {"A rho=10": 2, "A rho=20": 1}
    assert solved(path, "--where", "rho=20") == {"A": 1}


def test_a_cost_that_may_be_a_limit_is_pointed_out(file):
    assert ">3600" in nlal("table", file("problem,A,B\np,3600,2.5\nq,1.5,3600\n")).stderr


def test_perprof_exits_are_case_sensitive(file):
    path = file("---\nalgname: A\nsuccess: c\nfree_format: True\n---\np c 1\nq C 1\n", "a.table")
    assert solved(path) == {"A": 1}


@pytest.mark.parametrize("real", [False, True])
def test_qpbenchmark_counts_equal_those_of_pandas(file, real):
    path = Path(os.environ.get("NLAL_DATA", ""), "results", "qpbenchmark_results.csv")
    if real and not path.is_file():
        pytest.skip("needs results/qpbenchmark_results.csv in NLAL_DATA")
    if not real:
        rng, names = np.random.default_rng(1), ["problem", "solver", "settings"]
        index = pd.MultiIndex.from_product([list("pqrstu"), ["x", "y"], ["default", "tight"]], names=names)
        made = pd.DataFrame({"runtime": rng.random(24), "found": rng.random(24) < 0.6}, index)
        made["primal_residual"] = made["duality_gap"] = np.where(made["found"], rng.random(24), np.inf)
        path = file(made.to_csv())
    counts = pd.read_csv(path).groupby(["solver", "settings"])["found"].sum()
    assert solved(path) == {f"{solver} settings={name}": n for (solver, name), n in counts.items()}
    assert solved(path, "--where", "settings=default") == counts[:, "default"].to_dict()
