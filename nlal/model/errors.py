"""The errors that reach users as a message and never as a traceback."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Something the user supplied is wrong. The message names where and why."""


class SettingError(InputError):
    """One key has a bad name or value. Whoever knows the file and line adds them."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(key, cause)
        self.key, self.cause = key, cause

    def __str__(self) -> str:
        return f"{self.key}: {self.cause}"


class Unsupported(Exception):
    """This method or protocol does not apply to this problem."""


class Unavailable(Exception):
    """An optional package is not installed. The message says how to get it."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the closest known word, or lists them if they are few."""
    by_lower = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), by_lower, n=1)
    if close:
        return f" Did you mean '{by_lower[close[0]]}'?"
    return f" Choose from: {', '.join(by_lower.values())}." if 0 < len(by_lower) <= 30 else ""
