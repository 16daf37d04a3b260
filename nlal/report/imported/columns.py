"""The role of each column of a long table: as the user names it, or else as its heading says."""

from nlal.inputs.errors import InputError
from nlal.report.caveats import some
from nlal.report.imported import headings, words
from nlal.report.imported.cells import is_number
from nlal.report.imported.headings import COSTS, VERDICTS
from nlal.report.imported.reading import Pairs
from nlal.report.imported.sheet import Sheet

#: Roles that several columns may have at once. Of the others, the preferred heading wins.
_SHARED = (*VERDICTS, "setting", "size", "replicate", "ignore")
#: Headings that hold a verdict in some files, and a number or a remark in others.
_IF_WORDS = {
    "success": "optimal pass",
    "status": "result message msg reason state info verdict",
    "failed": "timeout error errors exception crash",
}


class Columns:
    def __init__(self, sheet: Sheet, named: Pairs) -> None:
        self.sheet = sheet
        self.roles: dict[str, list[int]] = {}
        for role, name in named:
            found = self.roles.setdefault(role, [])
            found += [j for j in sheet.find(name) if j not in found]
            if len(found) > 1 and role not in (*_SHARED, "problem", "solver"):
                names = some([sheet.header[j] for j in found])
                raise InputError(f"{sheet.path}: --column {role} can name one column, but names {names}.")
        self.roles = {role: found for role, found in self.roles.items() if found}
        self.named = {j for found in self.roles.values() for j in found}
        self.verdict_is_named = bool(self.roles.keys() & {"success", "status"})
        for role, found in headings.roles(sheet.header).items():
            self._add(role, found)
        for role, keys in _IF_WORDS.items():
            self._add(role, [j for j in self.unused if self._holds_words(j, role, keys.split())])

    def _add(self, role: str, found: list[int]) -> None:
        free = [j for j in found if j not in self.named]
        if not free or (self.verdict_is_named and role in VERDICTS):
            return
        if role in _SHARED:
            self.roles.setdefault(role, []).extend(free)
        elif role not in self.roles:
            self.roles[role] = free[:1]

    def _holds_words(self, column: int, role: str, keys: list[str]) -> bool:
        if headings.key(self.sheet.header[column]) not in keys:
            return False
        values = {text.lower() for text in self.sheet.values(column)} - words.BLANK
        if role == "status":
            return any(words.meaning(text) is not None for text in values)
        if role == "failed" and any(words.meaning(text) and text not in words.TRUE for text in values):
            return False
        flags = words.TRUE | words.FALSE
        return bool(values) and all(text in flags or not is_number(text) for text in values)

    def all(self, role: str) -> list[int]:
        return self.roles.get(role, [])

    def has(self, *roles: str) -> bool:
        return any(role in self.roles for role in roles)

    @property
    def costs(self) -> list[str]:
        return [role for role in COSTS if role in self.roles]

    @property
    def unused(self) -> list[int]:
        used = {j for found in self.roles.values() for j in found}
        return [j for j, heading in enumerate(self.sheet.header) if heading and j not in used]
