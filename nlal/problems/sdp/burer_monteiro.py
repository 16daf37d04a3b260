"""A semidefinite program in the factor of Burer and Monteiro, Math. Program. 95 (2003).

Each block of Y is σUUᵀ, where U has few columns; an entry of a diagonal block is σu². Solvers see

    minimise −⟨F_0, UUᵀ⟩/s   subject to   (⟨F_k, UUᵀ⟩ − c_k/σ)/‖F_k‖ = 0.

σ gives U rows of about unit length, and s makes the objective's curvature of order 1. Values, bounds and
multipliers are reported in the scale and sense of the program itself.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from nlal.model.arrays import Indices, Matrix, Vector, norm, scatter
from nlal.model.memo import LastPoints
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem
from nlal.model.semidefinite import Factored, Program
from nlal.model.structure import ConvexModel, Optimum
from nlal.model.terms import Box
from nlal.problems.family import require_memory
from nlal.problems.sdp import bounds, cone
from nlal.problems.sdp.stack import Stack

RANK_BUDGET = 500_000  # the default rank gives a block no more variables than this,
LEAST_CAP = 20  # unless that would leave fewer columns than this
HESSIAN_UP_TO = 6_000  # variables; beyond that, factorising costs more than products do
JACOBIAN_UP_TO = 200_000  # entries
WORK_VECTORS = 30  # copies of x that a solver and the checks hold at once


def default_rank(order: int, constraints: int) -> int:
    """⌈√(2m)⌉ columns always hold an optimal Y (Barvinok, Pataki). Very large blocks get fewer."""
    return max(1, min(math.ceil(math.sqrt(2 * constraints)), max(LEAST_CAP, RANK_BUDGET // order)))


class BurerMonteiro(Problem):
    maximise = True
    quadratic_objective = quadratic_constraints = True
    certified_optimum = False  # a cone solver gives it; only the dual bound is proved

    def __init__(self, program: Program, rank: int | None, seed: int, name: str) -> None:
        self.program = program
        self.ranks = [
            1 if size < 0 else min(size, rank or default_rank(size, int(m)))
            for size, m in zip(program.sizes, program.constraints_by_block, strict=True)
        ]
        row_ranks = np.repeat(self.ranks, np.abs(program.sizes))
        entries = 2 * int(row_ranks[program.i[program.k > 0]].sum())  # at least those of the Jacobian
        require_memory(8 * (WORK_VECTORS * int(row_ranks.sum()) + entries), f"the factor of {name}")

        self.sigma = norm(program.c / program.norms[1:]) / math.sqrt(program.order) or 1.0
        self.scale = _objective_scale(program)
        divisors = np.r_[-self.scale, program.norms[1:]]
        scaled = replace(program, values=program.values / divisors[program.k])
        self._target = program.c / (self.sigma * program.norms[1:])
        self.stacks: list[Stack] = []
        for r in sorted(set(self.ranks)):
            offset = self.stacks[-1].span.stop if self.stacks else 0
            self.stacks.append(Stack(scaled, np.flatnonzero(row_ranks == r), r, offset))
        places = np.zeros_like(row_ranks)
        for stack in self.stacks:
            places[stack.rows] = stack.span.start + stack.rank * np.arange(stack.rows.size)
        is_exact = all(
            r >= size or (r + 1) * (r + 2) > 2 * m
            for r, size, m in zip(self.ranks, program.sizes, program.constraints_by_block, strict=True)
        )
        seen = replace(scaled, c=self._target, values=np.where(program.k == 0, -1, 1) * scaled.values)
        self.factored = Factored(seen, row_ranks, places, is_exact, 1 / (self.sigma * self.scale))
        self._products = LastPoints(lambda x: [stack.products(x) for stack in self.stacks])

        rng = np.random.default_rng(seed)
        start = [unit_rows(rng.standard_normal((stack.rows.size, stack.rank))) for stack in self.stacks]
        super().__init__(_join(start), None, Box.zero(program.m), name)

    def objective(self, x: Vector) -> float:
        return float(_join([F0U for F0U, _ in self._products(x)]) @ x)

    def gradient(self, x: Vector) -> Vector:
        return 2 * _join([F0U for F0U, _ in self._products(x)])

    def constraints(self, x: Vector) -> Vector:
        return self._inner(x, x) - self._target

    def jprod(self, x: Vector, v: Vector) -> Vector:
        return 2 * self._inner(x, v)

    def jtprod(self, x: Vector, y: Vector) -> Vector:
        return _join([s.combine(W, 2 * y) for s, (_, W) in zip(self.stacks, self._products(x), strict=True)])

    def _inner(self, x: Vector, v: Vector) -> Vector:
        terms = (s.inner(W, v) for s, (_, W) in zip(self.stacks, self._products(x), strict=True))
        return sum(terms, np.zeros(self.m))

    def hessian_operator(self, x: Vector, y: Vector, weight: float = 1.0) -> Callable[[Vector], Vector]:
        operators = [stack.operator(2 * np.r_[weight, y]) for stack in self.stacks]
        return lambda v: _join([S(v) for S in operators])

    @cached_property
    def _jacobian_layout(self) -> tuple[Pattern, Indices]:
        rows, cols = zip(*(stack.jacobian_places() for stack in self.stacks), strict=True)
        return Pattern.collect((self.m, self.n), np.concatenate(rows), np.concatenate(cols))

    @cached_property
    def jacobian_pattern(self) -> Pattern | None:  # type: ignore[override]
        small = sum(stack.row.size * stack.rank for stack in self.stacks) <= JACOBIAN_UP_TO
        return self._jacobian_layout[0] if small else None

    def jacobian_values(self, x: Vector) -> Vector:
        return _assemble(self._jacobian_layout, 2 * _join([W for _, W in self._products(x)]))

    @cached_property
    def _hessian_layout(self) -> tuple[Pattern, Indices]:
        rows, cols = zip(*(stack.hessian_places() for stack in self.stacks), strict=True)
        return Pattern.collect((self.n, self.n), np.concatenate(rows), np.concatenate(cols), symmetric=True)

    @cached_property
    def hessian_pattern(self) -> Pattern | None:  # type: ignore[override]
        small = self.n <= HESSIAN_UP_TO and self.jacobian_pattern is not None
        return self._hessian_layout[0] if small else None

    def hessian_values(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        entries = [stack.hessian_entries(2 * np.r_[weight, y]) for stack in self.stacks]
        return _assemble(self._hessian_layout, _join(entries))

    def value(self, x: Vector) -> float:
        """⟨F_0, Y⟩."""
        return -self.sigma * self.scale * self.objective(x)

    def factors(self, x: Vector) -> list[Matrix]:
        """V for each block, which is VVᵀ in the program's own scale, or its diagonal for a diagonal block."""
        return [math.sqrt(self.sigma) * U for U in self._blocks(x)]

    def _blocks(self, x: Vector) -> list[Matrix]:
        """Views of x, one for each block."""
        by_rank = {stack.rank: stack for stack in self.stacks}
        views = []
        for rank, start, size in zip(self.ranks, self.program.starts, self.program.sizes, strict=False):
            first = np.searchsorted(by_rank[rank].rows, start)
            views.append(by_rank[rank].factor(x)[first : first + abs(size)])
        return views

    def multipliers(self, y: Vector) -> Vector:
        """The program's own dual variables, for which Σ y_k F_k − F_0 ⪰ 0 at a solution."""
        return y * self.scale / self.program.norms[1:]

    def measures(self, x: Vector, y: Vector) -> dict[str, float]:
        residual = self.constraints(x) * self.sigma * self.program.norms[1:]
        return bounds.certify(self.program, self.factors(x), self.value(x), residual, self.multipliers(y))

    def optimum(self) -> Optimum | None:
        return cone.optimum(self.program)

    def convex_model(self) -> ConvexModel:
        dual = (lambda: self._cone_model(dual=True)) if cone.has_sparse_block(self.program) else None
        return replace(self._cone_model(dual=False), sparse_dual=dual)

    def _cone_model(self, dual: bool) -> ConvexModel:
        model, solution = cone.model(self.program, dual)

        def recover() -> tuple[Vector, Vector]:
            factors, duals = solution(self.ranks, self.scale)
            x = np.zeros(self.n)
            for U, V in zip(self._blocks(x), factors, strict=True):
                U[:, : V.shape[1]] = V / math.sqrt(self.sigma)
            return x, duals / self.multipliers(np.ones(self.m))

        return ConvexModel(model, recover)


def unit_rows(U: Matrix) -> Matrix:
    """U with each row scaled to length 1. A zero row becomes the first unit vector."""
    lengths = np.linalg.norm(U, axis=1, keepdims=True)
    return np.where(lengths > 0, U / np.where(lengths > 0, lengths, 1.0), np.eye(1, U.shape[1]))


def _objective_scale(program: Program) -> float:
    """A quarter of the largest absolute row sum of F_0, so that ‖F_0‖₂/s ≤ 4."""
    i, _, k, values = program.both_triangles()
    return float(np.bincount(i[k == 0], np.abs(values[k == 0]), 1).max()) / 4 or 1.0


def _join(parts: Sequence[Matrix]) -> Vector:
    return parts[0].ravel() if len(parts) == 1 else np.concatenate([part.ravel() for part in parts])


def _assemble(layout: tuple[Pattern, Indices], entries: Vector) -> Vector:
    pattern, slots = layout
    return scatter(slots, entries, pattern.size)
