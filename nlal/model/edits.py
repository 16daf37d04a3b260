"""What becomes of a family's own knowledge when a user changes a problem's h or C.

An optimum, a dual bound or a CVXPY model belongs to the problem as it was built, so after a change the
family offers none. The exception is a class that declares `h: Box` or `C: Box`: the methods that it defines
read that box whenever they are called, and so hold for any box.
"""

import copy
import inspect
from collections.abc import Callable
from functools import cached_property, lru_cache, wraps
from typing import Any, TypeVar

import numpy as np

from nlal.inputs.errors import InputError, Unsupported
from nlal.model.arrays import Vector, is_own, thaw
from nlal.model.spectral_box import SpectralBox
from nlal.model.terms import Box, Term, are_alike

T = TypeVar("T")
NAMES = ("h", "C")


def view_of(original: T, **replaced: object) -> T:
    """The object with these attributes or methods replaced. It shares the rest, caches included."""
    view = copy.copy(original) if getattr(original, "__slots__", ()) else object.__new__(type(original))
    view.__dict__ = vars(original) | replaced
    return view


def edited(problem: Any, *terms: Term) -> dict[str, Term]:
    """Those of h and C that differ from what the problem was built with. `terms` are the two, if settled."""
    found = {}
    for name, term, built in zip(
        NAMES, terms or (settled(problem, name) for name in NAMES), problem._built, strict=False
    ):
        if term is not built and not are_alike(term, built.settled()):
            found[name] = term
    return found


def settled(problem: Any, name: str) -> Term:
    term = getattr(problem, name)
    if not isinstance(term, Term):
        raise InputError(
            f"{problem.name}: {name} should be an nlal.Box or another nlal.Term, not {type(term).__name__}."
        )
    try:
        return term.settled()
    except InputError as error:
        raise InputError(f"{problem.name}: in {name}, {error}") from None


def withdrawn(problem: Any, changes: dict[str, Term]) -> dict[str, None]:
    """The attributes that no longer hold after these changes."""
    for name, kind in _required_terms(problem.__class__):
        if name in changes and not isinstance(changes[name], kind):
            raise InputError(f"{problem.name}: its functions need {name} to be a {kind.__name__}.")
    is_stored = is_own(type(problem)) and "constants" in vars(problem)
    has_no_domain = problem.quadratic_objective and problem.affine_constraints
    if not is_stored or "h" not in changes or has_no_domain or _lies_in(changes["h"], problem._built[0]):
        return {"factored": None}
    return {"factored": None, "constants": None}


@lru_cache(maxsize=64)
def _required_terms(cls: type) -> list[tuple[str, type]]:
    declared = (
        item for base in filter(is_own, cls.__mro__) for item in inspect.get_annotations(base).items()
    )
    return [(name, kind) for name, kind in declared if name in NAMES and kind not in (Box, Term)]


def _lies_in(new: Any, old: Any) -> bool:
    return any(isinstance(new, kind) and isinstance(old, kind) for kind in (Box, SpectralBox)) and bool(
        np.all((old.lower <= new.lower) & (new.upper <= old.upper))
    )


def guard(cls: Any) -> None:
    """Make one of nlal's own classes of problems answer for the h and C that it has when it is asked."""
    boxes = {name for name, kind in inspect.get_annotations(cls).items() if kind is Box}
    members = vars(cls)
    for name, otherwise in (("optimum", _nothing), ("measures", _no_measures), ("convex_model", _no_model)):
        if name in members:
            setattr(cls, name, _while_it_holds(members[name], boxes, otherwise))
    if "value" in members:
        cls.value = _with_h(members["value"])
    if isinstance(members.get("constants"), cached_property):
        cls.constants = _Constants(_while_it_holds(members["constants"].func, boxes, _nothing, ("h",)))
    if not hasattr(cls, "__setstate__"):
        cls.__setstate__ = _restore


def _while_it_holds(
    method: Callable[..., T], boxes: set[str], otherwise: Callable[[Any], T], needs: tuple[str, ...] = NAMES
) -> Callable[..., T]:
    @wraps(method)
    def guarded(self: Any, *arguments: Any, **keywords: Any) -> T:
        changes = {name: term for name, term in edited(self).items() if name in needs}
        if not all(name in boxes and isinstance(term, Box) for name, term in changes.items()):
            return otherwise(self)
        return method(view_of(self, **changes) if changes else self, *arguments, **keywords)

    return guarded


def _nothing(problem: Any) -> None:
    return None


def _no_measures(problem: Any) -> dict[str, float]:
    return {}


def _no_model(problem: Any) -> Any:
    raise Unsupported(f"{problem.name} has no convex model for CVXPY since its h or C was changed")


def _with_h(value: Callable[[Any, Vector], float]) -> Callable[[Any, Vector], float]:
    """A family's own scale of the objective knows of no term that a user has added to it."""

    @wraps(value)
    def guarded(self: Any, x: Vector) -> float:
        if self.h.is_set or "h" not in edited(self):
            return value(self, x)
        return (-1 if self.maximise else 1) * (float(self.objective(x)) + self.h.value(x))

    return guarded


class _Constants:
    """Like `cached_property`, but kept only while h stays the same, and shared with the problem's views."""

    def __init__(self, compute: Callable[[Any], Any]) -> None:
        self.compute = compute

    def __get__(self, problem: Any, owner: type) -> Any:
        if problem is None:
            return self
        h, known = settled(problem, "h"), problem._constants
        if not known or not (known[0] is h or are_alike(known[0], h)):
            known[:] = h, self.compute(problem)
        return known[1]


def _restore(problem: Any, state: dict[str, Any]) -> None:
    vars(problem).update({"_constants": []} | state)
    if is_own(type(problem)):
        thaw(problem)
