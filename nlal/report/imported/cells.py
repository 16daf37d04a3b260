"""Numbers and verdicts as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable

from nlal.inputs.errors import InputError
from nlal.model.record import Record
from nlal.model.result import Status
from nlal.report.grid import IMPORTED
from nlal.report.imported import words

_GROUPED = r"[-+]?[1-9]\d{0,2}(?:[%s]\d{3})+"
_PLAIN = r"[-+]?(?:\d+[%s]?\d*|[%s]\d+)(?:[ed][-+]?\d+)?"
_NUMBER = {
    mark: re.compile(
        _PLAIN % (mark, mark) + "|" + _GROUPED % f"{other} '’_" + rf"(?:[{mark}]\d*)?", re.I | re.A
    )
    for mark, other in (".,", ",.")
}
_EXCEL_ERRORS = ("#div/0!",)


def _tidy(text: str) -> str:
    """Full-width digits, no-break spaces and the typographic minus become their ASCII forms."""
    return text if text.isascii() else unicodedata.normalize("NFKC", text).replace("−", "-")


def is_number(text: str) -> bool:
    return any(pattern.fullmatch(_tidy(text)) for pattern in _NUMBER.values())


def is_grouped(text: str) -> bool:
    """Whether it may be a whole number with thousands separators."""
    return bool(re.fullmatch(_GROUPED % ", '’_", _tidy(text)))


def plain_number(text: str) -> float | str:
    """The number that a setting such as 1e-06 or 0,001 stands for, or else the text."""
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return text


def same_value(a: str, b: str) -> bool:
    """Apart from letter case, and the spelling of a number."""
    return a.casefold() == b.casefold() or plain_number(a) == plain_number(b)


def states_a_failure(text: str) -> bool:
    """Such as "timeout" or ">600". An empty cell only lacks a figure."""
    return text.startswith((">", "≥")) or (text.lower() not in words.BLANK and words.meaning(text) is False)


def decimal_mark(cells: Iterable[tuple[str, str]], delimiter: str) -> str:
    """The mark that the (place, text) cells prove. If 1,234 could be read both ways, the user must say."""
    proof: dict[str, tuple[str, str]] = {}
    doubtful = None
    for place, text in cells:
        marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(_tidy(text))]
        if len(marks) == 1:
            proof.setdefault(marks[0], (place, text))
        elif marks and ("," in text or ("." in text and delimiter == ";")):
            doubtful = doubtful or (place, text)
    if len(proof) > 1:
        (place, text), (_, other) = proof[","], proof["."]
        raise InputError(
            f"{place}: '{text}' has a decimal comma, but '{other}' has a point. Use one of them."
        )
    if doubtful and not proof:
        place, text = doubtful
        raise InputError(
            f"{place}: '{text}' could be a decimal or a number of thousands. "
            "Give --decimal point or --decimal comma."
        )
    return next(iter(proof), ".")


def number(text: str, mark: str, place: str) -> float:
    """NaN for an empty cell, a word such as "failed", or a bound such as ">600"."""
    text = _tidy(text)
    if _NUMBER[mark].fullmatch(text):
        digits = re.sub(rf"[^-+\ded{mark}]", "", text.lower())
        return float(digits.replace(mark, ".").replace("d", "e"))
    if not re.search(r"\d", text) or text.startswith((">", "≥")) or text.lower() in _EXCEL_ERRORS:
        return math.nan
    name = "point" if mark == "." else "comma"
    raise InputError(f"{place}: '{text}' is not a number with a decimal {name}, nor a word for a failure.")


def cost(text: str, mark: str, place: str) -> float:
    value = number(text, mark, place)
    if value < 0:
        raise InputError(
            f"{place}: the cost {text} is negative. For a failure, leave the cell empty. "
            "For a column that holds no costs, give --column ignore=NAME."
        )
    return value if math.isfinite(value) else math.nan


def imported_record(problem: str, solver: str, solved: bool, word: str = "") -> Record:
    """A failure keeps the file's word for it, and takes nlal's status if that word is one."""
    if solved:
        return Record(problem, solver, Status.CONVERGED, verified=True, protocol=IMPORTED)
    name = word.lower().replace(" ", "_")
    if name == "false_claim":
        return Record(problem, solver, Status.CONVERGED, protocol=IMPORTED)
    if name in set(Status) - {Status.CONVERGED}:
        return Record(problem, solver, Status(name), protocol=IMPORTED)
    silent = name in {*words.FALSE, *words.BLANK, "d", "fail", "failure", "unsolved", "inf"}
    return Record(problem, solver, Status.STALLED, protocol=IMPORTED, message="failed" if silent else word)
