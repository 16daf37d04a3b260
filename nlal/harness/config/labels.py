"""Readable names for problems and solvers."""

from collections.abc import Mapping
from typing import Any

import numpy as np


def value_text(value: Any) -> str:
    """The shortest exact spelling that people use: 500, 0.25, 1e9, true."""
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, float):
        return str(value)
    plain = np.format_float_positional(value, trim="-")
    scientific = np.format_float_scientific(value, trim="-", exp_digits=1).replace("+", "")
    return scientific if len(scientific) < len(plain) else plain


def label(head: str, keys: Mapping[str, Any]) -> str:
    """Such as "qsdp n=50 r=1"."""
    return " ".join([head, *(f"{key}={value_text(value)}" for key, value in keys.items())])
