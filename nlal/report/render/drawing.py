"""Plots as PNG, PDF or SVG. Lines differ in dashes and markers as well as colour, to survive greyscale."""

import io
import math
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from nlal.papers.comparison import Panel, Plot, Series
from nlal.report.profiles import Profile
from nlal.report.render.text import plain

Style = dict[str, Any]

# The three cycles have coprime lengths. The first colours are Okabe and Ito's, safe for the colour-blind.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#222222", "#cc79a7", "#e69f00", "#56b4e9", "#7b3294", "#8c6d31")
_DASHES = ("-", (0, (5, 2)), (0, (6, 1.5, 1, 1.5)), (0, (1, 1.3)), (0, (3, 1.2, 1, 1.2, 1, 1.2)))
_MARKERS = "os^Dv<P>Xp*hd"
_GUIDE_MARKERS = "x+1|2.3"
_MARKERS_ON_A_LINE = 6
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_CHARACTERS_PER_INCH = 14.5

_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,  # labels are text, dollar signs included
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.use_mathtext": False,
    "grid.color": "#e4e4e4",
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "legend.handlelength": 3.6,
    "legend.columnspacing": 1.4,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "nlal",  # the same plot gives the same bytes
}
_NO_DATES = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


def image(plot: Plot, kind: str = "png", compact: bool = False) -> bytes:
    """The whole plot. A compact PNG has fewer pixels and a palette, for committing."""
    single = len(plot.panels) == 1
    size = (6.6, 4.0) if single else (4.2, 3.1)
    data = _render(plot.title, plot.panels, _styles(plot), size, kind, dpi=110 if compact else 170)
    return _with_palette(data) if compact and kind == "png" else data


def panel_images(plot: Plot) -> list[bytes]:
    """A small SVG for each panel, for pages that lay them out to fit the screen."""
    styles = _styles(plot)
    with mpl.rc_context({"svg.fonttype": "none"}):
        return [_render("", [panel], styles, (4.8, 3.3), "svg", dpi=72) for panel in plot.panels]


def _styles(plot: Plot) -> dict[str, Style]:
    """A label keeps its style in every panel."""
    series = [line for panel in plot.panels for line in panel.series]
    styles: dict[str, Style] = {}
    for i, label in enumerate(dict.fromkeys(line.label for line in series if not line.guide)):
        styles[label] = {
            "color": _COLOURS[i % len(_COLOURS)],
            "linestyle": _DASHES[i % len(_DASHES)],
            "linewidth": 1.5,
            "marker": _MARKERS[i % len(_MARKERS)],
            "markersize": 5.5,
            "markerfacecolor": "white" if i % 2 else _COLOURS[i % len(_COLOURS)],
        }
    guides = dict.fromkeys(line.label for line in series if line.label not in styles)
    for i, label in enumerate(guides):
        styles[label] = {"color": "#777777", "linestyle": _DASHES[(i + 1) % len(_DASHES)], "linewidth": 1}
        if len(guides) > 2:
            styles[label] |= {"marker": _GUIDE_MARKERS[i % len(_GUIDE_MARKERS)], "markersize": 6}
    return styles


def _render(
    title: str,
    panels: Sequence[Panel],
    styles: dict[str, Style],
    size: tuple[float, float],
    kind: str,
    dpi: int,
) -> bytes:
    columns = 2 if len(panels) == 4 else max(1, min(3, len(panels)))
    rows = max(1, math.ceil(len(panels) / columns))
    width = size[0] * columns
    shown = {line.label for panel in panels for line in panel.series if len(line.x)}
    labels = {label: _wrapped(label, width - 1.2) for label in styles if label in shown}
    across, down = _legend_shape(list(labels.values()), width)
    stream = io.BytesIO()
    with mpl.rc_context(_SETTINGS), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(
            figsize=(width, size[1] * rows + 0.2 * down + 0.3 * bool(title)), layout="constrained"
        )
        if title:
            figure.suptitle(_wrapped(title, width * 0.76), fontsize=10.5, fontweight="bold")
        for index, panel in enumerate(panels, 1):
            _draw(figure.add_subplot(rows, columns, index), panel, styles, size)
        if labels:
            handles = [Line2D([], [], **styles[label]) for label in labels]
            # Matplotlib would drop a label that starts with an underscore, so the texts are set afterwards.
            legend = figure.legend(handles, ["?"] * len(handles), loc="outside lower center", ncols=across)
            for text, label in zip(legend.get_texts(), labels.values(), strict=True):
                text.set_text(label)
        figure.savefig(stream, format=kind, dpi=dpi, metadata=_NO_DATES.get(kind))
    return stream.getvalue()


def _legend_shape(labels: list[str], width: float) -> tuple[int, int]:
    """Columns of entries, and lines of text."""
    longest = max((len(line) for label in labels for line in label.split("\n")), default=0)
    across = max(1, int(width / (longest / _CHARACTERS_PER_INCH + 0.72)))
    down = max(1, math.ceil(len(labels) / across))
    return max(1, math.ceil(len(labels) / down)), down + sum(label.count("\n") for label in labels)


def _wrapped(text: str, inches: float) -> str:
    return textwrap.fill(
        plain(text), int(inches * _CHARACTERS_PER_INCH), break_on_hyphens=False, max_lines=3, placeholder="…"
    )


def _draw(axes: Axes, panel: Panel, styles: dict[str, Style], size: tuple[float, float]) -> None:
    axes.set_title(_wrapped(panel.title, size[0] - 0.7))
    axes.set_xlabel(_wrapped(panel.x_label, size[0] - 0.7))
    axes.set_ylabel(_wrapped(panel.y_label, size[1] - 0.5))
    if panel.warning:
        below: dict[str, Any] = {"xycoords": axes.xaxis.label, "textcoords": "offset points", "va": "top"}
        warning = _wrapped(panel.warning, size[0] - 0.5)
        axes.annotate(warning, (0.5, 0), (0, -4), ha="center", color="#b00020", fontsize=8, **below)
    lines = [(line, *_drawable(line, panel)) for line in panel.series]
    lines = [(line, x, y) for line, x, y in lines if np.isfinite(y).any()]
    if not lines:
        axes.text(0.5, 0.5, "nothing to draw", ha="center", color="#777777", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return
    axes.set(xscale="log" if panel.log_x else "linear", yscale="log" if panel.log_y else "linear")
    for index, (line, x, y) in enumerate(lines):
        # Staggered markers keep lines that coincide apart.
        draw = _draw_steps if isinstance(panel, Profile) else _draw_curve
        draw(axes, x, y, styles[line.label], (index + 0.5) / len(lines))
    if isinstance(panel, Profile):
        axes.set(xlim=(lines[0][1][0], lines[0][1][-1]), ylim=(-0.025, 1.025))
    if panel.log_x:
        _log_ticks(axes.xaxis, *axes.get_xlim())
    if panel.log_y:
        _log_ticks(axes.yaxis, *axes.get_ylim())


def _drawable(line: Series, panel: Panel) -> tuple[np.ndarray, np.ndarray]:
    """Points that the axes cannot show become gaps. Beyond 1e±100, so do those of a diverging run."""
    x, y = np.array(line.x, dtype=float), np.array(line.y, dtype=float)
    keep = np.isfinite(x) & ((x > 0) | (not panel.log_x))
    visible = (np.abs(y) < 1e100) & ((y > 1e-100) | (not panel.log_y))
    return x[keep], np.where(visible, y, np.nan)[keep]


def _draw_steps(axes: Axes, x: np.ndarray, y: np.ndarray, style: Style, offset: float) -> None:
    axes.plot(x, y, drawstyle="steps-post", **style)[0].set_marker("")
    marks = x[0] * (x[-1] / x[0]) ** ((np.arange(_MARKERS_ON_A_LINE) + offset) / _MARKERS_ON_A_LINE)
    axes.plot(marks, y[np.searchsorted(x, marks, side="right") - 1], zorder=3, **style)[0].set_linestyle(
        "none"
    )


def _draw_curve(axes: Axes, x: np.ndarray, y: np.ndarray, style: Style, offset: float) -> None:
    """Markers are spread along x. The last point always has one, to show where the run ended."""
    visible = np.flatnonzero(np.isfinite(y))
    position = np.log(x[visible]) if axes.get_xscale() == "log" else x[visible]
    targets = position[0] + np.ptp(position) * (np.arange(_MARKERS_ON_A_LINE) + offset) / _MARKERS_ON_A_LINE
    nearest = np.abs(position[:, None] - targets).argmin(axis=0)
    marks = visible if len(visible) <= 12 else np.union1d(visible[nearest], visible[-1:])
    axes.plot(x, y, markevery=marks.tolist(), **style)


def _log_ticks(axis: Axis, low: float, high: float) -> None:
    """Plain numbers over a narrow range, powers of ten over a wide one."""
    decades = math.log10(high / low)
    if decades < 0.8:
        axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    else:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if decades < 2.5 else (1,), numticks=8))
    axis.set_minor_locator(ticker.NullLocator())
    ordinary = low > 1e-4 and high < 1e5
    axis.set_major_formatter(lambda value, _: f"{value:g}" if ordinary or decades < 0.8 else _power(value))


def _power(value: float) -> str:
    mantissa, exponent = f"{value:.0e}".split("e")
    return f"{mantissa}×10".removeprefix("1×") + str(int(exponent)).translate(_SUPERSCRIPTS)


def _with_palette(png: bytes) -> bytes:
    from PIL import Image

    stream = io.BytesIO()
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    picture.quantize(160, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        stream, "png", optimize=True
    )
    return stream.getvalue()
