"""Tables as Markdown and CSV, and the list of all formats."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from nlal.harness.csv_text import csv_text
from nlal.papers.comparison import Best, Table
from nlal.report.render.latex import latex_table
from nlal.report.render.text import Row, column_groups, numeric_columns, plain, text_table
from nlal.report.tables import BLANK

# An underscore inside a word, as in L_f, is not emphasis.
_MARKUP = re.compile(r"[\\`*\[\]<>|&~$#]|(?<![^\W_])_|_(?![^\W_])")


def markdown(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", plain(text))


def markdown_table(table: Table) -> str:
    def line(row: Row) -> str:
        cells = [f"**{markdown(e.text.strip())}**" if isinstance(e, Best) else markdown(e) for e in row]
        return f"| {' | '.join(cells)} |"

    rule = "|" + "".join("--:|" if right else ":--|" for right in numeric_columns(table))
    body = "\n".join([line(_flat_header(table)), rule, *map(line, table.rows)])
    parts = [table.title and f"**{markdown(table.title.strip())}**", body]
    parts += map(markdown, table.note.splitlines())
    return "\n\n".join(part for part in parts if part) + "\n"


def csv_table(table: Table) -> str:
    """The header and rows alone, so that any program can read them."""
    rows = [["" if entry == BLANK else plain(entry) for entry in row] for row in table.rows]
    return csv_text([_flat_header(table), *rows])


def _flat_header(table: Table) -> list[str]:
    return [f"{group} {name}".strip() for group, name in zip(column_groups(table), table.header, strict=True)]


@dataclass(frozen=True)
class Format:
    suffix: str
    render: Callable[[Table], str]


FORMATS = {
    "text": Format(".txt", text_table),
    "markdown": Format(".md", markdown_table),
    "latex": Format(".tex", latex_table),
    "csv": Format(".csv", csv_table),
}
