"""Plots as PNG, PDF or SVG."""

import io
import math
import re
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
from matplotlib.mathtext import MathTextParser

from nlal.inputs.errors import InputError
from nlal.report.exhibits import Panel, Plot
from nlal.report.plots import Line, Profile
from nlal.report.render.latex import MATHS, escape
from nlal.report.render.look import Look, Stroke, columns_of, drawable, marked_points, strokes, y_limits
from nlal.report.render.text import plain

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_CHARACTERS_PER_INCH = 14.5  # at 9 points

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


def image(plot: Plot, kind: str = "png", compact: bool = False, look: Look | None = None) -> bytes:
    """The whole plot. A compact PNG has fewer pixels and a palette, for committing."""
    look = look or Look()
    plot = look.titled(plot)
    size = (6.6, 4.0) if len(plot.panels) == 1 else (4.2, 3.1)
    dpi = 110 if compact else 300 if look.size else 170
    data = _Drawing(strokes(plot, look), look).render(plot.title, plot.panels, size, kind, dpi)
    return _with_palette(data) if compact and kind == "png" else data


def panel_images(plot: Plot) -> list[bytes]:
    """A small SVG for each panel, for pages that lay them out to fit the screen."""
    look = Look(settings={"svg.fonttype": "none"})
    drawing = _Drawing(strokes(plot, look), look)
    return [drawing.render("", [panel], (4.8, 3.3), "svg", dpi=72) for panel in plot.panels]


class _Drawing:
    def __init__(self, styles: dict[str, Stroke], look: Look) -> None:
        self.strokes, self.look = styles, look
        # Unless mathematics is asked for, labels are text, dollar signs included.
        self.settings: dict[Any, Any] = _SETTINGS | dict(look.settings) | {"text.parse_math": look.maths}
        self.settings.pop("backend", None)
        self.per_inch = _CHARACTERS_PER_INCH * 9 / self.settings["font.size"]

    def render(
        self, title: str, panels: Sequence[Panel], size: tuple[float, float], kind: str, dpi: int
    ) -> bytes:
        """`size` is that of a panel, if the user has not given that of the figure."""
        columns = columns_of(panels)
        rows = max(1, math.ceil(len(panels) / columns))
        whole = self.look.size or self.settings.get("figure.figsize")
        width = whole[0] if whole else size[0] * columns
        shown = {line.label for panel in panels for line in panel.series if len(line.x)}
        labels = {label: self.text(label, width - 0.9) for label in self.strokes if label in shown}
        across, down = self._legend_shape(list(labels.values()), width)
        around = 0.2 * down + 0.3 * bool(title)
        height = whole[1] if whole else size[1] * rows + around
        stream = io.BytesIO()
        with mpl.rc_context(self.settings), warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.filterwarnings("ignore", "Glyph .* missing")
            warnings.filterwarnings("error", "constrained_layout not applied" if whole else "$^")
            figure = Figure(figsize=(width, height), layout="constrained")
            if title:
                figure.suptitle(self.text(title, width * 0.76), fontsize="large", fontweight="bold")
            for index, panel in enumerate(panels, 1):
                self._draw(
                    figure.add_subplot(rows, columns, index), panel, width / columns, (height - around) / rows
                )
            if labels:
                handles = [Line2D([], [], **self._style(label)) for label in labels]
                # Matplotlib would drop a label that starts with an underscore, so texts are set afterwards.
                legend = figure.legend(
                    handles, ["?"] * len(handles), loc="outside lower center", ncols=across
                )
                for text, label in zip(legend.get_texts(), labels.values(), strict=True):
                    text.set_text(label)
            try:
                if whole:  # ticks change as the axes shrink, and a small figure has no room to spare
                    figure.draw_without_rendering()
                dpi = self.settings.get("savefig.dpi", dpi)
                figure.savefig(stream, format=kind, dpi=dpi, metadata=_NO_DATES.get(kind))
            except UserWarning:
                raise InputError(
                    f"The figure does not fit in {width:.3g} by {height:.3g} inches. See --size."
                ) from None
            except RuntimeError as error:
                if not self.settings["text.usetex"]:
                    raise
                raise InputError(
                    f"--style: text.usetex is set, and LaTeX failed: {str(error)[-600:]}"
                ) from None
        return stream.getvalue()

    def text(self, text: str, inches: float) -> str:
        """Wrapped, with each formula kept whole."""
        formulas = MATHS.findall(plain(text)) if self.look.maths else []
        if formulas:  # a private character stands for each, with padding up to its likely width
            stand_in = lambda m: "\ue000" + "\ue001" * (len(re.sub(r"\\[A-Za-z]+|[{}^_$]", "", m[0])))  # noqa: E731
            text = MATHS.sub(stand_in, plain(text))
        width = max(8, int(inches * self.per_inch))
        text = textwrap.fill(plain(text), width, break_on_hyphens=False, max_lines=4, placeholder="…")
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
        if panel.warning:
            below: dict[str, Any] = {"xycoords": axes.xaxis.label, "textcoords": "offset points", "va": "top"}
            warning = self.text(panel.warning, width - 0.5)
            axes.annotate(warning, (0.5, 0), (0, -4), ha="center", color="#b00020", fontsize="small", **below)
        lines = [(line, *drawable(line, panel)) for line in panel.series]
        lines = [(line, x, y) for line, x, y in lines if np.isfinite(y).any()]
        if not lines:
            axes.text(0.5, 0.5, "nothing to draw", ha="center", color="#777777", transform=axes.transAxes)
            axes.set(xticks=[], yticks=[])
            return
        axes.set(xscale="log" if panel.log_x else "linear", yscale="log" if panel.log_y else "linear")
        steps = isinstance(panel, Profile)
        for index, (line, x, y) in enumerate(lines):
            style = self._style(line.label)
            if isinstance(line, Line) and line.low:
                low, high = (drawable(line, panel, edge)[1] for edge in (line.low, line.high))
                axes.fill_between(x, low, high, color=style["color"], alpha=0.15, linewidth=0)
            (drawn,) = axes.plot(x, y, drawstyle="steps-post" if steps else "default", **style)
            drawn.set_marker("")
            marks = marked_points(x, y, panel, (index + 0.5) / len(lines))
            axes.plot(*marks, zorder=3, clip_on=not steps, **style)[0].set_linestyle("none")
        if steps:
            axes.set_xlim(lines[0][1][0], lines[0][1][-1])
            axes.set_yticks(np.linspace(0, 1, 6))
        if limits := y_limits(panel):
            axes.set_ylim(*limits)
        if panel.log_x:
            _log_ticks(axes.xaxis, *axes.get_xlim())
        if panel.log_y:
            _log_ticks(axes.yaxis, *axes.get_ylim())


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
