"""A small struct that uses every feature of `lowering`. No `entry` runs compiled until it has passed."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from nlal import cold_start
from nlal.jit.struct import as_kernel, in_python, struct


@struct
class Tables:
    grid: Annotated[NDArray[np.uint32], 2]
    pair: tuple[NDArray[np.int64], NDArray[np.float64]]


@struct
class Probe:
    tables: Tables
    total: float
    calls: int
    is_large: bool

    def __init__(self) -> None:
        self.tables, self.total, self.calls, self.is_large, self.seen = Tables(), 0.25, 3, False, 0.0
        self.tables.grid = np.arange(6, dtype=np.uint32).reshape(2, 3)
        self.tables.pair = np.array([1, 0]), np.array([0.5, 2.0])

    def run(self) -> float:
        places, values = self.tables.pair
        self.total += self.tables.grid[1, 2] * values[places[0]] + values.size
        self.look()
        self.calls, self.is_large = self.calls + 1, not self.is_large
        values[0] = self.total
        return self.total

    @in_python
    def look(self) -> None:
        self.seen, self.total = self.total, -self.total


_run = as_kernel(Probe, Probe.run)
_passed = [False]


def has_passed() -> bool:
    """Whether the self-test ran compiled and passed. False while `cold_start` puts off compiling."""
    if not (_passed[0] or cold_start.has_fallen_back()):
        with cold_start.falling_back():
            from nlal.jit.lowering import knows_the_layout_of_arrays

            if not knows_the_layout_of_arrays():
                raise RuntimeError("NumPy's arrays have an unknown layout")
            probe = Probe()
            found = _run(probe), probe.seen, probe.calls, probe.is_large, probe.tables.pair[1][0]
            if found != (-12.25, 12.25, 4, True, -12.25):
                raise RuntimeError(f"the self-test of compiled structs gives {found}")
            _passed[0] = bool(getattr(_run, "signatures", None))
    return _passed[0] and not cold_start.has_fallen_back()
