"""Experiments from whatever the user names: folders of records, CSV files and perprof-py files."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from nlal.harness.storage.store import ARCHIVE, load_experiments
from nlal.inputs.errors import InputError, suggestion
from nlal.inputs.text import MAX_DATA_BYTES, read_text
from nlal.model.record import Experiment
from nlal.report.grid import IMPORTED
from nlal.report.imported.csv_results import Located, read_csv
from nlal.report.imported.headings import splits
from nlal.report.imported.perprof import looks_like_perprof, read_perprof
from nlal.report.imported.reading import Reading
from nlal.report.imported.sheet import Sheet, matches, read_sheet
from nlal.report.merging import refuse_unlike_costs
from nlal.report.replicates import REPLICATE, mark


def load_results(
    paths: Sequence[Path],
    decimal: str | None = None,
    column: Sequence[str] = (),
    success: Sequence[str] = (),
    where: Sequence[str] = (),
) -> list[Experiment]:
    """A file with several solvers is one experiment. Files with one solver each form another, together.

    The other arguments are the texts of the command-line options of the same names.
    """
    reading = Reading.parse(decimal, column, success, where)
    stored = [path for path in paths if not path.is_file()]
    experiments = load_experiments(stored) if stored else []
    singles: list[tuple[Path, Located, list[str]]] = []
    files = {path.resolve(): path for path in paths if path not in stored}.values()
    opened = [(path, *_open(path)) for path in files]
    _refuse_idle_options(reading, [content for _, content, _ in opened])
    for path, content, warnings in opened:
        if isinstance(content, Sheet):
            located = read_csv(content, reading, warnings)
        else:
            located = read_perprof(path, content, reading, warnings)
        if not located:
            raise InputError(f"{path}: no row holds a result.")
        _number_repeats(located)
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


def _open(path: Path) -> tuple[Sheet | str, list[str]]:
    """A table, or the text of a perprof-py file, with warnings."""
    suffix, warnings = path.suffix.lower(), []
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
    is_perprof = suffix not in (".csv", ".tsv") and looks_like_perprof(text)
    return text if is_perprof else read_sheet(path, text), warnings


def _refuse_idle_options(reading: Reading, contents: list[Sheet | str]) -> None:
    """Each applies to the files that have its column, so a mistyped one would do nothing."""
    whole = [heading for sheet in contents if isinstance(sheet, Sheet) for heading in sheet.header if heading]
    parts = [part for heading in whole for split in splits(heading) for part in split]
    asked = [("--column", name, whole + parts) for _, name in reading.columns]
    for flag, name, known in asked + [("--where", name, whole) for name, _ in reading.where]:
        if not any(matches(name, heading) for heading in known):
            raise InputError(f"{flag}: no CSV file here has a column '{name}'.{suggestion(name, whole)}")
    if reading.success and not contents:
        raise InputError("--success is for files. The verdicts in a folder of results are nlal's own.")


def _number_repeats(located: Located) -> None:
    """Rows that nothing else tells apart are replicates, in the order of the file."""
    keys = [(record.problem, record.solver, mark(record)) for _, record in located]
    if len(set(keys)) < len(keys):
        seen: Counter[tuple] = Counter()
        for key, (_, record) in zip(keys, located, strict=True):
            seen[key] += 1
            record.details[REPLICATE] = record.details.get(REPLICATE, {}) | {"row": str(seen[key])}


def _experiment(name: str, folder: Path, located: Located, warnings: list[str]) -> Experiment:
    seen: dict[tuple, str] = {}
    for place, record in located:
        if (earlier := seen.setdefault((record.problem, record.solver, mark(record)), place)) != place:
            raise InputError(
                f"{place}: {record.solver} on {record.problem} is already given at {earlier}. "
                "Give the solvers names of their own, or the replicates a column 'seed'."
            )
    refuse_unlike_costs([record for _, record in located])
    for labels in list(zip(*seen, strict=True))[:2]:
        spellings: dict[str, str] = {}
        for label in dict.fromkeys(labels):
            if spellings.setdefault(label.casefold(), label) != label:
                warnings.append(
                    f"'{spellings[label.casefold()]}' and '{label}' are kept apart. Is one a typo?"
                )
    return Experiment(name, [record for _, record in located], folder, protocol=IMPORTED, warnings=warnings)
