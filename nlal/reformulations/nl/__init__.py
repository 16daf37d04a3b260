"""A problem as an AMPL .nl file for other programs, and the way back from the file's order.

expressions   f and c as formulas, which a problem offers through its attribute `expressions`
quadratic     the formulas of any QP or QCQP, read off its derivatives
formulas      formulas in the file's prefix notation, with defined variables for what they share
file          the order of variables and rows, the header and the segments
"""

from nlal.inputs.errors import Unsupported
from nlal.model.problem import Problem
from nlal.model.terms import Box
from nlal.reformulations.nl import quadratic
from nlal.reformulations.nl.file import NlFile

__all__ = ["NlFile", "as_nl", "writable"]


def writable(problem: Problem) -> str | None:
    """What an .nl file needs and the problem lacks, as far as that shows without writing it."""
    for role, term in (("bounds on x", problem.h), ("equalities and inequalities", problem.C)):
        for _, part in term.parts():
            if not isinstance(part, Box):
                return f"{role} in place of the term {type(part).__name__}"
    if not hasattr(problem, "expressions") and not quadratic.applies(problem):
        return (
            "formulas for f and c, which nlal has for CUTEst problems from S2MPJ, for .nl files, "
            "and for QPs and QCQPs with Jacobian and Hessian matrices"
        )
    return None


def as_nl(problem: Problem) -> NlFile:
    """The problem in AMPL's format. Raises Unsupported, and names the cause, if the format cannot hold it."""
    if lacking := writable(problem):
        raise Unsupported(f"an .nl file needs {lacking}")
    own = getattr(problem, "expressions", None)
    return NlFile(problem, own() if own else quadratic.expressions(problem))
