"""`nlal export`."""

import os
import tempfile
from pathlib import Path

import click

from nlal.cli import solve
from nlal.inputs.errors import InputError, Unsupported


@click.command("export")
@click.argument("problem")
@click.argument("keys", metavar="[KEY=VALUE]...", nargs=-1)
@click.option("--size", help="Short for size=VALUE.")
@click.option(
    "--out", "-o", type=Path, required=True, metavar="FILE.nl", help="FILE.col and FILE.row get the names."
)
def command(problem: str, keys: tuple[str, ...], size: str | None, out: Path) -> None:
    """Write one problem as an AMPL .nl file, for other programs.

    PROBLEM is named as for `nlal solve`. It may be a CUTEst problem, a QP, a QCQP or an .nl file.

    \b
      nlal export DTOC4 size=500 --out dtoc4.nl
      nlal export eq-qcqp n=50 m=10 --out qcqp.nl
      nlal export model.mps --out model.nl
    """
    from nlal.reformulations.nl import as_nl

    given = solve._pairs(keys) | ({"size": solve.typed(size)} if size else {})
    _check_target(out, [problem, *map(str, given.values())])
    try:
        with solve.showing_tracebacks():
            instance = solve._load(problem, given)
        file = as_nl(instance)
    except Unsupported as cause:
        raise InputError(f"{problem} cannot be exported: {cause}.") from None
    _write_together({out.with_suffix(".col"): file.col, out.with_suffix(".row"): file.row, out: file.text})
    click.echo(f"Wrote {out}, with its .col and .row: {instance.n} variables, {instance.m} constraints.")


def _check_target(out: Path, words: list[str]) -> None:
    """`words` are the arguments that may name the problem's own file."""
    if out.suffix != ".nl" or not out.absolute().parent.is_dir():
        raise InputError(f"--out: {out} should name a file that ends in .nl, in a folder that exists.")
    for path in map(out.with_suffix, (".nl", ".col", ".row")):
        if path.exists() and not path.is_file():
            raise InputError(f"--out: {path} is in the way, and is no ordinary file.")
    for word in filter(os.path.isfile, words):
        if os.path.realpath(word.removesuffix(".gz")) == os.path.realpath(out):
            raise InputError(f"--out: {out} would replace {word} or its names. Choose another name.")


def _write_together(texts: dict[Path, str]) -> None:
    """No file is replaced until all are on the disk."""
    *_, main = texts
    try:
        with tempfile.TemporaryDirectory(prefix=".nlal-", dir=main.parent) as staging:
            for path, text in texts.items():
                with Path(staging, path.name).open("w", encoding="utf-8", newline="\n") as stream:
                    stream.write(text)
                    stream.flush()
                    os.fsync(stream.fileno())
            for path in texts:
                Path(staging, path.name).replace(path)
    except OSError as error:
        raise InputError(f"--out: {main} cannot be written: {error.strerror or error}.") from None
