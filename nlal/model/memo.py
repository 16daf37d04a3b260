"""Caching a function's last results, so that f, c and their derivatives can share work at one point."""

from collections.abc import Callable
from typing import Generic, TypeVar

from nlal.model.arrays import Vector

T = TypeVar("T")


class LastPoints(Generic[T]):
    """A function of x that remembers its results at the last `depth` distinct points.

    Callers share the remembered object, so none may change it.
    """

    def __init__(self, function: Callable[[Vector], T], depth: int = 1) -> None:
        self.function, self.depth = function, depth
        self.recent: list[tuple[bytes, T]] = []

    def __call__(self, x: Vector) -> T:
        key = x.tobytes()
        for seen, result in self.recent:
            if seen == key:
                return result
        result = self.function(x)
        self.recent = [(key, result), *self.recent[: self.depth - 1]]
        return result
