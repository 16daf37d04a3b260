"""One solver's results in perprof-py's format: an optional YAML header, then rows of name, exit and time."""

import math
import re
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError

from nlal.inputs.errors import InputError, suggestion
from nlal.report.imported import cells
from nlal.report.imported.csv_results import Located
from nlal.report.imported.reading import Reading
from nlal.report.imported.words import TRUE

MAX_HEADER = 2**16
_COLUMNS = {"col_name": 1, "col_exit": 2, "col_time": 3}
_KEYS = ("algname", "success", "free_format", "mintime", "maxtime", *_COLUMNS)
_IGNORED = ("subset", "compare", "col_fval", "col_primal", "col_dual", "infeas_tol", "unc")


def looks_like_perprof(text: str) -> bool:
    for line in text.split("\n", 200)[:200]:
        words = line.split()
        if words[:1] in (["---"], ["#Name"]):
            return True
        if words and not words[0].startswith("#"):
            return len(words) >= 2 and (
                words[1].lower() in ("c", "d")
                or (
                    len(words) >= 3
                    and cells.is_number(words[2])
                    and not re.search("[,;]", words[0] + words[1])
                )
            )
    return False


def read_perprof(path: Path, text: str, reading: Reading, warnings: list[str]) -> Located:
    lines = text.split("\n")
    header, start = _header(path, lines, warnings)
    solver = str(header.get("algname") or path.stem)
    flags = list(reading.success) or header.get("success", "c")
    success = {str(flag).strip() for flag in (flags if isinstance(flags, list) else flags.split(","))}
    any_exit = reading.success or "success" in header or str(header.get("free_format")).lower() in TRUE
    least, most = (
        _setting(path, header, key, default) for key, default in (("mintime", 0), ("maxtime", math.inf))
    )
    rows = _rows(
        path, lines, start, [int(_setting(path, header, *item)) for item in _COLUMNS.items()], success
    )
    mark = reading.mark or cells.decimal_mark(((place, time) for place, _, _, time in rows), " ")
    folded = {flag.casefold() for flag in success}
    for flag in sorted({flag for _, _, flag, _ in rows if flag.casefold() in folded} - success):
        warnings.append(f"{path.name}: the exit '{flag}' counts as a failure, since letter case counts.")
    found = []
    for place, name, flag, time in rows:
        claimed = flag in success
        if not claimed and flag != "d" and not any_exit:
            raise InputError(
                f"{place}: the exit '{flag}' is neither c nor d. "
                "Name the good exits under 'success', or with --success. Letter case counts."
            )
        seconds = cells.cost(time, mark, place) if claimed else cells.number(time, mark, place)
        word = flag if not claimed else "time limit" if seconds >= most else ""
        record = cells.imported_record(name, solver, claimed and seconds < most, word)
        record.seconds = max(seconds, least) if seconds >= 0 else math.nan
        record.limits = {"time": most} if most < math.inf else {}
        found.append((place, record))
    return found


def _rows(
    path: Path, lines: list[str], start: int, columns: list[int], success: set[str]
) -> list[tuple[str, str, str, str]]:
    rows = []
    for number, line in enumerate(lines[start:], start + 1):
        words, place = line.split(), f"{path}, line {number}"
        if words and not words[0].startswith("#"):
            name, flag, time = (words[column - 1] if column <= len(words) else "" for column in columns)
            if not name or not flag or (not time and flag in success):
                raise InputError(f"{place}: expected a name, an exit flag and a time.")
            rows.append((place, name, flag, time))
    if not rows:
        raise InputError(f"{path}: there are no rows of results.")
    return rows


def _header(path: Path, lines: list[str], warnings: list[str]) -> tuple[dict[str, Any], int]:
    """The settings, with every scalar as text, and the index of the first line after them."""
    first = next((i for i, line in enumerate(lines) if re.match(r"\s*([^#\s]|#Name\s)", line)), 0)
    if lines[first].split()[:1] == ["#Name"]:
        return {"algname": lines[first].strip().removeprefix("#Name").strip()}, first + 1
    if lines[first].strip() != "---":
        return {}, 0
    last = next((i for i in range(first + 1, len(lines)) if lines[i].strip() in ("---", "...")), None)
    source = "\n".join(lines[first + 1 : last])
    if last is None or len(source) > MAX_HEADER:
        raise InputError(f"{path}, line {first + 1}: the header needs a closing '---' line.")
    try:
        parsed = YAML(typ="base", pure=True).load(source) or {}
    except (YAMLError, RecursionError) as error:
        line = first + 2 + getattr(getattr(error, "problem_mark", None), "line", 0)
        raise InputError(
            f"{path}, line {line}: the header is not valid YAML: {getattr(error, 'problem', '')}."
        ) from None
    if not isinstance(parsed, dict):
        raise InputError(f"{path}, line {first + 2}: expected settings such as 'algname: NAME'.")
    header = {str(key).lower(): value for key, value in parsed.items()}
    for key, value in header.items():
        if key not in _KEYS:
            hint = "" if key in _IGNORED else suggestion(key, _KEYS)
            warnings.append(f"{path.name}: the setting '{key}' is not applied.{hint}")
        elif not all(
            isinstance(item, str)
            for item in (value if key == "success" and isinstance(value, list) else [value])
        ):
            raise InputError(f"{path}: {key}: expected a single value.")
    return header, last + 1


def _setting(path: Path, header: dict[str, Any], key: str, default: float) -> float:
    if key not in header:
        return default
    value = cells.number(header[key], ".", f"{path}: {key}")
    if key == "maxtime" and header[key].lower().lstrip(".") == "inf":
        return math.inf
    if not (value in range(1, 1000) if key in _COLUMNS else value >= 0):
        wanted = "a column number, counted from 1" if key in _COLUMNS else "a number of seconds"
        raise InputError(f"{path}: {key}: expected {wanted}, not '{header[key]}'.")
    return value
