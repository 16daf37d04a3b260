"""The errors that reach users as a message and never as a traceback."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Raised when an argument, a config or a file is wrong. It is a ValueError.

    The message names the file, line or key, and the cause. The commands print it without a traceback, and
    exit with status 2.

    Example:
        >>> try:
        ...     nlal.load("bpdn", noize=0.1)
        ... except nlal.InputError as error:
        ...     print("Did you mean 'noise'?" in str(error))
        True
    """


class SettingError(InputError):
    """One key has a bad name or value. Whoever knows the file and line adds them."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(key, cause)
        self.key, self.cause = key, cause

    def __str__(self) -> str:
        return f"{self.key}: {self.cause}"


class Unsupported(Exception):
    """Raise this in your own solver, with the reason, when it does not apply to the problem.

    `solve` and `run` turn it into the status "unsupported", with the reason as the message. A `Problem`
    raises it when it is asked for something that it lacks, such as a Hessian.

    Example:
        >>> def unconstrained_only(problem):
        ...     if problem.m:
        ...         raise nlal.Unsupported("it takes no constraints")
        ...     return problem.x0
        >>> result = nlal.solve(nlal.load("cutest", name="HS71"), unconstrained_only)
        >>> print(f"{result.status}: {result.message}")
        unsupported: it takes no constraints
    """


class DegeneratePoint(ValueError):
    """Raised by `Result.sensitivity` where the solution has no derivative by the parameters.

    The message gives the reason, such as a row that is at its limit with a zero multiplier.

    Example:
        >>> nearest = nlal.jax_problem(lambda x, p: (x[0] - p[0]) ** 2, [1.0], bounds=[(0, None)], p=[0.0])
        >>> try:  # x = max(p, 0) has a corner at p = 0
        ...     nlal.solve(nearest).sensitivity()
        ... except nlal.DegeneratePoint as error:
        ...     print("zero multiplier" in str(error))
        True
    """


class Unavailable(Exception):
    """An optional package is not installed. The message says how to get it."""


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the closest known word. It is empty if none is close."""
    by_lower = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), by_lower, n=1)
    return f" Did you mean '{by_lower[close[0]]}'?" if close else ""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the closest known word, or lists them if they are few."""
    names = list({name.lower(): name for name in known}.values())
    return did_you_mean(word, names) or (f" Choose from: {', '.join(names)}." if 0 < len(names) <= 30 else "")
