"""Labelled samples for classification, from a file in LIBSVM's format or a table such as CSV."""

import csv
import io
import math
import re
from array import array
from pathlib import Path

import numpy as np
from scipy import sparse

from nlal.inputs.errors import InputError, suggestion
from nlal.inputs.text import MAX_DATA_BYTES, read_text
from nlal.model.arrays import Matrix
from nlal.problems.readers.lines import LARGEST, MAX_ORDER, LineError, number

LABEL_HEADINGS = ("label", "class", "target")
_LIBSVM_LINE = re.compile(r"^[ \t]*[^\s#:,;]+(?:,\S+)?[ \t]+(?:qid:\S+[ \t]+)?\d+:\S", re.MULTILINE)
_SPREADSHEET_ERROR = r"#N/A|#[A-Z/0]+[!?]"
_MISSING = re.compile(rf"|\?|na|n/a|nan|null|{_SPREADSHEET_ERROR}", re.IGNORECASE)
_COMMENT = re.compile(rf"\s*((?!{_SPREADSHEET_ERROR})#|sep=.$)")

Label = str | float  # a number if it is written as one, so that +1, 1 and 1.0 are the same
Row = tuple[int, list[str]]  # a line's number and its cells


def read_samples(
    path: Path, column: str | int | None, positive: Label | None
) -> tuple[Matrix | sparse.csr_array, np.ndarray]:
    """The features, with a sample in each row, and which samples have the label `positive`.

    `column` is that of a table's labels: its heading, or its number from 1. The content tells the format.
    """
    if path.suffix.lower() in (".bz2", ".xz", ".zip"):
        raise InputError(f"{path}: only gzip is unpacked. Unpack this file first.")
    text = read_text(path, MAX_DATA_BYTES, fallback="cp1252").replace("−", "-")
    features: Matrix | sparse.csr_array
    if not _LIBSVM_LINE.search(text, 0, 100_000):
        features, labels = _table(path, text, column)
    elif column is None:
        features, labels = _libsvm(path, text)
    else:
        raise InputError(
            f"{path}: is in LIBSVM's format, where the label comes first. Leave out 'label_column'."
        )
    chosen = _positive(path, list(dict.fromkeys(labels)), positive)
    return features, np.array([label == chosen for label in labels])


def _label(word: str) -> Label:
    return value if math.isfinite(value := number(word)) else word


def _is_text(cell: str) -> bool:
    """Whether it is no attempt at a number, and no mark for a missing one."""
    return not re.match(r"[-+.]*\d|[-+]?inf(inity)?$", cell.lower()) and not _MISSING.fullmatch(cell)


def _positive(path: Path, classes: list[Label], given: Label | None) -> Label:
    listed = ", ".join(f"{c:g}" if isinstance(c, float) else repr(c[:30]) for c in classes[:8])
    listed += ", …" * (len(classes) > 8)
    if len(classes) < 2:
        raise InputError(f"{path}: two classes are needed, but every sample has the label {listed}.")
    if given is None:
        if len(classes) == 2 and all(isinstance(c, float) for c in classes):
            return max(classes)
        raise InputError(f"{path}: the labels are {listed}. Name the positive class with the key 'positive'.")
    if (chosen := _label(str(given))) not in classes:
        raise InputError(f"{path}: no sample has the label {given!r}. The labels are {listed}.")
    return chosen


def _feature(path: Path, line: int, word: str, where: str) -> float:
    if not abs(value := number(word)) <= LARGEST:
        found = "is missing" if _MISSING.fullmatch(word) else f"should be a finite number, not {word[:40]!r}"
        hint = ". Write a decimal point, and no thousands separators" if re.search(r"\d,\d", word) else ""
        raise LineError(path, line, f"{where} {found}{hint}")
    return value


def _libsvm(path: Path, text: str) -> tuple[sparse.csr_array, list[Label]]:
    """Lines of a label and pairs index:value. Indices start at 1, unless the file has an index 0."""
    labels, starts, indices, values = [], array("q", [0]), array("q"), array("d")
    for line, content in enumerate(io.StringIO(text), start=1):
        if not (words := content.partition("#")[0].split()):
            continue
        if ":" in words[0] or "," in words[0]:
            raise LineError(path, line, f"a sample should start with one label, not {words[0][:40]!r}")
        for pair in words[1:]:
            index, colon, word = pair.partition(":")
            if index == "qid":  # SVMlight's group of a sample, which is no feature
                continue
            if not (colon and index.isdecimal() and len(index) < 16):
                raise LineError(path, line, f"expected index:value, but found {pair[:40]!r}")
            if int(index) > MAX_ORDER:
                raise LineError(path, line, f"the index {index} is beyond the limit of {MAX_ORDER:,}")
            indices.append(int(index))
            values.append(_feature(path, line, word, f"feature {index}"))
        if len(set(indices[starts[-1] :])) < len(indices) - starts[-1]:
            raise LineError(path, line, "an index is given twice")
        labels.append(_label(words[0]))
        starts.append(len(indices))
    if not indices:
        raise InputError(f"{path}: no sample has a feature.")
    columns = np.array(indices) - min(1, min(indices))
    return sparse.csr_array((np.array(values), columns, np.array(starts))), labels


def _table(path: Path, text: str, column: str | int | None) -> tuple[Matrix, list[Label]]:
    """Rows of numbers with one column of labels, after an optional line of headings."""
    rows = _rows(path, text)
    if len(rows) < 2 or len(rows[-1][1]) < 2:
        raise InputError(f"{path}: expected lines of samples, each with a label and at least one feature.")
    first, width = rows[0][1], len(rows[0][1])
    for line, cells in rows:
        if len(cells) != width:
            cause = f"this row has {len(cells)} cells, and the one on line {rows[0][0]} has {width}"
            raise LineError(path, line, cause)
    # A sample has at most one cell of text, its label. pandas numbers the columns that have no names.
    words = [k for k, cell in enumerate(first) if _is_text(cell)]
    is_numbered = width > 2 and first[:-1] == [str(k) for k in range(width - 1)]
    is_headed = (
        is_numbered or len(words) > 1 or any(first[k] not in (r[k] for _, r in rows[1:]) for k in words)
    )
    headings = rows.pop(0)[1] if is_headed else []
    place = _label_column(path, headings, rows, column)
    is_index = bool(headings) and not headings[0]  # R and pandas write the rows' names under no heading
    names = {
        k: f"the value in column {repr(headings[k][:40]) if headings else k + 1}"
        for k in range(is_index, width)
        if k != place
    }
    for line, cells in rows:
        if _MISSING.fullmatch(cells[place]):
            raise LineError(path, line, "the label is missing")
    features = [[_feature(path, line, cells[k], name) for k, name in names.items()] for line, cells in rows]
    return np.array(features), [_label(cells[place]) for _, cells in rows]


def _rows(path: Path, text: str) -> list[Row]:
    """The rows that hold anything, without the columns that hold nothing. Lines from # are comments."""
    lines = ["" if _COMMENT.match(line) else line for line in text.split("\n")]
    last = next((line.strip() for line in reversed(lines) if line.strip()), "")
    if (separator := next((mark for mark in ";\t|," if mark in last), None)) is None:
        separator, lines = " ", [line.strip() for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        rows = [(reader.line_num, row) for cells in reader if any(row := [cell.strip() for cell in cells])]
    except csv.Error as error:
        raise LineError(path, reader.line_num, str(error)) from None
    used = {k for _, cells in rows for k, cell in enumerate(cells) if cell}
    return [(line, [cell for k, cell in enumerate(cells) if k in used]) for line, cells in rows]


def _label_column(path: Path, headings: list[str], rows: list[Row], given: str | int | None) -> int:
    """By default the one with a usual heading, or an end column of repeated words or of two values."""
    width, folded = len(rows[0][1]), [heading.lower() for heading in headings]
    if given is None:
        found = [k for k, heading in enumerate(folded) if heading in LABEL_HEADINGS]
        values = {k: len({_label(cells[k]) for _, cells in rows}) for k in (0, width - 1)}
        found = found or [k for k, count in values.items() if _is_text(rows[0][1][k]) and count < len(rows)]
        found = found or [k for k, count in values.items() if count == 2]
        if len(found) != 1:
            raise InputError(
                f"{path}: name the column of the labels with 'label_column', by heading or by number."
            )
        return found[0]
    if isinstance(given, str) and folded.count(given.lower()) == 1:
        return folded.index(given.lower())
    if not (str(given).isdecimal() and 1 <= int(given) <= width):
        hint = suggestion(str(given), headings) if headings else ""
        raise InputError(f"{path}: label_column: {given!r} does not name one of the {width} columns.{hint}")
    return int(given) - 1
