"""The limits of a run, with times and sizes as people write them."""

import re
from dataclasses import dataclass
from typing import Annotated, Any

from annotated_types import Gt, Le
from pydantic import BeforeValidator

from nlal.inputs.settings import Count
from nlal.solvers.run import Budget

_SECONDS = {
    name: factor
    for names, factor in {
        "ms": 1e-3,
        "s sec secs second seconds": 1,
        "m min mins minute minutes": 60,
        "h hr hrs hour hours": 3600,
        "d day days": 86400,
    }.items()
    for name in names.split()
}
_BYTES = {"b": 1} | {
    f"{prefix}{suffix}": base**power
    for power, prefix in enumerate("kmgt", 1)
    for suffix, base in (("b", 1000), ("", 1024), ("i", 1024), ("ib", 1024))
}
_QUANTITY = r"\s*(-?[\d_]*\.?\d+(?:e[-+]?\d+)?)\s*([a-z]*)\s*"


def _quantity(value: Any, units: dict[str, float] | dict[str, int], examples: str) -> Any:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    match = re.fullmatch(_QUANTITY, str(value).lower())
    if not match or match[2] not in ("", *units):
        raise ValueError(f"should be like {examples}")
    return float(match[1]) * units.get(match[2], 1)


def _duration(value: Any) -> Any:
    if clock := re.fullmatch(r"(\d+):([0-5]\d):([0-5]\d)", str(value)):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3])
    return _quantity(value, _SECONDS, "90, '2 min', '1.5 h' or '01:30:00'")


def _size(value: Any) -> Any:
    size = _quantity(value, _BYTES, "'500 MB' or '4 GiB'")
    if not 1e6 <= size < 1e18:
        raise ValueError("should be at least 1 MB. A bare number counts bytes, so add a unit such as GB")
    return int(size)


Duration = Annotated[float, Gt(0), Le(1e9), BeforeValidator(_duration, json_schema_input_type=float | str)]
Size = Annotated[int, BeforeValidator(_size, json_schema_input_type=float | str)]


@dataclass(frozen=True)
class Limits:
    time: Duration = 600.0  # for one solve
    iterations: Count = Budget.iterations
    memory: Size | None = None  # resident bytes of the run's processes
    setup: Duration | None = None  # for building the instance, and again for checking the answer

    @property
    def setup_seconds(self) -> float:
        return self.setup or max(60.0, 10 * self.time)
