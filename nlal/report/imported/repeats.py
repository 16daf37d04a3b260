"""Telling apart rows that have the same problem and solver: by size, setting, tolerance or replicate."""

from collections import Counter, defaultdict

from nlal.harness.config.labels import label
from nlal.inputs.errors import InputError
from nlal.report.caveats import some
from nlal.report.imported.cells import is_number, plain_number
from nlal.report.imported.columns import Columns
from nlal.report.imported.headings import has_word
from nlal.report.imported.reading import column_option, options
from nlal.report.imported.sheet import Row, Sheet

#: Columns with such a word in the heading record how a run went, and are never a setting.
_OUTCOMES = {
    "residual", "residuals", "gap", "error", "violation", "memory", "mem", "rss", "time", "seconds", "date",
    "timestamp", "host", "hostname", "node", "pid", "iter", "iters", "iterations", "evals", "evaluations",
    "nfev", "njev", "nhev", "objective", "obj", "note", "notes", "comment", "comments",
}  # fmt: skip


class Labels:
    """The problem and the solver of each row, with whatever tells them from those of other rows."""

    def __init__(self, sheet: Sheet, columns: Columns) -> None:
        self.sheet, self.columns = sheet, columns
        self.problem, self.solver = list(columns.all("problem")), list(columns.all("solver"))
        self.tolerance: list[int] = []
        for role in ("setting", "size", "n", "m"):
            for j in filter(self._varies, columns.all(role)):
                (self.solver if role == "setting" else self.problem).append(j)
        self.tolerance = list(filter(self._varies, columns.all("tolerance")))

    def __call__(self, row: Row) -> tuple[str, str]:
        first, *rest = self.problem
        problem = label(row.cells[first], self._keys(row, rest))
        for j in self.tolerance:
            problem = label(problem, {"tolerance": plain_number(row.cells[j])})
        if not self.columns.has("solver"):
            return problem, label(self.sheet.path.stem, self._keys(row, self.solver))
        first, *rest = self.solver
        return problem, label(row.cells[first], self._keys(row, rest))

    def _keys(self, row: Row, columns: list[int]) -> dict[str, str]:
        return {self.sheet.header[j]: row.cells[j] for j in columns if row.cells[j]}

    def _repeated(self) -> list[list[Row]]:
        groups = defaultdict(list)
        for row in self.sheet.rows:
            groups[tuple(row.cells[j] for j in self.problem + self.solver + self.tolerance)].append(row)
        return [group for group in groups.values() if len(group) > 1]

    def _varies(self, j: int) -> bool:
        return any(len({row.cells[j] for row in group} - {""}) > 1 for group in self._repeated())

    def refuse_hidden_settings(self) -> None:
        """Replicates differ by chance alone. An unused column that takes few values may be a setting."""
        groups, sheet = self._repeated(), self.sheet
        marks = [[tuple(row.cells[j] for j in self.columns.all("replicate")) for row in g] for g in groups]
        recur = len(groups) == 1 or max(Counter(m for group in marks for m in group).values(), default=0) > 1
        if recur and all(len(set(group)) == len(group) for group in marks):
            return
        for j in self.columns.unused:
            values = [row.cells[j] for group in groups for row in group]
            numbers = all(is_number(text) for text in values if text)
            measured = len(groups) > 1 and len(set(values)) > 0.8 * len(values) and numbers
            varying = next((group for group in groups if len({row.cells[j] for row in group}) > 1), None)
            if varying and not measured and not has_word(sheet.header[j], _OUTCOMES):
                name, seen = sheet.header[j], list(dict.fromkeys(row.cells[j] for row in varying))
                problem, solver = self(varying[0])
                raise InputError(
                    f"{sheet.place(varying[1])}: {solver} on {problem} is repeated, and the rows differ in "
                    f"'{name}' ({some(seen)}). Give {options('--where', [f'{name}={seen[0]}'])} to keep one "
                    f"value, {column_option('setting', name)} to tell solvers apart by it, "
                    f"{column_option('size', name)} to tell problems apart, "
                    f"or {column_option('ignore', name)} if the rows are replicates."
                )
