"""`Family`: a source of problems, with its name, its parameters and the function that builds an instance."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any

from nlal.inputs.errors import InputError, SettingError
from nlal.model.problem import Problem

SURELY_FITS = 1e6  # bytes


@dataclass(frozen=True)
class Family:
    """A set of problems with typed parameters. nlal's own families are declared in this way.

    Publish one under the entry point group `nlal.families`, and its name works in `load`, in configs and in
    the commands. For a single study, a plain function under a config's `source` is enough.

    Args:
        name: its name in messages and records.
        summary: one line, for `nlal list`.
        parameters: a frozen dataclass with a field for each key. Values are checked against the types.
        build: a function from an instance of `parameters` to a `Problem`.
        memory: a function from the parameters to a quick estimate of the problem's bytes. An instance that
            cannot fit in the machine is refused before it is built.
        select: a function from the keys of one config entry to a list with the keys of each instance that the
            entry selects. By default an entry is one instance.
        warm_up: a function that loads compiled code, so that an experiment does this once for many runs.

    Example:
        >>> from dataclasses import dataclass
        >>> @dataclass(frozen=True)
        ... class Parameters:
        ...     n: int = 2
        >>> def build(parameters):
        ...     return nlal.make_problem(lambda x: x @ x, np.ones(parameters.n), name="bowl")
        >>> family = nlal.Family("bowl", "a sum of squares", Parameters, build)
        >>> family.make(Parameters(n=5))
        <Problem bowl: n=5, m=0>
    """

    name: str
    summary: str
    parameters: type  # a frozen dataclass; see nlal.inputs.settings
    build: Callable[[Any], Problem]
    #: A quick estimate of an instance's bytes, so that an absurd size is refused before it is built.
    memory: Callable[[Any], float] = lambda parameters: 0.0
    #: Turns the keys of one config entry into those of each instance that it selects.
    select: Callable[[dict[str, Any]], list[dict[str, Any]]] = lambda keys: [keys]
    #: Loads compiled code that `build` would load anyway, so that a harness does it once for many runs.
    warm_up: Callable[[], object] = field(default=lambda: None, kw_only=True)

    def make(self, parameters: Any) -> Problem:
        """Build the instance with these parameters, unless it cannot fit in memory."""
        require_memory(self.memory(parameters), f"this {self.name} instance")
        return self.build(parameters)


def require_memory(size: float, what: str) -> None:
    """Refuse what cannot fit in this machine."""
    if size <= SURELY_FITS:
        return
    import psutil

    total = psutil.virtual_memory().total
    if size > total:
        raise InputError(
            f"{what} needs about {size / 1e9:.3g} GB, and this machine has {total / 1e9:.3g} GB."
        )


def check_one_source(parameters: Any, generated: tuple[str, ...]) -> None:
    """Refuse keys that would be ignored: those of the generator with a file, and *_file without one."""
    for f in fields(parameters):
        if getattr(parameters, f.name) == f.default:
            continue
        if parameters.file is not None and f.name in generated:
            raise SettingError(f.name, "describes a generated instance, so it cannot go with 'file'.")
        if parameters.file is None and f.name.endswith("_file"):
            raise SettingError(f.name, "adds to the arrays of 'file', which is not given.")
