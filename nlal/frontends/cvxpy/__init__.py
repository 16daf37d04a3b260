"""CVXPY's models as problems. CVXPY is slow to import, so that happens on first use."""

from typing import Any

from nlal.model.problem import Problem


def cvxpy_problem(problem: Any, *, name: str = "cvxpy") -> Problem:
    """A CVXPY problem as an nlal.Problem, with the values that its Parameters have now.

    It takes LPs and QPs, and from CVXPY 1.9 on the nonlinear problems that CVXPY can differentiate (DNLP).
    Cones and discrete variables raise InputError. The variables are those of CVXPY's standard form, which may
    add some, and `variable_names` says which is which. Results report the objective in the model's own sense.

    >>> import cvxpy, nlal
    >>> x = cvxpy.Variable(2, name="x")
    >>> model = cvxpy.Problem(cvxpy.Maximize(x[0] + 2 * x[1]), [x >= 0, cvxpy.sum(x) <= 1])
    >>> problem = nlal.cvxpy_problem(model)
    >>> problem.variable_names, round(nlal.solve(problem).objective, 4)
    (['x[0]', 'x[1]'], 2.0)
    """
    from nlal.frontends.cvxpy.reduction import reduced

    made = reduced(problem, name).problem
    made.variable_names, made.row_names = list(made.variable_names or ()), list(made.row_names or ())
    return made
