"""The active part of a Pyomo model, as the data that an .nl file of it would hold."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import BlockData
from pyomo.core.base.suffix import SuffixFinder
from pyomo.core.kernel.block import IBlock
from pyomo.network import Port
from pyomo.repn.util import categorize_valid_components

from nlal.frontends.pyomo.expressions import Refused, Walker, as_form
from nlal.inputs.errors import InputError
from nlal.model.arrays import Mask, Matrix
from nlal.problems.autodiff import kernels
from nlal.problems.autodiff.graph import ONE, Form, Graph, scaled
from nlal.problems.files.nl import NlProblem
from nlal.problems.readers.nl import Model
from nlal.problems.readers.outline import Outline, refusal

#: Any other kind of active component needs a transformation first.
KINDS = {
    pyo.Block, pyo.Constraint, pyo.Expression, pyo.ExternalFunction, pyo.Objective, pyo.Param, pyo.RangeSet,
    pyo.Set, pyo.Var, Port,
}  # fmt: skip
ROUNDING = 1e-8  # by which a constant or a bound may miss a limit, as in Pyomo's writers


class Contradiction(NamedTuple):
    """A constant constraint or a fixed variable that is outside its limits."""

    owner: Any
    sentence: str
    violation: float


class Names(Sequence[str]):
    """Pyomo is slow to make a name, and a solve seldom needs one."""

    def __init__(self, components: Sequence[Any]) -> None:
        self._components = components

    def __len__(self) -> int:
        return len(self._components)

    def __getitem__(self, i: Any) -> Any:
        return Names(self._components[i]) if isinstance(i, slice) else self._components[i].name


class Translation:
    """`data` has a variable for each of `variables` and a row for each of `constraints`."""

    variables: list[Any]  # those that are free and that some function depends on, in the order of declaration
    data: Model

    def __init__(self, model: Any) -> None:
        if not isinstance(model, BlockData | IBlock):
            raise InputError(f"model: expected a Pyomo model or block, not {type(model).__name__}.")
        self.model = model
        self.name = model.name if model.name not in (None, "unknown") else "model"
        if isinstance(model, BlockData) and not model.is_constructed():
            self._fail("the model is abstract. Call its create_instance() first")
        self.constraints: list[Any] = []
        self.constants: list[Any] = []  # constraints that have no free variable or no limit, and so no row
        self.contradictions: list[Contradiction] = []
        self.doubts: list[str] = []
        with PauseGC():
            self._suffixes = self._survey()
            self._translate()

    def exported(self, name: str) -> list[Any]:
        """The suffixes of this name that hold values for the solver, outermost first."""
        return [suffix for suffix in self._suffixes if suffix.local_name == name]

    def scaling(self) -> Callable[[Any], float] | None:
        """Each component's `scaling_factor`, or None if the model exports no such suffix."""
        if not (suffixes := self.exported("scaling_factor")):
            return None
        is_kernel = isinstance(self.model, IBlock)
        find = suffixes[0].get if is_kernel else SuffixFinder("scaling_factor", None, self.model).find

        def factor(component: Any) -> float:
            size = 1.0 if (given := find(component)) is None else abs(float(pyo.value(given)))
            if not 0 < size < math.inf:
                self._fail(f"the scaling_factor of {component.name} is {size:g}, not a finite nonzero number")
            return size

        return factor

    def discrete(self) -> Names:
        return Names([variable for variable in self.variables if not variable.is_continuous()])

    def problem(self) -> NlProblem:
        problem = NlProblem(self.data)
        problem.name = self.name
        return problem

    def _fail(self, cause: str) -> NoReturn:
        raise InputError(f"{self.name}: {cause}.") from None

    def _survey(self) -> list[Any]:
        blocks, others = categorize_valid_components(self.model, valid=KINDS, targets={pyo.Suffix})
        for kind, components in others.items():
            cause = refusal(f"active components of the kind {kind.__name__}", Names(components))
            self._fail(f"{cause}. Transform or deactivate them first")
        suffixes = [
            suffix
            for block in blocks[pyo.Suffix]
            for suffix in block.component_objects(pyo.Suffix, active=True, descend_into=False)
            if suffix.export_enabled() and len(suffix)
        ]
        for suffix in suffixes:
            if suffix.local_name == "sosno":
                self._fail(refusal("special ordered sets", Names(list(suffix))))
        return suffixes

    def _translate(self) -> None:
        walker, owner = Walker(), None
        self._causes: dict[int, str] = {}  # of the first NaN in each objective or constraint, by its id

        def walk(body: Any) -> Any:
            value = walker.walk(body)
            if walker.undefined:
                self._causes[id(owner)] = walker.undefined[0]
                walker.undefined.clear()
            return value

        objectives = list(self.model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) > 1:
            self.doubts.append(f"of {len(objectives)} active objectives, only {objectives[0].name} is taken.")
        self.objective = owner = objectives[0] if objectives else None
        self.maximise = owner is not None and owner.sense == pyo.maximize
        limits = []
        try:
            form = {} if owner is None else as_form(walk(owner.expr))
            forms = [scaled(form, -1.0) if self.maximise else form]
            for owner in self.model.component_data_objects(pyo.Constraint, active=True):
                if hasattr(owner, "_complementarity"):
                    raise Refused("complementarity constraints")
                lower, body, upper = self._parts(owner)
                if lower is None and upper is None:
                    self.constants.append(owner)
                    continue
                form = walk(body)
                lower, upper = -math.inf if lower is None else lower, math.inf if upper is None else upper
                if form.__class__ is float and form == form:
                    self.constants.append(owner)
                    self._compare(owner, "the constraint {} is constant", form, lower, upper)
                    continue
                form = as_form(form)
                constant = form.pop(ONE) if math.isfinite(form.get(ONE, math.nan)) else 0.0
                forms.append(form)
                limits.append((lower - constant, upper - constant))
                self.constraints.append(owner)
        except Refused as refused:
            self._fail(f"in {owner.name}, {refusal(*refused.args)}")  # type: ignore[union-attr]
        for variable in walker.fixed:
            if variable.value is not None:
                self._compare(variable, "the variable {} is fixed", variable.value, *_bounds(variable))
        self._assemble(walker, forms, np.array(limits, dtype=float).reshape(-1, 2))

    def _parts(self, constraint: Any) -> tuple[float | None, Any, float | None]:
        try:
            return constraint.to_bounded_expression(True)
        except (ArithmeticError, ValueError) as error:
            cause = " ".join(str(error).split()).rstrip(".")
            self._fail(f"the limits of {constraint.name} cannot be evaluated: {cause}")

    def _compare(self, owner: Any, what: str, value: float, lower: float, upper: float) -> None:
        if not lower - ROUNDING <= value <= upper + ROUNDING:
            sentence = f"{what.format(owner.name)} at {value:.10g}, outside [{lower:.10g}, {upper:.10g}]"
            self.contradictions.append(Contradiction(owner, sentence, max(lower - value, value - upper)))

    def _assemble(self, walker: Walker, forms: list[Form], limits: Matrix) -> None:
        first, met = len(walker.graph.numbers), walker.variables
        for form in forms:
            walker.graph.output(form)
        graph = walker.graph.with_variables(np.arange(len(met)), len(met))
        needed = _needed(graph, slice(len(met) + first, None))
        if _undefined(graph)[needed].any():
            self._blame(graph, len(met) + first)

        declared = {id(v): k for k, v in enumerate(self.model.component_data_objects(pyo.Var, active=True))}
        used = np.flatnonzero(needed[: len(met)]).tolist()
        used.sort(key=lambda k: declared.get(id(met[k]), len(declared)))
        numbers = np.zeros(len(met), dtype=np.int64)  # the others occur only in nodes that nothing needs
        numbers[used] = np.arange(len(used))
        self.variables = [met[k] for k in used]
        bounds = np.array([_bounds(v) for v in self.variables], dtype=float).reshape(-1, 2)
        is_crossed = (bounds[:, 1] < bounds[:, 0]) & (bounds[:, 0] <= bounds[:, 1] + ROUNDING)
        bounds[is_crossed, 1] = bounds[is_crossed, 0]  # as bound tightening may leave them
        x0 = np.array([0.0 if (value := v.value) is None else value for v in self.variables], dtype=float)
        for j in np.flatnonzero(~np.isfinite(x0))[:1]:
            self._fail(f"the variable {self.variables[j].name} starts at {x0[j]}")
        names = Names(self.variables), Names(self.constraints)
        outline = Outline(Path(self.name), bounds, limits, self.maximise, *names)
        graph, y0 = walker.graph.with_variables(numbers, len(used)), np.zeros(len(limits))
        self.data = Model(outline, [], x0, y0, graph, len(used) + first)

    def _blame(self, graph: Graph, first: int) -> NoReturn:
        """Name the first function that has a number which is not finite."""
        is_undefined = _undefined(graph).tolist()
        for i in range(graph.n, len(is_undefined)):
            operands = graph.operands[graph.starts[i] : graph.starts[i + 1]]
            is_undefined[i] |= any(is_undefined[j] for j in operands)
        owner = [self.objective, *self.constraints][is_undefined.index(True, first) - first]
        cause = self._causes.get(id(owner)) or next(iter(self._causes.values()), "a number is not finite")
        self._fail(f"{owner.name} cannot be evaluated, since {cause}")


def _bounds(variable: Any) -> tuple[float, float]:
    lower, upper = variable.bounds
    return -math.inf if lower is None else lower, math.inf if upper is None else upper


def _needed(graph: Graph, outputs: slice) -> Mask:
    starts, operands = np.array(graph.starts, np.uint32), np.array(graph.operands, np.uint32)
    needed = np.zeros(starts.size - 1, dtype=bool)
    needed[outputs] = True
    kernels.reach(starts, operands, np.ones(operands.size, dtype=bool), needed)
    return needed


def _undefined(graph: Graph) -> Mask:
    """The nodes that have a NaN, or a weight that is not finite."""
    found = np.isnan(graph.numbers)
    found[np.searchsorted(graph.starts, np.flatnonzero(~np.isfinite(graph.weights)), side="right") - 1] = True
    return found
