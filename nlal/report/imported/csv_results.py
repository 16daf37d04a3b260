"""Results from a CSV file. A long file has a row per run; a wide one has a column per solver."""

import math

from nlal.model.errors import InputError
from nlal.model.record import EARLIER_KKT, KKT, Record
from nlal.model.result import Status
from nlal.report.caveats import some
from nlal.report.grid import JUDGE, UNNAMED_COST
from nlal.report.imported import cells
from nlal.report.imported.sheet import Line, Sheet, roles

_COSTS = ("cost", "seconds", "iterations", "evaluations")
_FIGURES = ("objective", "feasibility", "stationarity", "n", "m")
_TOTALS = ("total", "totals", "grand total", "sum", "mean", "average", "median", "geomean")

#: Each record with the place that it came from.
Located = list[tuple[str, Record]]


def read_csv(sheet: Sheet, mark: str | None, warnings: list[str]) -> Located:
    columns = roles(sheet.header)
    if "solver" in columns or columns.keys() & {*_COSTS, "success", "status"}:
        return _LongReader(sheet, columns, mark, warnings).read()
    return _read_wide(sheet, columns, mark, warnings)


def _mark(sheet: Sheet, columns: list[int]) -> str:
    marked = ((line, j, row[j]) for line, row in sheet.rows for j in columns if not row[j].isdigit())
    return cells.decimal_mark(((sheet.place(line, j), text) for line, j, text in marked), sheet.delimiter)


def _problem_rows(sheet: Sheet, column: int, warnings: list[str]) -> list[Line]:
    rows = []
    for line, row in sheet.rows:
        if row[column].casefold().rstrip(":") in _TOTALS:
            warnings.append(f"Line {line}, '{row[column]}', is taken for a total and left out.")
        elif not row[column]:
            raise InputError(f"{sheet.place(line)}: the problem's name is missing.")
        else:
            rows.append((line, row))
    return rows


def _holds_costs(sheet: Sheet, column: int, problem: int) -> bool:
    """A solver that failed everywhere is kept. Remarks and row numbers are not solvers."""
    texts = [row[column] for _, row in sheet.rows]
    if column < problem and sheet.header[column].lower() in ("", "#", "id", "no", "no.", "nr", "index"):
        return False
    failures = cells.FAILURE_WORDS | {"inf", "not run"} | {status.replace("_", " ") for status in Status}
    return any(map(cells.is_number, texts)) or all(
        text.lower().replace("_", " ") in failures or text.startswith(">") for text in texts
    )


def _read_wide(sheet: Sheet, columns: dict[str, int], mark: str | None, warnings: list[str]) -> Located:
    used = [j for j, heading in enumerate(sheet.header) if heading or any(row[j] for _, row in sheet.rows)]
    problem = columns.get("problem", used[0])
    sizes = [columns[role] for role in ("n", "m") if role in columns]
    solvers = [j for j in used if j != problem and j not in sizes and _holds_costs(sheet, j, problem)]
    if not solvers:
        raise InputError(
            f"{sheet.path}: no cell holds a cost. Expected the columns problem, solver and cost."
        )
    if not all(sheet.header[j] for j in solvers):
        raise InputError(f"{sheet.place(sheet.header_line)}: each column of costs needs a solver's name.")
    if "problem" not in columns and all(cells.is_number(row[problem]) for _, row in sheet.rows):
        warnings.append(f"The numbers under '{sheet.header[problem]}' are taken for the problems' names.")
    if others := [sheet.header[j] for j in used if j != problem and j not in solvers and sheet.header[j]]:
        warnings.append(f"Columns not taken for solvers: {some(others)}.")
    mark = mark or _mark(sheet, solvers)
    found = []
    for line, row in _problem_rows(sheet, problem, warnings):
        if not any(row[j] for j in solvers):
            warnings.append(
                f"Line {line}, '{row[problem]}', has no costs, and counts as a problem nobody solved."
            )
        for j in solvers:
            cost = cells.cost(row[j], mark, sheet.place(line, j))
            record = cells.imported_record(row[problem], sheet.header[j], cost >= 0, row[j])
            record.measures[UNNAMED_COST] = cost
            found.append((sheet.place(line), record))
    return found


class _LongReader:
    def __init__(self, sheet: Sheet, columns: dict[str, int], mark: str | None, warnings: list[str]) -> None:
        self.sheet, self.columns, self.warnings = sheet, columns, warnings
        where = sheet.place(sheet.header_line)
        if "problem" not in columns:
            raise InputError(
                f"{where}: no column is named 'problem'. The columns are {some(sheet.header, 12)}."
            )
        others = [j for j, heading in enumerate(sheet.header) if heading and j not in columns.values()]
        if not columns.keys() & set(_COSTS):
            if len(others) != 1:
                raise InputError(
                    f"{where}: name one column 'cost', 'seconds', 'iterations' or 'evaluations'."
                )
            columns["cost"] = others.pop()
        if others and "verified" not in sheet.header:  # nlal's own files have many more
            warnings.append(f"Columns not used: {some([sheet.header[j] for j in others])}.")
        self.mark = mark or _mark(sheet, [columns[role] for role in (*_COSTS, *_FIGURES) if role in columns])

    def read(self) -> Located:
        found = []
        for line, row in _problem_rows(self.sheet, self.columns["problem"], self.warnings):
            if sum(map(bool, row)) == 1 and "solver" in self.columns:
                self.warnings.append(f"Line {line} names no solver, and is left out.")
            else:
                found.append((self.sheet.place(line), self._record(line, row)))
        words = sorted({record.message for _, record in found} - {"", "failed"})
        if words and "status" in self.columns and "success" not in self.columns:
            self.warnings.append(f"These statuses count as failures: {some(words, 8)}.")
        return found

    def _record(self, line: int, row: list[str]) -> Record:
        text = {role: row[j] for role, j in self.columns.items()}
        solver = text.get("solver", self.sheet.path.stem)
        if not solver:
            raise InputError(f"{self.sheet.place(line)}: the solver's name is missing.")
        values = dict.fromkeys((*_COSTS, *_FIGURES), math.nan)
        for role in filter(text.__contains__, values):
            read = cells.cost if role in _COSTS else cells.number
            values[role] = read(text[role], self.mark, self.sheet.place(line, self.columns[role]))
        record = self._verdict(line, row, text, solver, any(values[role] >= 0 for role in _COSTS))
        record.seconds, record.objective = values["seconds"], values["objective"]
        record.feasibility, record.stationarity = values["feasibility"], values["stationarity"]
        record.maximise = text.get("maximise", "").lower() in cells.SUCCESS_WORDS
        record.iterations, record.n, record.m = (_count(values[role]) for role in ("iterations", "n", "m"))
        if values["evaluations"] >= 0:
            record.evaluations = {"all": round(values["evaluations"])}
        if "cost" in text:
            record.measures[UNNAMED_COST] = values["cost"]
        return record

    def _verdict(
        self, line: int, row: list[str], text: dict[str, str], solver: str, has_cost: bool
    ) -> Record:
        status = text.get("status", "")
        if "success" in text:
            word = text["success"].lower()
            if word not in cells.SUCCESS_WORDS | cells.FAILURE_WORDS:
                place = self.sheet.place(line, self.columns["success"])
                raise InputError(f"{place}: '{text['success']}' is neither true nor false.")
            success = word in cells.SUCCESS_WORDS
            if "verified" in self.sheet.header and status in set(Status):  # nlal's own results.csv
                record = cells.imported_record(text["problem"], solver, solved=True)
                record.status, record.verified = Status(status), success
                own = dict(zip(self.sheet.header, row, strict=True))
                earlier = own.get("protocol") == KKT and "migrated_from" not in own
                record.details = {
                    JUDGE: EARLIER_KKT if earlier else own.get("protocol"),
                    "build": own.get("build"),
                }
                record.failure = own.get("failure", "")
                record.migrated_from = 1 if own.get("migrated_from", "key" in own) else None
                return record
        elif cells.is_number(status):
            place = self.sheet.place(line, self.columns["status"])
            raise InputError(
                f"{place}: solvers disagree on what the code {status} means. "
                "Add a column 'success' with true or false."
            )
        else:
            success = "status" not in text or status.lower() in cells.SUCCESS_WORDS
        if success and not has_cost:
            status = next(text[role] for role in _COSTS if role in text)
        return cells.imported_record(text["problem"], solver, success and has_cost, status)


def _count(value: float) -> int | None:
    return round(value) if math.isfinite(value) else None
