"""Finding the table in a CSV file: its delimiter, its header and its rows."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from itertools import accumulate, islice, pairwise, zip_longest
from pathlib import Path
from typing import NamedTuple

from nlal.inputs.errors import InputError, suggestion
from nlal.report.imported.cells import is_number, same_value
from nlal.report.imported.headings import COSTS, figure_role, role_of, roles

DELIMITERS = "\t;,|"
SAMPLE_ROWS = 60

#: The cell of a figure that a wide table does not give for this solver. No text holds this character.
ABSENT = "\0"

Line = tuple[int, list[str]]


class Row(NamedTuple):
    line: int
    cells: list[str]  # as many as the header has
    headings: list[str]  # under which the cells stood in the file


def matches(name: str, heading: str) -> bool:
    return name.casefold() == heading.casefold() or fnmatchcase(heading.casefold(), name.casefold())


@dataclass
class Sheet:
    path: Path
    delimiter: str
    header: list[str]
    header_line: int
    rows: list[Row]
    was_wide: bool = False

    def place(self, row: Row, column: int | None = None) -> str:
        return f"{self.path}, line {row.line}" + (
            "" if column is None else f", column '{row.headings[column]}'"
        )

    def values(self, column: int) -> list[str]:
        """Each once."""
        return [text for text in dict.fromkeys(row.cells[column] for row in self.rows) if text != ABSENT]

    def find(self, name: str) -> list[int]:
        """The columns with this heading, or else those that match it as a pattern."""
        headers = [self.header, *{id(row.headings): row.headings for row in self.rows[:1000]}.values()]
        names = [{header[j].casefold() for header in headers} for j in range(len(self.header))]
        exact = [j for j, known in enumerate(names) if name.casefold() in known]
        return exact or [j for j, known in enumerate(names) if any(matches(name, h) for h in known if h)]

    def keeping(self, where: Sequence[tuple[str, str]]) -> "Sheet":
        """The rows that have, in each of the named columns, one of the values given for it."""
        wanted: dict[int, list[str]] = {}
        for name, value in where:
            for j in self.find(name):
                wanted.setdefault(j, []).append(value)
        sheet = self
        for j, values in wanted.items():
            held = sheet.values(j)
            for value in values:
                if not any(same_value(text, value) for text in held):
                    raise InputError(
                        f"{self.path}: --where: no row has {self.header[j]}={value}.{suggestion(value, held)}"
                    )
            kept = {text for text in held if any(same_value(text, value) for value in values)}
            sheet = replace(sheet, rows=[row for row in sheet.rows if row.cells[j] in kept])
        return sheet


def read_sheet(path: Path, text: str) -> Sheet:
    declared = re.match(r'"?sep=(.)"?\n', text, re.I)
    if declared:
        text = text[declared.end() - 1 :]
    delimiter = declared[1] if declared else max(DELIMITERS, key=lambda mark: _regularity(path, text, mark))
    lines = _with_one_header(_lines(path, text, delimiter))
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
            rows.append(Row(line, cells + [""] * (len(header) - len(cells)), header))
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


def _with_one_header(lines: list[Line]) -> list[Line]:
    """Two rows of headings, one of solvers and one of their figures, become headings such as "A time"."""
    for i, ((number, upper), (_, lower)) in enumerate(pairwise(lines[:SAMPLE_ROWS])):
        if any(map(is_number, upper + lower)):
            break
        pairs = list(zip_longest(upper, lower, fillvalue=""))
        spans: Iterable[str] = accumulate(
            [above for above, _ in pairs], lambda before, above: above or before
        )
        pairs = [(span if below else above, below) for span, (above, below) in zip(spans, pairs, strict=True)]
        for side in (0, 1):
            costs = Counter(
                pair[side] for pair in pairs[1:] if figure_role(pair[side]) in COSTS and all(pair)
            )
            if max(costs.values(), default=0) > 1 and len(set(pairs)) == len(pairs) and len(upper) > 1:
                header = [f"{pair[1 - side]} {pair[side]}".strip() for pair in pairs]
                rest = lines[i + 2 :]
                if rest and len(rest[0][1]) == 1 and role_of(rest[0][1][0]) == "problem":
                    rest = rest[1:]  # pandas puts the name of the index on a row of its own
                return [(number, header if "problem" in roles(header) else ["problem", *header[1:]]), *rest]
    return lines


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
