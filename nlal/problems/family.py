"""What a problem family declares about itself."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any

import psutil

from nlal.inputs.errors import InputError, SettingError
from nlal.model.problem import Problem


@dataclass(frozen=True)
class Family:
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
        require_memory(self.memory(parameters), f"this {self.name} instance")
        return self.build(parameters)


def require_memory(size: float, what: str) -> None:
    """Refuse what cannot fit in this machine."""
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
