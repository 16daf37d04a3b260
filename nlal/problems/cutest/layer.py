"""Writes the program for the values, the Jacobian and a weighted Hessian of a `Sums`.

Each is a sum of terms, coefficient × one entry of a node. Constant factors go into the
coefficients, and derivatives that are zero or belong to a fixed variable give no term at all.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from nlal.model.arrays import Indices, Vector
from nlal.model.pattern import Pattern
from nlal.problems.cutest.expression import Graph, Node, Untraceable
from nlal.problems.cutest.program import FIRST, SECOND, VALUES, Outputs, Writer
from nlal.problems.cutest.structure import Batch, Entries, Functions, Sums
from nlal.problems.cutest.tracing import Tracer

VECTORISED_FROM = 14  # members; in a smaller batch, each has its own constants folded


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
    """Row `rows`, differentiated by the inputs `by`, gains coefficients × outputs[sources]."""

    rows: Indices
    by: Indices  # (terms, order)
    sources: Indices
    coefficients: Vector


class Layer:
    """`place` renumbers the inputs so that the free ones come first, then those with the values `fixed`.

    `free`, `values` and `jacobian` are places. With `whole_gradient`, the Jacobian's row 0 is full.
    """

    def __init__(
        self, writer: Writer, sums: Sums, functions: Functions, free: Indices, place: Indices, fixed: Vector,
        whole_gradient: bool,
    ) -> None:  # fmt: skip
        self.writer, self.size, self.free = writer, sums.constant.size, free.size
        graph = Graph()
        tracer = Tracer(functions, graph)
        traced = [part for batch in sums.batches for part in self._trace(tracer, batch, place, fixed)]
        outputs = [
            Outputs([node for part in traced for _, _, node in part.derivatives(order) if node is not None])
            for order in range(3)
        ]
        computed = writer.graph(graph, outputs, np.concatenate([free, writer.constant(fixed)]))

        rows, cols, values = sums.linear.rows, place[sums.linear.cols], sums.linear.values
        moves = (cols < self.free) & (values != 0)
        linear = Entries(rows[moves], cols[moves], values[moves])
        constant = sums.constant.copy()
        stays = cols >= self.free
        np.add.at(constant, rows[stays], values[stays] * fixed[cols[stays] - self.free])

        terms = [self._terms(traced, outputs[order], order) for order in range(3)]
        self.values = self._values(terms[VALUES], computed[VALUES], free, linear, constant)
        self.jacobian_pattern, self.jacobian = self._jacobian(
            terms[FIRST], computed[FIRST], linear, whole_gradient
        )
        self._second, self._curvatures, shape = terms[SECOND], computed[SECOND], (self.free, self.free)
        i, j = self._second.by.T
        self.hessian_pattern, self._slots = Pattern.collect(shape, i, j, symmetric=True)
        self.degrees = np.zeros(self.size)  # of each row as a polynomial, or an upper bound
        self.degrees[linear.rows] = 1
        for part in traced:
            np.maximum.at(self.degrees, part.uses.rows, part.nodes[0].degree)

    def hessian(self, weights: Indices) -> Indices:
        """The lower triangle of Σ weights_i ∇²row_i."""
        terms, writer = self._second, self.writer
        # Terms share the distinct products of a row's weight and a second derivative.
        pairs, which = Pattern.collect((self.size, self._curvatures.size), terms.rows, terms.sources)
        products = weights[pairs.rows]
        if pairs.cols.any():
            products = writer.products(SECOND, products, self._curvatures[pairs.cols])
        entries = Entries(self._slots, which, terms.coefficients)
        return writer.linear(SECOND, entries, self.hessian_pattern.size, products)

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

    def _terms(self, traced: list[_Traced], outputs: Outputs, order: int) -> _Terms:
        none = np.zeros(0, dtype=np.int64)
        found = [_Terms(none, none.reshape(0, order), none, np.zeros(0))]
        for part in traced:
            rows, members, weights = part.uses.rows, part.uses.cols, part.uses.values
            arguments = part.arguments[members]
            for by, factor, node in part.derivatives(order):
                coefficients = weights * (factor[members] if np.ndim(factor) else factor)
                found.append(_Terms(rows, arguments[:, by], outputs.positions(node, members), coefficients))
        terms = _Terms(*(np.concatenate(column) for column in zip(*found, strict=True)))
        keep = (terms.coefficients != 0) & (terms.by < self.free).all(axis=1)
        if order == 2:
            keep &= terms.by[:, 0] >= terms.by[:, 1]
        return _Terms(*(column[keep] for column in terms))

    def _values(
        self, terms: _Terms, computed: Indices, x: Indices, linear: Entries, constant: Vector
    ) -> Indices:
        shifted = np.flatnonzero(constant)
        parts = [
            Entries(shifted, np.zeros_like(shifted), constant[shifted]),
            Entries(terms.rows, terms.sources, terms.coefficients),
            Entries(linear.rows, computed.size + linear.cols, linear.values),
        ]
        return self.writer.linear(VALUES, Entries.join(parts), self.size, np.concatenate([computed, x]))

    def _jacobian(
        self, terms: _Terms, computed: Indices, linear: Entries, whole_gradient: bool
    ) -> tuple[Pattern, Indices]:
        gradient = np.arange(self.free if whole_gradient else 0)
        rows = np.concatenate((terms.rows, linear.rows, np.zeros_like(gradient)))
        cols = np.concatenate((terms.by[:, 0], linear.cols, gradient))
        pattern, slots = Pattern.collect((self.size, self.free), rows, cols)
        sources = np.concatenate((terms.sources, np.zeros_like(linear.rows)))
        entries = Entries(slots[: sources.size], sources, np.concatenate((terms.coefficients, linear.values)))
        return pattern, self.writer.linear(FIRST, entries, pattern.size, computed)
