"""Finding the table in a CSV file: its delimiter, its header and its rows."""

import csv
import io
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from nlal.model.errors import InputError
from nlal.report.imported.cells import is_number

DELIMITERS = "\t;,|"
SAMPLE_ROWS = 60

#: The headings that give a column its role, the preferred one first.
ROLES = {
    "problem": "problem problemname instance instancename prob testproblem name",
    "solver": "solver solvername algorithm algname alg method",
    "success": "verified success solved converged successful ok",
    "status": "status outcome exit exitflag flag",
    "cost": "cost",
    "seconds": "seconds time runtime cputime walltime elapsed elapsedtime solvetime cpu secs",
    "iterations": "iterations iteration iters iter nit niter",
    "evaluations": "evaluations evals nfev fevals neval",
    "objective": "objective obj fval",
    "feasibility": "feasibility",
    "stationarity": "stationarity",
    "maximise": "maximise maximize",
    "n": "n nvar",
    "m": "m ncon",
}

Line = tuple[int, list[str]]


@dataclass
class Sheet:
    path: Path
    delimiter: str
    header: list[str]
    header_line: int
    rows: list[Line]  # as long as the header

    def place(self, line: int, column: int | None = None) -> str:
        return f"{self.path}, line {line}" + ("" if column is None else f", column '{self.header[column]}'")


def roles(header: list[str]) -> dict[str, int]:
    """The column of each role that the header names."""
    keys = [_key(heading) for heading in header]
    found = {
        role: [keys.index(name) for name in names.split() if name in keys] for role, names in ROLES.items()
    }
    return {role: columns[0] for role, columns in found.items() if columns}


def _key(heading: str) -> str:
    """Case, punctuation and a unit of seconds make no difference."""
    heading = unicodedata.normalize("NFKC", heading).casefold()
    return re.sub(r"[\W_]+", "", re.sub(r"(?<=\w)[ _(\[/]+(s|sec|secs|seconds)[)\]]?$", "", heading))


def read_sheet(path: Path, text: str) -> Sheet:
    declared = re.match(r'"?sep=(.)"?\n', text, re.I)
    if declared:
        text = text[declared.end() - 1 :]
    delimiter = declared[1] if declared else max(DELIMITERS, key=lambda mark: _regularity(path, text, mark))
    lines = _lines(path, text, delimiter)
    start = _header_index(path, lines)
    header_line, header = lines[start]
    rows = []
    for line, cells in lines[start + 1 :]:
        if len(cells) > len(header):
            raise InputError(
                f"{path}, line {line}: {len(cells)} cells under {len(header)} headings. "
                f"Name every column, and put quotes around a value that holds {delimiter!r}."
            )
        if cells != header:
            rows.append((line, cells + [""] * (len(header) - len(cells))))
    if not rows:
        raise InputError(f"{path}: there are no rows below the header on line {header_line}.")
    for name, count in Counter(heading.casefold() for heading in header if heading).items():
        if count > 1:
            raise InputError(f"{path}, line {header_line}: two columns are named '{name}'.")
    return Sheet(path, delimiter, header, header_line, rows)


def _lines(path: Path, text: str, delimiter: str, most: int | None = None) -> list[Line]:
    """The rows that are neither empty nor comments, without their trailing empty cells."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    lines, start = [], 1
    try:
        for row in islice(reader, most):
            if most is None and reader.line_num > start and row[-1].count("\n") > 1:
                raise InputError(f"{path}, line {start}: a quotation mark is never closed.")
            cells = [_clean(cell) for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells and not (
                cells[0].startswith(("# ", "```")) or (cells[0].startswith("#") and len(row) == 1)
            ):
                lines.append((start, cells))
            start = reader.line_num + 1
    except csv.Error as error:
        if most is None:
            raise InputError(f"{path}, line {start}: not valid CSV: {error}.") from None
    return lines


def _clean(cell: str) -> str:
    """Without padding, and without the wrappers that stop spreadsheets from reading text as a formula."""
    cell = cell.strip()
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", re.sub("[\u200b\ufeff]", "", cell)).strip()
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell[1:] if cell.startswith(("'=", "'+", "'-", "'@")) else cell


def _regularity(path: Path, text: str, delimiter: str) -> tuple[bool, int]:
    """A delimiter is likely if it reveals a known header, and then if it splits many rows."""
    rows = [cells for _, cells in _lines(path, text, delimiter, SAMPLE_ROWS) if len(cells) > 1]
    return any("problem" in roles(cells) for cells in rows), len(rows)


def _header_index(path: Path, lines: list[Line]) -> int:
    """Titles and notes may come first. The header names the problem column, or else spans the table."""
    sample = [cells for _, cells in lines[:SAMPLE_ROWS]]
    width = max(map(len, sample), default=0)
    if width < 2:
        raise InputError(
            f"{path}: no table of results was found. Expected the columns problem, solver and cost."
        )
    named = [i for i, cells in enumerate(sample) if len(cells) > 1 and "problem" in roles(cells)]
    if named:
        return max(named, key=lambda i: len(sample[i]))
    index = next(i for i, cells in enumerate(sample) if len(cells) == width)
    if any(is_number(cell) for cell in sample[index]):
        raise InputError(
            f"{path}, line {lines[index][0]}: expected a header such as 'problem,solver,cost', "
            "or 'problem' and then the solvers' names."
        )
    return index
