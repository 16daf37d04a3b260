"""One HTML file with everything in it, which needs no network."""

import base64
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import jinja2

from nlal.model.record import Experiment, Record, all_records
from nlal.papers.comparison import Match
from nlal.report import caveats, league, replicates, scorecard
from nlal.report.curves import curves, with_history
from nlal.report.exhibits import Best, Plot, Table
from nlal.report.grid import EVALUATIONS, Grid, attempted, counted, outcome
from nlal.report.profiles import cost_notes, data_profile, performance_profile
from nlal.report.readings import with_the_authors_reading
from nlal.report.render import text
from nlal.report.render.drawing import panel_images
from nlal.report.render.places import write
from nlal.report.summary import SUMMARY_LEGEND, summary_table
from nlal.report.tables import replicates_table, runs_table
from nlal.version import __version__

#: Drawing is what takes the time, so the experiments share this many panels of curves.
CURVES_IN_ALL = 60
CURVES_EACH = (2, 24)
#: The end of a log says why the run failed. Many failures share the second figure.
LOG_CHARACTERS = 6000
LOG_CHARACTERS_IN_ALL = 2_000_000


@dataclass(frozen=True)
class Picture:
    source: str
    description: str


@dataclass(frozen=True)
class Section:
    """What the page shows of one experiment."""

    grid: Grid
    warnings: list[str]
    summary: Table
    replicates: Table | None
    runs: Table
    profiles: list[Picture]
    profile_notes: list[str]
    curves: list[Picture]
    curve_note: str
    false_claims: list[Record]
    failures: list[Record]
    skipped: Table
    settings: Table
    provenance: list[tuple[str, str]]


def write_report(experiments: Sequence[Experiment], path: Path) -> Path:
    """The scorecard, and for each experiment its tables, figures, failures and provenance."""
    shown, notes = scorecard.one_run_of_each(experiments)
    shown, card = list(map(with_the_authors_reading, shown)), scorecard.score(experiments)
    grids = [Grid(experiment) for experiment in shown if experiment.records]
    panels = min(max(CURVES_IN_ALL // max(1, len(grids)), CURVES_EACH[0]), CURVES_EACH[1])
    logs = sum(1 for grid in grids for record in grid.records if record.log and not record.solved)
    page = _template(min(LOG_CHARACTERS, LOG_CHARACTERS_IN_ALL // max(1, logs))).render(
        card=card,
        notes=list(dict.fromkeys(notes + card.notes)),
        warnings=_overall_warnings(shown) + card.mixed_checks,
        sections=[_section(grid, panels) for grid in grids],
        provenance=caveats.provenance(shown),
    )
    return write(path, page)


def _overall_warnings(experiments: Sequence[Experiment]) -> list[str]:
    """Those that no section of the page gives."""
    found = [f"{e.name}: {warning}" for e in experiments if not e.records for warning in caveats.warnings(e)]
    if len(experiments) > 1:
        found += caveats.timing_warnings(all_records(experiments))
    return found


def _template(log_characters: int) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("nlal.report.render"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests["best"] = lambda entry: isinstance(entry, Best)
    environment.filters |= {
        "plain": text.plain,
        "numeric_columns": text.numeric_columns,
        "outcome": outcome,
        "replicate": _replicate,
        "pictures": _pictures,
        "counted": counted,
        "figures": caveats.figures,
        "tail": lambda log: log if len(log) <= log_characters else "[…]\n" + log[-log_characters:],
    }
    environment.globals |= {
        "version": __version__,
        "matches": list(Match),
        "opening": scorecard.OPENING,
        "rematch_introduction": scorecard.REMATCH_INTRODUCTION,
        "league_introduction": league.INTRODUCTION,
        "summary_legend": SUMMARY_LEGEND,
    }
    return environment.get_template("report.html")


def _pictures(plot: Plot) -> list[Picture]:
    return [
        Picture(
            "data:image/svg+xml;base64," + base64.b64encode(svg).decode(),
            f"{panel.title}. {panel.y_label} against: {panel.x_label}.",
        )
        for panel, svg in zip(plot.panels, panel_images(plot), strict=True)
    ]


def _section(grid: Grid, panels: int) -> Section:
    costs = [cost for cost in grid.known_costs if cost != EVALUATIONS] or grid.known_costs
    plots = []
    if grid.worth_a_profile and not scorecard.is_untimed(grid.experiment):
        plots = [performance_profile(grid, cost) for cost in costs]
        plots.append(data_profile(grid, costs[0]))
    unsolved = [record for record in grid.records if not (record.solved or record.spent_budget)]
    return Section(
        grid,
        caveats.warnings(grid.experiment),
        summary_table(grid, explain=False),
        replicates_table(grid) if grid.replicated else None,
        runs_table(grid),
        [picture for plot in plots for picture in _pictures(plot)],
        [note for cost in costs for note in cost_notes(grid, cost)],
        *_curves(grid, panels),
        false_claims=[record for record in unsolved if record.false_claim],
        failures=[record for record in unsolved if attempted(record) and not record.false_claim],
        skipped=_skipped([record for record in unsolved if not attempted(record)]),
        settings=_settings(grid),
        provenance=caveats.provenance([grid.experiment]),
    )


def _curves(grid: Grid, most: int) -> tuple[list[Picture], str]:
    """Problems spread evenly through the config. With room to spare, the objective is drawn too."""
    rows = with_history(grid)
    chosen = rows[:: math.ceil(len(rows) / most) or 1]
    plot = curves(grid, chosen, "kkt", "iterations")
    objective = curves(grid, chosen, "objective", "iterations")
    if len(plot.panels) + len(objective.panels) <= most:
        plot = replace(plot, panels=[*plot.panels, *objective.panels])
    note = f"{len(chosen)} of {len(rows)} problems are shown; nlal curves draws any of them."
    return _pictures(plot), note if len(chosen) < len(rows) else ""


def _replicate(record: Record, grid: Grid) -> str:
    marks = [replicates.mark(run) for run in grid.cells[record.problem, record.solver]]
    return replicates.names([replicates.mark(record), *marks])[0]


def _skipped(records: list[Record]) -> Table:
    problems: dict[tuple[str, str, str], list[str]] = {}
    for record in records:
        problems.setdefault((record.solver, outcome(record), record.message), []).append(record.problem)
    rows = [[*key, caveats.some(list(dict.fromkeys(names)))] for key, names in problems.items()]
    return Table("skipped", "", ["solver", "outcome", "reason", "problem"], rows)


def _settings(grid: Grid) -> Table:
    """Each solver's method, options and limits. A value that depends on the problem is listed."""
    rows = []
    for j, solver in enumerate(grid.solvers):
        records = [record for row in grid.rows if (record := row[j])]
        options, limits = _listed([r.options for r in records]), _listed([r.limits for r in records])
        rows.append([solver, records[0].method if records else "", options, limits])
    return Table("settings", "", ["solver", "method", "options", "limits"], rows)


def _listed(settings: list[dict]) -> str:
    values: dict[str, dict[str, None]] = {}
    for setting in settings:
        for key, value in setting.items():
            if value is not None:
                values.setdefault(key, {})[f"{value:.10g}" if isinstance(value, float) else str(value)] = None
    return "; ".join(f"{key} = {caveats.some(list(found))}" for key, found in values.items())
