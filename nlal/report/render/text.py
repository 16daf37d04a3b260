"""Tables as plain text. Nothing is ever cut short: a table that is too wide is folded instead."""

import re
import textwrap
from collections.abc import Callable, Sequence
from itertools import groupby

from rich.cells import cell_len

from nlal.report.exhibits import Best, Table

GAP = "  "
#: The heading of a last column of prose, which moves below its row when space is short.
REMARK = "remark"
_NUMBER = re.compile(r"[(<>≤≥~ ]*[-+−]?(\d|\.\d|inf\b|nan\b)")
_WORDS = (
    "problem",
    "solver",
    "setting",
    "favours",
    "replicate",
    "outcome",
    "evidence",
    "reason",
    "change",
    "options",
    "limits",
    "claim",
    REMARK,
)
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]+")

Row = Sequence[str | Best]


def plain(entry: str | Best) -> str:
    """The entry on one line, without characters that would steer a terminal."""
    return _CONTROL.sub(" ", entry.text if isinstance(entry, Best) else entry)


def numeric_columns(table: Table) -> list[bool]:
    """Columns of figures, which are aligned to the right. Words such as "time limit" may be among them."""
    return [
        column > 0
        and table.header[column] not in _WORDS
        and any(_NUMBER.match(plain(row[column])) for row in table.rows)
        for column in range(len(table.header))
    ]


def column_groups(table: Table) -> list[str]:
    """The upper heading of each column."""
    names = [name for name, span in table.groups for _ in range(span)]
    return names + [""] * (len(table.header) - len(names))


def paragraph(text: str, width: int, first: str = "", rest: str | None = None) -> str:
    rest = " " * len(first) if rest is None else rest
    lines = textwrap.wrap(
        plain(text),
        width,
        initial_indent=first,
        subsequent_indent=rest,
        break_long_words=False,
        break_on_hyphens=False,
    )
    return "\n".join(lines)


def text_table(table: Table, width: int | None = None, bold: Callable[[str], str] | None = None) -> str:
    """Without `bold`, a star marks the best entries. Without `width`, each row is one line."""
    layout = _Layout(table, bold)
    prose = min(width or 100, 100)
    title = paragraph(table.title, prose)
    parts = [bold(title) if bold else title, *layout.blocks(width)]
    notes = ["* marks the best."] * any(layout.starred) + table.note.splitlines()
    parts.append("\n".join(paragraph(line, prose) for line in notes))
    return "\n\n".join(part for part in parts if part) + "\n"


class _Layout:
    def __init__(self, table: Table, bold: Callable[[str], str] | None) -> None:
        self.table, self.bold = table, bold
        self.right, self.groups = numeric_columns(table), column_groups(table)
        self.remarks: list[str] = []
        columns = range(len(table.header))
        self.starred = [not bold and any(isinstance(row[j], Best) for row in table.rows) for j in columns]
        self.widths = [
            max([cell_len(plain(table.header[j])), *(cell_len(self._text(row[j], j)) for row in table.rows)])
            for j in columns
        ]
        for name, members in self._grouped(columns):
            self.widths[members[0]] += max(0, cell_len(plain(name)) - self._span(members))

    def blocks(self, width: int | None) -> list[str]:
        """Too wide a table first turns repeated labels into headings, then continues in further blocks."""
        columns = list(range(len(self.widths)))
        if width is None or self._span(columns) <= width or len(columns) < 2:
            return [self._block([], columns)]
        if self.table.header[-1] == REMARK:
            columns.pop()
            self.remarks = [paragraph(plain(row[-1]), width, GAP * 3) for row in self.table.rows]
            if self._span(columns) <= width:
                return [self._block([], columns)]
        labels = [plain(row[0]) for row in self.table.rows]
        hoist = len(set(labels)) < len(labels) or self.widths[0] > width // 2
        key = [1] if hoist else [0]
        room = width - len(GAP) * hoist
        blocks: list[list[int]] = [[]]
        for name, members in self._grouped(columns[key[0] + 1 :]):
            for unit in [members] if name and self._span(key + members) <= room else [[j] for j in members]:
                if blocks[-1] and self._span(key + blocks[-1] + unit) > room:
                    blocks.append([])
                blocks[-1] += unit
        return [self._block(labels if hoist else [], key + block) for block in blocks]

    def _block(self, headings: list[str], columns: list[int]) -> str:
        indent = GAP if headings else ""
        lines = []
        if any(self.groups[j] for j in columns):
            upper = [plain(name).center(self._span(members)) for name, members in self._grouped(columns)]
            lines.append(indent + GAP.join(upper))
        lines.append(indent + self._line(self.table.header, columns))
        lines.append("-" * (len(indent) + self._span(columns)))
        for i, row in enumerate(self.table.rows):
            if headings and headings[i] and (i == 0 or headings[i] != headings[i - 1]):
                lines.append(headings[i])
            lines.append(indent + self._line(row, columns))
            if self.remarks and self.remarks[i] and columns[-1] == len(row) - 2:
                lines.append(self.remarks[i])
        return "\n".join(line.rstrip() for line in lines)

    def _line(self, row: Row, columns: list[int]) -> str:
        cells = []
        for j in columns:
            text = plain(row[j]) if row is self.table.header else self._text(row[j], j)
            padding = " " * (self.widths[j] - cell_len(text))
            if self.bold and isinstance(row[j], Best):
                text = self.bold(text)
            cells.append(padding + text if self.right[j] else text + padding)
        return GAP.join(cells)

    def _text(self, entry: str | Best, column: int) -> str:
        return plain(entry) + (("*" if isinstance(entry, Best) else " ") if self.starred[column] else "")

    def _span(self, columns: Sequence[int]) -> int:
        return sum(self.widths[j] for j in columns) + len(GAP) * (len(columns) - 1)

    def _grouped(self, columns: Sequence[int]) -> list[tuple[str, list[int]]]:
        return [(name, list(members)) for name, members in groupby(columns, self.groups.__getitem__)]
