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


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the closest known word. It is empty if none is close."""
    by_lower = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), by_lower, n=1)
    return f" Did you mean '{by_lower[close[0]]}'?" if close else ""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the closest known word, or lists them if they are few."""
    names = list({name.lower(): name for name in known}.values())
    return did_you_mean(word, names) or (f" Choose from: {', '.join(names)}." if 0 < len(names) <= 30 else "")
