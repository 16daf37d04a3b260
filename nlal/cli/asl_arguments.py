"""The command line of a solver for AMPL, as the AMPL Solver Library (ASL) defines it."""

import os
import re
import shlex
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from nlal.inputs.errors import InputError

AMPL = "-AMPL"
USAGE = """\
usage: {name} [flags] STUB [-AMPL] [KEY=VALUE ...]

Solves the model in STUB.nl. With -AMPL, the answer goes to STUB.sol.

Flags:
  --       the end of the flags
  -=       list the options
  -?       show this text
  -e       do not echo the options
  -oFILE   write the answer to FILE
  -s       write STUB.sol, as -AMPL does
  -v       show the version"""


@dataclass
class Arguments:
    stub: str = ""  # without .nl
    from_ampl: bool = False
    writes_answer: bool = False
    answer: Path | None = None  # in place of STUB.sol
    echoes: bool = True
    question: str = ""  # "-=", "-?" or "-v", which are answered in place of a solve
    assignments: list[str] = field(default_factory=list)

    @property
    def model(self) -> Path | None:
        files = (Path(f"{self.stub}.nl"), Path(f"{self.stub}.nl.gz"))
        return next((file for file in files if os.path.exists(file)), None)


def is_asl_call(words: list[str], commands: Iterable[str]) -> bool:
    """Whether these arguments of `nlal` are those of an AMPL solver, and name no subcommand."""
    if AMPL in words[1:]:
        return True
    if not words or words[0] in commands:
        return False
    first = words[0]
    return bool(re.match(r"-[=?es]$|-[ob]|.*\.nl(\.gz)?$", first) or Arguments(first).model)


def parse_arguments(words: list[str]) -> Arguments:
    found = Arguments(from_ampl=AMPL in words, writes_answer=AMPL in words)
    rest = (word for word in words if word != AMPL)
    for word in rest:
        if word in ("-=", "-?", "-v", "--version", "-h", "--help"):
            return Arguments(question={"--version": "-v", "-h": "-?", "--help": "-?"}.get(word, word))
        if word == "-e":
            found.echoes = False
        elif word == "-s":
            found.writes_answer = True
        elif word.startswith("-o"):
            if not (file := word[2:] or next(rest, "")):
                raise InputError("-o needs a file, as in -oanswer.sol.")
            found.writes_answer, found.answer = True, Path(file)
        elif word.startswith("-") and word != "--":
            raise InputError(f"there is no flag {word}. The flag -? lists them.")
        else:
            found.stub = re.sub(r"\.nl(\.gz)?$", "", next(rest, "") if word == "--" else word)
            break
    if not found.stub:
        raise InputError("name the model, as in STUB.nl -AMPL. The flag -? shows the usage.")
    found.assignments = list(rest)
    return found


def options(arguments: Arguments, variables: Iterable[str]) -> dict[str, str]:
    """From these environment variables and then from the command line. A later value wins."""
    found: dict[str, str] = {}
    for variable in variables:
        lexer = shlex.shlex(os.environ.get(variable, ""), posix=True)
        lexer.whitespace_split, lexer.commenters, lexer.escape = True, "", ""
        try:
            words = list(lexer)
        except ValueError as error:
            raise InputError(f"{variable}: {str(error).lower()}.") from None
        found |= _pairs(words)
    return found | dict(_pairs(arguments.assignments))


def _pairs(source: list[str]) -> Iterator[tuple[str, str]]:
    """The "=" may have spaces around it, or be left out."""
    words = (word for word in source if word != "=")
    for word in words:
        key, _, value = word.partition("=")
        if not (value := value or next(words, "").removeprefix("=")):
            raise InputError(f"the option '{key}' has no value. Write {key}=VALUE.")
        is_quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "\"'"
        yield key, value[1:-1] if is_quoted else value
