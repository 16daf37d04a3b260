"""What a method declares about itself."""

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
