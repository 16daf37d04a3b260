"""Results from a CSV file. A long file has a row per run; a wide one is first turned into a long one."""

import math
from dataclasses import replace
from functools import cached_property

from nlal.inputs.errors import InputError
from nlal.model.record import EARLIER_KKT, KKT, Record
from nlal.model.result import Status
from nlal.report.caveats import some
from nlal.report.grid import COST_HEADING, ITERATIONS, JUDGE, MEASURES, TIME, UNNAMED, UNNAMED_COST
from nlal.report.imported import cells, headings, words
from nlal.report.imported.columns import Columns
from nlal.report.imported.headings import COSTS, FIGURES, VERDICTS
from nlal.report.imported.reading import Reading, column_option
from nlal.report.imported.repeats import Labels
from nlal.report.imported.sheet import ABSENT, Row, Sheet
from nlal.report.imported.verdicts import Verdicts, looks_like_a_verdict
from nlal.report.imported.wide import as_long
from nlal.report.replicates import REPLICATE

_TOTALS = ("total", "totals", "grand total", "sum", "mean", "average", "median", "geomean")

#: Each record with the place that it came from.
Located = list[tuple[str, Record]]


def read_csv(sheet: Sheet, reading: Reading, warnings: list[str]) -> Located:
    sheet = sheet.keeping(reading.where)
    settled = [name for name, _ in reading.where for j in sheet.find(name) if len(sheet.values(j)) == 1]
    ignored = [("ignore", name) for name in settled if not headings.role_of(name)]
    sheet, named = as_long(sheet, [*reading.columns, *ignored], warnings)
    columns = Columns(sheet, named)
    if not columns.has("problem"):
        raise InputError(
            f"{sheet.path}, line {sheet.header_line}: no column is named 'problem'. Give "
            f"{column_option('problem', 'NAME')}. The columns are {some(sheet.header, 12)}."
        )
    sheet = columns.sheet = replace(sheet, rows=_runs(sheet, columns, warnings))
    return _Reader(sheet, columns, reading, warnings).read() if sheet.rows else []


def _runs(sheet: Sheet, columns: Columns, warnings: list[str]) -> list[Row]:
    rows, left_out = [], {}
    for row in sheet.rows:
        problem = row.cells[columns.all("problem")[0]]
        if problem.casefold().rstrip(":") in _TOTALS:
            left_out[row.line] = f"Line {row.line}, '{problem}', is taken for a total and left out."
        elif not problem:
            raise InputError(f"{sheet.place(row)}: the problem's name is missing.")
        elif not columns.has("solver") or row.cells[columns.all("solver")[0]]:
            rows.append(row)
        elif sum(map(bool, row.cells)) == 1:
            left_out[row.line] = f"Line {row.line} names no solver, and is left out."
        else:
            raise InputError(f"{sheet.place(row)}: the solver's name is missing.")
    warnings += left_out.values()
    return rows


class _Reader:
    def __init__(self, sheet: Sheet, columns: Columns, reading: Reading, warnings: list[str]) -> None:
        self.sheet, self.columns, self.warnings = sheet, columns, warnings
        self.is_ours = (
            {"verified", "status"} <= set(sheet.header)
            and set(sheet.values(sheet.header.index("status"))) <= set(Status)
            and not (columns.verdict_is_named or reading.success)
        )
        whole = self.is_ours and {"family", "method"} <= set(sheet.header)  # nlal's results.csv
        if not columns.costs:
            self._take_the_lone_cost()
        self.labels = Labels(sheet, columns)
        self.verdicts = None if whole else Verdicts(sheet, columns, list(reading.success), warnings)
        if not whole:
            self.labels.refuse_hidden_settings()
            if columns.unused:
                warnings.append(f"Columns not used: {some([sheet.header[j] for j in columns.unused])}.")
        self.numeric = {role: found[0] for role in (*COSTS, *FIGURES) if (found := columns.all(role))}
        marked = ((row, j) for row in sheet.rows for j in self.numeric.values() if not row.cells[j].isdigit())
        texts = ((sheet.place(row, j), row.cells[j]) for row, j in marked)
        self.mark = reading.mark or cells.decimal_mark(texts, sheet.delimiter)
        self.costless: list[int] = []
        self.incomplete: list[int] = []

    def _take_the_lone_cost(self) -> None:
        sheet, others = self.sheet, self.columns.unused
        numeric = [j for j in others if any(map(cells.is_number, sheet.values(j)))]
        if len(others) != 1 or (looks_like_a_verdict(sheet, others[0]) and len(numeric) != 1):
            names = [sheet.header[j] for j in numeric] or ["NAME"]
            several = "" if self.columns.has("solver") else " Repeat it if each solver has a column."
            raise InputError(
                f"{sheet.path}, line {sheet.header_line}: it is unclear which column is the cost. "
                f"Name it, as in {column_option('cost', names[0])}.{several} "
                f"The columns are {some(sheet.header, 12)}."
            )
        self.columns.roles["cost"] = others

    def read(self) -> Located:
        found = [(self.sheet.place(row), self._record(row)) for row in self.sheet.rows]
        if self.costless:
            lines = some([str(line) for line in dict.fromkeys(self.costless)])
            self.warnings.append(f"A success without a cost counts as a failure: line {lines}.")
        if self.incomplete:
            lines = some([str(line) for line in dict.fromkeys(self.incomplete)])
            self.warnings.append(f"A run that lacks one of its costs counts as a failure: line {lines}.")
        if not self.columns.has(*VERDICTS):
            self._point_out_a_limit([record for _, record in found if record.solved])
        if self.sheet.was_wide:
            costs = [self.numeric[role] for role in self.columns.costs]
            filled = {row.line for row in self.sheet.rows if any(row.cells[j].strip(ABSENT) for j in costs)}
            self.warnings += {
                row.line: f"Line {row.line}, '{record.problem}', has no costs, "
                "and counts as a problem nobody solved."
                for row, (_, record) in zip(self.sheet.rows, found, strict=True)
                if row.line not in filled
            }.values()
        return found

    def _point_out_a_limit(self, solved: list[Record]) -> None:
        """Tables without verdicts often enter the limit for a run that failed."""
        for cost in (UNNAMED, TIME, ITERATIONS):
            values = [value for value in map(cost.of, solved) if value >= 0]
            most = max(values, default=0)
            if most >= 60 and most % 20 == 0 and values.count(most) > 1:
                self.warnings.append(
                    f"{values.count(most)} runs share the largest cost, {most:g}, and count as solved. "
                    f"If that is a limit, write it as >{most:g}."
                )

    def _text(self, row: Row, role: str) -> str:
        return next((row.cells[j].strip(ABSENT) for j in self.columns.all(role)), "")

    def _record(self, row: Row) -> Record:
        values = dict.fromkeys((*COSTS, *FIGURES), math.nan)
        for role, j in self.numeric.items():
            read = cells.cost if role in COSTS else cells.number
            values[role] = read(self._text(row, role), self.mark, self.sheet.place(row, j))
        if "seconds" in self.numeric:
            values["seconds"] *= headings.seconds_in_unit(row.headings[self.numeric["seconds"]])
        record = self._ours(row) if self.is_ours else self._theirs(row, values)
        record.seconds, record.objective, record.optimum = (
            values[r] for r in ("seconds", "objective", "optimum")
        )
        record.feasibility, record.stationarity = values["feasibility"], values["stationarity"]
        record.maximise = self._text(row, "maximise").lower() in words.TRUE
        record.iterations, record.n, record.m = (_count(values[role]) for role in ("iterations", "n", "m"))
        if values["evaluations"] >= 0:
            record.evaluations = {"all": round(values["evaluations"])}
        if isinstance(tolerance := cells.plain_number(self._text(row, "tolerance")), float):
            record.tolerance = tolerance
        if "cost" in self.numeric and row.cells[self.numeric["cost"]] != ABSENT:
            record.measures[UNNAMED_COST] = values["cost"]
            record.details[COST_HEADING] = row.headings[self.numeric["cost"]]
        marks = {headings.key(self.sheet.header[j]): row.cells[j] for j in self.columns.all("replicate")}
        record.details[REPLICATE] = {name: text.removesuffix(".0") for name, text in marks.items() if text}
        return record

    def _theirs(self, row: Row, values: dict[str, float]) -> Record:
        assert self.verdicts is not None
        success, word = self.verdicts(row)
        costs = [self._text(row, role) for role in self.columns.costs]
        # A word in place of a cost speaks for the whole run, whatever its other figures are.
        stated = next((text for text in costs if cells.states_a_failure(text)), None)
        if success and (stated or not any(values[role] >= 0 for role in COSTS)):
            success, word = False, stated or costs[0]
            self.costless += [row.line] * self.columns.has("success", "status")
        elif success and any(
            self._lacks(row, role) for role in self.columns.costs if math.isnan(values[role])
        ):
            success, word = False, ""
            self.incomplete.append(row.line)
        return cells.imported_record(*self.labels(row), success, word)

    def _lacks(self, row: Row, role: str) -> bool:
        """Whether an empty cost beside a filled one marks a failure, and not a figure that is never reported.

        Without verdicts, an empty time does, and so does a count that the solver gives in other rows.
        Against a verdict of success, only a time that the solver gives in other rows does.
        """
        solvers = self._solvers_with_cost[role]
        if not solvers or row.cells[self.numeric[role]] == ABSENT:
            return False
        is_time, is_usual = role in ("cost", "seconds"), self.labels(row)[1] in solvers
        return (is_time and is_usual) if self.columns.has(*VERDICTS) else (is_time or is_usual)

    @cached_property
    def _solvers_with_cost(self) -> dict[str, set[str]]:
        return {
            role: {self.labels(row)[1] for row in self.sheet.rows if cells.is_number(self._text(row, role))}
            for role in self.columns.costs
        }

    def _ours(self, row: Row) -> Record:
        own = dict(zip(self.sheet.header, row.cells, strict=True))
        verified = words.truth(own["verified"])
        if verified is None:
            place = self.sheet.place(row, self.sheet.header.index("verified"))
            raise InputError(f"{place}: '{own['verified']}' is neither true nor false.")
        record = cells.imported_record(*self.labels(row), solved=True)
        record.status, record.verified = Status(own["status"]), verified
        earlier = own.get("protocol") == KKT and "migrated_from" not in own
        record.details = {JUDGE: EARLIER_KKT if earlier else own.get("protocol"), "build": own.get("build")}
        record.failure, record.warning, record.key = (
            own.get(name, "") for name in ("failure", "warning", "key")
        )
        record.migrated_from = 1 if own.get("migrated_from", "key" in own) else None
        record.fixed_budget = own.get("fixed_budget", "").lower() in words.TRUE
        record.clock = own.get("clock") or record.clock
        record.machine = {"id": own["machine"]} if own.get("machine") else {}
        numbers = {name: cells.plain_number(own.get(name, "")) for name in MEASURES}
        record.measures = {name: value for name, value in numbers.items() if isinstance(value, float)}
        return record


def _count(value: float) -> int | None:
    return round(value) if math.isfinite(value) else None
