"""The options that say how to read a file of results: `--decimal`, `--column`, `--success` and `--where`."""

import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from nlal.inputs.errors import InputError, suggestion
from nlal.report.imported.headings import ROLES, role_of

Pairs = Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Reading:
    mark: str | None = None  # the decimal mark
    columns: Pairs = ()  # role and heading
    success: Sequence[str] = ()
    where: Pairs = ()  # heading and value

    @classmethod
    def parse(
        cls, decimal: str | None, columns: Sequence[str], success: Sequence[str], where: Sequence[str]
    ) -> "Reading":
        named = [(_role(word), name) for word, name in _pairs("--column", columns, "ROLE=NAME")]
        mark = {"point": ".", "comma": ","}.get(decimal or "")
        return cls(mark, named, success, _pairs("--where", where, "COLUMN=VALUE"))


def _pairs(flag: str, texts: Sequence[str], form: str) -> Pairs:
    for text in texts:
        if "=" not in text[1:]:
            raise InputError(f"{flag} {text}: expected {form}.")
    return [(left.strip(), right.strip()) for left, _, right in (text.partition("=") for text in texts)]


def _role(word: str) -> str:
    role = word.lower() if word.lower() in ROLES else role_of(word)
    if role is None:
        raise InputError(f"--column: there is no role '{word}'.{suggestion(word, ROLES)}")
    return role


def options(flag: str, values: Iterable[str]) -> str:
    """As they would be typed in a shell."""
    return " ".join(f"{flag} {shlex.quote(value)}" for value in values)


def column_option(role: str, *headings: str) -> str:
    return options("--column", (f"{role}={heading}" for heading in headings))
