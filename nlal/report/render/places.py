"""Where outputs go, and file names made from labels."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from nlal.inputs.errors import InputError
from nlal.inputs.files import write_atomically
from nlal.model.record import Experiment
from nlal.report.grid import IMPORTED, shown


def slug(label: str) -> str:
    """One harmless component of a path, short enough for any file system."""
    name = re.sub(r"[^\w.]+", "-", label).encode()[:120].decode(errors="ignore")
    return name.strip("-.") or "unnamed"


def distinct_slugs(labels: Iterable[str]) -> list[str]:
    """Numbered where they would collide, even on a file system that ignores case."""
    taken: dict[str, str] = {}
    for label in labels:
        name, number = slug(label), 1
        while name.casefold() in taken:
            number += 1
            name = f"{slug(label)}-{number}"
        taken[name.casefold()] = name
    return list(taken.values())


@dataclass(frozen=True)
class Place:
    """Where one experiment's files go."""

    folder: Path
    prefix: str = ""
    file: Path | None = None  # the user named the one file to write

    def path(self, name: str) -> Path:
        return self.file or self.folder / (self.prefix + name)


def places(experiments: Sequence[Experiment], out: Path | None, is_file: bool = False) -> list[Place]:
    """In `out` if it is given, with a subfolder each for several experiments; else beside the records."""
    if out and is_file:
        if len(experiments) > 1:
            raise InputError(
                f"--out {out} is one file, but there are {len(experiments)} experiments. Give a folder, "
                "or --merge."
            )
        return [Place(out.parent, file=out)]
    if out and len(experiments) == 1:
        return [Place(out)]
    found = []
    for experiment, name in zip(experiments, distinct_slugs(e.name for e in experiments), strict=True):
        if out:
            found.append(Place(out / name))
        elif experiment.archived:
            found.append(Place(_figures_folder(experiment.folder) / name))
        else:
            shares_folder = experiment.protocol == IMPORTED or shown(experiment).merged
            found.append(Place(experiment.folder, f"{name}-" if shares_folder else ""))
    return found


def common_folder(paths: Sequence[Path], experiments: Sequence[Experiment]) -> Path:
    """The default place of an output that covers all the experiments."""
    if all(experiment.archived for experiment in experiments):
        return _figures_folder(experiments[0].folder)
    return paths[0] if len(paths) == 1 and paths[0].is_dir() else Path("results", "figures")


def _figures_folder(archive: Path) -> Path:
    """The git-ignored results/figures beside results/reference, or else below the working directory."""
    for parent in archive.resolve().parents:
        if parent.parts[-2:] == ("results", "reference") and parent.parent.parent != Path.cwd():
            return parent.with_name("figures")
    return Path("results", "figures")


def refuse_to_overwrite(out: Path | None, paths: Sequence[Path]) -> None:
    if out and out.is_file():
        stored = out.name == "results.csv" and out.with_name("experiment.json").exists()
        if stored or any(path.is_file() and out.samefile(path) for path in paths):
            raise InputError(f"--out {out} would overwrite results. Choose another name.")


def write(path: Path, content: str | bytes) -> Path:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, content.encode(errors="replace") if isinstance(content, str) else content)
    except OSError as error:
        cause = f"{error.filename} is not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"{path}: cannot be written: {cause}. Choose another place with --out.") from None
    return path
