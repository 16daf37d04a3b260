"""Why each step was accepted or rejected. It goes to the logger `nlal.steps`, at the level DEBUG."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum

LOGGER = logging.getLogger("nlal.steps")


class Verdict(IntEnum):
    """On a trial point. The positive ones accept it."""

    LOWERS_PHI, PASSES_FILTER, LOWERS_MERIT, WITHIN_NOISE, LOWERS_RESIDUAL = 1, 2, 3, 4, 5
    UNDEFINED, TOO_INFEASIBLE, NO_DESCENT, RESIDUAL_STAYS = -1, -2, -3, -4


class Cause(IntEnum):
    """What has triggered feasibility restoration."""

    NONE, NO_STEP, SHORT, IDLE, STAGNANT = 0, 1, 2, 3, 4


VERDICTS = {
    Verdict.LOWERS_PHI: "accepted, since the barrier objective falls by enough",
    Verdict.PASSES_FILTER: "accepted, since it passes the filter",
    Verdict.LOWERS_MERIT: "accepted, since the augmented Lagrangian falls",
    Verdict.WITHIN_NOISE: "accepted, since the change is within rounding",
    Verdict.LOWERS_RESIDUAL: "accepted, since the residual falls",
    Verdict.RESIDUAL_STAYS: "rejected, since the residual does not fall by enough",
    Verdict.UNDEFINED: "rejected, since a function or a derivative is not finite",
    Verdict.TOO_INFEASIBLE: "rejected, since the violation is beyond its limit",
    Verdict.NO_DESCENT: "rejected, since the augmented Lagrangian does not fall, and no filter accepts it",
}
CAUSES = {
    Cause.NO_STEP: "no step length was accepted",
    Cause.SHORT: "the steps are short",
    Cause.IDLE: "the steps only inflate the multipliers",
    Cause.STAGNANT: "the violation has not fallen for long",
}


def is_on() -> bool:
    return LOGGER.isEnabledFor(logging.DEBUG)


@contextmanager
def silenced(seems_on: bool) -> Iterator[None]:
    def refuse(record: logging.LogRecord) -> bool:
        return False

    level = LOGGER.level
    LOGGER.setLevel(logging.DEBUG if seems_on else logging.INFO)
    LOGGER.addFilter(refuse)
    try:
        yield
    finally:
        LOGGER.removeFilter(refuse)
        LOGGER.setLevel(level)


def step(number: int, regime: str, mu: float, sigma: float, delta: float, size: float) -> None:
    text = "step %d, %s: μ %.1e, σ %.1e, δ %.1e, largest move %.1e"
    LOGGER.debug(text, number, regime, mu, sigma, delta, size)


def square_step(number: int, damping: float, size: float) -> None:
    LOGGER.debug("step %d, square system: ν %.1e, largest relative move %.1e", number, damping, size)


def trial(alpha: float, corrections: int, f: float, violation: float, verdict: Verdict) -> None:
    text = "  length %.2g%s: f %.8g, violation %.1e; %s"
    LOGGER.debug(text, alpha, ", corrected" * bool(corrections), f, violation, VERDICTS[verdict])


def restoring(cause: Cause) -> None:
    LOGGER.debug("  feasibility restoration begins, since %s", CAUSES[cause])
