"""What methods keep from one solve of a problem to the next, such as the ordering of a factorisation."""

from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")


class Workspace:
    """A `Solver` has one for all its solves. Any other solve has a new one."""

    def __init__(self) -> None:
        self._kept: dict[str, tuple[object, Any]] = {}

    def kept(self, name: str, valid_for: object, make: Callable[[], T]) -> T:
        """The last thing of this name if it was made for an equal `valid_for`, and else a new one."""
        found = self._kept.get(name)
        if found is None or found[0] != valid_for:
            found = self._kept[name] = valid_for, make()
        return found[1]

    def forget(self, name: str) -> None:
        self._kept.pop(name, None)
