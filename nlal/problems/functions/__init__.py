"""A Problem from the arguments of `scipy.optimize.minimize`.

arguments            converts SciPy's many forms of bounds and constraints to one form
component            one of the user's functions, with its derivatives
differences          first derivatives by finite differences, with an estimate of their error
second_differences   a Hessian from function values
noise                estimates the noise in a function's values
sparsity             detects a sparsity pattern by probing, and colours its columns
hessian              assembles the Lagrangian's Hessian from what the components offer
quasi_newton         a damped BFGS model, where that Hessian would cost too much
problem              joins all of these as a Problem

`from_jax` gets derivatives by automatic differentiation, and `derivative_check` tests those written by hand.
"""

from nlal.problems.functions.problem import FunctionProblem, make_problem

__all__ = ["FunctionProblem", "make_problem"]
