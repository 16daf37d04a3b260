"""`Method`: a solver's name, options, requirements and generator of iterates."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from importlib.util import find_spec
from typing import Any

from nlal.model.problem import Problem
from nlal.model.result import Iterate
from nlal.solvers.needs import Need, declared
from nlal.solvers.run import Run


@dataclass(frozen=True)
class Method:
    """A solver with typed options and stated requirements. nlal's own methods are declared in this way.

    A plain function is enough for `solve` and for a config's `source`. Use a Method when you want options
    whose names and ranges are checked, or work that is done before the clock starts.

    Args:
        name: its name in messages and records.
        summary: one line, for `nlal list`.
        origin: who it is by.
        options: a frozen dataclass with a field for each option. Values are checked against the types.
        iterate: a generator function `iterate(problem, options, run)` that yields an `Iterate` after each
            iteration. nlal stops it. `run` has `rng`, `seconds_left`, `iterations_left`, `check_time()` for
            inner loops, and the dict `details`.
        needs: what the problem must have, such as "equalities", "free_variables", "jacobian" or "hessian".
            Any other problem gives the status "unsupported", unless it is reformulated.
        requires: (module, extra) if it needs an optional package, without which it is "unavailable".
        warm_up: a function that imports or compiles, called before the clock starts.
        unit: what the iteration count counts, such as "epochs".
        keeps_best: after a limit or a failure, return the best iterate, and not the last.

    Example:
        >>> from dataclasses import dataclass
        >>> @dataclass(frozen=True)
        ... class Options:
        ...     step: float = 0.1
        >>> def iterate(problem, options, run):
        ...     x = problem.x0
        ...     while True:
        ...         x = problem.h.prox(x - options.step * problem.gradient(x), options.step)
        ...         yield nlal.Iterate(x, np.zeros(problem.m))
        >>> method = nlal.Method("prox-gradient", "proximal gradient steps", "me", Options, iterate)
        >>> bowl = nlal.make_problem(lambda x: x @ x, [3.0], jac=lambda x: 2 * x, bounds=[(1, 5)])
        >>> nlal.solve(bowl, method, step=0.25).x
        array([1.])
    """

    name: str
    summary: str
    origin: str  # the paper's authors, "nlal" for our own, or the outside project
    options: type  # a frozen dataclass; see nlal.inputs.settings
    iterate: Callable[[Problem, Any, Run], Iterator[Iterate]]
    needs: tuple[Need, ...] = ()  # a name in `needs.BY_NAME`, such as "equalities", stands for that need
    #: Needs that depend on the options (None for the defaults). The method itself refuses what lacks them.
    needs_for: Callable[[Problem, Any], tuple[Need, ...]] = field(default=lambda p, options: (), kw_only=True)
    #: What its convergence theory assumes, though it runs regardless. See `theory`.
    assumes: tuple[Need, ...] = field(default=(), kw_only=True)
    #: Further `details` of a result, found from the problem after the clock has stopped.
    remarks: Callable[[Problem], dict[str, Any]] = field(default=lambda problem: {}, kw_only=True)
    #: An optional package: (module, nlal's extra that installs it).
    requires: tuple[str, str] | None = None
    #: Imports and JIT compilation, done before the clock starts. Must be cheap when called again.
    warm_up: Callable[[], object] | None = None
    #: The same for what only some problems need.
    warm_up_for: Callable[[Problem], object] | None = field(default=None, kw_only=True)
    unit: str = "iterations"  # what its iteration count counts, such as "epochs"
    keeps_best: bool = False  # at a limit or a failure the answer is the best point, and not the last

    def __post_init__(self) -> None:
        object.__setattr__(self, "needs", declared(self.needs, self.name))

    def missing(self) -> str | None:
        """Why the method cannot run in this installation, if it cannot."""
        if self.requires is None or find_spec(self.requires[0]) is not None:
            return None
        module, extra = self.requires
        return f"{self.name} needs the module {module}. Install nlal with its extra: pip install '.[{extra}]'"

    def obstacle(self, problem: Problem) -> str | None:
        """Why the method does not apply to the problem, if it does not."""
        lacking = [reason for need in self.needs if (reason := need(problem))]
        return f"{self.name} needs {' and '.join(lacking)}" if lacking else None
