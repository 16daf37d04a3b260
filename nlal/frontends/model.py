"""What the problems of modelling languages share beyond those of files: their data may change with p."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from nlal.model.arrays import Vector
from nlal.model.edits import view_of
from nlal.model.problem import Problem
from nlal.model.result import Evidence, Result, Status
from nlal.model.terms import Box
from nlal.problems.files.problem import CurvedRow, FileProblem
from nlal.problems.functions.problem import LARGEST_DENSE_MODEL
from nlal.problems.functions.quasi_newton import Bfgs


class ModelProblem(FileProblem):
    """If it is a QP or a QCQP, its constants and its CVXPY model are read off its derivatives."""

    def __init__(self, x0: Vector, h: Box, C: Box, name: str) -> None:
        Problem.__init__(self, x0, h, C, name)

    def set_parameters(self, p: ArrayLike) -> None:
        super().set_parameters(p)
        self._constants.clear()

    @property
    def _matrices(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Not kept, since they may depend on p."""
        return self._read_matrices()

    @property
    def curved_rows(self) -> list[CurvedRow]:  # type: ignore[override]
        rows, zero = [], np.zeros(self.n)
        for row in range(self.m if self.quadratic_constraints else 0):
            Q = sparse.csr_array(self.hessian(zero, np.eye(1, self.m, row)[0], 0.0))
            if (variables := np.unique(Q.nonzero()[0])).size:
                rows.append(CurvedRow(row, variables, Q[variables][:, variables]))
        return rows

    def with_hessian_model(self) -> Problem:
        if self.hessian_pattern is not None or self.n > LARGEST_DENSE_MODEL:
            return self
        model = Bfgs(self)
        return view_of(self, hessian_pattern=model.pattern, hessian_values=model.hessian_values)


def explanation(result: Result) -> str:
    """Why the solve ended, and what the check holds against a claim that it rejects."""
    is_rejected = result.evidence is Evidence.REFUTED or (
        result.status is Status.CONVERGED and not result.verified
    )
    return f"{result.message}, but {result.failure}" if is_rejected else result.message
