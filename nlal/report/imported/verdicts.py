"""Deciding which runs of an imported table succeeded.

An ambiguous table is refused, with a message that names the option to give.
"""

from nlal.inputs.errors import InputError
from nlal.report.caveats import some
from nlal.report.imported import headings, words
from nlal.report.imported.cells import is_number, same_value
from nlal.report.imported.columns import Columns
from nlal.report.imported.reading import column_option, options
from nlal.report.imported.sheet import ABSENT, Row, Sheet

_WHOLE = str.maketrans("", "", "-+")
_INFINITIES = {sign + word for sign in ("", "+", "-") for word in ("inf", "infinity", "∞")}


def looks_like_a_verdict(sheet: Sheet, column: int) -> bool:
    values = {text.lower() for text in sheet.values(column)} - words.BLANK - _INFINITIES
    numbers = {text for text in values if is_number(text)}
    if any(words.meaning(text) is not None for text in values - numbers if len(text) > 1):
        return True
    if len(values) > 1 and (values <= words.TRUE | words.FALSE or values == {"c", "d"}):
        return True
    heading = sheet.header[column]
    codes = all(text.translate(_WHOLE).removesuffix(".0").isdigit() for text in numbers)
    a_limit = headings.key(heading) == "timeout" and numbers == values and not values & {"0", "1"}
    # No count is negative, so a few small whole numbers with one that is are return codes.
    signed = 1 < len(values) <= 8 and max(map(len, values)) <= 2 and any(text[0] == "-" for text in numbers)
    named = headings.sounds_like_a_verdict(heading) or (signed and not headings.describes_problem(heading))
    return bool(values) and codes and not a_limit and named


class Verdicts:
    def __init__(self, sheet: Sheet, columns: Columns, success: list[str], warnings: list[str]) -> None:
        self.sheet, self.success, self.warnings = sheet, success, warnings
        self.flags, self.statuses = columns.all("success"), columns.all("status")
        self.vetoes, self.settled = columns.all("failed"), columns.verdict_is_named
        self.listed = self._governed_by_success()
        if self.listed:
            self.flags = [j for j in self.flags if j not in self.listed and self._is_boolean(j)]
            self.statuses, self.settled = [], True
        if not self.settled:
            self._refuse_unused(columns.unused)
        self.exit_codes = [
            j for j in self.statuses if headings.key(sheet.header[j]) == "exitcode" and "0" in sheet.values(j)
        ]
        self._explain()

    def _is_boolean(self, column: int) -> bool:
        return all(words.truth(text) is not None for text in self.sheet.values(column))

    def _is_listed(self, text: str) -> bool:
        return any(same_value(text, value) for value in self.success)

    def _governed_by_success(self) -> list[int]:
        """The columns in which --success says what counts. True and false need no such help."""
        both = self.flags + self.statuses if self.success else []
        holding = [j for j in both if any(map(self._is_listed, self.sheet.values(j)))]
        return holding or ([] if any(map(self._is_boolean, self.flags)) else both)

    def _refuse_unused(self, unused: list[int]) -> None:
        for j in unused:
            if looks_like_a_verdict(self.sheet, j):
                name, values = self.sheet.header[j], list(filter(None, self.sheet.values(j)))
                role = (
                    "success" if {text.lower() for text in values} <= words.TRUE | words.FALSE else "status"
                )
                raise InputError(
                    f"{self.sheet.path}: the column '{name}' looks like a verdict ({some(values)}), "
                    f"and would go unused. Give {column_option(role, name)} if it tells of success, "
                    f"{column_option('failed', name)} if it marks failures, "
                    f"or {column_option('ignore', name)}."
                )

    def _explain(self) -> None:
        sheet = self.sheet
        for j in self.listed + (self.statuses if not self.flags else []):
            name, values = sheet.header[j], list(filter(None, sheet.values(j)))
            if j in self.exit_codes:
                self.warnings.append(f"Any {name} but 0 counts as a failure. --success changes that.")
                continue
            good = [v for v in values if (self._is_listed(v) if self.listed else words.meaning(v))]
            if not good and not self.listed and "" in sheet.values(j) and len(self.statuses) == 1:
                raise InputError(
                    f"{sheet.path}: '{name}' is empty or tells of a failure in every row. Give "
                    f"{column_option('failed', name)} if an empty cell is a success, or else --success VALUE."
                )
            if bad := [v for v in values if v not in good and (self.listed or words.meaning(v) is False)]:
                self.warnings.append(f"These statuses count as failures: {some(sorted(bad), 8)}.")
            if not self.listed and words.ACCEPTABLE in map(words.spelling, map(str.rstrip, good)):
                self.warnings.append("IPOPT's acceptable level counts as a success. --success changes that.")

    def __call__(self, row: Row) -> tuple[bool, str]:
        """Whether the run succeeded, and the file's word for it."""
        cells = row.cells
        answers = {j: self._is_listed(cells[j]) for j in self.listed if cells[j] != ABSENT}
        answers |= {j: self._flag(row, j) for j in self.flags if cells[j] != ABSENT}
        # A status adds nothing to a flag that denies success: the solver's claim may have been checked.
        if all(answers.values()):
            answers |= self._statuses(row, decided=bool(answers))
            self._refuse_conflict(row, answers)
        elif not self.settled:
            self._refuse_conflict(row, answers)
        for j in self.vetoes:
            if cells[j].lower() not in words.FALSE | words.BLANK | {ABSENT}:
                return False, self.sheet.header[j] if cells[j].lower() in words.TRUE else cells[j]
        worded = [j for j in self.listed + self.statuses if cells[j] != ABSENT and not answers.get(j)]
        word = next((cells[j] for j in worded if not words.meaning(cells[j]) or self.listed), "")
        return all(answers.values()), f"code {word}" if is_number(word) else word

    def _flag(self, row: Row, j: int) -> bool:
        answer = words.truth(row.cells[j])
        if answer is None:
            raise InputError(
                f"{self.sheet.place(row, j)}: '{row.cells[j]}' is neither true nor false. {self._remedy(j)}"
            )
        return answer

    def _statuses(self, row: Row, decided: bool) -> dict[int, bool]:
        present = [j for j in self.statuses if row.cells[j] != ABSENT]
        if decided or any(row.cells[j] for j in present):
            present = [j for j in present if row.cells[j]]
        answers = {j: answer for j in present if (answer := words.meaning(row.cells[j])) is not None}
        for j in filter(present.__contains__, self.exit_codes):
            # A process that ends well may still have failed to solve its problem.
            if is_number(row.cells[j]) and (row.cells[j] != "0" or (len(present) == 1 and not decided)):
                answers[j] = row.cells[j] == "0"
        for j in present if not decided and all(answers.values()) else ():
            text = row.cells[j]
            if j not in answers and not (answers and is_number(text)):
                doubt = "solvers disagree on what the code {} means" if is_number(text) else _UNKNOWN
                raise InputError(f"{self.sheet.place(row, j)}: {doubt.format(text)}. {self._remedy(j)}")
        return answers

    def _remedy(self, j: int) -> str:
        values = list(filter(None, self.sheet.values(j)))
        known = [text for text in values if words.meaning(text)]
        example = options("--success", known or ["VALUE"])
        return f"Name every value that is a success, as in {example}. The column holds {some(values, 12)}."

    def _refuse_conflict(self, row: Row, answers: dict[int, bool]) -> None:
        if len(set(answers.values())) > 1 and not self.settled:
            said = " but ".join(f"'{row.headings[j]}' is {row.cells[j] or 'empty'}" for j in answers)
            choices = [
                column_option("success" if j in self.flags else "status", self.sheet.header[j])
                for j in answers
            ]
            raise InputError(
                f"{self.sheet.place(row)}: {said}. Say which decides, with {' or '.join(choices)}. "
                "If you give several, all must agree."
            )


_UNKNOWN = "it is not known whether '{}' is a success"
