"""The one problem form:

    minimise f(x) + h(x)   subject to   c(x) ∈ C,        with Lagrangian f + h + yᵀc.

f and c are smooth, x is a flat float64 vector, h has a prox and C has a projection.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from nlal.inputs.errors import InputError, Unsupported
from nlal.model import edits
from nlal.model.arrays import Indices, Matrix, Vector, checked, floats, is_own, spread
from nlal.model.edits import view_of
from nlal.model.pattern import Pattern
from nlal.model.quadratic import Quadratics
from nlal.model.semidefinite import Factored
from nlal.model.structure import Constants, ConvexModel, Noise, Optimum
from nlal.model.terms import Box, Term

NO_ENTRIES = np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0)
FEW_ENTRIES = 10_000


class Problem(ABC):
    """The base class of problems:  min f(x) + h(x)  subject to  c(x) ∈ C,  with Lagrangian f + h + yᵀc.

    f and c are smooth functions of a flat vector x of n numbers, and c has m rows. h is a `Term` with a cheap
    proximal operator, such as bounds or an ℓ1 norm. C is a set with a cheap projection.

    A subclass calls `super().__init__` and defines `objective`, `gradient` and, if m > 0, `constraints` and
    either `jtprod` or `jacobian_values` with a `jacobian_pattern`. The rest is optional and opens the problem
    to more methods: Newton methods, for example, need `hessian_values` with a `hessian_pattern`. These
    methods must not change x, and callers must not change the arrays that they return. For a problem that is
    given by plain functions, `make_problem` is shorter.

    Between solves, `x0`, `h` and `C` may be edited in place or replaced by others of the same size.

    Args:
        x0: the starting point, which sets `n`.
        h: a `Term` of size n. By default there is none, and x is free.
        C: a `Term` that is a set. Its size sets `m`. By default there are no constraints.
        name: the problem's name in messages.

    Attributes:
        n, m: the numbers of variables and of constraint rows.
        jacobian_pattern, hessian_pattern: the `Pattern` of each matrix, or None if the problem lacks it.
        quadratic_objective, quadratic_constraints, affine_constraints: set these to True where they hold, so
            that methods can exploit the structure.
        variable_names, row_names: optional names, for messages.
        p: optional parameters that f and c read, which a `Solver` can change between solves.

    Example:
        >>> class OnCircle(nlal.Problem):  # min x₀ + x₁ subject to ‖x‖² = 2
        ...     def __init__(self):
        ...         super().__init__([1.0, -2.0], C=nlal.Box(2, 2, 1))
        ...         self.jacobian_pattern = nlal.Pattern((1, 2))
        ...
        ...     def objective(self, x):
        ...         return x.sum()
        ...
        ...     def gradient(self, x):
        ...         return np.ones(2)
        ...
        ...     def constraints(self, x):
        ...         return np.array([x @ x])
        ...
        ...     def jacobian_values(self, x):
        ...         return 2 * x
        >>> result = nlal.solve(OnCircle())
        >>> print(result.x.round(3), result.y.round(3))
        [-1. -1.] [0.5]
    """

    jacobian_pattern: Pattern | None = None  # set it when `jacobian_values` is implemented
    hessian_pattern: Pattern | None = None  # set it when `hessian_values` is implemented
    quadratic_objective = False  # ∇²f is constant
    quadratic_constraints = False  # every ∇²c_i is constant
    affine_constraints = False  # the Jacobian is constant
    maximise = False  # `value` reports a quantity of which more is better
    quadratics: Quadratics | None = None
    factored: Factored | None = None
    constants: Constants | None = None
    relative_tolerances: tuple[float, float] | None = None  # (ρ̂, η̂) of the relative KKT rule
    split: int | None = None  # x[:split] and x[split:] are the two blocks of ADMM
    cheap_measures = False  # `measures` is quick enough for each point of a history
    convex = False  # every KKT point has the optimal value
    certified_optimum = True  # `optimum` is proved, so an answer that contradicts it is wrong
    variable_names: Sequence[str] | None = None
    row_names: Sequence[str] | None = None
    sizes: Vector | None = None  # the variables' typical magnitudes; see `nlal.model.sizes`
    p: Vector | None = None  # parameters that f and c read; see `set_parameters`
    is_warm = False  # x0 is the user's own, and may be near a solution
    warning = ""  # a doubt about the problem, such as which reading of its file was taken
    is_noisy = False  # some function's values had more noise at the start than rounding explains
    uses_differences = False  # some first derivative is an estimate from values
    _built: tuple[Term, ...] = ()  # h and C as they were at first; see `nlal.model.edits`

    def __init__(
        self, x0: ArrayLike, h: Term | None = None, C: Term | None = None, name: str = "problem"
    ) -> None:
        self.name = name
        self.x0: Vector = floats(x0, f"{name}: x0").ravel()
        self.n = self.x0.size
        self.h = Box.free(self.n) if h is None else h
        self.C = Box.zero(0) if C is None else C
        self._built = h, C = edits.settled(self, "h"), edits.settled(self, "C")
        self._constants: list[Any] = []
        self.m = C.size
        require_fit(self, h, C)

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if is_own(cls):
            edits.guard(cls)

    @cached_property
    def n(self) -> int:
        """The number of variables, which `__init__` sets."""
        raise InputError(f"{type(self).__name__} should call super().__init__(x0, h, C) when it is made.")

    def __repr__(self) -> str:
        return f"<Problem {self.name}: n={self.n}, m={self.m}>"

    @abstractmethod
    def objective(self, x: Vector) -> float:
        """f(x), without h."""

    @abstractmethod
    def gradient(self, x: Vector) -> Vector:
        """∇f(x)."""

    def constraints(self, x: Vector) -> Vector:
        """c(x)."""
        if self.m:
            raise Unsupported(f"{self.name} has {self.m} constraint rows but does not define them")
        return np.zeros(0)

    def constraints_above(self, x: Vector, floor: Vector) -> Vector:
        """c(x), except that where c_i(x) ≤ floor_i, any value ≤ floor_i may be returned.

        A penalty term ignores such inactive rows, so a problem with a cheap upper bound need not evaluate
        them.
        """
        return self.constraints(x)

    def jacobian_values(self, x: Vector) -> Vector:
        """The entries of J, the Jacobian of c, in the order of `jacobian_pattern`."""
        raise Unsupported(f"{self.name} has no Jacobian matrix")

    def hessian_values(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        """The entries of weight·∇²f + Σ y_i ∇²c_i, in the order of `hessian_pattern`."""
        raise Unsupported(f"{self.name} has no Hessian matrix")

    def jacobian(self, x: Vector) -> Matrix | sparse.csr_array:
        """J as a matrix."""
        return self._pattern("jacobian").matrix(self.jacobian_values(x))

    def hessian(self, x: Vector, y: Vector, weight: float = 1.0) -> Matrix | sparse.csr_array:
        """The Lagrangian's Hessian as a whole symmetric matrix."""
        return self._pattern("hessian").matrix(self.hessian_values(x, y, weight))

    def jprod(self, x: Vector, v: Vector) -> Vector:
        """Jv."""
        return self._pattern("jacobian").dot(self.jacobian_values(x), v) if self.m else np.zeros(0)

    def jtprod(self, x: Vector, y: Vector) -> Vector:
        """Jᵀy."""
        return self._pattern("jacobian").tdot(self.jacobian_values(x), y) if self.m else np.zeros(self.n)

    def hessian_operator(self, x: Vector, y: Vector, weight: float = 1.0) -> Callable[[Vector], Vector]:
        """The map v ↦ (weight·∇²f + Σ y_i ∇²c_i)v."""
        pattern = self._pattern("hessian")
        if pattern.size <= FEW_ENTRIES and not pattern.is_dense:  # building a SciPy matrix would take longer
            values = self.hessian_values(x, y, weight).copy()
            return lambda v: pattern.dot(values, v)
        H = self.hessian(x, y, weight)
        return lambda v: H @ v

    def value(self, x: Vector) -> float:
        """The objective that results report: f + h, unless the family has its own sense and scale."""
        return float(self.objective(x)) + self.h.value(x)

    def measures(self, x: Vector, y: Vector) -> dict[str, float]:
        """Further figures of merit for an answer, such as a dual bound. Never timed."""
        return {}

    def optimum(self) -> Optimum | None:
        """An independently known optimal value. May be slow, and is never timed."""
        return None

    def noise(self, x: Vector, y: Vector) -> Noise | None:
        """The error in c and in ∇f + Jᵀy, if the problem can estimate it. The check then allows for it."""
        return None

    def rough(self) -> "Problem":
        """A view of the problem with cheaper, less accurate first derivatives; by default the problem."""
        return self

    def with_hessian_model(self) -> "Problem":
        """The problem with a quasi-Newton model for one solve, if it has no Hessian matrix and allows one."""
        return self

    def prepare_for(self, tolerance: float) -> None:  # noqa: B027
        """Called before a solve, for a problem that adapts its differences or its patterns."""

    def set_parameters(self, p: ArrayLike) -> None:
        """Give `p` new values, in place. A subclass that keeps results which depend on p extends this."""
        if self.p is None:
            raise InputError(f"{self.name} has no parameters. A Problem keeps them in its attribute p.")
        if type(self.p) is not np.ndarray or self.p.dtype != float or not self.p.flags.carray:
            self.p = floats(self.p, f"{self.name}: p")
        values = spread(p, self.p.size, "p")
        if np.count_nonzero(np.isfinite(values)) < values.size:
            raise InputError(f"p[{np.isfinite(values).argmin()}] is not finite.")
        self.p.ravel()[:] = values

    def parameter_derivatives(self, x: Vector, y: Vector) -> tuple[Matrix, Matrix]:
        """∂(∇f + Jᵀy)/∂p and ∂c/∂p, with a column for each parameter. Without it, differences stand in."""
        raise Unsupported(f"{self.name} has no derivatives by its parameters")

    def starting_at(self, x0: Vector) -> "Problem":
        if self.uses_differences:
            return view_of(self, x0=x0, rough=lambda: self.rough().starting_at(x0))
        return view_of(self, x0=x0)

    def after_edit(self, h: Term, C: Term, x0: Vector) -> "Problem":
        """The problem to solve with this changed h or C. Override it if the functions depend on them."""
        return self

    def name_variable(self, j: int) -> str:
        return f"x[{j}]" if self.variable_names is None else f"the variable {self.variable_names[j]}"

    def name_row(self, i: int) -> str:
        return f"row {i}" if self.row_names is None else f"the row {self.row_names[i]}"

    def convex_model(self) -> ConvexModel:
        """The same problem, or the convex one that it factorises, in CVXPY."""
        raise Unsupported(f"{self.name} has no convex model for CVXPY")

    def implements(self, method: str) -> bool:
        """Whether this problem replaces the default of an optional method."""
        return getattr(type(self), method) is not getattr(Problem, method)

    def _pattern(self, which: str) -> Pattern:
        pattern: Pattern | None = getattr(self, f"{which}_pattern")
        if pattern is None:
            raise Unsupported(f"{self.name} has no {which.capitalize()} matrix")
        return pattern


def is_plain(problem: Problem) -> bool:
    """Whether it has boxes, exact derivatives, and a Jacobian that is quickly read entry by entry."""
    J = problem.jacobian_pattern if problem.m else None
    has_entries = not problem.m or (J is not None and not (J.is_dense and J.size > FEW_ENTRIES))
    has_boxes = isinstance(problem.h, Box) and isinstance(problem.C, Box)
    return has_boxes and has_entries and not problem.uses_differences and not problem.implements("noise")


def jacobian_entries(problem: Problem, x: Vector) -> tuple[Indices, Indices, Vector]:
    """The rows, columns and values of J, for compiled code."""
    if not problem.m or (J := problem.jacobian_pattern) is None:
        return NO_ENTRIES
    return *J.indices, checked(problem.jacobian_values(x), J.size, "the Jacobian")


def require_fit(problem: Problem, h: Term, C: Term, may_grow: bool = True) -> None:
    """Raises InputError unless h and C suit the problem. Only a user's own functions `may_grow` or shrink."""
    n, m, built = problem.n, problem.m, problem._built
    if built and not may_grow and (built[0].size != n or built[1].size != m):
        raise InputError(
            f"{problem.name}: n and m cannot be changed from {built[0].size} and {built[1].size}."
        )
    if h.size != n:
        raise InputError(f"{problem.name}: h has {h.size} variables but x0 has {n}")
    if C.size != m:
        hint = f" For the same limits on each, write Box(lower, upper, {m})." if C.size == 1 else ""
        raise InputError(f"{problem.name}: C has {C.size} rows, but the problem has {m}.{hint}")
    if not C.is_set:
        raise InputError(f"{problem.name}: C must be a set")
