"""The stored runs beside this file hold its digest, so it must not change."""

import nlal


def bowl():
    return nlal.make_problem(lambda x: (x[0] - 1) ** 2, [3.0], jac=lambda x: 2 * (x - 1))


def newton(problem):
    return problem.x0 - problem.gradient(problem.x0) / 2, []


def stays(problem):
    problem.gradient(problem.x0)
    return problem.x0, []
