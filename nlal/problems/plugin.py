"""Other people's problems as families."""

from typing import Any

from nlal.problems.family import Family


def as_family(name: str, maker: Any) -> Family:
    return maker
