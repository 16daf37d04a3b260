"""What the user may choose about a figure, and the style of each of its lines.

Lines differ in dashes and markers as well as colour, to survive greyscale.
"""

import math
import re
import zlib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import colors, style

from nlal.inputs.errors import InputError, suggestion
from nlal.model.power_law import PowerLaw
from nlal.report.exhibits import Panel, Plot, Series
from nlal.report.plots import Line, Profile, Sweep

# The three cycles have coprime lengths. The first colours are Okabe and Ito's, safe for the colour-blind.
COLOURS = (
    "#0072b2", "#222222", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7b3294", "#8c6d31",
    "#b2182b", "#7a9a01", "#332288", "#e7298a",
)  # fmt: skip
#: Lengths on and off, in line widths.
DASHES = ((), (5, 2), (6, 1.5, 1, 1.5), (1, 1.3), (3, 1.2, 1, 1.2, 1, 1.2))
MARKERS = "os^Dv<P>Xp*"
GUIDE_MARKERS = "x+1|2.3"
MARKERS_ON_A_LINE = 6
#: The share of a panel's height that one line's marks of failure take.
FAILURE_ROW = 0.07
#: Methods that often meet in a figure are neighbours here, and so differ. The first two own their colours.
_METHODS = [
    "auto", "ipopt", "lal", "scp", "newton-al", "panoc-al", "uno", "piqp", "cvx", "slsqp", "pounce", "alpaqa",
    "trust-constr", "classic-al", "prox-al", "prox-al-trial", "holal", "ladmm", "lalm", "blalm", "pd-yn",
    "ipl", "ipl-a", "qp", "qp-a", "ialm", "spa1", "spa2", "hiapem",
]  # fmt: skip
_OWNED = 2


@dataclass(frozen=True)
class Look:
    titles: bool = True
    size: tuple[float, float] | None = None  # of the whole figure, in inches
    settings: Mapping[str, Any] = field(default_factory=dict)  # Matplotlib's, from a style file
    maths: bool = False  # text between dollar signs is mathematics
    colours: Mapping[str, str] = field(default_factory=dict)  # by solver

    def titled(self, plot: Plot) -> Plot:
        """Without titles, a panel keeps its own only if that says which problem or tolerance it shows."""
        if self.titles:
            return plot
        panels = [replace(p, title="") if isinstance(p, Profile) and not p.keys else p for p in plot.panels]
        return replace(plot, title="", panels=panels)


@dataclass(frozen=True)
class Stroke:
    colour: str
    dashes: tuple[float, ...]
    marker: str = ""
    filled: bool = True
    guide: bool = False


def read_style(name: str) -> dict[str, Any]:
    """A Matplotlib style file, or the name of one that comes with Matplotlib."""
    if name in style.library:
        return {str(key): value for key, value in style.library[name].items()}
    try:
        return {str(k): v for k, v in mpl.rc_params_from_file(name, True, use_default_template=False).items()}
    except FileNotFoundError:
        raise InputError(
            f"--style {name}: no such file or style.{suggestion(name, style.available)}"
        ) from None
    except (ValueError, KeyError) as error:
        raise InputError(f"--style {name}: {error}") from None


def read_colours(texts: Sequence[str], solvers: Sequence[str]) -> dict[str, str]:
    found = {}
    for text in texts:
        solver, _, colour = (part.strip() for part in text.rpartition("="))
        if solver not in solvers:
            raise InputError(
                f"--colour {text}: expected a solver's label, = and a colour.{suggestion(solver, solvers)}"
            )
        if not colors.is_color_like(colour):
            raise InputError(
                f"--colour {text}: '{colour}' is no colour. Give a name such as teal, or #rrggbb."
            )
        found[solver] = colors.to_hex(colour)
    return found


def strokes(plot: Plot, look: Look) -> dict[str, Stroke]:
    """By label. A solver's colour and dashes follow from its name, unless another line has that colour."""
    cycle = look.settings.get("axes.prop_cycle")
    palette = [colors.to_hex(colour) for colour in cycle.by_key().get("color", ())] if cycle else []
    series = [line for panel in plot.panels for line in panel.series]
    found: dict[str, Stroke] = {}
    measured = {line.label: line for line in series if not line.guide}
    slots = {
        label: _slots(line.identity) if isinstance(line, Line) else (i, i, i)
        for i, (label, line) in enumerate(measured.items())
    }
    given = {label: look.colours.get(getattr(line, "solver", "")) for label, line in measured.items()}
    colours = _distinct({label: slot[0] for label, slot in slots.items()}, given, palette or COLOURS)
    for label, (_, dashes, marker) in slots.items():
        taken = {stroke.marker for stroke in found.values() if stroke.dashes == DASHES[dashes % len(DASHES)]}
        if any(line.failures for line in series):
            taken.add("X")  # which would look like a failure
        if len(taken) < len(MARKERS):
            marker = next(k for k in count(marker) if MARKERS[k % len(MARKERS)] not in taken)
        found[label] = Stroke(
            colours[label], DASHES[dashes % len(DASHES)], MARKERS[marker % len(MARKERS)], marker % 2 == 0
        )
    guides = dict.fromkeys(line.label for line in series if line.label not in found)
    for i, label in enumerate(guides):
        symbol = GUIDE_MARKERS[i % len(GUIDE_MARKERS)] if len(guides) > 2 else ""
        found[label] = Stroke("#777777", DASHES[(i + 1) % len(DASHES)], symbol, guide=True)
    return found


def _distinct(slots: dict[str, int], given: dict[str, str | None], palette: Sequence[str]) -> dict[str, str]:
    """Of the lines that want one colour, the first by label gets it. The others get the least used ones."""
    found = {label: colour for label, colour in given.items() if colour}
    for label in sorted(slots.keys() - found.keys()):
        if (wanted := palette[slots[label] % len(palette)]) not in found.values():
            found[label] = wanted
    uses = Counter(found.values())
    for label in sorted(slots.keys() - found.keys()):
        found[label] = min([*palette[_OWNED:], *palette[:_OWNED]], key=uses.__getitem__)
        uses[found[label]] += 1
    return found


def _slots(name: str) -> tuple[int, int, int]:
    """Sums of the characters, so that names as alike as rho=10, rho=100 and rho=1000 come out different."""
    name, shared = name.casefold(), len(COLOURS) - _OWNED
    if name in _METHODS:
        i = _METHODS.index(name)
        return i if i < _OWNED else _OWNED + (i - _OWNED) % shared, i, i
    codes = name.encode(errors="replace")
    by_word = sum(2**place * sum(word) for place, word in enumerate(reversed(codes.split())))
    return _OWNED + sum(codes) % shared, by_word, zlib.crc32(codes) % len(MARKERS)


def columns_of(panels: Sequence[Panel]) -> int:
    return 2 if len(panels) == 4 else max(1, min(3, len(panels)))


def drawable(
    line: Series, panel: Panel, values: Sequence[float] | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Points that the axes cannot show become gaps. Far above the top of an axis, they are brought nearer."""
    x, y = np.array(line.x, dtype=float), np.array(line.y if values is None else values, dtype=float)
    if top := getattr(panel, "top", None):
        y = np.minimum(y, 1e8 * top)
    keep = np.isfinite(x) & ((x > 0) | (not panel.log_x))
    visible = (np.abs(y) < 1e100) & ((y > 1e-100) | (not panel.log_y))
    return x[keep], np.where(visible, y, np.nan)[keep]


def marked_points(x: np.ndarray, y: np.ndarray, panel: Panel, offset: float) -> tuple[np.ndarray, np.ndarray]:
    """Markers are spread along x, and `offset` keeps those of lines that coincide apart.

    The last point of a curve always has one, to show where the run ended.
    """
    shares = (np.arange(MARKERS_ON_A_LINE) + offset) / MARKERS_ON_A_LINE
    if isinstance(panel, Profile):
        marks = x[0] * (x[-1] / x[0]) ** shares
        return marks, y[np.searchsorted(x, marks, side="right") - 1]
    visible = np.flatnonzero(np.isfinite(y))
    if isinstance(panel, Sweep) or not visible.size:
        return x[visible], y[visible]
    position = np.log(x[visible]) if panel.log_x else x[visible]
    nearest = np.abs(position[:, None] - (position[0] + np.ptp(position) * shares)).argmin(axis=0)
    chosen = visible if len(visible) <= 12 else np.union1d(visible[nearest], visible[-1:])
    return x[chosen], y[chosen]


def y_limits(panel: Panel) -> tuple[float, float] | None:
    """If they are not to follow the data."""
    if isinstance(panel, Profile):
        return -0.025, 1.025
    if failing := sum(bool(line.failures) for line in panel.series):
        return _with_room_for_failures(panel, failing)
    if not (top := getattr(panel, "top", None)):
        return None
    least = min(min(getattr(line, "low", ()) or line.y, default=top) for line in panel.series)
    return least / max(top / least, 100) ** 0.05, top


def _row_height(rows: int) -> float:
    return min(FAILURE_ROW, 0.4 / rows)


def _with_room_for_failures(panel: Panel, rows: int) -> tuple[float, float]:
    edges = [
        drawable(line, panel, edge)[1]
        for line in panel.series
        for edge in (line.y, line.low, line.high)
        if edge
    ]
    values = np.concatenate(edges)
    values = values[np.isfinite(values)] if np.isfinite(values).any() else np.ones(1)
    low, high = (np.log(end) if panel.log_y else end for end in (values.min(), values.max()))
    spread = high - low or (1.0 if panel.log_y else abs(high) or 1.0)
    whole = 1.1 * spread / (1 - rows * _row_height(rows))
    bottom = (low + high - 1.1 * spread) / 2
    return (math.exp(bottom), math.exp(bottom + whole)) if panel.log_y else (bottom, bottom + whole)


def _levels(panel: Panel, rows: int, below_top: np.ndarray) -> np.ndarray:
    """The values of y that lie so many rows of failures below the top of the axis."""
    low, high = _with_room_for_failures(panel, rows)
    share = 1 - below_top * _row_height(rows)
    return low * (high / low) ** share if panel.log_y else low + (high - low) * share


def failure_strip(panel: Panel) -> float | None:
    """The y at which the grey strip for failures begins, if any run failed."""
    rows = sum(bool(line.failures) for line in panel.series)
    return float(_levels(panel, rows, np.array(rows))) if rows else None


def failure_marks(panel: Panel) -> Iterator[tuple[Series, float, float, str]]:
    """The line, x, y and text of each cross. Each line has a row of its own, above all the values."""
    failing = [line for line in panel.series if line.failures]
    levels = _levels(panel, len(failing), np.arange(len(failing)) + 0.5).tolist() if failing else []
    for line, y in zip(failing, levels, strict=True):
        has_room = len(line.failures) <= 12 and len(failing) <= 8
        yield from ((line, x, y, text * has_room) for x, text in line.failures)


def band_opacity(panel: Panel) -> float:
    """Many bands on top of each other must not hide the lines."""
    return round(min(0.15, 0.6 / max(1, sum(bool(line.low) for line in panel.series))), 3)


def bands(line: Series, panel: Panel) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """x and the two edges of each stretch of a line's band that has no gap."""
    if line.low:
        (x, low), (_, high) = (drawable(line, panel, edge) for edge in (line.low, line.high))
        for stretch in np.ma.clump_unmasked(np.ma.masked_invalid(low + high)):
            yield x[stretch], low[stretch], high[stretch]


def fitted_points(fit: PowerLaw, panel: Panel) -> tuple[np.ndarray, np.ndarray]:
    x = np.geomspace(*fit.span, 2 if panel.log_x and panel.log_y else 30)
    return x, fit(x)


def parse_size(text: str) -> tuple[float, float]:
    """Such as 3.3x2.5, in inches, or 8x6cm."""
    one = r"\s*(\d*\.?\d+)\s*(in|cm|mm|pt)?\s*"
    found = re.fullmatch(f"{one}[x×,]{one}", text.lower())
    if not found:
        raise InputError(f"--size {text}: expected WIDTHxHEIGHT, such as 3.3x2.5 in inches, or 8x6cm.")
    inch = {"in": 1, "cm": 2.54, "mm": 25.4, "pt": 72.27}
    width = float(found[1]) / inch[found[2] or found[4] or "in"]
    height = float(found[3]) / inch[found[4] or found[2] or "in"]
    if not 1 <= min(width, height) <= max(width, height) <= 40:
        raise InputError(
            f"--size {text}: each side should be 1 to 40 inches. Add cm, mm or pt for other units."
        )
    return width, height
