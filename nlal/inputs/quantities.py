"""Times and sizes as people write them."""

import re
from typing import Any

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


def seconds(value: Any) -> Any:
    """Raises ValueError unless it is a number, or text such as "2 min"."""
    if clock := re.fullmatch(r"(\d+):([0-5]\d):([0-5]\d)", str(value)):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3])
    return _quantity(value, _SECONDS, "90, '2 min', '1.5 h' or '01:30:00'")


def size_in_bytes(value: Any) -> Any:
    size = _quantity(value, _BYTES, "'500 MB' or '4 GiB'")
    if not 1e6 <= size < 1e18:
        raise ValueError("should be at least 1 MB. A bare number counts bytes, so add a unit such as GB")
    return int(size)
