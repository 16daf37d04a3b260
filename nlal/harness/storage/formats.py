"""The stored form of records and of an experiment's index. docs/result-format.md describes it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError
from pydantic_core import from_json, to_json

from nlal.harness.storage.csv_text import csv_text
from nlal.inputs.errors import InputError
from nlal.model.record import EARLIER_KKT, KKT, Record
from nlal.model.record_table import columns
from nlal.model.result import Result

FORMAT = 3

T = TypeVar("T", Record, "Index")


@dataclass
class Index:
    """Which records make up an experiment, in which order and under which labels."""

    name: str
    runs: list[tuple[str, str, str]] = field(default_factory=list)  # key, problem, solver
    title: str = ""
    protocol: str = "kkt"
    reproduces: str = ""
    scale: str = "full"
    migrated_from: int | None = None
    config: str = ""  # its path from the folder


class Damaged(Exception):
    """A file is not what it should be. The message says why."""


_RECORD, _INDEX = TypeAdapter(Record), TypeAdapter(Index)


def encode(item: Record | Index | Result) -> bytes:
    """One line of strict JSON. NaN and infinities are the strings "NaN", "Infinity" and "-Infinity"."""
    return to_json({"format": FORMAT, **vars(item)}, inf_nan_mode="strings", fallback=_plain) + b"\n"


def plain_data(value: Any) -> Any:
    """As it will be stored: without any object that needs a library or a user's module to be read."""
    return from_json(to_json(value, fallback=_plain))


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else repr(value)


def decode_record(data: bytes, path: Path, vectors: bool = False) -> Record:
    return _decode(_RECORD, data, path, () if vectors else ("x", "y"))


def decode_index(data: bytes, path: Path) -> Index:
    return _decode(_INDEX, data, path, ())


def _decode(adapter: TypeAdapter[T], data: bytes, path: Path, dropped: tuple[str, ...]) -> T:
    try:
        fields = from_json(data)
    except ValueError as error:
        raise Damaged(f"not valid JSON: {error}") from None
    version = fields.get("format") if isinstance(fields, dict) else None
    if not isinstance(version, int) or version < 1:
        raise Damaged("it states no format version")
    if version > FORMAT:
        raise InputError(
            f"{path}: written in format {version} by a newer nlal; this one reads format {FORMAT}. Upgrade."
        )
    try:
        item = adapter.validate_python(fields | dict.fromkeys(dropped))
    except ValidationError as error:
        first = error.errors()[0]
        raise Damaged(f"{'.'.join(map(str, first['loc']))}: {first['msg']}") from None
    if version == 1:  # format 2 only lacks fields, and their defaults are true of its runs
        _migrate_format_1(item)
    return item


def _migrate_format_1(item: Record | Index) -> None:
    """Its `kkt` is today's `kkt-residuals`, and its gaps lost their sign. No verdict changes."""
    item.migrated_from = 1
    if item.protocol == KKT:
        item.protocol = EARLIER_KKT
    if isinstance(item, Record):
        room = (item.measures.get("dual_bound", math.nan) - item.objective) * (1 if item.maximise else -1)
        if room < 0 and math.isclose(item.measures.get("gap", math.nan), -room / max(1, abs(item.objective))):
            item.measures["gap"] *= -1


def results_csv(records: Iterable[Record]) -> bytes:
    """The file results.csv, with a row for each run."""
    table = columns(records)
    return csv_text([table, *zip(*table.values(), strict=True)]).encode()
