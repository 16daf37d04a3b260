"""Reading experiments from their folders."""

import gzip
import os
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from nlal.harness.storage.formats import Damaged, Index, decode_index, decode_record
from nlal.inputs.errors import InputError
from nlal.model.record import Experiment, Record

INDEX, RUNS, TABLE, ARCHIVE = "experiment.json", "runs", "results.csv", "records.jsonl.gz"


def load_experiments(paths: Path | str | Iterable[Path | str], vectors: bool = False) -> list[Experiment]:
    """Read the experiments that `run` or the command `nlal run` has stored, in this or an earlier release.

    Args:
        paths: a folder, or several. Every experiment in or below them is read.
        vectors: keep each run's answer, x and y, in its record.

    Returns:
        A list of experiments, like the one that `run` returns.

    Raises:
        InputError: a folder is missing, or holds no results.

    Example:
        >>> (experiment,) = nlal.load_experiments("results/demo")
        >>> frame = experiment.to_frame()
        >>> len(frame) == len(experiment.records) and "seconds" in frame
        True
    """
    experiments: dict[Path, list[Experiment]] = {}
    for path in map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths):
        if not path.is_dir():
            raise InputError(f"{path}: {'not a' if path.exists() else 'no such'} folder.")
        folders = list(experiment_folders(path))
        if not folders:
            raise InputError(f"{path}: no results here or below. `nlal run CONFIG` makes some.")
        for folder in folders:
            if folder.resolve() not in experiments:
                experiments[folder.resolve()] = load_folder(folder, vectors)
    return [experiment for found in experiments.values() for experiment in found]


def experiment_folders(root: Path) -> Iterator[Path]:
    for name, folders, files in os.walk(root):
        folder = Path(name)
        if INDEX in files or (RUNS in folders and holds_records(folder)):
            yield folder
            folders[:] = [inner for inner in folders if inner != RUNS]
        folders[:] = sorted(inner for inner in folders if not inner.startswith("."))


def holds_records(folder: Path) -> bool:
    return any((folder / RUNS).glob("?" * 20 + ".json"))


def record_path(folder: Path, key: str) -> Path:
    return folder / RUNS / f"{key}.json"


def read_record(path: Path, vectors: bool = False) -> Record:
    """Raises Damaged, or InputError for a newer format."""
    record = decode_record(path.read_bytes(), path, vectors)
    if record.key != path.stem:
        raise Damaged("it holds another run")
    return record


def labelled(index: Index, records: dict[str, Record]) -> list[Record]:
    """The index's runs that have a record, under the index's labels."""
    return [
        record
        if (record.problem, record.solver) == (problem, solver)
        else replace(record, problem=problem, solver=solver)
        for key, problem, solver in index.runs
        if (record := records.get(key))
    ]


def as_experiment(index: Index, records: dict[str, Record], folder: Path) -> Experiment:
    about = index.title, index.protocol, index.reproduces, index.scale
    plan = [(problem, solver) for _, problem, solver in index.runs if problem]
    return Experiment(index.name, labelled(index, records), folder, *about, len(index.runs), plan=plan)


def load_folder(folder: Path, vectors: bool = False) -> list[Experiment]:
    """One experiment, or one for each protocol if the index is lost."""
    warnings: list[str] = []
    try:
        index = decode_index((folder / INDEX).read_bytes(), folder / INDEX)
    except (Damaged, FileNotFoundError):
        index = None
        warnings.append(f"{folder / INDEX} is missing or damaged, so the latest record of each run is shown.")
    archived = (folder / ARCHIVE).is_file()
    if archived:
        records = _archived(folder / ARCHIVE)
    else:
        keys = (
            [key for key, _, _ in index.runs] if index else [p.stem for p in (folder / RUNS).glob("*.json")]
        )
        records = _stored(folder, keys, vectors, warnings)
    return [
        replace(as_experiment(one, records, folder), archived=archived, warnings=list(warnings))
        for one in ([index] if index else _guess_indexes(folder, records))
    ]


def _stored(folder: Path, keys: list[str], vectors: bool, warnings: list[str]) -> dict[str, Record]:
    records = {}
    for key in dict.fromkeys(keys):
        path = record_path(folder, key)
        try:
            records[key] = read_record(path, vectors)
        except FileNotFoundError:
            continue
        except Damaged as cause:
            warnings.append(f"{path} is damaged ({cause}) and is left out. `nlal run` does that run again.")
    return records


def _archived(path: Path) -> dict[str, Record]:
    try:
        records = [decode_record(line, path) for line in gzip.decompress(path.read_bytes()).splitlines()]
    except (Damaged, EOFError, zlib.error, gzip.BadGzipFile) as cause:
        raise InputError(f"{path}: the archive is damaged ({cause}).") from None
    return {record.key: record for record in records}


def _guess_indexes(folder: Path, records: dict[str, Record]) -> list[Index]:
    """One for each protocol, which reports must never mix."""
    by_age = sorted(records.values(), key=lambda record: record.finished)
    latest = {(r.protocol, r.problem, r.solver, r.seed, r.start): r.key for r in by_age}
    indexes: dict[str, Index] = {}
    for (protocol, problem, solver, *_), key in sorted(latest.items()):
        index = indexes.setdefault(protocol, Index(folder.resolve().name, protocol=protocol))
        index.runs.append((key, problem, solver))
    return list(indexes.values())
