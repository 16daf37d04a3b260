"""The colours, texts and ticks of a heat map, which are the same in every format."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import matplotlib as mpl
from matplotlib import colors, ticker

from nlal.report.plots import HeatMap

COLOURS = "viridis"  # which keeps its order in greyscale, and which pgfplots has too
FAILED = "#dddddd"
FONT = 7  # points
MOST_TICKS = 16


@dataclass(frozen=True)
class Cell:
    row: int
    column: int
    colour: str
    ink: str  # of the text
    lines: Sequence[str]


def cells(panel: HeatMap, width: float, height: float) -> Iterator[Cell]:
    """`width` and `height` are a cell's, in points. Numbers are left out unless all of them fit."""
    points = [(i, j, point) for i, row in enumerate(panel.cells) for j, point in enumerate(row) if point]
    texts = [_text(panel, point.median) for _, _, point in points]
    fits = 0.62 * FONT * max(map(len, texts), default=0) < width and height > FONT
    for (i, j, point), text in zip(points, texts, strict=True):
        cross = "×" + f" {point.share_failed}".rstrip() * (width > 3.2 * FONT)
        if math.isnan(point.median):
            yield Cell(i, j, FAILED, "black", [cross])
            continue
        lines = [text] * fits
        if point.failed:
            lines = [*lines, cross] if height > 2.2 * FONT else [f"{text * fits}×"]
        share = _share(panel, point.median)
        colour = colors.to_hex(mpl.colormaps[COLOURS](share))
        yield Cell(i, j, colour, "black" if share > 0.55 else "white", lines)


def _text(panel: HeatMap, value: float) -> str:
    """Three digits, or as many more as tell the two ends of the scale apart."""
    if math.isnan(value):
        return ""
    low, high = panel.scale
    digits = next((n for n in range(3, 9) if f"{low:.{n - 1}g}" != f"{high:.{n - 1}g}"), 3)
    if 100 <= abs(value) < 1e5 and digits == 3:
        return f"{value:.0f}"
    mantissa, _, exponent = f"{value:.{digits}g}".partition("e")
    return f"{mantissa}e{int(exponent)}" if exponent else mantissa


def _share(panel: HeatMap, value: float) -> float:
    """Where the value lies on the colour bar, from 0 to 1."""
    low, high = panel.scale
    if low == high:
        return 0.5 if value >= low else 0.0
    if panel.log_scale:
        return math.log(max(value, low) / low) / math.log(high / low)
    return (value - low) / (high - low)


def scale_ticks(panel: HeatMap) -> dict[float, str]:
    """The labels of the colour bar, by their place on it."""
    low, high = panel.scale
    locator: ticker.Locator = ticker.MaxNLocator(5, steps=[1, 2, 5, 10])
    if panel.log_scale and high > 6 * low:
        locator = ticker.LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,), numticks=7)
    values = [float(value) for value in locator.tick_values(low, high) if low <= value <= high]
    return {_share(panel, value): _text(panel, value) for value in values or (low, high)}


def thinned(names: Sequence[str]) -> dict[int, str]:
    """The names to print along an axis, by their place."""
    return dict(list(enumerate(names))[:: math.ceil(len(names) / MOST_TICKS)])
