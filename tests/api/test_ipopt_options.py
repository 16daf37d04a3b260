"""IPOPT's options, and the iteration log."""

import logging
import threading

import numpy as np
import pytest

import nlal
from nlal.api import ipopt_options, iteration_log
from nlal.api.ipopt_options import translate
from nlal.api.iteration_log import IterationLog


def quartic():
    """min (x − 1)⁴ + 1. Newton's method gains only a constant factor in each step."""
    return nlal.make_problem(
        lambda x: (x[0] - 1) ** 4 + 1, [3.0], jac=lambda x: 4 * (x - 1) ** 3,
        hess=lambda x: [[12 * (x[0] - 1) ** 2]],
    )  # fmt: skip


def test_limits_and_what_a_door_needs():
    found = translate(
        {"OF_max_iter": "7", "ipopt.max_cpu_time": 5, "max_wall_time": "1d2", "print_level": 3, "seed": 4}
        | {"nlp_scaling_method": "user-scaling", "warm_start_init_point": "no", "sb": "yes"}
    )
    assert found.keywords == {"max_iterations": 7, "time_limit": 5, "clock": "cpu", "seed": 4}
    assert (found.shows_log(), found.user_scaling, found.warm_start, found.ignored) == (
        False,
        True,
        False,
        [],
    )


def test_options_without_a_meaning_are_noted_once(caplog, monkeypatch):
    monkeypatch.setattr(ipopt_options, "_noted", set())
    options = {"linear_solver": "ma57", "OF_ma57_automatic_scaling": "yes", "resto.tol": 1}
    with caplog.at_level(logging.WARNING, "nlal"):
        assert translate(options).keywords == translate(options).keywords == {}
    assert caplog.text.count("linear_solver, ma57_automatic_scaling, resto.tol") == 1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"ma57_pivtl": 1}, "Did you mean 'ma57_pivtol'"),
        ({"tolerence": 1}, "Did you mean 'tolerance'"),
        ({"max_iter": 2.5}, "whole number"),
        ({"tol": "tight"}, "should be a number"),
        ({"warm_start_init_point": "maybe"}, "yes, no"),
        ({"obj_scaling_factor": -1}, "maximise"),
        ({"option_file_name": "missing.opt"}, "missing.opt"),
    ],
)
def test_mistakes_are_errors(options, words):
    with pytest.raises(nlal.InputError, match=words):
        translate(options)


def test_a_method_keeps_its_own_names():
    assert translate({"method": "lal", "rho": 3, "tol": 1e-9}).keywords == {
        "method": "lal", "rho": 3, "tolerance": 1e-9,
    }  # fmt: skip
    found = translate({"method": "newton-al", "mu_init": 2, "mu_strategy": "monotone"})
    assert found.keywords == {"method": "newton-al", "mu": 2, "barrier": "monotone"}
    assert translate({"method": "ipopt", "mu_init": 2}).keywords["native"] == "mu_init=2"


def test_the_options_file_wins(tmp_path):
    (file := tmp_path / "ipopt.opt").write_text("# limits\nmax_iter 2  # few\nmax_iter 9\n")
    assert translate({"max_iter": 5}, file).keywords == {"max_iterations": 2}
    assert translate({"max_iter": 5, "option_file_name": ""}, file).keywords == {"max_iterations": 5}


def test_tol_is_aimed_at_and_missing_it_is_no_failure():
    def solved(**options):
        result = nlal.solve(quartic(), **translate(options).keywords)
        assert result.verified and result.status == "converged"
        return result

    plain, tight, hopeless = solved(), solved(tol=1e-10), solved(tol=1e-300, acceptable_iter=12)
    assert tight.stationarity <= 1e-10 < plain.stationarity and "missed_aim" not in tight.details
    assert hopeless.details["missed_aim"] == 1e-300 and hopeless.stationarity < plain.stationarity
    assert hopeless.iterations <= plain.iterations + 12
    assert solved(tol=1e-3).iterations < plain.iterations


def test_the_patience_begins_at_the_first_passing_point():
    problem = nlal.load("cutest", name="HS71")
    plain = nlal.solve(problem)
    hopeless = nlal.solve(problem, **translate({"tol": 1e-300, "acceptable_iter": 4}).keywords)
    assert hopeless.verified and hopeless.iterations == plain.iterations + 4


def test_the_log_marks_phases():
    rows = {"type": "ineq", "fun": lambda x: [1 - x @ x, x[0] - 2], "jac": lambda x: [-2 * x, [1, 0]]}
    problem, lines = nlal.make_problem(np.sum, [0.5, 0.5], jac=np.ones_like, constraints=rows), []
    result = nlal.solve(problem, callback=IterationLog(problem, lines.append))
    marks = [line.strip() for line in lines if line.strip().startswith("--")]
    assert result.status == "infeasible" and marks[0] == "--  newton-al"
    assert any("restoration" in mark or "restart" in mark for mark in marks)


def test_the_log_breaks_a_silence_inside_one_iteration(monkeypatch, tmp_path):
    monkeypatch.setattr(iteration_log, "SILENCE", 0.01)
    heard = threading.Event()

    def solver(problem):
        assert heard.wait(60)
        return [1.0], []

    def write(line):
        if "still working" in line:
            heard.set()

    with IterationLog(problem := quartic(), write, tmp_path / "log") as log:
        assert nlal.solve(problem, solver, callback=log).verified
    assert "still working" in (tmp_path / "log").read_text()


def test_no_iterations_judge_the_start():
    start, answer = (nlal.solve(quartic(), x0=[x], max_iterations=0) for x in (3.0, 1.0))
    assert (start.status, start.x[0], start.objective, start.iterations) == ("iteration_limit", 3, 17, 0)
    assert (answer.status, answer.verified, answer.iterations) == ("converged", True, 0)
