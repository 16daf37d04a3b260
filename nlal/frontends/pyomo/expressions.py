"""Pyomo's expression trees as nodes of nlal's graph, with no .nl file in between."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import pyomo.core.expr as px

from nlal.problems.autodiff.graph import ONE, Form, Graph, is_constant, unnumbered
from nlal.problems.readers import nl_operators

#: What an expression comes to: a number if it has no free variable, else a form that has one.
Value: TypeAlias = float | Form
Rule: TypeAlias = Callable[["Walker", Any, list[Value]], Value]

#: AMPL's codes, for the functions that the graph builds from others.
_CODES = {"log10": 42, "ceil": 14} | {op.name.lower(): code for code, op in nl_operators.FUNCTIONS.items()}
_MIN, _MAX, _AND, _LESS, _AT_MOST, _EQUAL, _IF = 11, 12, 21, 22, 23, 24, 35
SHORT = 4  # terms of a named expression that are copied where it is used. A longer one becomes a node


class Refused(Exception):
    """The arguments are those of `refusal`: what the graph cannot express, and its names."""


class Walker:
    """Adds expressions to a graph whose variables are not numbered yet; see `Graph.with_variables`.

    Parameters and fixed variables are read now, as numbers. An undefined number is NaN, which is no error
    unless it reaches a row: a factor of 0 removes it, and so does a branch that is never taken.
    """

    def __init__(self) -> None:
        self.graph = Graph(0)
        self.variables: list[Any] = []  # the free ones, in the order in which they were met
        self.fixed: list[Any] = []
        self.undefined: list[str] = []  # how each NaN arose
        self._operators = nl_operators.operators(self.graph)
        self._known: dict[int, Value] = {}  # by the id of a variable, a parameter or a named expression

    def walk(self, root: Any) -> Value:
        """With a stack of its own, since an expression that a loop has built may nest very deep."""
        known: dict[int, Any] = self._known
        waiting = []
        rule: Rule = _first
        node, children = None, iter((root,))
        values: list[Any] = []
        while True:
            for child in children:
                kind = child.__class__
                if kind is float or kind is int:
                    values.append(float(child))
                elif (found := known.get(id(child))) is not None:
                    values.append(found if found.__class__ is float else found.copy())
                elif (inner := _RULES.get(kind) or _rule_for(child)) is _leaf:
                    values.append(_leaf(self, child, []))
                else:
                    waiting.append((node, rule, children, values))
                    node, rule, children, values = child, inner, iter(child.args), []
                    break
            else:
                value = rule(self, node, values)
                if not waiting:
                    return value
                node, rule, children, values = waiting.pop()
                values.append(value)

    def remember(self, component: Any, value: Value) -> Value:
        self._known[id(component)] = value
        return value.copy() if isinstance(value, dict) else value

    def variable(self, variable: Any) -> Value:
        self.variables.append(variable)
        return self.remember(variable, {unnumbered(len(self.variables) - 1): 1.0})

    def apply(self, code: int, *values: Value) -> Form:
        """One of AMPL's operators, on copies."""
        return self._operators[code][1](*(as_form(value).copy() for value in values))

    def number(self, node: Any, values: list[Value]) -> float:
        """The node's own operation, on numbers."""
        if any(value != value for value in values):
            return math.nan
        try:
            return float(node._apply_operation(values))
        except (ArithmeticError, ValueError, TypeError):  # the last for a complex power
            return self.nan(f"{str(node)[:80]} is undefined")

    def nan(self, cause: str) -> float:
        self.undefined.append(cause)
        return math.nan


def as_form(value: Value) -> Form:
    return value if isinstance(value, dict) else {ONE: value}


def _first(walker: Walker, node: Any, values: list[Value]) -> Value:
    return values[0]


def _leaf(walker: Walker, node: Any, values: list[Value]) -> Any:
    """A variable, a parameter, a unit, or a number of some other class than float and int."""
    if not hasattr(node, "is_variable_type"):  # only an external function takes a string
        return node if isinstance(node, str) else math.nan if node is None else float(node)
    if node.is_variable_type():
        if not node.fixed:
            return walker.variable(node)
        walker.fixed.append(node)
    elif node.is_potentially_variable():  # such as a port that has not been expanded
        raise Refused(f"a component of the kind {type(node).__name__}", [node.name])
    value = px.value(node, exception=False)
    number = walker.nan(f"{node} has no value") if value is None else float(value)
    return walker.remember(node, number) if node.is_component_type() else number


def _named(walker: Walker, node: Any, values: list[Value]) -> Value:
    (value,) = values
    if isinstance(value, dict) and len(value) > SHORT:
        value = walker.graph.shared(value)
    return walker.remember(node, value)


def _sum(walker: Walker, node: Any, values: list[Any]) -> Value:
    constant, longest = 0.0, None
    for value in values:
        if value.__class__ is float:
            constant += value
            continue
        if longest is None:
            longest = value
            continue
        if len(value) > len(longest):  # so that a chain of sums takes linear time
            longest, value = value, longest
        for key, weight in value.items():
            if key not in longest or (weight := weight + longest[key]):
                longest[key] = weight
            else:
                del longest[key]
    if not longest or is_constant(longest):
        return constant + longest[ONE] if longest else constant
    if constant:
        longest[ONE] = longest.get(ONE, 0.0) + constant
    return longest


def _negation(walker: Walker, node: Any, values: list[Any]) -> Value:
    (a,) = values
    return -a if a.__class__ is float else walker.graph.scaled(a, -1.0)


def _product(walker: Walker, node: Any, values: list[Any]) -> Value:
    a, b = values
    if a.__class__ is not float:
        if b.__class__ is not float:
            return walker.graph.product(a, b)
        a, b = b, a
    if b.__class__ is float:
        return a * b if a and b else 0.0
    return walker.graph.scaled(b, a) if a else 0.0


def _quotient(walker: Walker, node: Any, values: list[Any]) -> Value:
    a, b = values
    if b.__class__ is not float:
        return walker.graph.quotient(as_form(a), b) if a else 0.0
    if not b:
        return walker.nan(f"{str(node)[:80]} divides by 0")
    return a / b if a.__class__ is float else walker.graph.quotient(a, {ONE: b})


def _power(walker: Walker, node: Any, values: list[Any]) -> Value:
    a, b = values
    if b.__class__ is float and (a.__class__ is float or not b):
        return walker.number(node, values) if b else 1.0
    if b != b:
        return b
    return walker.graph.power(as_form(a), as_form(b))


def _choice(walker: Walker, node: Any, values: list[Value]) -> Value:
    condition, then, otherwise = values
    if isinstance(condition, dict):
        return walker.apply(_IF, *values)
    return condition if condition != condition else then if condition else otherwise


def _folding(operation: Callable[..., Form]) -> Rule:
    """The rule that applies `operation(walker, node, *values)`, unless all the values are numbers."""

    def rule(walker: Walker, node: Any, values: list[Value]) -> Value:
        is_free = dict in map(type, values)
        return operation(walker, node, *values) if is_free else walker.number(node, values)

    return rule


def _function(walker: Walker, node: Any, a: Form) -> Form:
    if (code := _CODES.get(name := node.getname())) is None:
        raise Refused(f"the function '{name}'")
    return walker.apply(code, a)


def _order(strict: bool) -> int:
    return _LESS if strict else _AT_MOST


def _between(walker: Walker, node: Any, low: Value, middle: Value, high: Value) -> Form:
    left, right = map(_order, node.strict)
    return walker.apply(_AND, walker.apply(left, low, middle), walker.apply(right, middle, high))


def _external(walker: Walker, node: Any, *values: Value) -> Form:
    raise Refused("external functions", [node.getname()])


#: By class. Others are added as they are met.
_RULES: dict[type, Rule] = {
    px.SumExpression: _sum,
    px.NegationExpression: _negation,
    px.ProductExpression: _product,
    px.DivisionExpression: _quotient,
    px.PowExpression: _power,
    px.Expr_ifExpression: _choice,
    px.UnaryFunctionExpression: _folding(_function),
    px.ExternalFunctionExpression: _folding(_external),
    px.MinExpression: _folding(lambda walker, node, *values: walker.apply(_MIN, *values)),
    px.MaxExpression: _folding(lambda walker, node, *values: walker.apply(_MAX, *values)),
    px.EqualityExpression: _folding(lambda walker, node, a, b: walker.apply(_EQUAL, a, b)),
    px.InequalityExpression: _folding(lambda walker, node, a, b: walker.apply(_order(node.strict), a, b)),
    px.RangedExpression: _folding(_between),
}


def _rule_for(node: Any) -> Rule:
    kind = node.__class__
    if not hasattr(node, "is_expression_type"):
        rule: Rule = _leaf
    elif node.is_named_expression_type():
        rule = _named
    elif not node.is_expression_type():
        rule = _leaf
    elif (inherited := next((_RULES[base] for base in kind.__mro__ if base in _RULES), None)) is not None:
        rule = inherited
    else:
        raise Refused(f"an expression of the kind {kind.__name__}")
    _RULES[kind] = rule
    return rule
