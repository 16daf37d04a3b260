"""A wide table has a row per problem and columns for each solver. Here it is turned into a long one."""

import statistics
from collections import Counter
from dataclasses import replace
from typing import NoReturn

from nlal.inputs.errors import InputError
from nlal.report.caveats import some
from nlal.report.imported import cells, headings, words
from nlal.report.imported.columns import Columns
from nlal.report.imported.headings import COSTS, VERDICTS
from nlal.report.imported.reading import Pairs, column_option
from nlal.report.imported.sheet import ABSENT, Row, Sheet, matches

#: For each solver, the column of each figure.
Layout = dict[str, dict[str, int]]


def as_long(sheet: Sheet, named: Pairs, warnings: list[str]) -> tuple[Sheet, Pairs]:
    """The table with a row per run, and those of the user's roles that still have to be applied to it."""
    wide = _Wide(sheet, named)
    layout = wide.layout()
    if not layout:
        return sheet, named
    if "problem" not in wide.columns.roles and all(map(cells.is_number, sheet.values(wide.problem))):
        warnings.append(
            f"The numbers under '{sheet.header[wide.problem]}' are taken for the problems' names."
        )
    left = [pair for pair in named if pair not in wide.applied and pair[0] != "solver"]
    return _melted(sheet, layout, wide.problem, wide.columns.has("problem")), left


class _Wide:
    def __init__(self, sheet: Sheet, named: Pairs) -> None:
        self.sheet, self.named, self.applied = sheet, named, list[tuple[str, str]]()
        self.columns = Columns(
            sheet, [pair for pair in named if pair[0] not in (*COSTS, *VERDICTS, "solver")]
        )
        filled = [j for j, heading in enumerate(sheet.header) if heading or any(sheet.values(j))]
        self.problem = (self.columns.all("problem") or filled)[0]
        taken = {self.problem, *(j for found in self.columns.roles.values() for j in found)}
        self.free = [j for j in filled if j not in taken and not self._numbers_the_rows(j)]
        #: The user's own words for figures, as in --column seconds=wall for the heading A_wall.
        self.figures = {headings.key(name): role for role, name in named if role != "solver"}
        self.chosen = [name for role, name in named if role == "solver"]

    def _numbers_the_rows(self, j: int) -> bool:
        heading = self.sheet.header[j].lower()
        return j < self.problem and heading in ("", "#", "id", "no", "no.", "nr", "index", "unnamed: 0")

    def _holds_costs(self, j: int) -> bool:
        """A solver that failed everywhere is kept. Remarks are not solvers."""
        texts = self.sheet.values(j)
        return any(map(cells.is_number, texts)) or all(
            text.startswith(">") or (words.meaning(text) is False and text.lower() != "false")
            for text in texts
        )

    def _matching(self, name: str) -> list[int]:
        """A pattern passes over the columns that cannot be a solver's."""
        header = self.sheet.header
        exact = [j for j in self.sheet.find(name) if header[j].casefold() == name.casefold()]
        found = [j for j in self.free if matches(name, header[j]) and self._holds_costs(j)]
        return exact or [j for j in found if not headings.describes_problem(header[j])]

    def layout(self) -> Layout:
        """Empty if the table is long."""
        sheet, has = self.sheet, self.columns.has
        given = [
            (role, name, found)
            for role, name in self.named
            if role in COSTS
            if (found := self._matching(name))
        ]
        picked = [j for name in self.chosen for j in self._matching(name)]
        if picked and not (has(*COSTS) or given) and all(map(self._holds_costs, picked)):
            return self._with_their_figures({sheet.header[j]: {"cost": j} for j in picked})
        if has("solver") or (picked and not all(map(self._holds_costs, picked))) or (picked and has(*COSTS)):
            return {}
        counts = Counter(role for role, _, found in given for _ in found)
        if given and (max(counts.values()) > 1 or (len(given) == 1 and not has(*COSTS, *VERDICTS))):
            return self._as_given(given)
        if given:
            return {}
        layout = self._by_figures()
        if has(*COSTS):
            solvers = [name for name in layout if not headings.has_word(name, headings.DOUBTFUL)]
            if len(solvers) > 1 and not self.chosen:
                own = sheet.header[next(j for role in COSTS for j in self.columns.all(role))]
                raise InputError(
                    f"{sheet.path}: it is unclear whether '{own}' is one solver's cost, "
                    f"or {some(solvers)} are solvers. Give {column_option(str(headings.role_of(own)), own)}, "
                    f"or {column_option('solver', *solvers)}."
                )
            if not self.chosen:
                return {}
        if layout:
            return self._checked(self._with_their_figures(layout))
        named_verdict = any(role in VERDICTS and sheet.find(name) for role, name in self.named)
        return {} if has(*VERDICTS) or named_verdict else self._a_column_each()

    def _as_given(self, given: list[tuple[str, str, list[int]]]) -> Layout:
        layout: Layout = {}
        for role, name, found in given:
            self.applied.append((role, name))
            before, star, after = name.partition("*")
            for j in found:
                solver = self.sheet.header[j]
                if star and not set("*?[") & set(before + after) and before[-1:] in " _.-":
                    solver = solver[len(before) : len(solver) - len(after)] or solver
                layout.setdefault(solver, {})[role] = j
        return self._with_their_figures(layout)

    def _role(self, figure: str) -> str | None:
        if headings.key(figure) == "cpu" and any("gpu" in headings.words(h) for h in self.sheet.header):
            return None
        return self.figures.get(headings.key(figure)) or headings.figure_role(figure)

    def _by_figures(self) -> Layout:
        """The solvers that headings such as A_time, iter(B) and C_status name, if they have a cost."""
        layout: Layout = {}
        bare = {self.sheet.header[j].casefold(): j for j in self.free if self._holds_costs(j)}
        for j in self.free:
            for solver, figure in headings.splits(self.sheet.header[j]):
                if self._role(figure) not in (None, "ignore"):
                    solver = next(
                        (known for known in layout if known.casefold() == solver.casefold()), solver
                    )
                    layout.setdefault(solver, {})[figure] = j
                    break
        for solver, figures in layout.items():
            if solver.casefold() in bare:
                figures["cost"] = bare[solver.casefold()]
        return {
            solver: figures
            for solver, figures in layout.items()
            if any(self._role(figure) in COSTS for figure in figures)
            and (
                any(matches(name, solver) for name in self.chosen)
                if self.chosen
                else not headings.describes_problem(solver)
            )
        }

    def _with_their_figures(self, layout: Layout) -> Layout:
        """With the other columns that bear a solver's name, such as A_memory."""
        solvers = {solver.casefold(): figures for solver, figures in layout.items()}
        for j in self._outside(layout):
            for solver, figure in reversed(list(headings.splits(self.sheet.header[j]))):
                if solver.casefold() in solvers:
                    solvers[solver.casefold()].setdefault(figure, j)
                    break
        return layout

    def _outside(self, layout: Layout) -> list[int]:
        inside = {j for figures in layout.values() for j in figures.values()}
        return [j for j in self.free if j not in inside]

    def _checked(self, layout: Layout) -> Layout:
        """Any other column of numbers might be a further solver."""
        if self.chosen:
            return layout
        header = self.sheet.header
        owners = Counter(headings.key(figure) for figures in layout.values() for figure in figures)
        strays = [j for j in self._outside(layout) if not self._describes(header[j])] + [
            j
            for figures in layout.values()
            for figure, j in figures.items()
            if not self._role(figure) and owners[headings.key(figure)] < min(2, len(layout))
        ]
        for j in strays:
            if any(map(cells.is_number, self.sheet.values(j))):
                self._unclear(j, "stands beside figures of " + some(list(layout)), list(layout), both=False)
        for solver, figures in layout.items():
            if set(headings.words(solver)) <= headings.DOUBTFUL:
                self._unclear(min(figures.values()), "may be a part of one solver's work", list(layout))
        return layout

    def _describes(self, heading: str) -> bool:
        parts = [solver for solver, figure in headings.splits(heading) if self._role(figure)]
        return any(map(headings.describes_problem, [heading, *parts[:1]]))

    def _a_column_each(self) -> Layout:
        sheet, header = self.sheet, self.sheet.header
        found = [j for j in self.free if self._holds_costs(j) and not self._describes(header[j])]
        if not found:
            raise InputError(
                f"{sheet.path}: no cell holds a cost. Expected the columns problem, solver and cost."
            )
        if not all(header[j] for j in found):
            raise InputError(
                f"{sheet.path}, line {sheet.header_line}: each column of costs needs a solver's name."
            )
        doubts = {j: doubt for j in found if (doubt := self._doubt(j, found))}
        for j, doubt in doubts.items():
            self._unclear(j, doubt, [header[k] for k in found if k not in doubts])
        self._refuse_a_product([header[j] for j in found])
        return {header[j]: {"cost": j} for j in found}

    def _doubt(self, j: int, found: list[int]) -> str:
        """Why a column of numbers may not be a solver's."""
        heading, texts = self.sheet.header[j], self.sheet.values(j)
        if set(headings.words(heading)) <= headings.DOUBTFUL | headings.DESCRIPTIVE:
            return "sounds like a reference value"
        if headings.sounds_like_a_verdict(heading) or (len(self.sheet.rows) > 2 and set(texts) == {"0", "1"}):
            return "looks like a verdict"
        others = [text for k in found if k != j for text in self.sheet.values(k) if cells.is_number(text)]
        fractions = [text for text in others if not text.isdigit() and not cells.is_grouped(text)]
        if len(found) > 1 and all(map(str.isdigit, texts)) and 2 * len(fractions) > len(others):
            digits = statistics.median(len(text.replace(",", ".").partition(".")[0]) for text in fractions)
            if len(texts) > 3 or (len(texts) > 1 and statistics.median(map(len, texts)) > digits):
                return "holds whole numbers, as a size would, and other columns do not"
        return ""

    def _refuse_a_product(self, names: list[str]) -> None:
        """A_x, A_y, B_x and B_y may be four solvers, or two with two figures each."""
        pairs = [tuple(name.replace(" ", "_").rpartition("_")[::2]) for name in names]
        lefts, rights = ({pair[side]: None for pair in pairs} for side in (0, 1))
        product = min(len(lefts), len(rights)) > 1 and len(lefts) * len(rights) == len(names)
        if product and "" not in lefts and not any(char.isdigit() for part in rights for char in part):
            raise InputError(
                f"{self.sheet.path}: it is unclear whether {some(names)} are solvers, or figures of fewer "
                f"solvers. Give {column_option('solver', '*')}, or name the part of the headings that "
                f"means the cost, as in {column_option('cost', next(iter(rights)))}."
            )

    def _unclear(self, j: int, why: str, solvers: list[str], both: bool = True) -> NoReturn:
        name = self.sheet.header[j]
        remedy = f"Give {column_option('ignore', name)} if it is none"
        if both:
            everyone = column_option("solver", *dict.fromkeys([*solvers, name]))
            remedy += f", or name all the solvers, as in {everyone}"
        else:
            remedy += f". If it is one, name each solver's cost with {column_option('cost', 'HEADING')}"
        raise InputError(
            f"{self.sheet.path}: it is unclear whether '{name}' is a solver: it {why}. {remedy}."
        )


def _melted(sheet: Sheet, layout: Layout, problem: int, is_named: bool) -> Sheet:
    layout = _with_common_names(layout)
    owned = {j for figures in layout.values() for j in figures.values()}
    figures = list(dict.fromkeys(figure for own in layout.values() for figure in own))
    clashes = {*map(headings.key, figures), "solver"}
    shared = [
        j
        for j, h in enumerate(sheet.header)
        if j not in owned and (headings.key(h) not in clashes or j == problem)
    ]
    front = ["problem" if j == problem and not is_named else sheet.header[j] for j in shared]
    origins = {
        solver: [*front, "solver", *(sheet.header[own[f]] if f in own else f for f in figures)]
        for solver, own in layout.items()
    }
    rows = [
        Row(
            row.line,
            [
                *(row.cells[j] for j in shared),
                solver,
                *(row.cells[own[f]] if f in own else ABSENT for f in figures),
            ],
            origins[solver],
        )
        for row in sheet.rows
        for solver, own in layout.items()
    ]
    return replace(sheet, header=[*front, "solver", *figures], rows=rows, was_wide=True)


def _with_common_names(layout: Layout) -> Layout:
    """A_time and B_seconds become one column. Where a solver has two such, each keeps its own name."""
    counts = [Counter(map(headings.figure_role, figures)) for figures in layout.values()]
    spelled: dict[str, str] = {}

    def name(figure: str) -> str:
        role = headings.figure_role(figure)
        if role and role not in VERDICTS and all(count[role] < 2 for count in counts):
            return role
        return spelled.setdefault(headings.key(figure), figure.strip("()[]"))

    return {solver: {name(f): j for f, j in figures.items()} for solver, figures in layout.items()}
