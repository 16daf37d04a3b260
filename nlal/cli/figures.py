"""The options that `nlal profile` and `nlal curves` share, and the writing of their figures."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import click

from nlal.cli import reporting
from nlal.inputs.errors import InputError

if TYPE_CHECKING:
    from nlal.report.exhibits import Plot
    from nlal.report.grid import Grid

KINDS = ("png", "pdf", "svg", "tex", "csv")
_OTHER_SUFFIXES = (
    "jpg", "jpeg", "eps", "ps", "gif", "tif", "tiff", "webp", "pgf", "tikz", "html", "dat", "txt",
)  # fmt: skip


@dataclass(frozen=True)
class Figures:
    kinds: Sequence[str]
    out: Path | None
    no_title: bool
    size: str | None
    style: str | None
    colour: Sequence[str]
    maths: bool

    def save(self, plots: Sequence[tuple["Grid", Sequence["Plot"]]], paths: Sequence[Path]) -> None:
        """Write each experiment's plots, which were made from `paths`, and print where they are."""
        from nlal.report.render.coordinates import coordinates
        from nlal.report.render.drawing import image
        from nlal.report.render.look import Look, parse_size, read_colours, read_style
        from nlal.report.render.pgfplots import pgfplots
        from nlal.report.render.places import places, write

        reporting.refuse_to_overwrite(self.out, paths)
        named = self._named_kind(max(len(own) for _, own in plots))
        look = Look(
            not self.no_title,
            parse_size(self.size) if self.size else None,
            read_style(self.style) if self.style else {},
            self.maths,
            read_colours(self.colour, [solver for grid, _ in plots for solver in grid.solvers]),
        )
        targets = places([grid.experiment for grid, _ in plots], self.out, bool(named))
        for (_, own), place in zip(plots, targets, strict=True):
            for plot in own:
                for kind in [named] if named else dict.fromkeys(self.kinds or ["png"]):
                    if kind in ("csv", "tex"):
                        content: str | bytes = coordinates(plot) if kind == "csv" else pgfplots(plot, look)
                    else:
                        content = image(plot, kind, look=look)
                    click.echo(write(place.path(f"{plot.name}.{kind}"), content))

    def _named_kind(self, plots_each: int) -> str:
        """That of the file that --out names, if it names one."""
        out = self.out
        suffix = out.suffix[1:].lower() if out and not out.is_dir() else ""
        if suffix in _OTHER_SUFFIXES:
            raise InputError(f"--out {out}: figures are written as .png, .pdf or .svg, or as .tex or .csv.")
        if suffix in KINDS and (plots_each > 1 or set(self.kinds) - {suffix}):
            raise InputError(
                f"--out {out} is one {suffix} file, but the options ask for others. Give a folder."
            )
        return suffix if suffix in KINDS else ""


figure_options = reporting.gathered(
    Figures,
    "figures",
    click.option(
        "--format",
        "kinds",
        type=click.Choice(KINDS, case_sensitive=False),
        multiple=True,
        help="tex is a pgfplots picture, and csv the coordinates; may be repeated.  [default: png]",
    ),
    click.option(
        "--out",
        type=reporting.PATH,
        help="A folder, or a file with the suffix of a format.  [default: the experiment's folder]",
    ),
    click.option("--no-title", is_flag=True, help="Leave out the title, for a figure that gets a caption."),
    click.option("--size", metavar="WxH", help="The size of the whole figure: 3.3x2.5 in inches, or 8x6cm."),
    click.option("--style", metavar="FILE", help="A Matplotlib style file, or the name of a built-in one."),
    click.option(
        "--colour",
        "--color",
        "colour",
        multiple=True,
        metavar="LABEL=COLOUR",
        help="Replace a solver's colour; may be repeated.",
    ),
    reporting.maths,
)
