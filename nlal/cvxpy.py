"""Importing this module lets CVXPY solve with nlal. docs/cvxpy.md has the options.

>>> import cvxpy, nlal.cvxpy
>>> x = cvxpy.Variable()
>>> problem = cvxpy.Problem(cvxpy.Minimize((x - 3) ** 2), [x <= 1])
>>> round(float(problem.solve(method="nlal")), 4), problem.status
(4.0, 'optimal')
"""

import cvxpy

from nlal.frontends.cvxpy.method import solve_model

cvxpy.Problem.register_solve("nlal", solve_model)
