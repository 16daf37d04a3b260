"""The scorecard: each paper's figures and claims beside our runs, then the rematch and the league."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from nlal.inputs.errors import suggestion
from nlal.model.record import EARLIER_KKT, KKT, REMATCH, Experiment, all_records
from nlal.papers import PAPERS
from nlal.papers.audit import THEOREMS
from nlal.papers.comparison import Cell, Comparison, Match, Paper, Verdict
from nlal.report import caveats, league
from nlal.report.exhibits import Plot, Table
from nlal.report.grid import TIME, Grid, counted
from nlal.report.profiles import performance_profile
from nlal.report.readings import with_the_authors_reading
from nlal.report.render.formats import FORMATS, markdown, markdown_table
from nlal.report.render.places import distinct_slugs, slug, write
from nlal.report.render.text import REMARK
from nlal.report.replicates import first_of_each
from nlal.report.summary import SUMMARY_LEGEND, summary_table
from nlal.report.tables import BLANK

IN_BRIEF, THE_LEAGUE, THE_REMATCH, PROVENANCE = "In brief", "The league", "The fair rematch", "Provenance"
LEAGUE_FIGURE = (9.5, 7.5)  # inches
REMATCH_INTRODUCTION = (
    "Every applicable solver under one correct stopping rule, with each verdict recomputed."
)
OPENING = (
    "nlal has rerun each paper's experiments with its own code, and tested the paper's statements on those "
    "runs. A cell is one figure of a published table. Where something does not reproduce, the cause may lie "
    "in our code or our reading, so each verdict comes with its evidence."
)
VERDICTS = (
    "A claim holds if the runs pass its test and a negative control, which is a broken variant or a violated "
    "assumption, fails that test. Where no control fails, it is only consistent with a loose bound, and "
    "is not counted."
)
NOTHING_TO_COMPARE = (
    "There is nothing to compare: no experiment here has a `reproduces` key or ran under a paper's protocol. "
    "`nlal list` shows the bundled configs; `nlal table` and `nlal profile` compare solvers with each other."
)


@dataclass(frozen=True)
class Reproduction:
    paper: Paper
    experiments: list[Experiment]
    comparison: Comparison

    @property
    def tally(self) -> str:
        counts = Counter(cell.match for cell in self.comparison.cells)
        if not counts:
            return "There are no published cells to match, only claims."
        close = f" ({self.paper.close})" if self.paper.close and counts[Match.CLOSE] else ""
        return (
            f"Of {counted(counts.total(), 'published cell')}: {counts[Match.EXACT]} exact, "
            f"{counts[Match.CLOSE]} close{close}, {counts[Match.DIFFERS]} different, "
            f"{counts[Match.NOT_RUN]} not run."
        )

    @property
    def in_plain_words(self) -> list[tuple[str, str]]:
        """For the first screen, as (heading, text). A topic reproduces only if none of its claims fails."""
        claims = self.comparison.claims

        def topics(verdict: Verdict) -> list[str]:
            return list(
                dict.fromkeys(c.topic or c.statement.rstrip(".") for c in claims if c.verdict is verdict)
            )

        cells = Counter(cell.match for cell in self.comparison.cells)
        run, failing = cells.total() - cells[Match.NOT_RUN], topics(Verdict.FAILS)
        agree = f"of {counted(run, 'published cell')} run, {cells[Match.EXACT]} exactly"
        agree += f" and {cells[Match.CLOSE]} closely" * bool(cells[Match.CLOSE])
        verdicts = Counter(claim.verdict for claim in claims)
        lists = {
            "Reproduces": [agree] * bool(run) + [t for t in topics(Verdict.HOLDS) if t not in failing],
            "Does not": [counted(cells[Match.DIFFERS], "cell")] * bool(cells[Match.DIFFERS]) + failing,
            "Left open": [
                *(f"{topic} (not tested)" for topic in topics(Verdict.NOT_TESTED)),
                *(
                    f"{counted(verdicts[verdict], noun)} {why}"
                    for verdict, noun, why in (
                        (Verdict.LOOSE, "bound", "too loose for our runs to test"),
                        (Verdict.NOT_RUN, "claim", "whose runs are not here"),
                    )
                    if verdicts[verdict]
                ),
            ],
        }
        lines = [(heading, "; ".join(items) + ".") for heading, items in lists.items() if items]
        return lines + [("Depends on", self.comparison.depends)] * bool(self.comparison.depends)

    @property
    def basis(self) -> str:
        builds = caveats.build_notes(all_records(self.experiments))
        return " ".join([f"Judged by {caveats.checks(self.experiments)}.", *builds])

    def cell_tables(self, matches: Sequence[Match]) -> list[Table]:
        """Measured beside published, for the cells of those kinds: a table for each of the paper's."""
        grouped: dict[str, list[Cell]] = {}
        for cell in self.comparison.cells:
            if cell.match in matches:
                grouped.setdefault(cell.table, []).append(cell)
        return [_cell_table(name, cells) for name, cells in grouped.items()]


def _cell_table(name: str, cells: list[Cell]) -> Table:
    """A remark that recurs becomes a numbered footnote."""
    recurring = [note for note, count in Counter(cell.note for cell in cells).items() if note and count > 2]
    marks = {note: f" [{number}]" for number, note in enumerate(recurring, 1)}
    header = ["row", "solver", "published", "measured", "match"]
    rows = [
        [c.row, c.solver, c.published, c.measured or BLANK, c.match + marks.get(c.note, "")] for c in cells
    ]
    remarks = ["" if cell.note in marks else cell.note for cell in cells]
    if any(remarks):
        header.append(REMARK)
        rows = [[*row, remark] for row, remark in zip(rows, remarks, strict=True)]
    footnotes = "\n".join(f"{mark.strip()} {note}" for note, mark in marks.items())
    return Table(slug(name), f"{name}: measured beside published", header, rows, note=footnotes)


@dataclass(frozen=True)
class Scorecard:
    reproductions: list[Reproduction]
    rematch: list[Grid]
    experiments: list[Experiment]  # all that were used
    notes: list[str]
    leagues: Sequence[league.League] = ()

    @property
    def warnings(self) -> list[str]:
        names: dict[str, list[str]] = {}
        for experiment in self.experiments:
            for warning in caveats.warnings(experiment):
                names.setdefault(warning, []).append(experiment.name)
        overall = [w for w in caveats.timing_warnings(all_records(self.experiments)) if w not in names]
        return [f"{', '.join(names[warning])}: {warning}" for warning in names] + overall + self.mixed_checks

    @property
    def mixed_checks(self) -> list[str]:
        parts = {reproduction.paper.title: reproduction.experiments for reproduction in self.reproductions}
        parts["The rematch"] = [grid.experiment for grid in self.rematch]
        return [
            f"{part} rests on both {KKT} and the weaker {EARLIER_KKT}: {caveats.checks(experiments)}."
            for part, experiments in parts.items()
            if {KKT, EARLIER_KKT} <= {experiment.protocol for experiment in experiments}
        ]

    @property
    def overview(self) -> Table:
        rows = []
        for reproduction in self.reproductions:
            cells = Counter(cell.match for cell in reproduction.comparison.cells)
            claims = Counter(claim.verdict for claim in reproduction.comparison.claims)
            counts = [str(cells[match]) if cells else BLANK for match in Match]
            rows.append([reproduction.paper.name, *counts, *(str(claims[verdict]) for verdict in Verdict)])
        header = [
            "paper",
            *(match.value for match in Match),
            "hold",
            "do not",
            "loose",
            "not tested",
            "not run",
        ]
        groups = [("", 1), ("published cells", len(Match)), ("claims", len(Verdict))]
        return Table("scorecard", "Scorecard", header, rows, groups, VERDICTS)

    @property
    def rematch_tables(self) -> list[Table]:
        return [summary_table(grid, explain=False) for grid in self.rematch]


def score(experiments: Sequence[Experiment]) -> Scorecard:
    chosen, notes = one_run_of_each(experiments)
    chosen = list(map(with_the_authors_reading, chosen))
    by_paper: dict[str, list[Experiment]] = {name: [] for name in (*PAPERS.names(), REMATCH)}
    for experiment in chosen:
        name = experiment.paper.strip().lower() or experiment.protocol
        if name in by_paper:
            by_paper[name].append(experiment)
        elif experiment.reproduces:
            notes.append(f"{experiment.name}: there is no paper '{name}'.{suggestion(name, by_paper)}")
    used = [experiment for group in by_paper.values() for experiment in group]
    fair = [experiment for experiment in by_paper.pop(REMATCH) if experiment.records]
    rematch = [Grid(experiment) for experiment in fair if experiment.reproduces != league.LEAGUE]
    leagues = [league.League(experiment) for experiment in fair if experiment.reproduces == league.LEAGUE]
    if repeated := [e.name for group in by_paper.values() for e in group if Grid(e).replicated]:
        notes.append(f"Of the replicates in {caveats.some(repeated)}, the papers are given the first.")
    reproductions = []
    for name, group in by_paper.items():
        given = group + [e for e in used if e.reproduces.startswith(f"{REMATCH}/{name}-")]
        if group:
            comparison = PAPERS[name].compare(list(map(first_of_each, given)))
            reproductions.append(Reproduction(PAPERS[name], group, comparison))
    if reproductions and (absent := [name for name, group in by_paper.items() if not group]):
        notes.append(f"There are no runs here for: {', '.join(absent)}.")
    if small := [experiment.name for experiment in used if experiment.scale == "small"]:
        which = "All experiments" if len(small) == len(used) else caveats.some(small)
        notes.append(f"{which} ran at the small scale, which leaves out the larger instances.")
    return Scorecard(reproductions, rematch, used, notes, leagues)


def one_run_of_each(experiments: Sequence[Experiment]) -> tuple[list[Experiment], list[str]]:
    """Of several runs of one config: fresh before archived, then the largest, then the latest."""
    runs: dict[tuple[str, str, str], list[Experiment]] = {}
    for e in experiments:
        # A bundled config is known by its part and title, whatever its folder was called.
        identity = f"{e.reproduces} {e.title}" if e.reproduces and e.title else e.name
        protocol = KKT if e.reproduces and e.protocol == EARLIER_KKT else e.protocol
        runs.setdefault((identity, e.reproduces or e.title, protocol), []).append(e)
    kept, notes, replaced = [], [], []
    for group in runs.values():
        best = max(group, key=_preference)
        kept.append(best)
        for other in (other for other in group if other is not best):
            if other.protocol != best.protocol:
                notes.append(
                    f"{best.name}: {best.folder}, under {best.protocol}, is used, "
                    f"not {other.folder}, under {other.protocol}."
                )
            elif other.archived and not best.archived:
                replaced.append(best.name)
            else:
                notes.append(
                    f"{best.name} was run more than once: {best.folder} is used, not {other.folder}."
                )
    if replaced:
        notes.append(f"Fresh runs are used in place of the archived ones for {caveats.some(replaced)}.")
    return kept, notes


def _preference(experiment: Experiment) -> tuple[bool, bool, int, str]:
    latest = max((record.finished for record in experiment.records), default="")
    return bool(experiment.records), not experiment.archived, len(experiment.records), latest


def is_untimed(experiment: Experiment) -> bool:
    """Whether it only tests theorems or settings, often beside broken variants. It then gets no profile."""
    return (
        experiment.protocol == THEOREMS.name
        or experiment.reproduces == league.LEAGUE  # which has figures of its own
        or (experiment.paper in PAPERS.names() and experiment.part in PAPERS[experiment.paper].untimed_parts)
    )


def write_scorecard(experiments: Sequence[Experiment], folder: Path) -> list[Path]:
    """Write scorecard.md with the tables and figures that it links to. Returns the paths, its own last."""
    return write_documents(score(experiments), folder)


def write_documents(card: Scorecard, folder: Path) -> list[Path]:
    paths = write_figures(card, folder / "figures", compact=True)
    tables = [table for reproduction in card.reproductions for table in reproduction.comparison.tables]
    tables += [replace(summary_table(grid), name=f"{grid.experiment.name}-summary") for grid in card.rematch]
    tables += [table for each in card.leagues for table in (*each.leaders, *each.details)]
    for table, name in zip(tables, distinct_slugs(table.name for table in tables), strict=True):
        for style in (FORMATS[key] for key in ("markdown", "csv", "latex")):
            paths.append(write(folder / "tables" / (name + style.suffix), style.render(table)))
    return [*paths, write(folder / "scorecard.md", _markdown(card))]


def write_figures(card: Scorecard, folder: Path, compact: bool = False) -> list[Path]:
    """The papers' and the league's plots. The compact set, for committing, has the profiles too."""
    from nlal.report.render.drawing import image
    from nlal.report.render.look import Look

    plots = [plot for reproduction in card.reproductions for plot in reproduction.comparison.plots]
    plots += _profiles(card).values() if compact else ()
    looks = [(plot, Look()) for plot in plots]
    looks += [(plot, Look(size=LEAGUE_FIGURE)) for each in card.leagues for plot in each.plots]
    return [write(folder / f"{slug(p.name)}.png", image(p, compact=compact, look=look)) for p, look in looks]


def _profiles(card: Scorecard) -> dict[int, Plot]:
    """By the id of the experiment."""
    names = distinct_slugs(experiment.name for experiment in card.experiments)
    grids = zip(names, map(Grid, card.experiments), strict=True)
    return {
        id(grid.experiment): replace(performance_profile(grid, TIME), name=f"profile-time-{name}")
        for name, grid in grids
        if grid.worth_a_profile and not is_untimed(grid.experiment)
    }


def _markdown(card: Scorecard) -> str:
    profiles = _profiles(card)
    blocks = ["# Reproduction scorecard", OPENING * bool(card.reproductions), _contents(card)]
    blocks.append(f"## {IN_BRIEF}" * bool(card.reproductions))
    for reproduction in card.reproductions:
        lines = (f"- **{heading}:** {markdown(text)}" for heading, text in reproduction.in_plain_words)
        blocks += [f"**{markdown(reproduction.paper.title)}**", "\n".join(lines)]
    if card.reproductions:
        blocks.append(markdown_table(replace(card.overview, title="", groups=[("", 5), ("claims:", 5)])))
    blocks += [_bullets(card.notes), _bullets(f"Warning: {warning}" for warning in card.warnings)]
    for reproduction in card.reproductions:
        blocks += _paper_markdown(reproduction, profiles)
    if card.leagues:
        blocks += [f"## {THE_LEAGUE}", markdown(league.INTRODUCTION)]
    for each in card.leagues:
        blocks += [*map(markdown_table, each.leaders), *map(_picture, each.plots)]
        blocks.append("\n".join(map(_table_link, each.details)))
    if card.rematch:
        blocks += [f"## {THE_REMATCH}", markdown(f"{REMATCH_INTRODUCTION} {SUMMARY_LEGEND}")]
    for grid, table in zip(card.rematch, card.rematch_tables, strict=True):
        blocks.append(markdown_table(table))
        if plot := profiles.get(id(grid.experiment)):
            blocks.append(f"![Performance profile by time](figures/{slug(plot.name)}.png)")
    blocks.append(f"## {PROVENANCE}")
    blocks.append(_bullets(f"{what}: {text}" for what, text in caveats.provenance(card.experiments)))
    if not card.experiments:
        blocks = [blocks[0], NOTHING_TO_COMPARE]
    return "\n\n".join(block.strip() for block in blocks if block) + "\n"


def _contents(card: Scorecard) -> str:
    """Links to the headings, by the anchors that GitHub and most other viewers give them."""
    headings = [IN_BRIEF] * bool(card.reproductions) + [r.paper.title for r in card.reproductions]
    headings += [THE_LEAGUE] * bool(card.leagues) + [THE_REMATCH] * bool(card.rematch) + [PROVENANCE]
    anchors = (re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings)
    return "\n".join(
        f"- [{markdown(heading)}](#{anchor})" for heading, anchor in zip(headings, anchors, strict=True)
    )


def _paper_markdown(reproduction: Reproduction, profiles: dict[int, Plot]) -> list[str]:
    paper, comparison = reproduction.paper, reproduction.comparison
    blocks = [f"## {markdown(paper.title)}", markdown(paper.citation)]
    blocks += [markdown(reproduction.tally), markdown(reproduction.basis)]
    for claim in comparison.claims:
        blocks.append(f"**{claim.verdict.capitalize()}.** {markdown(f'{claim.statement} {claim.remarks}')}")
        blocks.append(markdown_table(claim.evidence) if claim.evidence else "")
    blocks.append(_bullets(comparison.notes))
    links = list(map(_table_link, comparison.tables))
    links += [
        f"- [Performance profile of {markdown(experiment.name)}](figures/{slug(plot.name)}.png)"
        for experiment in reproduction.experiments
        if (plot := profiles.get(id(experiment)))
    ]
    blocks.append("\n".join(links))
    blocks += map(_picture, comparison.plots)
    if inexact := reproduction.cell_tables([Match.CLOSE, Match.DIFFERS, Match.NOT_RUN]):
        blocks += ["### Cells that are not exact", *map(markdown_table, inexact)]
    return blocks


def _table_link(table: Table) -> str:
    path = f"tables/{slug(table.name)}"
    return f"- [{markdown(table.title)}]({path}.md) ([CSV]({path}.csv), [LaTeX]({path}.tex))"


def _picture(plot: Plot) -> str:
    return f"![{markdown(plot.title)}](figures/{slug(plot.name)}.png)"


def _bullets(items: Iterable[str]) -> str:
    return "\n".join(f"- {markdown(item)}" for item in items)
