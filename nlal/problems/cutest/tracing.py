"""Running S2MPJ's element and group functions on expression nodes in place of numbers.

Their text needs one change: an `if` that only assigns becomes a `where`. A function whose path
still depends on x, as in a fixed-point loop, stays a call of the original on numbers.
"""

import ast
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from nlal.problems.cutest import s2mpj
from nlal.problems.cutest.expression import OPERATIONS, Graph, Node, Untraceable
from nlal.problems.cutest.structure import COMMON_ELEMENTS, Batch, Functions

_SYNONYMS = {
    "arcsin": "asin", "arccos": "acos", "arctan": "atan", "arctan2": "atan2",
    "abs": "fabs", "absolute": "fabs",
}  # fmt: skip


def _call(names: dict[str, Any], function: str, is_group: bool, values: Any, parameters: Any) -> list[Any]:
    """The value, gradient and Hessian of one member, in one flat list."""
    shared = {key: names.get(key) for key in ("efpar", "gfpar", "extfunc")}
    owner = SimpleNamespace(**shared, elpar=[parameters], grpar=[parameters])
    results = names[function](owner, 3, values[0] if is_group else values.reshape(-1, 1), 0)
    return [entry for result in results for entry in np.array(result, dtype=object).ravel()]


@lru_cache(maxsize=8)
def _originals(source: str) -> dict[str, Any]:
    names = dict(s2mpj.library())
    exec(source, names)
    if "extfunc" in names:
        names["extfunc"] = _remembering(names["extfunc"])
    return names


def _remembering(function: Callable[..., Any]) -> Callable[..., Any]:
    """Cache the last result of a SIF file's external function, which each element calls at the same point."""
    last: dict[bytes, Any] = {}

    def call(owner: Any, *values: Any) -> Any:
        key = np.array(values, dtype=float).tobytes()
        if key not in last:
            last.clear()
            last[key] = function(owner, *values)
        return last[key]

    return call


@dataclass(frozen=True, eq=False)
class OriginalCall:
    """One member's function, evaluated by S2MPJ's own code."""

    functions: Functions
    function: str
    is_group: bool
    parameters: tuple[float, ...]

    def __call__(self, *values: float) -> list[float]:
        names = _originals(self.functions.source) | self.functions.globals
        try:
            with np.errstate(all="ignore"):
                flat = _call(names, self.function, self.is_group, np.array(values), self.parameters)
        except ArithmeticError:
            return [math.nan] * (1 + len(values) + len(values) ** 2)
        return [float(entry) for entry in flat]


class Tracer:
    """Gives the nodes of a function's value, gradient and Hessian, as one flat list."""

    def __init__(self, functions: Functions, graph: Graph) -> None:
        self.functions, self.graph = functions, graph
        self.names = self._vocabulary()
        tree = _Branchless().visit(ast.parse(functions.source + COMMON_ELEMENTS))
        exec(compile(ast.fix_missing_locations(tree), "<elements>", "exec"), self.names)
        for key, values in functions.globals.items():
            self.names[key] = [graph.lift(value) for value in values]

    def trace(self, batch: Batch, arguments: Sequence[Node], parameters: Any) -> list[Node]:
        """Trace a whole batch, with a number or a vector for each parameter. Raises Untraceable."""
        values = np.array(arguments, dtype=object)
        constants = [self.graph.lift(parameter) for parameter in parameters]
        with np.errstate(all="ignore"):
            flat = _call(self.names, batch.function, batch.is_group, values, constants)
        return [self.graph.lift(entry) for entry in flat]

    def trace_one(self, batch: Batch, arguments: Sequence[Node], parameters: Any) -> list[Node]:
        """Trace one member. If that fails, the nodes call S2MPJ's own function, so it never raises."""
        try:
            return self.trace(batch, arguments, parameters)
        except Untraceable:
            original = OriginalCall(self.functions, batch.function, batch.is_group, tuple(parameters))
            call, k = self.graph.node("call", tuple(arguments), original), len(arguments)
            return [self.graph.node("entry", (call,), i) for i in range(1 + k + k * k)]

    def _vocabulary(self) -> dict[str, Any]:
        """The names that S2MPJ's functions use from NumPy, SciPy and Python, in versions that take nodes."""
        apply, lift = self.graph.apply, self.graph.lift
        maths = {name: partial(apply, name) for name in OPERATIONS}
        maths |= {name: maths[ours] for name, ours in _SYNONYMS.items()}
        numpy = SimpleNamespace(
            **maths,
            zeros=lambda shape: np.full(shape, 0.0, dtype=object),
            array=partial(np.array, dtype=object),
            arange=range,
        )
        return {
            "np": numpy,
            "special": numpy,
            "max": maths["maximum"],
            "min": maths["minimum"],
            "to_scalar": lift,
            "_where": self._where,
            "_and": lambda a, b: lift(a) * lift(b),
            "_or": lambda a, b: apply("maximum", a, b),
            "_not": lambda a: apply("==", a, 0.0),
        }

    def _where(self, condition: Any, new: Callable[[], Any], old: Callable[[], Any]) -> Any:
        """What a conditional assignment leaves in its target, which may have had no value before."""
        condition = self.graph.lift(condition)
        known = condition.is_constant and not condition.length
        if known and condition:
            return new()
        try:
            before = old()
        except NameError:
            before = math.nan
        return before if known else self.graph.apply("where", condition, new(), before)


class _Branchless(ast.NodeTransformer):
    """Drops imports, and replaces conditional assignments and Boolean operators by calls."""

    def visit_Import(self, node: ast.AST) -> ast.AST:
        return ast.Pass()

    visit_ImportFrom = visit_Import

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.AST:
        self.generic_visit(node)
        result, *others = node.values
        for other in others:
            result = _called("_and" if isinstance(node.op, ast.And) else "_or", result, other)
        return result

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        self.generic_visit(node)
        return _called("_not", node.operand) if isinstance(node.op, ast.Not) else node

    def visit_If(self, node: ast.If) -> Any:
        self.generic_visit(node)
        only_assigns = all(isinstance(line, ast.Assign) for line in node.body + node.orelse)
        if not only_assigns or "nargout" in ast.unparse(node.test):
            return node
        test = f"_test{node.lineno}"
        lines = [f"{test} = {ast.unparse(node.test)}"]
        for condition, branch in ((test, node.body), (f"_not({test})", node.orelse)):
            for line in branch:
                assert isinstance(line, ast.Assign)
                target, value = ast.unparse(line.targets[0]), ast.unparse(line.value)
                lines.append(f"{target} = _where({condition}, lambda: {value}, lambda: {target})")
        return ast.parse("\n".join(lines)).body


def _called(name: str, *arguments: ast.expr) -> ast.expr:
    return ast.Call(ast.Name(name, ast.Load()), list(arguments), [])
