"""Experiments from whatever the user names: folders of records, CSV files and perprof-py files."""

from collections.abc import Sequence
from pathlib import Path

from nlal.harness.store import ARCHIVE, load_experiments
from nlal.model.errors import InputError
from nlal.model.record import Experiment
from nlal.model.text import MAX_DATA_BYTES, read_text
from nlal.report.grid import IMPORTED
from nlal.report.imported.csv_results import Located, read_csv
from nlal.report.imported.perprof import looks_like_perprof, read_perprof
from nlal.report.imported.sheet import read_sheet


def load_results(paths: Sequence[Path], decimal: str | None = None) -> list[Experiment]:
    """A file with several solvers is one experiment. Files with one solver each form another, together."""
    stored = [path for path in paths if not path.is_file()]
    experiments = load_experiments(stored) if stored else []
    singles: list[tuple[Path, Located, list[str]]] = []
    for path in {path.resolve(): path for path in paths if path not in stored}.values():
        warnings: list[str] = []
        located = _read(path, {"point": ".", "comma": ","}.get(decimal or ""), warnings)
        if len({record.solver for _, record in located}) == 1:
            singles.append((path, located, warnings))
        else:
            experiments.append(_experiment(path.stem, path.parent, located, warnings))
    if singles:
        name = (
            "-".join(path.stem for path, _, _ in singles) if len(singles) <= 3 else f"{len(singles)}-solvers"
        )
        located = [item for _, items, _ in singles for item in items]
        warnings = [warning for _, _, found in singles for warning in found]
        experiments.append(_experiment(name, singles[0][0].parent, located, warnings))
    return experiments


def _read(path: Path, mark: str | None, warnings: list[str]) -> Located:
    suffix = path.suffix.lower()
    if suffix in (".xlsx", ".xls", ".ods"):
        raise InputError(f"{path}: save the sheet as CSV first.")
    if suffix in (".json", ".jsonl") or path.name == ARCHIVE:
        raise InputError(f"{path}: give the folder of the results, or a CSV file.")
    if suffix in (".yaml", ".yml"):
        raise InputError(
            f"{path}: this is a config. Give the folder of its results, which `nlal run` writes."
        )
    try:
        text = read_text(path, MAX_DATA_BYTES)
    except InputError:
        text = read_text(path, MAX_DATA_BYTES, fallback="cp1252")
        warnings.append(f"{path.name} is not Unicode text, and was read as Windows-1252. Check the labels.")
    if suffix not in (".csv", ".tsv") and looks_like_perprof(text):
        return read_perprof(path, text, mark, warnings)
    located = read_csv(read_sheet(path, text), mark, warnings)
    if not located:
        raise InputError(f"{path}: no row holds a result.")
    return located


def _experiment(name: str, folder: Path, located: Located, warnings: list[str]) -> Experiment:
    seen: dict[tuple[str, str], str] = {}
    for place, record in located:
        if (record.problem, record.solver) in seen:
            earlier = seen[record.problem, record.solver]
            raise InputError(f"{place}: {record.solver} on {record.problem} is already given at {earlier}.")
        seen[record.problem, record.solver] = place
    for labels in zip(*seen, strict=True):
        spellings: dict[str, str] = {}
        for label in dict.fromkeys(labels):
            if spellings.setdefault(label.casefold(), label) != label:
                warnings.append(
                    f"'{spellings[label.casefold()]}' and '{label}' are kept apart. Is one a typo?"
                )
    return Experiment(name, [record for _, record in located], folder, protocol=IMPORTED, warnings=warnings)
