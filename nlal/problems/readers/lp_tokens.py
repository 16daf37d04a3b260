"""The tokens of an LP file.

In CPLEX's format an operator ends a name, so x-1 is x minus 1. Gurobi, COPT and SCIP write any name as it
is, and put spaces between all tokens, so in their files x-1 is one name.
"""

import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from nlal.problems.readers.dialect import Dialect
from nlal.problems.readers.lines import LineError

SPACING_WRITERS = ("Gurobi", "COPT", "SCIP")
_CPLEX_WRITERS = ("CPLEX", "Xpress")

SENSE = re.compile(r"\s*(?:(?P<min>min)|(?P<max>max))(?:imi[sz]e|imum)?(?=\s|$)", re.IGNORECASE)
# A word that is followed by an operator is a name, whatever its spelling.
_SECTION = re.compile(
    r"""\s*(?: (?P<rows>(?:subject\s+to|such\s+that|delayed\s+rows):?|s\.t\.|st\.?
                        |lazy\s+constraints(?::|\s+[123](?=\s*$))?) | (?P<bounds>bounds?)
    | (?P<general>general\s+constraints) | (?P<integer>gen(?:erals?)?|integers?|bin(?:ary|aries)?)
    | (?P<semi>semi(?:s|-continuous)?) | (?P<sos>sos) | (?P<piecewise>pwlobj) | (?P<end>end)
    | (?P<cuts>(?:user|model)\s+cuts:?) | (?P<scenario>scenario(?=\s+\w))
    )(?=\s*$|\s+(?![\s:<>=+*^-]|free\b))""",
    re.IGNORECASE | re.VERBOSE,
)
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_NAME = r"[^\s\d.:<>=+*^/\[\]-](?:[^\s:<>=+*^\[\]-]|\[[^\s\]]*\])*"
_RELATION = r"[<>]=?|=[<>=]?"
_TOKEN = re.compile(
    rf"""(?P<label>[^\s:<>=+*^]+)\s*: | (?P<number>{_NUMBER}) | (?P<name>{_NAME})
    | (?P<relation>{_RELATION}) | ->|\S""",
    re.VERBOSE | re.ASCII,
)
_SPACED_TOKEN = re.compile(
    rf"""^\s*(?P<label>\S+?)\s*:(?!\S) | (?P<number>{_NUMBER})(?!\S) | (?P<relation>{_RELATION})(?!\S)
    | (?:[-+*/^\[\]]|->)(?!\S) | [-+](?=(?:{_NUMBER}|(?i:inf|infinity))(?!\S))
    | [/^](?=2(?!\S)) | \](?=/2?(?!\S)) | (?P<name>\S+)""",
    re.VERBOSE | re.ASCII,
)
_COMMENT = re.compile(r"(?P<block>\\\*[^\\]*\*\\)(?P<after>[^\\\n]*).*|\\.*")
_SPACED_COMMENT = re.compile(r"(?m)^\\.*|(?<!\S)\\\*?(?!\S).*")


class Token(NamedTuple):
    kind: str  # a group of the patterns above, or the character itself
    text: str
    line: int


def tokens(path: Path, text: str, dialect: Dialect) -> Iterator[Token]:
    """Up to the word End."""
    is_spaced = dialect.writer in SPACING_WRITERS
    text = _SPACED_COMMENT.sub("", text) if is_spaced else _without_comments(text, dialect)
    if not (is_spaced or text.isascii()):
        text = re.sub(r"[^\S\n]", " ", text)  # such as no-break spaces
    heading, number, lines = SENSE, 1, io.StringIO(text)
    names: dict[str, int] = {}  # of a spaced file, with the first line of each
    for number, line in enumerate(lines, start=1):
        # The writers that space their tokens indent all but headings, so a variable may be named End.
        head = None if is_spaced and line[0].isspace() else heading.match(line)
        if head:
            heading = _SECTION
            if head.lastgroup == "end":
                _doubt_names(names, dialect)
                if (line[head.end() :] + lines.read()).strip():
                    dialect.doubt("end", number, "the text after End is left out")
            yield Token(str(head.lastgroup), head[0].strip(), number)
        rest = line[head.end() :] if head else line
        yield from _spaced(path, rest, number, names) if is_spaced else _plain(rest, number, dialect)
    raise LineError(path, number, "the file ends without the word End. It may be cut short")


def _without_comments(text: str, dialect: Dialect) -> str:
    kept, position, line = [], 0, 1
    for comment in _COMMENT.finditer(text):
        line += text.count("\n", position, comment.start())
        if breaks := comment[0].count("\n"):
            dialect.doubt("block", line, "all the lines up to *\\ are taken for a comment")
            line += breaks
        if (comment["after"] or "").strip():
            cause = "a comment runs to the end of its line, so the text after *\\ is left out"
            dialect.doubt("comment", line, cause)
        kept += [text[position : comment.start()], " " + "\n" * breaks]
        position = comment.end()
    return "".join(kept) + text[position:]


def _plain(line: str, number: int, dialect: Dialect) -> Iterator[Token]:
    for found in _TOKEN.finditer(line):
        kind, after = found.lastgroup or found[0], line[found.end() : found.end() + 2]
        is_joined = (kind == "name" and after[:1] in ("+", "-") and after[1:].strip()) or (
            kind == "number" and (after[:1].isalpha() or after[:1] == "_")
        )
        if is_joined and dialect.writer not in _CPLEX_WRITERS:
            word = found[0] + line[found.end() : found.end() + 40].split(maxsplit=1)[0]
            cause = (
                f"{word[:40]!r} is read as an expression, as CPLEX does, and not as one name, as Gurobi does"
            )
            dialect.doubt("joined", number, f"{cause}. Spaces around numbers and operators settle it")
        yield Token(kind, found[found.lastgroup or 0], number)


def _spaced(path: Path, line: str, number: int, names: dict[str, int]) -> Iterator[Token]:
    for found in _SPACED_TOKEN.finditer(line):
        kind, text = found.lastgroup or found[0], found[found.lastgroup or 0]
        if text[0] == "\\":
            raise LineError(path, number, f"{text[:40]!r} may be a name, or the start of a comment")
        if kind == "name":
            names.setdefault(text, number)
        yield Token(kind, text, number)


def _doubt_names(names: dict[str, int], dialect: Dialect) -> None:
    """A name made of other variables may have been typed in later. SCIP itself would split any such name."""
    for name, line in names.items():
        parts = re.findall(_NAME, name)
        if parts != [name.removesuffix("^2")] and (
            dialect.writer == "SCIP" or any(part in names for part in parts)
        ):
            cause = f"{name[:40]!r} is read as one name, since {dialect.writer} writes spaces between terms"
            dialect.doubt("joined", line, cause)
