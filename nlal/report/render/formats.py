"""Tables as Markdown and CSV, and the list of all formats."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from nlal.harness.storage.csv_text import csv_text
from nlal.report.exhibits import Best, Table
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
    """The header and rows alone, with plain numbers, so that any program can read them."""
    table = table.data or table
    numeric = numeric_columns(table)
    rows = [
        [_bare(plain(entry), is_figure) for entry, is_figure in zip(row, numeric, strict=True)]
        for row in table.rows
    ]
    return csv_text([_flat_header(table), *rows])


def _bare(text: str, is_figure: bool) -> str:
    """A dash stands for no figure, and thousands separators and the typographic minus are for print."""
    if text in (BLANK, "–", "—"):
        return ""
    bare = re.sub(r"(?<=\d),(?=\d{3}(?!\d))", "", text).replace("−", "-")
    return bare if is_figure and re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", bare) else text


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
