"""The .sol file in which a program answers, after D. M. Gay, "Hooking Your Solver to AMPL".

In the text form, each of these takes a line:

    the message, of any number of lines
    Options, their count, and that many numbers
    the number of rows, of duals that follow, of variables, and of values that follow
    the duals, and then the values
    objno 0 solve_result_num, which old programs leave out
    suffixes, which nlal has no use for
"""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nlal.model.arrays import Vector
from nlal.model.result import Status

#: By the hundreds of solve_result_num: solved, doubtful, infeasible, unbounded, at a limit, failed.
STATUSES = (
    Status.CONVERGED, Status.STALLED, Status.INFEASIBLE, Status.UNBOUNDED, Status.ITERATION_LIMIT,
    Status.NUMERICAL_ERROR,
)  # fmt: skip


class BadAnswer(Exception):
    """The file is damaged, or belongs to another problem. The message continues "the .sol file …"."""


class Answer(NamedTuple):
    message: str
    duals: Vector | None
    values: Vector | None
    code: int | None  # solve_result_num

    @property
    def status(self) -> Status:
        """A program that gives no verdict claims nothing. Only its message can tell which limit it met."""
        if self.code is None or self.code < 0:
            return Status.STALLED
        status = STATUSES[min(self.code // 100, len(STATUSES) - 1)]
        is_time = re.search(r"time[ _]?(limit|exceeded|out)", self.message, re.IGNORECASE)
        return Status.TIME_LIMIT if status is Status.ITERATION_LIMIT and is_time else status


def read_answer(path: Path, n: int, m: int) -> Answer:
    """The answer for a model of n variables and m rows. Raises BadAnswer."""
    data = path.read_bytes()
    if b"binary" in data[:14] and b"\0" in data[:14]:
        raise BadAnswer("is binary, though the .nl file was text")
    *whole, unfinished = re.split(r"\r\n|\r|\n", data.decode("utf-8-sig", errors="replace"))
    lines = [(number, text) for number, line in enumerate(whole, 1) if (text := line.strip())]
    starts = [k for k, (_, text) in enumerate(lines) if text == "Options"]
    if not starts:
        raise BadAnswer("has no line 'Options'. It may be cut short")
    message = " ".join(text for _, text in lines[: starts[-1]]).replace("\b", "")
    rest = iter(lines[starts[-1] + 1 :])

    def numbers(count: int, what: str, kind: type[int] | type[float]) -> list:
        found = []
        for _, (number, text) in zip(range(count), rest, strict=False):
            try:
                found.append(kind(text.lower().replace("d", "e")))  # Fortran writes 1.0D+00
            except ValueError:
                raise BadAnswer(f"has {text[:40]!r} in line {number}, among its {what}") from None
        if len(found) < count:
            raise BadAnswer(f"ends after {len(found)} of its {count} {what}. It is cut short")
        return found

    numbers(numbers(1, "options", int)[0], "options", int)
    sizes = numbers(4, "sizes", int)
    if sizes[::2] != [m, n] or sizes[1] not in (0, m) or sizes[3] not in (0, n):
        announced = "{1} duals of {0} rows and {3} values of {2} variables".format(*sizes)
        raise BadAnswer(f"announces {announced}, but the model has {m} rows and {n} variables")
    duals, values = np.array(numbers(sizes[1], "duals", float)), np.array(numbers(sizes[3], "values", float))
    last = next(rest, (0, ""))[1]
    code = _code(last or unfinished.strip(), is_whole=bool(last))
    return Answer(message, duals if duals.size == m else None, values if values.size == n else None, code)


def _code(line: str, is_whole: bool) -> int | None:
    """Without its line end, a code may lack digits: 20 for 200 would turn infeasible into solved."""
    if not line or (is_whole and line.startswith("suffix")):
        return None
    found = re.fullmatch(r"objno\s+-?\d+(?:\s+(-?\d{1,9}))?", line)
    if not is_whole and not (found and re.fullmatch(r"0|\d{3}", found[1] or "")):
        raise BadAnswer(f"ends in {line[:40]!r}, without a line end. It is cut short")
    if not found:
        raise BadAnswer(f"has {line[:40]!r} after its values, in place of 'objno'")
    return None if found[1] is None else int(found[1])
