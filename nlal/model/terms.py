"""Terms with a cheap proximal operator. Any of them can be a problem's h, and those that are sets its C.

prox(v, t) = argmin_x h(x) + ‖x − v‖²/(2t). No method changes its argument, but a method may return it.
Users may edit a term at any time, so a term caches nothing that is derived from its parameters. A solve
works on the validated snapshot that `settled` returns, which may cache.
"""

import copy
from collections.abc import Iterator, Sequence
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nlal.inputs.errors import InputError
from nlal.model.arrays import FLOAT, Mask, Vector, floats, max_norm, norm, number, spread

ACTIVE = 1e-12  # a bound this close counts as active in a normal cone
LARGEST = float(np.finfo(float).max)
SHORT_STEP = 1e-7  # relative to x, of the prox that stands in for a projection on ∂h(x)


class Term:
    """The base class of h, the nonsmooth term of the objective, and of C, the set in which c(x) must lie.

    A subclass defines these methods of flat vectors:

    - for a set, `project(v)`, its nearest point to v;
    - for a function, `value(x)` and `prox(v, step)`, a minimiser of h(x) + ‖x − v‖²/(2·step). If h is not
      finite everywhere, it also defines `project(v)`, the nearest point at which it is.

    A term that is not convex must say `convex = False`. The check then accepts a fixed point of the proximal
    gradient step for any step length. Only a set can be C. `Blocks` puts terms side by side.

    Args:
        size: ≥ 0, the number of variables. A subclass may set the attribute `size` itself instead.

    Example:
        >>> class Length(nlal.Term):  # h(x) = ‖x‖₂
        ...     def value(self, x):
        ...         return np.linalg.norm(x)
        ...
        ...     def prox(self, v, step):
        ...         return v * (1 - step / max(np.linalg.norm(v), step))
        >>> a = np.array([3.0, 4.0])
        >>> problem = nlal.make_problem(lambda x: (x - a) @ (x - a) / 2, [1, 1], jac=lambda x: x - a)
        >>> problem.h = Length(2)
        >>> nlal.solve(problem).x.round(3)
        array([2.4, 3.2])
    """

    size: int
    convex = True
    is_set = True  # a subclass that defines `value` is a function, unless it says otherwise
    is_point = False  # as C: every row is an equality

    def __init__(self, size: int | None = None) -> None:
        if size is not None:
            self.size = size

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if "value" in vars(cls) and "is_set" not in vars(cls):
            cls.is_set = False

    def project(self, v: Vector) -> Vector:
        """The nearest point of the domain."""
        return v

    def prox(self, v: Vector, step: float) -> Vector:
        """A minimiser of h(x) + ‖x − v‖²/(2·step)."""
        return self.project(v)

    def normal_residual(self, x: Vector, s: Vector) -> Vector:
        """s minus its projection on ∂h(x), which for a set is the normal cone at x.

        That is the limit of (prox(x + ts, t) − x)/t as t falls to 0, and the default takes a small t.
        """
        x = self.project(x)
        step = SHORT_STEP * (max_norm(x) or 1.0) / max(max_norm(s), 1.0)
        return (self.prox(x + step * s, step) - x) / step

    def value(self, x: Vector) -> float:
        """h(x) for x in the domain. Leaving the domain is measured as infeasibility instead."""
        return 0.0

    def excess(self, v: Vector) -> Vector:
        """v − project(v). For a cone C = −K this is the projection on the dual cone K*."""
        return v - self.project(v)

    def parts(self) -> Iterator[tuple[slice, "Term"]]:
        """The blocks over which the term is a sum."""
        yield slice(0, self.size), self

    def domain(self) -> "Term":
        """The set on which the term is finite."""
        if self.is_set:
            return self
        return Box.free(self.size) if type(self).project is Term.project else _Domain(self)

    def settled(self) -> "Term":
        """A validated snapshot of the term, for one solve. Raises InputError if the term is not valid."""
        name, size = type(self).__name__, getattr(self, "size", None)
        if not isinstance(size, Integral) or size < 0:
            raise InputError(f"{name} needs a size, its number of variables, and has {size!r:.60}.")
        needed = ("project",) if self.is_set else ("value", "prox")
        if any(getattr(type(self), method) is getattr(Term, method) for method in needed):
            raise InputError(
                f"{name} should define value and prox if it is a function. "
                "If it is a set, it should define project, and no value."
            )
        return self

    def _with_numbers(self, *names: str, least: float = 0.0, most: float = np.inf) -> Any:
        """A settled copy, whose parameters of these names are floats in this range."""
        settled = copy.copy(Term.settled(self))
        for name in names:
            what = f"the {name} of {type(self).__name__}"
            if not least <= (value := number(getattr(self, name), what)) <= most:
                raise InputError(f"{what} cannot be {value:g}.")
            vars(settled)[name] = value
        return settled


class _Domain(Term):
    def __init__(self, term: Term) -> None:
        self.size, self.convex, self.term = term.size, term.convex, term

    def project(self, v: Vector) -> Vector:
        return self.term.project(v)


class Box(Term):
    """The box {x : lower ≤ x ≤ upper}. As a problem's h it bounds the variables, and as its C the rows.

    Equal ends give an equality, and an infinite end is no bound. Between solves, the arrays `lower` and
    `upper` may be edited in place or replaced.

    Args:
        lower: a vector, or one number for all entries. It may be −inf.
        upper: likewise, and ≥ `lower`. It may be inf.
        size: the number of entries. By default it is the length of the ends.

    Raises:
        InputError: an end has the wrong length or is NaN, or a range is empty.

    Example:
        >>> box = nlal.Box(0, np.inf, 3)
        >>> box.upper[0] = 1
        >>> box.project(np.array([2.0, -1.0, 5.0]))
        array([1., 0., 5.])
    """

    _last: "_SettledBox | None" = None

    def __init__(self, lower: ArrayLike, upper: ArrayLike, size: int | None = None) -> None:
        if size is None:
            lower, upper = floats(lower, "lower"), floats(upper, "upper")
            size = upper.size if lower.size == 1 else lower.size
        self._last = last = _SettledBox(lower, upper, size)
        self.lower: Vector = last.lower.copy()
        self.upper: Vector = last.upper.copy()
        self.size = size

    @classmethod
    def free(cls, size: int) -> "Box":
        """The whole space, that is h = 0."""
        return cls(-np.inf, np.inf, size)

    @classmethod
    def zero(cls, size: int) -> "Box":
        """The point 0, for equalities c(x) = 0."""
        return cls(0.0, 0.0, size)

    @classmethod
    def nonpositive(cls, size: int) -> "Box":
        """For inequalities c(x) ≤ 0."""
        return cls(-np.inf, 0.0, size)

    @property
    def equal(self) -> Mask:
        return self._now().equal

    @property
    def is_point(self) -> bool:  # type: ignore[override]
        return self._now().is_point

    @property
    def is_free(self) -> bool:
        return self._now().is_free

    @property
    def slack_limit(self) -> Vector:
        return self._now().slack_limit

    def project(self, v: Vector) -> Vector:
        return np.minimum(np.maximum(v, self.lower), self.upper)

    def normal_residual(self, x: Vector, s: Vector) -> Vector:
        absorbed = np.where(s < 0, x <= np.add(self.lower, ACTIVE), x >= np.subtract(self.upper, ACTIVE))
        return np.where(absorbed, 0.0, s)

    def settled(self) -> "Box":
        now = self._now()
        if type(self) is Box:
            return now
        subclass = copy.copy(self)
        subclass.lower, subclass.upper = now.lower.copy(), now.upper.copy()
        return subclass

    def _now(self) -> "_SettledBox":
        """The last settled copy, or a new one if the bounds have changed."""
        last, lower, upper = self._last, self.lower, self.upper
        if not (
            type(last) is _SettledBox
            and type(lower) is type(upper) is np.ndarray
            and lower.dtype == upper.dtype == FLOAT
            and self.size == last.size
            and lower.tobytes() == last.lower.tobytes()
            and upper.tobytes() == last.upper.tobytes()
        ):
            last = self._last = _SettledBox(lower, upper, self.size)
        return last


class _SettledBox(Box):
    """A snapshot of a Box. No user can edit it, so it may cache what follows from its bounds.

    Copying it gives an ordinary Box.
    """

    def __init__(self, lower: ArrayLike, upper: ArrayLike, size: int) -> None:
        if not isinstance(size, Integral) or size < 0:
            raise InputError(f"the size of a Box cannot be {size!r:.60}.")
        self.size = size
        self.lower, self.upper = low, high = spread(lower, size, "lower"), spread(upper, size, "upper")
        if not (is_range := (low <= high) & (low < np.inf) & (high > -np.inf)).all():
            i = is_range.argmin()
            raise InputError(f"entry {i} has the empty range [{low[i]:g}, {high[i]:g}]")
        self.equal = low == high
        self.is_point = bool(self.equal.all())
        self.is_free = not (np.isfinite(low).any() or np.isfinite(high).any())

    # These hide the properties, so that they can be plain attributes.
    equal: Mask = np.zeros(0, bool)
    is_point: bool = False
    is_free: bool = False

    @cached_property
    def summary(self) -> bytes:
        """Equal for equal boxes. Adding 0 turns −0 into 0."""
        return (self.lower + 0.0).tobytes() + (self.upper + 0.0).tobytes()

    @cached_property
    def slack_limit(self) -> Vector:
        return np.where(self.lower == -np.inf, self.upper, -np.inf)

    def project(self, v: Vector) -> Vector:
        return v if self.is_free else np.minimum(np.maximum(v, self.lower), self.upper)

    def excess(self, v: Vector) -> Vector:
        return v - (self.lower if self.is_point else self.project(v))

    def settled(self) -> "Box":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return _SettledBox, (self.lower, self.upper, self.size)

    def __deepcopy__(self, memo: object = None) -> Box:
        return Box(self.lower, self.upper)

    __copy__ = __deepcopy__


class L1(Term):
    """The ℓ1 norm h(x) = weight·‖x‖₁, whose proximal operator is soft thresholding. It cannot be C.

    Args:
        size: the number of variables.
        weight: one finite number ≥ 0. For several weights, join several terms with `Blocks`.

    Example:
        >>> nlal.L1(3, weight=0.5).prox(np.array([2.0, 0.25, -1.0]), step=1.0)
        array([ 1.5,  0. , -0.5])
    """

    def __init__(self, size: int, weight: float = 1.0) -> None:
        self.size, self.weight = size, weight

    def settled(self) -> "L1":
        return self._with_numbers("weight", most=LARGEST)

    def prox(self, v: Vector, step: float) -> Vector:
        threshold = step * self.weight
        return v - np.minimum(np.maximum(v, -threshold), threshold)

    def value(self, x: Vector) -> float:
        return self.weight * float(np.abs(x).sum())

    def normal_residual(self, x: Vector, s: Vector) -> Vector:
        return np.where(np.abs(x) > ACTIVE, s - self.weight * np.sign(x), self.prox(s, 1.0))


class Ball(Term):
    """The Euclidean ball {x : ‖x‖₂ ≤ radius}, as a problem's h or C.

    Args:
        size: the number of variables.
        radius: ≥ 0.
        nonnegative: keep only the part of the ball with x ≥ 0.

    Example:
        >>> nlal.Ball(2, radius=5).project(np.array([6.0, 8.0]))
        array([3., 4.])
    """

    def __init__(self, size: int, radius: float = 1.0, nonnegative: bool = False) -> None:
        self.size, self.radius, self.nonnegative = size, radius, nonnegative

    def settled(self) -> "Ball":
        return self._with_numbers("radius")

    def project(self, v: Vector) -> Vector:
        if self.nonnegative:
            v = np.maximum(v, 0.0)
        length = norm(v)
        return v if length <= self.radius else v * (self.radius / length)

    def normal_residual(self, x: Vector, s: Vector) -> Vector:
        if self.nonnegative:
            s = np.where((x <= ACTIVE) & (s < 0), 0.0, s)
        if norm(x) < self.radius * (1 - ACTIVE):
            return s
        return s - max(0.0, float(s @ x)) / float(x @ x) * x


class Blocks(Term):
    """The separable sum h(x) = h₁(x₁) + … + h_k(x_k), where x₁, …, x_k are consecutive blocks of x.

    If all the terms are sets, it is their Cartesian product, and can be a problem's C.

    Args:
        terms: one `Term` or more, in the order of their blocks. `size` is the sum of their sizes.

    Example:
        >>> h = nlal.Blocks([nlal.Box(0, 1, 2), nlal.L1(1)])  # bounds on x₀ and x₁, and the term |x₂|
        >>> h.prox(np.array([-1.0, 2.0, 3.0]), step=1.0)
        array([0., 1., 2.])
    """

    def __init__(self, terms: Sequence[Term]) -> None:
        terms = list(terms)
        if strangers := [type(term).__name__ for term in terms if not isinstance(term, Term)]:
            raise InputError(
                f"Blocks takes an nlal.Box or another nlal.Term for each block, not {strangers[0]}."
            )
        self.terms: list[Term] = [
            part for term in terms for part in (term.terms if isinstance(term, Blocks) else [term])
        ]

    @property
    def size(self) -> int:  # type: ignore[override]
        return sum(term.size for term in self.terms)

    @property
    def is_set(self) -> bool:  # type: ignore[override]
        return all(term.is_set for term in self.terms)

    @property
    def convex(self) -> bool:  # type: ignore[override]
        return all(term.convex for term in self.terms)

    @property
    def slices(self) -> list[slice]:
        return [span for span, _ in self.parts()]

    def parts(self) -> Iterator[tuple[slice, Term]]:
        end = 0
        for term in self.terms:
            yield slice(end, end := end + term.size), term

    def domain(self) -> Term:
        return concatenate(*(term.domain() for term in self.terms))

    def settled(self) -> "Blocks":
        if not self.terms:
            raise InputError("Blocks needs at least one term.")
        settled = copy.copy(self)
        settled.terms = [term.settled() for term in Blocks(self.terms).terms]
        return settled

    def project(self, v: Vector) -> Vector:
        return np.concatenate([term.project(v[i]) for i, term in self.parts()])

    def prox(self, v: Vector, step: float) -> Vector:
        return np.concatenate([term.prox(v[i], step) for i, term in self.parts()])

    def value(self, x: Vector) -> float:
        return sum(term.value(x[i]) for i, term in self.parts())

    def excess(self, v: Vector) -> Vector:
        return np.concatenate([term.excess(v[i]) for i, term in self.parts()])

    def normal_residual(self, x: Vector, s: Vector) -> Vector:
        return np.concatenate([term.normal_residual(x[i], s[i]) for i, term in self.parts()])


def are_alike(one: Term, other: Term) -> bool:
    """Whether two settled terms have the same class and parameters."""
    if one is other or type(one) is not type(other):
        return one is other
    if isinstance(one, Blocks) and isinstance(other, Blocks):
        return len(one.terms) == len(other.terms) and all(map(are_alike, one.terms, other.terms))
    if isinstance(one, _SettledBox) and isinstance(other, _SettledBox):
        return one.summary == other.summary
    ours, theirs = vars(one), vars(other)
    names = [name for name in ours.keys() & theirs.keys() if not name.startswith("_")]
    return all(ours[name] is theirs[name] or np.array_equal(ours[name], theirs[name]) for name in names)


def slack_limit(C: Term) -> Vector:
    """For each row, a value at or below which the row is satisfied, or −∞ if there is none."""
    return C.slack_limit if isinstance(C, Box) else np.full(C.size, -np.inf)


def concatenate(*terms: Term) -> Term:
    """The terms side by side: one Box if all are boxes, else Blocks."""
    boxes = [term for term in terms if isinstance(term, Box)]
    if len(boxes) == len(terms):
        return Box(np.concatenate([b.lower for b in boxes]), np.concatenate([b.upper for b in boxes]))
    return Blocks([term for term in terms if term.size])


def __getattr__(name: str) -> Any:
    """Released versions kept SpectralBox here, and programs and pickles may still look for it."""
    if name == "SpectralBox":
        from nlal.model.spectral_box import SpectralBox

        return SpectralBox
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
