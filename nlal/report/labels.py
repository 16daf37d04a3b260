"""Reading a label such as "lal rho=10 beta=1", which the harness makes of a name and the values of keys."""

import re
from collections.abc import Collection
from functools import lru_cache

_BEFORE_A_KEY = re.compile(r" (?=[^\s=]+=)")
#: What --merge appends to a label that two sources use.
_SOURCE = re.compile(r" \([^()]*\)$")


@lru_cache(maxsize=100_000)
def _parts(label: str) -> tuple[str, tuple[tuple[str, str], ...], str]:
    source = found[0] if (found := _SOURCE.search(label)) else ""
    name, *pairs = _BEFORE_A_KEY.split(label.removesuffix(source))
    return name, tuple(pair.partition("=")[::2] for pair in pairs), source


def keys_of(label: str) -> dict[str, str]:
    """The keys that the label shows, with their values as it spells them."""
    return dict(_parts(label)[1])


def without(label: str, keys: Collection[str]) -> str:
    """The label without these keys and their values."""
    name, pairs, source = _parts(label)
    return " ".join([name, *(f"{key}={value}" for key, value in pairs if key not in keys)]) + source


def instance(problem: str) -> str:
    """A problem's label without the tolerance that a grid of tolerances adds to it."""
    return without(problem, ("tolerance",))
