"""Plots as a pgfplots picture, to be set in the fonts of the document that inputs it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.ticker import MaxNLocator

from nlal.report.exhibits import Panel, Plot
from nlal.report.plots import HeatMap, Profile, Sweep
from nlal.report.render import heat
from nlal.report.render.latex import escape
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

#: For each of Matplotlib's markers: TikZ's, and its rotation.
_MARKS = {
    "o": ("*", 0), "s": ("square*", 0), "^": ("triangle*", 0), "D": ("square*", 45), "v": ("triangle*", 180),
    "<": ("triangle*", 90), "P": ("+", 0), ">": ("triangle*", 270), "X": ("x", 0), "p": ("pentagon*", 0),
    "*": ("star", 0),
}  # fmt: skip
#: TeX's memory holds some tens of thousands of points. A step function is thinned to this many.
MOST_STEPS = 1000
#: What the labels and the legend take of a figure's size, in points.
_BESIDE, _BELOW, _LINE, _COLOUR_BAR = 48, 34, 12, 54
_CHARACTER = 4.3  # the mean width of one in the legend


def pgfplots(plot: Plot, look: Look) -> str:
    return "\n".join(_Picture(look.titled(plot), look).lines()) + "\n"


class _Picture:
    def __init__(self, plot: Plot, look: Look) -> None:
        self.plot, self.look, self.columns = plot, look, columns_of(plot.panels)
        if any(isinstance(panel, HeatMap) for panel in plot.panels):  # their numbers need the width
            self.columns = min(self.columns, 2)
        self.rows = math.ceil(len(plot.panels) / self.columns)
        shown = {line.label for panel in plot.panels for line in panel.series if len(line.x)}
        self.strokes = {label: stroke for label, stroke in strokes(plot, look).items() if label in shown}
        self.styles = {label: f"nlal{i}" for i, label in enumerate(self.strokes, 1)}
        points = 72.27 * look.size[0] if look.size else 340
        self.across = max(1, int(points / (_CHARACTER * max(map(len, shown), default=1) + 36)))
        wraps = any(panel.log_y and len(panel.y_label) > 20 for panel in plot.panels)
        self.beside = _BESIDE + _LINE * wraps
        self.bar = _COLOUR_BAR * any(isinstance(panel, HeatMap) for panel in plot.panels)
        self.points = points
        self.width = f"{points:.1f}pt" if look.size else r"\linewidth"

    def text(self, text: str) -> str:
        return escape(text, self.look.maths)

    def lines(self) -> Iterator[str]:
        yield r"% Needs \usepackage{pgfplots}"
        yield r"\begin{tikzpicture}[font=\footnotesize]"
        yield r"\pgfplotsset{compat=1.16}"
        for label, name in self.styles.items():
            yield rf"\definecolor{{{name}}}{{HTML}}{{{self.strokes[label].colour[1:].upper()}}}"
            yield rf"\pgfplotsset{{{name}/.style={{{_style(name, self.strokes[label])}}}}}"
        for index, panel in enumerate(self.plot.panels):
            yield from self._axis(index, panel)
        if self.plot.title:
            yield (
                rf"\node[above, font=\small\bfseries, align=flush center, text width={{0.9*{self.width}}}] "
                rf"at (current bounding box.north) {{{self.text(self.plot.title)}}};"
            )
        yield from self._legend()
        if self.plot.note:
            yield (
                rf"\node[below, font=\scriptsize, align=flush center, text width={{0.95*{self.width}}}, "
                rf"inner xsep=0pt] at (current bounding box.south) {{{self.text(self.plot.note)}}};"
            )
        yield r"\end{tikzpicture}"

    @property
    def _aspect(self) -> float:
        return 0.5 if self.columns == 1 else 0.8

    def _size(self, panel: Panel) -> tuple[str, str]:
        """Of the axes alone."""
        width = f"{self.width}/{self.columns}-{self.beside + self.bar}pt"
        if not self.look.size:
            return width, f"{self._aspect}*({width})"
        texts = math.ceil(len(self.strokes) / self.across) + 2 * bool(self.plot.title)
        texts += _note_lines(self.plot.note, self.points)
        own = 2 * (bool(panel.title) + bool(panel.warning)) + _note_lines(
            panel.note, self.points / self.columns
        )
        each = (72.27 * self.look.size[1] - _LINE * texts - 8) / self.rows
        return (
            width,
            f"{max(30, each - _BELOW - _LINE * own):.1f}pt",
        )

    def _axis(self, index: int, panel: Panel) -> Iterator[str]:
        width, height = self._size(panel)
        row, column = divmod(index, self.columns)
        below = self.text(
            panel.x_label
        ) + rf"\\\textcolor{{red!70!black}}{{{self.text(panel.warning)}}}" * bool(panel.warning)
        below += rf"\\{{\scriptsize {self.text(panel.note)}\endgraf}}" * bool(panel.note)
        wrapped = "align=flush center, text width={%s+20pt}, inner sep=1pt"
        options = [
            f"name=panel{index}, scale only axis, width={{{width}}}, height={{{height}}}",
            f"xmode={'log' if panel.log_x else 'normal'}, ymode={'log' if panel.log_y else 'normal'}",
            f"title={{{self.text(panel.title)}}}, title style={{{wrapped % width}, yshift=-3pt}}",
            f"xlabel={{{below}}}, xlabel style={{{wrapped % width}}}",
            f"ylabel={{{self.text(panel.y_label)}}}, ylabel style={{{wrapped % height}}}",
            r"axis x line*=bottom, axis y line*=left, grid=major, grid style={black!10}",
            r"unbounded coords=jump, tick label style={font=\scriptsize}, clip mode=individual",
        ]
        if column:
            options.append(f"at={{(panel{index - 1}.east)}}, anchor=west, xshift={self.beside + self.bar}pt")
        elif row:  # inside an axis, the current bounding box is that of the axis
            yield rf"\coordinate (row{row}) at (panel0.west |- current bounding box.south);"
            options.append(f"at={{(row{row})}}, anchor=above north west")
        if limits := y_limits(panel):
            options.append(f"ymin={limits[0]:.6g}, ymax={limits[1]:.6g}")
        if isinstance(panel, Profile):
            options.append(_profile_axis(panel.series[0].x[0], panel.series[0].x[-1]))
        if isinstance(panel, Sweep) and panel.ticks:
            options.append(self._named_ticks("x", panel.ticks))
            if sum(len(name) + 1 for name in heat.thinned(panel.ticks).values()) * _CHARACTER > self._across:
                options.append("x tick label style={rotate=45, anchor=north east}")
        if isinstance(panel, Sweep):
            options += _sweep_ticks(panel)
        if isinstance(panel, HeatMap):
            options += [self._named_ticks("y", panel.rows), "grid=none", self._colour_bar(panel, height)]
        body = list(self._cells(panel) if isinstance(panel, HeatMap) else self._plots(panel))
        if not body:
            options.append("xmin=1, xmax=10, ymin=1, ymax=10, ticks=none")
        yield "\\begin{axis}[\n  " + ",\n  ".join(options) + "]"
        yield from body
        yield r"\end{axis}"

    @property
    def _across(self) -> float:
        """About the width of a panel's axes, in points."""
        return self.points / self.columns - self.beside - self.bar

    def _named_ticks(self, axis: str, names: Sequence[str]) -> str:
        ticks = heat.thinned(names)
        labels = ",".join(f"{{{self.text(name)}}}" for name in ticks.values())
        limits = f"{axis}min=-0.5, {axis}max={len(names) - 0.5}"
        return f"{limits}, {axis}tick={{{','.join(map(str, ticks))}}}, {axis}ticklabels={{{labels}}}"

    def _colour_bar(self, panel: HeatMap, height: str) -> str:
        ticks = heat.scale_ticks(panel)
        places, labels = ",".join(f"{at:.4f}" for at in ticks), ",".join(map(self.text, ticks.values()))
        return (
            f"colormap/{heat.COLOURS}, colorbar, point meta min=0, point meta max=1,\n  "
            f"colorbar style={{width=6pt, ytick={{{places}}}, yticklabels={{{labels}}}, "
            rf"tick label style={{font=\scriptsize}}, ylabel={{{self.text(panel.scale_label)}}}, "
            f"ylabel style={{align=flush center, text width={{{height}+20pt}}, inner sep=1pt}}}}"
        )

    def _cells(self, panel: HeatMap) -> Iterator[str]:
        height = self._size(panel)[1]
        up = float(height.removesuffix("pt")) if self.look.size else self._across * self._aspect
        yield r"\addplot[draw=none] coordinates {(0,0)};"  # an axis without a plot is not drawn
        for cell in heat.cells(panel, self._across / len(panel.ticks), up / len(panel.rows)):
            red, green, blue = bytes.fromhex(cell.colour[1:])
            x, y = cell.column, cell.row
            yield (
                rf"\filldraw[draw=white, fill={{rgb,255:red,{red};green,{green};blue,{blue}}}] "
                f"({x - 0.5},{y - 0.5}) rectangle ({x + 0.5},{y + 0.5});"
            )
            if cell.lines:
                text = r"\\".join(map(self.text, cell.lines))
                yield rf"\node[{cell.ink}, font=\scriptsize, align=center] at ({x},{y}) {{{text}}};"

    def _plots(self, panel: Panel) -> Iterator[str]:
        lines = [(line, *drawable(line, panel)) for line in panel.series]
        lines = [(line, x, y) for line, x, y in lines if np.isfinite(y).any()]
        for line in panel.series:
            colour = self.styles.get(line.label)
            for x, low, high in bands(line, panel):
                outline = _coordinates(np.r_[x, x[::-1]], np.r_[low, high[::-1]])
                edge = "draw=none" if len(x) > 1 else f"draw={colour}, draw opacity=0.15, line width=4pt"
                fill = f"fill={colour}, fill opacity={band_opacity(panel)}"
                yield rf"\addplot[{edge}, {fill}] {outline} -- cycle;"
            if line.fit:
                yield rf"\addplot[color={colour}, very thin] {_coordinates(*fitted_points(line.fit, panel))};"
        if (strip := failure_strip(panel)) is not None:
            corner = f"({{rel axis cs:0,0}} |- {{axis cs:1,{strip:.8g}}})"
            yield rf"\fill[black!7] {corner} rectangle (rel axis cs:1,1);"
        for line, at, level, text in failure_marks(panel):
            colour, point = self.styles[line.label], f"({at:.8g},{level:.8g})"
            yield rf"\addplot[color={colour}, only marks, mark=x, thick] coordinates {{{point}}};"
            if text:
                yield rf"\node[right, color={colour}, font=\tiny] at {point} {{{text}}};"
        for index, (line, x, y) in enumerate(lines):
            style, marks = self.styles[line.label], marked_points(x, y, panel, (index + 0.5) / len(lines))
            if isinstance(panel, Profile):
                style += ", const plot"
                x, y = _thinned(x, y)
            yield f"% {escape(line.label)}"
            yield rf"\addplot[{style}, no marks] {_coordinates(x, y)};"
            shown = marks[1] <= (getattr(panel, "top", None) or math.inf)
            if shown.any():
                points = _coordinates(*(m[shown] for m in marks))
                yield rf"\addplot[{self.styles[line.label]}, only marks] {points};"

    def _legend(self) -> Iterator[str]:
        """An axis of its own, so that all panels share it."""
        if not self.styles:
            return
        yield r"\coordinate (legend) at (current bounding box.south);"
        yield (
            r"\begin{axis}[at={(legend)}, anchor=north, hide axis, scale only axis, width=1pt, height=1pt,"
            "\n  xmin=0, xmax=1, ymin=0, ymax=1, legend cell align=left, "
            f"legend columns={self.across},\n  "
            r"legend style={at={(0.5,1)}, anchor=north, draw=none, "
            r"/tikz/every even column/.style={column sep=6pt}}]"
        )
        for label, name in self.styles.items():
            yield rf"\addlegendimage{{{name}}}\addlegendentry{{{{{self.text(label)}}}}}"
        yield r"\end{axis}"


def _style(colour: str, stroke: Stroke) -> str:
    pattern = " ".join(f"{'off' if i % 2 else 'on'} {length:g}pt" for i, length in enumerate(stroke.dashes))
    mark, angle = _MARKS.get(stroke.marker, ("none", 0))
    return (
        f"color={colour}, line width=0.9pt, {f'dash pattern={pattern}' if pattern else 'solid'}, "
        f"mark={mark}, mark size={1.6 if mark in ('*', 'square*') else 2.2}pt, "
        f"mark options={{solid, line width=0.6pt, rotate={angle}, "
        f"fill={colour if stroke.filled else 'white'}}}"
    )


def _note_lines(note: str, points: float) -> int:
    return math.ceil(0.8 * len(note) * _CHARACTER / points)


def _profile_axis(low: float, high: float) -> str:
    return ", ".join([f"xmin={low:.8g}, xmax={high:.8g}", *_log_ticks("x", low, high)])


def _sweep_ticks(panel: Panel) -> list[str]:
    """pgfplots would label a narrow logarithmic axis with powers such as 10^0.4."""
    options = []
    x = [at for line in panel.series for at in line.x]
    y = [value for line in panel.series for value in (*line.y, *line.low, *line.high) if value > 0]
    for axis, values, is_log in (("x", x, panel.log_x), ("y", y, panel.log_y)):
        if is_log and values:
            low, high = min(values), max(values)
            margin = 1.01 * (high / low) ** 0.05 if low < high else 1.5
            options += _log_ticks(axis, low / margin, high * margin)
    return options


def _log_ticks(axis: str, low: float, high: float) -> list[str]:
    """Plain numbers over a narrow range. A wide one keeps its powers of ten."""
    decades = math.log10(high / low)
    if decades >= 2.5:
        return []
    if decades < 0.8:
        ticks = list(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high))
    else:
        ticks = [
            k * 10.0**e
            for e in range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
            for k in (1, 2, 5)
        ]
    listed = ",".join(f"{tick:g}" for tick in ticks if low * 0.9999 <= tick <= high * 1.0001)
    return [f"{axis}tick={{{listed}}}, {axis}ticklabels={{{listed}}}"]


def _thinned(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Leaves out steps that add less than 1/MOST_STEPS to the height."""
    keep = np.union1d(np.unique(np.floor(y * MOST_STEPS), return_index=True)[1], [len(x) - 1])
    return (x[keep], y[keep]) if len(x) > MOST_STEPS else (x, y)


def _coordinates(x: np.ndarray, y: np.ndarray) -> str:
    points = [f"({a:.8g},{b:.8g})" for a, b in zip(x, y, strict=True)]
    return (
        "coordinates {\n  " + "\n  ".join(" ".join(points[i : i + 5]) for i in range(0, len(points), 5)) + "}"
    )
