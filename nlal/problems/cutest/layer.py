"""Values, Jacobian and weighted Hessian of a `Sums`, assembled by index maps that are computed once.

Each is a sum of terms, coefficient × one entry of a program's stage. Constant factors go into the
coefficients, and derivatives that are zero or belong to a fixed variable give no term at all.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from nlal.model.arrays import Indices, Vector
from nlal.model.pattern import Pattern
from nlal.problems.cutest.expression import Graph, Node, Untraceable
from nlal.problems.cutest.program import Evaluation, Program, Stage
from nlal.problems.cutest.structure import Batch, Entries, Functions, Sums
from nlal.problems.cutest.tracing import Tracer

VECTORISED_FROM = 14  # members; a smaller batch is faster written out on floats
CSR_FROM = 1000  # terms; below this, SciPy's overhead outweighs its faster product


class LinearMap:
    """v ↦ Mv. Never a dense product, so that one row's NaN stays out of the others."""

    def __init__(self, entries: Entries, shape: tuple[int, int]) -> None:
        M = sparse.csr_array((entries.values, (entries.rows, entries.cols)), shape=shape)
        self.matrix = M if M.nnz >= CSR_FROM or not M.nnz else None
        if self.matrix is None:
            self.size, self.values, self.cols = shape[0], M.data, M.indices.astype(np.intp)
            self.rows = np.repeat(np.arange(shape[0]), np.diff(M.indptr))

    def __call__(self, v: Vector) -> Vector:
        if self.matrix is None:
            return np.bincount(self.rows, self.values * v[self.cols], self.size)  # type: ignore[return-value]
        return self.matrix @ v


class _Traced(NamedTuple):
    """Members of a batch that share their nodes: the value, the gradient and the Hessian by rows."""

    nodes: list[Node]
    arguments: Indices
    uses: Entries

    def derivatives(self, order: int) -> Iterator[tuple[tuple[int, ...], Any, Node | None]]:
        """For each derivative that is not zero: by which arguments, its constant factor, and the rest."""
        k = self.arguments.shape[1]
        for node, by in zip(self.nodes[(0, 1, 1 + k)[order] :], np.ndindex((k,) * order), strict=False):
            if not node.equals(0):
                yield by, *node.factored()


class _Terms(NamedTuple):
    """Row `rows`, differentiated by the inputs `by`, gains coefficients × stage[sources]."""

    rows: Indices
    by: Indices  # (terms, order)
    sources: Indices
    coefficients: Vector


class Layer:
    """`place` renumbers the inputs so that `free` variables come first, then those with the values `fixed`.

    With `whole_gradient`, row 0 of the Jacobian's pattern is full.
    """

    def __init__(
        self, sums: Sums, functions: Functions, place: Indices, fixed: Vector, whole_gradient: bool
    ) -> None:
        self.size, self.free = sums.constant.size, place.size - fixed.size
        graph = Graph()
        tracer = Tracer(functions, graph)
        traced = [part for batch in sums.batches for part in self._trace(tracer, batch, place, fixed)]
        stages = [
            Stage([node for part in traced for _, _, node in part.derivatives(order) if node is not None])
            for order in range(3)
        ]
        self.program = Program(graph, stages, self.free, fixed)

        rows, cols, values = sums.linear.rows, place[sums.linear.cols], sums.linear.values
        moves = (cols < self.free) & (values != 0)
        linear = Entries(rows[moves], cols[moves], values[moves])
        constant = sums.constant.copy()
        stays = cols >= self.free
        np.add.at(constant, rows[stays], values[stays] * fixed[cols[stays] - self.free])

        self._prepare_values(self._terms(traced, stages[0], 0), stages[0], linear, constant)
        self._prepare_jacobian(self._terms(traced, stages[1], 1), stages[1], linear, whole_gradient)
        self._prepare_hessian(self._terms(traced, stages[2], 2))
        self.degrees = np.zeros(self.size)  # of each row as a polynomial, or an upper bound
        self.degrees[linear.rows] = 1
        for part in traced:
            np.maximum.at(self.degrees, part.uses.rows, part.nodes[0].degree)

    def values(self, at: Evaluation) -> Vector:
        return self._values(at.stage(0))

    def jacobian(self, at: Evaluation) -> Vector:
        return self._jacobian(at.stage(1))

    def hessian(self, at: Evaluation, weights: Vector) -> Vector:
        """The lower triangle of Σ weights_i ∇²row_i."""
        products = weights[self._weight_rows]
        if self._curvatures is not None:
            products *= at.stage(2)[self._curvatures]
        return self._hessian(products)

    def _trace(self, tracer: Tracer, batch: Batch, place: Indices, fixed: Vector) -> list[_Traced]:
        def inputs(arguments: Indices) -> list[Node]:
            return [tracer.graph.input(column, self.free, fixed) for column in arguments.T]

        arguments, uses = place[batch.arguments], batch.uses
        if len(arguments) >= VECTORISED_FROM:
            with suppress(Untraceable):
                return [_Traced(tracer.trace(batch, inputs(arguments), batch.parameters.T), arguments, uses)]
        parts = []
        for member, parameters in enumerate(batch.parameters):
            own, mine = arguments[member : member + 1], uses.cols == member
            used = Entries(uses.rows[mine], uses.cols[mine] - member, uses.values[mine])
            parts.append(_Traced(tracer.trace_one(batch, inputs(own), parameters), own, used))
        return parts

    def _terms(self, traced: list[_Traced], stage: Stage, order: int) -> _Terms:
        none = np.zeros(0, dtype=np.int64)
        found = [_Terms(none, none.reshape(0, order), none, np.zeros(0))]
        for part in traced:
            rows, members, weights = part.uses.rows, part.uses.cols, part.uses.values
            arguments = part.arguments[members]
            for by, factor, node in part.derivatives(order):
                coefficients = weights * (factor[members] if np.ndim(factor) else factor)
                found.append(_Terms(rows, arguments[:, by], stage.positions(node, members), coefficients))
        terms = _Terms(*(np.concatenate(column) for column in zip(*found, strict=True)))
        keep = (terms.coefficients != 0) & (terms.by < self.free).all(axis=1)
        if order == 2:
            keep &= terms.by[:, 0] >= terms.by[:, 1]
        return _Terms(*(column[keep] for column in terms))

    def _prepare_values(self, terms: _Terms, stage: Stage, linear: Entries, constant: Vector) -> None:
        shifted = np.flatnonzero(constant)
        parts = [
            Entries(shifted, np.zeros_like(shifted), constant[shifted]),
            Entries(terms.rows, terms.sources, terms.coefficients),
            Entries(linear.rows, stage.size + linear.cols, linear.values),
        ]
        self._values = LinearMap(Entries.join(parts), (self.size, stage.size + self.free))

    def _prepare_jacobian(self, terms: _Terms, stage: Stage, linear: Entries, whole_gradient: bool) -> None:
        gradient = np.arange(self.free if whole_gradient else 0)
        rows = np.concatenate((terms.rows, linear.rows, np.zeros_like(gradient)))
        cols = np.concatenate((terms.by[:, 0], linear.cols, gradient))
        self.jacobian_pattern, slots = Pattern.collect((self.size, self.free), rows, cols)
        sources = np.concatenate((terms.sources, np.zeros_like(linear.rows)))
        entries = Entries(slots[: sources.size], sources, np.concatenate((terms.coefficients, linear.values)))
        self._jacobian = LinearMap(entries, (self.jacobian_pattern.size, stage.size))

    def _prepare_hessian(self, terms: _Terms) -> None:
        shape = (self.free, self.free)
        self.hessian_pattern, slots = Pattern.collect(shape, terms.by[:, 0], terms.by[:, 1], symmetric=True)
        # Terms share the distinct products of a row's weight and a second derivative.
        pairs, products = Pattern.collect(
            (self.size, terms.sources.max(initial=0) + 1), terms.rows, terms.sources
        )
        self._weight_rows = pairs.rows
        self._curvatures = pairs.cols if pairs.cols.any() else None
        self._hessian = LinearMap(
            Entries(slots, products, terms.coefficients), (self.hessian_pattern.size, pairs.size)
        )
