"""Tables as booktabs LaTeX that pdfLaTeX compiles."""

import re
import unicodedata

from nlal.report.exhibits import Best, Table
from nlal.report.render.text import Row, numeric_columns, plain

ROWS_ON_A_PAGE = 40
MATHS = re.compile(r"(\$[^$]+\$)")

_SYMBOLS = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*`"},  # or a preceding \\ would read them
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
}
_MATHS = {
    "−": "-", "≤": r"\leq", "≥": r"\geq", "≈": r"\approx", "≠": r"\neq", "∞": r"\infty", "‖": r"\|",
    "∇": r"\nabla", "∈": r"\in", "√": r"\surd", "→": r"\to", "ℓ": r"\ell", "∂": r"\partial", "′": "'",
    "ϵ": r"\epsilon", "ε": r"\varepsilon", "λ": r"\lambda", "Λ": r"\Lambda", "∗": "*", "×": r"\times",
}  # fmt: skip
_ACCENTS = {"\u0302": r"\hat", "\u0303": r"\tilde", "\u0304": r"\bar"}


def escape(text: str, maths: bool = False) -> str:
    """Letters of other scripts pass through, and need XeLaTeX or LuaLaTeX. With `maths`, so do formulas."""
    if maths:
        return "".join(part if i % 2 else escape(part) for i, part in enumerate(MATHS.split(plain(text))))
    pieces = re.findall(f".[{''.join(_ACCENTS)}]?", unicodedata.normalize("NFC", plain(text)))
    escaped = "".join(map(_escape_character, pieces))
    escaped = re.sub(r"(?<![\w}$-])-(?=\.?\d)", "$-$", escaped)
    return re.sub("-(?=-)", "-{}", escaped)


def _escape_character(piece: str) -> str:
    character = piece[0]
    if len(piece) > 1:
        base = _MATHS.get(character) or rf"\mbox{{{_escape_character(character)}}}"
        return rf"\ensuremath{{{_ACCENTS[piece[1]]}{{{base}}}}}"
    if character.isascii():
        return _SYMBOLS.get(character, character)
    if character in _MATHS:
        return rf"\ensuremath{{{_MATHS[character]}}}"
    if character in "αβγδζηθικμνξπρστυφχψωΓΔΘΞΠΣΦΨΩ":
        letter = unicodedata.name(character).split()[-1]
        return rf"\ensuremath{{\{letter.capitalize() if character.isupper() else letter.lower()}}}"
    kind = unicodedata.decomposition(character).partition(" ")[0]
    if kind in ("<super>", "<sub>"):
        return rf"\text{kind[1:-1]}script{{{escape(unicodedata.normalize('NFKC', character))}}}"
    return " " if character.isspace() else character


def latex_table(table: Table, label: str = "", maths: bool = False) -> str:
    """A float that shrinks to the line's width, or a longtable if it would not fit on a page.

    It is referred to as tab:LABEL, which is the table's name unless given.
    """
    label = re.sub(r"[^A-Za-z0-9_.:+]+", "-", label or table.name).strip("-") or table.name
    alignment = "".join("r" if right else "l" for right in numeric_columns(table))
    head = [r"\toprule", *_upper_header(table, maths), _row(table.header, maths), r"\midrule"]
    body = [_row(row, maths) for row in table.rows]
    caption = rf"\caption{{{escape(table.title, maths)}}}\label{{tab:{label}}}"
    note = [
        rf"\par\smallskip{{\footnotesize\raggedright {escape(n, maths)}\par}}"
        for n in table.note.splitlines()
    ]
    if len(body) > ROWS_ON_A_PAGE:
        lines = [
            r"% Needs \usepackage{booktabs,longtable}",
            rf"\begingroup{_size_to_fit(table)}\setlength{{\tabcolsep}}{{3pt}}",
            r"\setlength{\LTleft}{0pt plus 1fill minus 1fill}\setlength{\LTright}{\LTleft}",
            rf"\begin{{longtable}}{{{alignment}}}",
            *(caption + r" \\", *head, r"\endfirsthead", *head, r"\endhead", r"\bottomrule", r"\endfoot"),
            *body,
            r"\end{longtable}",
            r"\endgroup",
            *note,
        ]
    else:
        lines = [
            r"% Needs \usepackage{booktabs,graphicx}",
            r"\begin{table}[htbp]",
            r"\centering",
            caption + r"\smallskip",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{alignment}}}",
            *(*head, *body, r"\bottomrule"),
            r"\end{tabular}}",
            *note,
            r"\end{table}",
        ]
    return "\n".join(lines) + "\n"


def _size_to_fit(table: Table) -> str:
    """A longtable cannot be scaled, so its font follows the number of characters in a row."""
    columns = zip(table.header, *table.rows, strict=True)
    characters = sum(max(len(plain(entry)) for entry in column) + 1 for column in columns)
    return r"\small" if characters <= 80 else r"\scriptsize" if characters <= 115 else r"\tiny"


def _upper_header(table: Table, maths: bool) -> list[str]:
    cells, rules, start = [], [], 1
    for name, span in table.groups:
        cells.append(rf"\multicolumn{{{span}}}{{c}}{{{escape(name, maths)}}}")
        if name:
            rules.append(rf"\cmidrule(lr){{{start}-{start + span - 1}}}")
        start += span
    return [" & ".join(cells) + r" \\", " ".join(rules)] if rules else []


def _row(entries: Row, maths: bool) -> str:
    cells = [
        rf"\textbf{{{escape(e.text, maths)}}}" if isinstance(e, Best) else escape(e, maths) for e in entries
    ]
    return " & ".join(cells) + r" \\"
