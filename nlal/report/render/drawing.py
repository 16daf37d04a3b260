"""Plots as PNG, PDF or SVG."""

import io
import math
import re
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.mathtext import MathTextParser

from nlal.inputs.errors import InputError
from nlal.report.exhibits import Panel, Plot
from nlal.report.plots import HeatMap, Profile, Sweep
from nlal.report.render import heat
from nlal.report.render.latex import MATHS, escape
from nlal.report.render.look import (
    Look,
    Stroke,
    band_opacity,
    bands,
    columns_of,
    drawable,
    failure_marks,
    failure_strip,
    fitted_points,
    marked_points,
    strokes,
    y_limits,
)
from nlal.report.render.text import plain

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_CHARACTERS_PER_INCH = 14.5  # at 9 points
_NOTE_LINE = 0.13  # inches

_SETTINGS: dict[Any, Any] = {
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": "medium",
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


_GREY, _RED = "#444444", "#b00020"


class _Figure(Figure):
    """Matplotlib reads many settings only when it draws, so the figure keeps its own."""

    settings: dict[Any, Any]

    @contextmanager
    def styled(self) -> Iterator[None]:
        with mpl.rc_context(self.settings), warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.filterwarnings("ignore", "Glyph .* missing")
            yield

    def draw(self, renderer: Any) -> None:
        with self.styled():
            super().draw(renderer)

    def savefig(self, *arguments: Any, **keywords: Any) -> None:  # type: ignore[override]
        with self.styled():
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        """A notebook shows this, whether or not pyplot is in use."""
        stream = io.BytesIO()
        self.savefig(stream, format="png", dpi=110)
        return stream.getvalue()


def figure(plot: Plot, look: Look) -> Figure:
    """The whole plot, for the user to show, change or save."""
    return _Drawing(strokes(plot, look), look).figure(look.titled(plot), _panel_size(plot))


def image(plot: Plot, kind: str = "png", compact: bool = False, look: Look | None = None) -> bytes:
    """The whole plot. A compact PNG has fewer pixels and a palette, for committing."""
    look = look or Look()
    dpi = 110 if compact else 300 if look.size else 170
    data = _Drawing(strokes(plot, look), look).render(look.titled(plot), _panel_size(plot), kind, dpi)
    return _with_palette(data) if compact and kind == "png" else data


def _panel_size(plot: Plot) -> tuple[float, float]:
    return (6.6, 4.0) if len(plot.panels) == 1 else (4.2, 3.1)


def panel_images(plot: Plot) -> list[bytes]:
    """A small SVG for each panel, for pages that lay them out to fit the screen."""
    look = Look(settings={"svg.fonttype": "none"})
    drawing = _Drawing(strokes(plot, look), look)
    singles = [replace(plot, title="", panels=[panel]) for panel in plot.panels]
    return [drawing.render(single, (4.8, 3.3), "svg", dpi=72) for single in singles]


class _Drawing:
    def __init__(self, styles: dict[str, Stroke], look: Look) -> None:
        self.strokes, self.look = styles, look
        # Unless mathematics is asked for, labels are text, dollar signs included.
        self.settings: dict[Any, Any] = _SETTINGS | dict(look.settings) | {"text.parse_math": look.maths}
        self.settings.pop("backend", None)
        self.whole = look.size or self.settings.get("figure.figsize")
        self.per_inch = _CHARACTERS_PER_INCH * 9 / self.settings["font.size"]

    def figure(self, plot: Plot, size: tuple[float, float]) -> _Figure:
        """`size` is that of a panel, if the user has not given that of the figure."""
        panels, columns = plot.panels, columns_of(plot.panels)
        rows = max(1, math.ceil(len(panels) / columns))
        width = self.whole[0] if self.whole else size[0] * columns
        shown = {line.label for panel in panels for line in panel.series if len(line.x)}
        labels = {label: self.text(label, width - 0.9) for label in self.strokes if label in shown}
        across, down = self._legend_shape(list(labels.values()), width)
        note = self.note(plot.note, width)
        around = 0.2 * down + 0.3 * bool(plot.title) + _NOTE_LINE * len(note.splitlines())
        notes = max((len(self.note(p.note, width / columns - 0.7).splitlines()) for p in panels), default=0)
        height = self.whole[1] if self.whole else (size[1] + _NOTE_LINE * notes) * rows + around
        with mpl.rc_context(self.settings):
            figure = _Figure(figsize=(width, height), layout="constrained")
        figure.settings = self.settings
        with figure.styled():
            if plot.title:
                figure.suptitle(self.text(plot.title, width * 0.76), fontsize="large", fontweight="bold")
            for index, panel in enumerate(panels, 1):
                axes = figure.add_subplot(rows, columns, index)
                self._draw(axes, panel, width / columns, (height - around) / rows - _NOTE_LINE * notes)
            if labels:
                handles = [Line2D([], [], **self._style(label)) for label in labels]
                # Matplotlib would drop a label that starts with an underscore, so texts are set afterwards.
                legend = figure.legend(
                    handles, ["?"] * len(handles), loc="outside lower center", ncols=across
                )
                for text, label in zip(legend.get_texts(), labels.values(), strict=True):
                    text.set_text(label)
                if note:  # the layout keeps room for only one thing below the panels
                    legend.set_title(note)
                    legend.get_title().set(color=_GREY, fontsize="small", multialignment="center")
            elif note:
                figure.supxlabel(note, fontsize="small", color=_GREY)
        if self.whole:  # ticks change as the axes shrink, and a small figure has no room to spare
            with self._explained(figure):
                figure.draw_without_rendering()
        return figure

    def render(self, plot: Plot, size: tuple[float, float], kind: str, dpi: int) -> bytes:
        figure, stream = self.figure(plot, size), io.BytesIO()
        with self._explained(figure):
            dpi = self.settings.get("savefig.dpi", dpi)
            figure.savefig(stream, format=kind, dpi=dpi, metadata=_NO_DATES.get(kind))
        return stream.getvalue()

    @contextmanager
    def _explained(self, figure: _Figure) -> Iterator[None]:
        """Turns what the user's size or style can cause while drawing into a message."""
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "constrained_layout not applied" if self.whole else "$^")
            try:
                yield
            except UserWarning:
                width, height = figure.get_size_inches()
                raise InputError(
                    f"The figure does not fit in {width:.3g} by {height:.3g} inches. See --size."
                ) from None
            except RuntimeError as error:
                if not self.settings["text.usetex"]:
                    raise
                raise InputError(
                    f"--style: text.usetex is set, and LaTeX failed: {str(error)[-600:]}"
                ) from None

    def note(self, text: str, inches: float) -> str:
        """In small type, and never cut short."""
        return self.text(text, 1.15 * inches, most_lines=None)

    def text(self, text: str, inches: float, most_lines: int | None = 4) -> str:
        """Wrapped, with each formula kept whole."""
        formulas = MATHS.findall(plain(text)) if self.look.maths else []
        if formulas:  # a private character stands for each, with padding up to its likely width
            stand_in = lambda m: "\ue000" + "\ue001" * (len(re.sub(r"\\[A-Za-z]+|[{}^_$]", "", m[0])))  # noqa: E731
            text = MATHS.sub(stand_in, plain(text))
        width = max(8, int(inches * self.per_inch))
        text = textwrap.fill(
            plain(text), width, break_on_hyphens=False, max_lines=most_lines, placeholder="…"
        )
        if self.settings["text.usetex"]:
            text = "\n".join(map(escape, text.split("\n")))
        elif self.look.maths:
            text = text.replace("$", r"\$")
            for formula in formulas:
                _check_formula(formula)
        for formula in formulas:
            text = text.replace("\ue000", formula, 1)
        return text.replace("\ue001", "") if formulas else text

    def _legend_shape(self, labels: list[str], width: float) -> tuple[int, int]:
        """Columns of entries, and lines of text."""
        longest = max((len(line) for label in labels for line in label.split("\n")), default=0)
        across = max(1, int(width * self.per_inch / (longest + 10.4)))
        down = max(1, math.ceil(len(labels) / across))
        return max(1, math.ceil(len(labels) / down)), down + sum(label.count("\n") for label in labels)

    def _style(self, label: str) -> dict[str, Any]:
        stroke = self.strokes[label]
        return {
            "color": stroke.colour,
            "linestyle": (0, stroke.dashes) if stroke.dashes else "-",
            "linewidth": 1 if stroke.guide else self.settings.get("lines.linewidth", 1.5),
            "marker": stroke.marker,
            "markersize": self.settings.get("lines.markersize", 5.5),
            "markerfacecolor": stroke.colour if stroke.filled else "white",
        }

    def _draw(self, axes: Axes, panel: Panel, width: float, height: float) -> None:
        axes.set_title(self.text(panel.title, width - 0.7))
        axes.set_xlabel(self.text(panel.x_label, width - 0.5))
        axes.set_ylabel(self.text(panel.y_label, height - 0.5))
        above: Any = axes.xaxis.label
        for text, colour in (
            (self.text(panel.warning, width - 0.5), _RED),
            (self.note(panel.note, width - 0.7), _GREY),
        ):
            if text:
                below: dict[str, Any] = {"xycoords": above, "textcoords": "offset points", "va": "top"}
                above = axes.annotate(
                    text, (0.5, 0), (0, -4), ha="center", color=colour, fontsize="small", **below
                )
        if isinstance(panel, HeatMap):
            self._draw_cells(axes, panel, width, height)
            return
        lines = [(line, *drawable(line, panel)) for line in panel.series]
        lines = [(line, x, y) for line, x, y in lines if np.isfinite(y).any() or line.failures]
        if not lines:
            axes.text(0.5, 0.5, "nothing to draw", ha="center", color="#777777", transform=axes.transAxes)
            axes.set(xticks=[], yticks=[])
            return
        axes.set(xscale="log" if panel.log_x else "linear", yscale="log" if panel.log_y else "linear")
        steps = isinstance(panel, Profile)
        for index, (line, x, y) in enumerate(lines):
            style = self._style(line.label)
            for band in bands(line, panel):
                lone = len(band[0]) == 1  # a bar, since it has no area
                axes.fill_between(*band, color=style["color"], alpha=band_opacity(panel), linewidth=5 * lone)
            if line.fit:
                axes.plot(*fitted_points(line.fit, panel), color=style["color"], linewidth=0.6)
            (drawn,) = axes.plot(x, y, drawstyle="steps-post" if steps else "default", **style)
            drawn.set_marker("")
            marks = marked_points(x, y, panel, (index + 0.5) / len(lines))
            axes.plot(*marks, zorder=3, clip_on=not steps, **style)[0].set_linestyle("none")
        for line, at, level, text in failure_marks(panel):
            colour = self.strokes[line.label].colour
            axes.plot(at, level, marker="x", markeredgewidth=1.5, color=colour)
            if text:
                beside: dict[str, Any] = {
                    "textcoords": "offset points",
                    "va": "center",
                    "fontsize": "x-small",
                }
                axes.annotate(text, (at, level), (5, 0), color=colour, **beside)
        if isinstance(panel, Sweep) and panel.ticks:
            self._name_ticks(axes, panel, width)
            axes.set_xlim(-0.5, len(panel.ticks) - 0.5)
        if steps:
            axes.set_xlim(lines[0][1][0], lines[0][1][-1])
            axes.set_yticks(np.linspace(0, 1, 6))
        if limits := y_limits(panel):
            axes.set_ylim(*limits)
        if panel.log_x:
            _log_ticks(axes.xaxis, *axes.get_xlim())
        if panel.log_y:
            _log_ticks(axes.yaxis, *axes.get_ylim())
        if limits and (strip := failure_strip(panel)) is not None:
            axes.axhspan(strip, limits[1], color="#eeeeee", linewidth=0, zorder=1)
            axes.yaxis.set_major_locator(ticker.FixedLocator([y for y in axes.get_yticks() if y < strip]))

    def _name_ticks(self, axes: Axes, panel: Sweep, width: float) -> None:
        ticks = {at: self.text(name, 1.5) for at, name in heat.thinned(panel.ticks).items()}
        crowded = len(ticks) * (max(map(len, ticks.values())) + 1) > (width - 1.5) * self.per_inch
        slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
        axes.set_xticks(list(ticks), list(ticks.values()), **slant)

    def _draw_cells(self, axes: Axes, panel: HeatMap, width: float, height: float) -> None:
        colours = np.ones((len(panel.rows), len(panel.ticks), 3))
        across, up = (width - 1.5) / len(panel.ticks), (height - 1) / len(panel.rows)
        for cell in heat.cells(panel, 72 * across, 72 * up):
            colours[cell.row, cell.column] = to_rgb(cell.colour)
            if cell.lines:
                centred: dict[str, Any] = {
                    "ha": "center",
                    "va": "center",
                    "fontsize": heat.FONT,
                    "in_layout": False,
                }
                text = "\n".join(self.text(line, 9) for line in cell.lines)
                axes.text(cell.column, cell.row, text, color=cell.ink, **centred)
        axes.pcolormesh(
            np.arange(len(panel.ticks)), np.arange(len(panel.rows)), colours, edgecolor="white", linewidth=0.3
        )
        axes.grid(False)
        self._name_ticks(axes, panel, width)
        rows = heat.thinned(panel.rows)
        axes.set_yticks(list(rows), [self.text(name, 1.5) for name in rows.values()])
        bar = axes.figure.colorbar(ScalarMappable(cmap=heat.COLOURS), ax=axes)
        ticks = heat.scale_ticks(panel)
        bar.set_ticks(list(ticks), labels=list(ticks.values()))
        bar.set_label(self.text(panel.scale_label, height - 0.5))


def _check_formula(formula: str) -> None:
    try:
        MathTextParser("path").parse(formula)
    except ValueError as error:
        cause = str(error).strip().splitlines()[-1]
        raise InputError(f"--math: Matplotlib cannot set {formula}: {cause}") from None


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
    if mpl.rcParams["text.usetex"]:
        return "$" + rf"{mantissa}\times10^{{{int(exponent)}}}$".removeprefix(r"1\times")
    return f"{mantissa}×10".removeprefix("1×") + str(int(exponent)).translate(_SUPERSCRIPTS)


def _with_palette(png: bytes) -> bytes:
    from PIL import Image

    stream = io.BytesIO()
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    picture.quantize(160, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        stream, "png", optimize=True
    )
    return stream.getvalue()
