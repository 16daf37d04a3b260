"""A CasADi model as symbols and expressions, and what their graph shows of its structure."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import casadi as ca

from nlal.inputs.errors import InputError, suggestion
from nlal.problems.readers.outline import refusal

KEYS = ("x", "p", "f", "g")
#: MX is expanded up to this many scalar operations, or beyond while a node has no more than the second number
#: on average. Larger nodes, such as products with a dense matrix, are quicker as they are.
FEW_OPERATIONS, PER_NODE = 100_000, 100
#: An expanded derivative repeats the operations for each entry of a typical row. It may reach this size, or
#: the second number times it if the rows are that short, as in collocation but not in single shooting.
LARGEST, SHORT_ROW = 1_000_000, 20
#: Nodes that have no scalar form, or one that rounds otherwise.
OPAQUE = {ca.OP_SOLVE, ca.OP_INVERSE, ca.OP_DETERMINANT, ca.OP_BSPLINE, ca.OP_MONITOR, ca.OP_ASSERTION}
#: Nodes that only move numbers.
MOVES = {
    ca.OP_INPUT, ca.OP_OUTPUT, ca.OP_CONST, ca.OP_RESHAPE, ca.OP_TRANSPOSE, ca.OP_PROJECT, ca.OP_HORZCAT,
    ca.OP_VERTCAT, ca.OP_DIAGCAT, ca.OP_HORZSPLIT, ca.OP_VERTSPLIT, ca.OP_DIAGSPLIT, ca.OP_HORZREPMAT,
    ca.OP_GETNONZEROS, ca.OP_SETNONZEROS,
}  # fmt: skip
#: Nodes with no kink or jump. Only then does a derivative that is free of x show a polynomial.
RATIONAL = MOVES | {
    ca.OP_ADD, ca.OP_SUB, ca.OP_MUL, ca.OP_DIV, ca.OP_NEG, ca.OP_SQ, ca.OP_TWICE, ca.OP_MTIMES, ca.OP_DOT,
    ca.OP_BILIN, ca.OP_ADDNONZEROS, ca.OP_HORZREPSUM,
}  # fmt: skip


@dataclass(frozen=True)
class Graph:
    """x, p, f and g are dense columns, all SX or all MX."""

    x: Any
    p: Any
    f: Any
    g: Any
    #: The user's own function from (x, p) to (f, g), which has the names and the shapes.
    source: ca.Function

    def is_affine(self, expression: Any, derivative: Any) -> bool:
        return not ca.depends_on(derivative, self.x) and self._is_smooth(expression)

    def is_quadratic(self, expression: Any, derivative: Any) -> bool:
        entries = ca.vec(derivative.nz[:])
        return (
            self._is_smooth(expression)
            and (isinstance(entries, ca.MX) or entries.is_smooth())  # a kink is a jump of the derivative
            and not (entries.numel() and any(ca.which_depends(entries, self.x, 2, True)))
        )

    def _is_smooth(self, expression: Any) -> bool:
        """Whether it surely has no jump, and calls no function that might have one."""
        function = ca.Function("probe", [self.x, self.p], [expression])
        if isinstance(expression, ca.SX):
            return not function.find_functions() and expression.is_smooth()
        return all(function.instruction_id(k) in RATIONAL for k in range(function.n_instructions()))


def read(nlp: Any, expand: bool | None) -> Graph:
    source = function = _as_function(nlp)
    if not source.is_a("SXFunction") and (_is_worth_expanding(source) if expand is None else expand):
        with suppress(RuntimeError):
            function = source.expand()
    kind: Any = ca.SX if function.is_a("SXFunction") else ca.MX
    x, p = kind.sym("x", source.nnz_in(0)), kind.sym("p", source.nnz_in(1))
    shaped = [kind(source.sparsity_in(k), symbol) for k, symbol in enumerate((x, p))]
    f, g = function.call(shaped, function.is_a("MXFunction"), False)
    f, g = ca.densify(f) if f.numel() else kind(0), ca.densify(ca.vec(g)) if g.numel() else kind(0, 1)
    return Graph(x, p, f, g, source)


def variable_names(source: ca.Function) -> list[str]:
    if source.is_a("SXFunction"):
        return [symbol.name() for symbol in source.sx_in(0).nonzeros()]
    symbols = [(symbol.name(), symbol.nnz()) for symbol in source.mx_in(0).primitives()]
    return [name if size == 1 else f"{name}[{k}]" for name, size in symbols for k in range(size)]


def cause(error: Exception) -> str:
    """CasADi's message, without its own call stack."""
    lines = [line for line in str(error).splitlines() if line.strip() and not line.startswith("Error in ")]
    return " ".join(line.split(": ", 1)[-1] if ".cpp:" in line or ".hpp:" in line else line for line in lines)


def _as_function(nlp: Any) -> ca.Function:
    if isinstance(nlp, ca.NlpBuilder):
        if any(nlp.discrete):
            raise InputError(f"nlp: {refusal('integer variables')}.")
        nlp = {"x": ca.vertcat(*nlp.x), "f": nlp.f, "g": ca.vertcat(*nlp.g)}
    if isinstance(nlp, Mapping):
        for key in nlp.keys() - set(KEYS):
            raise InputError(f"nlp has the unknown key {key!r}.{suggestion(str(key), KEYS)}")
        if "x" not in nlp:
            raise InputError("nlp needs the key 'x', with the variables.")
        try:
            nlp = ca.Function("nlp", dict(nlp), KEYS[:2], KEYS[2:], {"allow_free": True})
        except (NotImplementedError, TypeError):
            kinds = ", ".join(f"{key} is {type(value).__name__}" for key, value in nlp.items())
            raise InputError(f"nlp should hold SX expressions or MX expressions, but {kinds}.") from None
        except RuntimeError as error:
            raise InputError(f"nlp: x and p should be distinct symbols. {cause(error):.300}") from None
    if not isinstance(nlp, ca.Function) or (nlp.n_in(), nlp.n_out()) != (2, 2):
        raise InputError(
            "nlp should be a dict with the keys x, f, g and p, a Function from (x, p) to (f, g), or an Opti, "
            f"not {nlp!r:.60}."
        )
    if nlp.has_free():
        raise InputError(f"nlp has symbols that are in neither x nor p: {', '.join(nlp.get_free()):.200}.")
    if not nlp.nnz_in(0):
        raise InputError("nlp has no variables.")
    if nlp.numel_out(0) > 1:
        raise InputError(f"nlp: f should be one number, but has the shape {nlp.size_out(0)}.")
    return nlp


class _Size(NamedTuple):
    nodes: int
    operations: int


def _is_worth_expanding(function: ca.Function) -> bool:
    size = _size(function, {})
    if size is None or size.operations > min(LARGEST, max(FEW_OPERATIONS, PER_NODE * size.nodes)):
        return False
    if size.operations * function.nnz_in(0) <= LARGEST:
        return True
    row = _row_length(function)
    return row <= SHORT_ROW or size.operations * row <= LARGEST


def _row_length(function: ca.Function) -> float:
    """The mean length of a row of the Jacobian or of the Lagrangian's Hessian, whichever is more."""
    x, p = function.mx_in()
    rows = ca.veccat(*function(x, p))
    slopes = ca.gradient(ca.dot(ca.MX.sym("y", rows.sparsity()), rows), x)
    patterns = ca.jacobian_sparsity(rows[function.numel_out(0) :, :], x), ca.jacobian_sparsity(slopes, x)
    return max(pattern.nnz() / max(1, pattern.size1()) for pattern in patterns)


def _size(function: ca.Function, known: dict[int, _Size | None]) -> _Size | None:
    """The nodes that one evaluation visits, and their scalar operations. None if some node is opaque."""
    if function.is_a("SXFunction"):
        return None if function.find_functions() else _Size(1, function.n_instructions())
    if function.is_a("Map"):
        size, count = _size(function.get_function("f"), known), function.info()["n"]
        return size and _Size(count * size.nodes, count * size.operations)
    if not function.is_a("MXFunction"):
        return None
    nodes = operations = 0
    for k in range(function.n_instructions()):
        if (operation := function.instruction_id(k)) in OPAQUE:
            return None
        if operation in MOVES:
            continue
        node = function.instruction_MX(k)
        size = _Size(1, node.nnz())
        if operation == ca.OP_CALL:
            called = node.which_function()
            if hash(called) not in known:
                known[hash(called)] = _size(called, known)
            size = known[hash(called)]
        elif operation == ca.OP_MTIMES:
            left, right = node.dep(1), node.dep(2)
            size = _Size(1, min(left.nnz() * right.size2(), right.nnz() * left.size1()))
        elif operation in (ca.OP_DOT, ca.OP_BILIN):
            size = _Size(1, node.dep(0).nnz())
        if size is None:
            return None
        nodes, operations = nodes + size.nodes, operations + size.operations
    return _Size(nodes, operations)
