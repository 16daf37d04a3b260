"""Named arrays from a user's .npz, .mat, .npy, Matrix Market and text files. Nothing is ever unpickled."""

import math
import re
import warnings
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from scipy import io, sparse

from nlal.inputs.errors import InputError
from nlal.inputs.text import MAX_DATA_BYTES, read_text
from nlal.model.arrays import Matrix, Vector
from nlal.problems.family import require_memory
from nlal.problems.readers.lines import LineError, number

#: A spreadsheet's #N/A or #DIV/0! starts no comment, and nor does the sign in 5%.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])|(?<!\d)%")


class Arrays:
    """The arrays of one bundle (.npz or .mat), and of files with a single array that add to it.

    Such a file has no names, so as the bundle it gives the array `main`.
    """

    def __init__(self, bundle: Path, main: str, singles: Mapping[str, Path | None]) -> None:
        self.bundle, self.singles = bundle, singles
        self._stored = {key: (bundle, value) for key, value in _read(bundle, main).items()}
        for key, path in singles.items():
            if path is not None:
                found = _read(path, key)
                if key not in found:
                    raise InputError(f"{path}: has no array '{key}'. {_contents(found)}")
                self._stored[key] = (path, found[key])

    def __contains__(self, key: str) -> bool:
        return key in self._stored

    def from_matlab(self, key: str) -> bool:
        return self._stored[key][0].suffix.lower() == ".mat"

    def fail(self, key: str, cause: str) -> NoReturn:
        raise InputError(f"{self._stored[key][0]}: '{key}' {cause}.")

    def array(self, key: str, infinite: bool = False) -> Matrix:
        """A dense array of any shape. A MATLAB cell array is stacked along a new first axis."""
        value = self._raw(key)
        if sparse.issparse(value) or value.dtype != object:
            return self._dense(key, value, infinite)
        cells = [self._dense(key, cell, infinite) for cell in value.ravel()]
        if len({cell.shape for cell in cells}) != 1:
            self.fail(key, "must hold matrices of one shape")
        return np.array(cells)

    def is_cell(self, key: str) -> bool:
        return bool(self._raw(key).dtype == object)

    def matrix(self, key: str, empty: bool = False) -> Matrix | sparse.csc_array:
        """A matrix, left sparse if it is stored so. It may have no entries only if `empty`."""
        value = self._raw(key)
        if value.ndim != 2 or (0 in value.shape and not empty):
            self.fail(key, f"must be a matrix, but has the shape {value.shape}")
        if not sparse.issparse(value):
            return self._numbers(key, value, False)
        require_memory(64.0 * sum(value.shape), f"'{key}' of {self._stored[key][0]}")
        self._numbers(key, value.data, False)
        return sparse.csc_array(value, dtype=float)

    def vector(self, key: str, size: int, why: str, infinite: bool = False) -> Vector:
        """A row or column of `size` numbers. `why` explains that size."""
        value = self.array(key, infinite)
        if value.size != size or (size and max(value.shape, default=1) != size):
            self.fail(key, f"must be a vector of length {size} ({why}), but has the shape {value.shape}")
        return value.ravel()

    def _raw(self, key: str) -> Any:
        if key not in self._stored:
            hint = f" Add it, or name its own file with {key}_file." if key in self.singles else ""
            raise InputError(f"{self.bundle}: has no array '{key}'. {_contents(self._stored)}{hint}")
        value = self._stored[key][1]
        if value is None:
            self.fail(key, "holds Python objects, which are never unpickled. Save it as an array of numbers")
        return value

    def _dense(self, key: str, value: Any, infinite: bool) -> Matrix:
        if sparse.issparse(value):
            require_memory(16.0 * value.shape[0] * value.shape[1], f"'{key}' of {self._stored[key][0]}")
            value = value.toarray()
        return self._numbers(key, np.asarray(value), infinite)

    def _numbers(self, key: str, value: Matrix, infinite: bool) -> Matrix:
        if value.dtype.kind not in "biuf":
            self.fail(key, f"must hold real numbers, not {value.dtype.name}")
        value = value.astype(float, copy=False)
        bad = np.isnan(value) if infinite else ~np.isfinite(value)
        if bad.any():
            self.fail(key, f"holds {value[bad][0]}, and every entry must be a number")
        return value


def _contents(arrays: Mapping[str, Any]) -> str:
    return f"Found: {', '.join(list(arrays)[:20]) or 'nothing'}."


def _read(path: Path, name: str) -> dict[str, Any]:
    ending = next((ending for ending in _FORMATS if path.name.lower().endswith(ending)), None)
    if ending is None:
        raise InputError(f"{path}: unknown format. The name must end in {', '.join(_FORMATS)}.")
    try:
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    try:
        with warnings.catch_warnings(action="ignore"):
            return _FORMATS[ending](path, name)
    except InputError:
        raise
    except Exception as error:  # the readers raise many types on damaged data
        raise InputError(f"{path}: not a valid {ending} file: {error}") from None


def _read_npz(path: Path, name: str) -> dict[str, Any]:
    with zipfile.ZipFile(path) as archive:
        require_memory(sum(entry.file_size for entry in archive.infolist()), str(path))
    arrays: dict[str, Any] = {}
    with np.load(path, allow_pickle=False) as stored:
        if {"format", "shape", "data"} <= set(stored):  # written by scipy.sparse.save_npz
            return {name: _checked(sparse.load_npz(path))}
        for key in stored:
            with stored.zip.open(f"{key}.npy") as member:
                pickled = b"'|O'" in member.read(128)
            arrays[key] = None if pickled else stored[key]
    return arrays


def _read_mat(path: Path, name: str) -> dict[str, Any]:
    with path.open("rb") as stream:
        if io.matlab.matfile_version(stream)[0] == 2:
            raise InputError(f"{path}: MATLAB's HDF5 format 7.3 is not read. Save it with the option -v7.")
        return {key: _checked(value) for key, value in io.loadmat(stream).items() if not key.startswith("__")}


def _read_matrix_market(path: Path, name: str) -> dict[str, Any]:
    require_memory(16.0 * io.mminfo(path)[2], str(path))
    return {name: io.mmread(path)}


def _read_npy(path: Path, name: str) -> dict[str, Any]:
    """Mapped first, so that a header which announces more than the file holds costs no memory."""
    with path.open("rb") as stream:
        pickled = b"'|O'" in stream.read(128)
    return {name: None if pickled else np.array(np.lib.format.open_memmap(path, "r"))}


def _read_table(path: Path, name: str) -> dict[str, Any]:
    """Rows of numbers, after an optional line of headings."""
    rows: list[list[float]] = []
    headed = False
    for count, line in enumerate(read_text(path, MAX_DATA_BYTES, fallback="cp1252").split("\n"), start=1):
        line = _COMMENT.split(line)[0].replace("−", "-")
        if re.search(r"\d,\d", line) and re.search(r'[;\t"]|\d +[-+\d]', line.strip()):
            raise LineError(path, count, "write numbers with a decimal point, and no thousands separators")
        words = re.findall(r'[^\s,;"\[\]]+', line)
        row = [number(word) for word in words]
        if (
            words
            and not (rows or headed)
            and not any(re.match(r"[-+.]*\d|[-+]?(inf|nan?)$|#", w.lower()) for w in words)
        ):
            headed = True
        elif wrong := [word for word, value in zip(words, row, strict=True) if math.isnan(value)]:
            raise LineError(path, count, f"expected a number, but found {wrong[0][:40]!r}")
        elif re.search(r"(^|[,;])\s*[,;].*\w", line):
            raise LineError(path, count, "a cell is empty")
        elif row and rows and len(row) != len(rows[0]):
            raise LineError(path, count, f"this row has {len(row)} numbers, and the first has {len(rows[0])}")
        elif row:
            rows.append(row)
    return {name: np.array(rows)}


def _checked(value: Any) -> Any:
    """The value, with the indices of a sparse matrix verified."""
    if not sparse.issparse(value):
        return value
    if hasattr(value, "check_format"):
        value.check_format(full_check=True)
    return value.tocoo()


_FORMATS: dict[str, Callable[[Path, str], dict[str, Any]]] = {
    ".npz": _read_npz,
    ".mat": _read_mat,
    ".mtx": _read_matrix_market,
    ".mm": _read_matrix_market,
    ".mtx.gz": _read_matrix_market,
    ".npy": _read_npy,
    **dict.fromkeys((".txt", ".csv", ".tsv", ".dat", ".txt.gz", ".csv.gz"), _read_table),
}
