"""Why each step was accepted or rejected. It goes to the logger `nlal.steps`, at the level DEBUG."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

LOGGER = logging.getLogger("nlal.steps")


def is_on() -> bool:
    return LOGGER.isEnabledFor(logging.DEBUG)


@contextmanager
def silenced() -> Iterator[None]:
    before, LOGGER.disabled = LOGGER.disabled, True
    try:
        yield
    finally:
        LOGGER.disabled = before


def step(number: int, regime: str, mu: float, sigma: float, delta: float, size: float) -> None:
    text = "step %d, %s: μ %.1e, σ %.1e, δ %.1e, largest move %.1e"
    LOGGER.debug(text, number, regime, mu, sigma, delta, size)


def trial(alpha: float, corrections: int, f: float, violation: float, accepts: bool, reason: str) -> None:
    LOGGER.debug(
        "  length %.2g%s: f %.8g, violation %.1e; %s, since %s", alpha, ", corrected" * bool(corrections),
        f, violation, "accepted" if accepts else "rejected", reason,
    )  # fmt: skip


def event(text: str) -> None:
    LOGGER.debug("  %s", text)
