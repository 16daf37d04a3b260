"""How figures look and where they go: the options that all commands and functions that draw share.

`nlal --help` loads this module, so the rest of the package is imported only where it is used.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from nlal.inputs.errors import InputError

if TYPE_CHECKING:
    from nlal.report.exhibits import Plot
    from nlal.report.grid import Grid
    from nlal.report.render.look import Look

KINDS = ("png", "pdf", "svg", "tex", "csv")
_OTHER_SUFFIXES = (
    "jpg", "jpeg", "eps", "ps", "gif", "tif", "tiff", "webp", "pgf", "tikz", "html", "dat", "txt",
)  # fmt: skip

Plots = Sequence[tuple["Grid", Sequence["Plot"]]]


@dataclass(frozen=True)
class Output:
    """The fields are the command-line options of the same names."""

    format: Sequence[str] = ()
    out: Path | None = None
    no_title: bool = False
    size: str | None = None
    style: str | None = None
    colour: Sequence[str] = ()
    math: bool = False

    def look(self, plots: Plots) -> "Look":
        from nlal.report.render.look import Look, parse_size, read_colours, read_style

        lines = [line for _, own in plots for plot in own for panel in plot.panels for line in panel.series]
        solvers = [solver for grid, _ in plots for solver in grid.solvers]
        return Look(
            not self.no_title,
            parse_size(self.size) if self.size else None,
            read_style(self.style) if self.style else {},
            self.math,
            read_colours(self.colour, [*solvers, *(getattr(line, "solver", line.label) for line in lines)]),
        )

    def save(self, plots: Plots, paths: Sequence[Path]) -> Iterator[Path]:
        """Writes each experiment's plots, which were made from `paths`, and yields the files."""
        from nlal.report.render.coordinates import coordinates
        from nlal.report.render.drawing import image
        from nlal.report.render.pgfplots import pgfplots
        from nlal.report.render.places import places, refuse_to_overwrite, slug, write

        refuse_to_overwrite(self.out, paths)
        named, look = self._named_kind(max(len(own) for _, own in plots)), self.look(plots)
        targets = places([grid.experiment for grid, _ in plots], self.out, bool(named))
        for (_, own), place in zip(plots, targets, strict=True):
            for plot in own:
                for kind in [named] if named else dict.fromkeys(self.format or ["png"]):
                    if kind in ("csv", "tex"):
                        content: str | bytes = coordinates(plot) if kind == "csv" else pgfplots(plot, look)
                    else:
                        content = image(plot, kind, look=look)
                    yield write(place.path(f"{slug(plot.name)}.{kind}"), content)

    def _named_kind(self, plots_each: int) -> str:
        """That of the file that --out names, if it names one."""
        out = self.out
        suffix = out.suffix[1:].lower() if out and not out.is_dir() else ""
        if suffix in _OTHER_SUFFIXES:
            raise InputError(f"--out {out}: figures are written as .png, .pdf or .svg, or as .tex or .csv.")
        if suffix in KINDS and (plots_each > 1 or set(self.format) - {suffix}):
            raise InputError(
                f"--out {out} is one {suffix} file, but the options ask for others. Give a folder."
            )
        return suffix if suffix in KINDS else ""
