"""The points of a plot as CSV, to be drawn by another program."""

from nlal.harness.storage.csv_text import csv_text
from nlal.report.exhibits import Plot
from nlal.report.plots import Chart, Line
from nlal.report.render.formats import csv_table


def coordinates(plot: Plot) -> str:
    """A row per point. A profile keeps each share until its next row."""
    if plot.data:
        return csv_table(plot.data)
    charts = [panel for panel in plot.panels if isinstance(panel, Chart)]
    lines = [(chart, line) for chart in charts for line in chart.series if isinstance(line, Line)]
    banded = any(line.low for _, line in lines)
    rows = [
        [*chart.keys.values(), line.solver, x, y, *(band if banded else ())]
        for chart, line in lines
        for x, y, *band in zip(line.x, line.y, line.low or line.y, line.high or line.y, strict=True)
    ]
    return csv_text([[*charts[0].keys, "solver", *charts[0].names, *["min", "max"] * banded], *rows])
