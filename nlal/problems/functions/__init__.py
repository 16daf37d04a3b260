"""A Problem from the arguments of `scipy.optimize.minimize`.

arguments     SciPy's many forms of bounds and constraints, in one form
component     one of the user's functions with its derivatives
differences   first and second derivatives from values
noise         how noisy a function's values are
sparsity      finding a pattern by probing, and grouping its columns
hessian       the Lagrangian's Hessian from what the components offer
problem       all of it as a Problem

`from_jax` derives the derivatives, and `derivative_check` tests those written by hand.
"""

from nlal.problems.functions.problem import FunctionProblem, make_problem

__all__ = ["FunctionProblem", "make_problem"]
