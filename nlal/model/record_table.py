"""Records as a table with a row for each run, for results.csv and for pandas."""

import json
from collections.abc import Iterable
from typing import Any

from nlal.model.batches import all_calls

FIRST = (
    "problem", "family", "solver", "method", "n", "m", "status", "verified", "iterations", "seconds",
    "objective", "feasibility", "stationarity", "protocol", "maximise", "optimum", "peak_memory", "seed",
    "start", "tolerance", "fixed_budget", "clock", "evaluations", "rule_evaluations",
)  # fmt: skip
#: These follow the measures that families and protocols add.
LATER = (
    "failure", "warning", "machine", "build", "migrated_from", "message", "key",
    "solved", "expect", "evidence", "rule_seconds", "rule_timed",
)  # fmt: skip
#: Fields that have a column PREFIX.KEY for each of their keys.
PREFIXES = {"parameters": "parameter", "options": "option", "evaluations": "evaluations", "details": "detail"}


def columns(records: Iterable[Any]) -> dict[str, list[Any]]:
    """Each column's name and values. A value that a run does not have is None."""
    records = list(records)
    table = {name: [_summary(r, name) for r in records] for name in FIRST}
    for name in dict.fromkeys(name for r in records for name in r.measures):
        if name not in (*FIRST, *LATER):
            table[name] = [r.measures.get(name) for r in records]
    table |= {name: [_summary(r, name) for r in records] for name in LATER}
    for field, prefix in PREFIXES.items():
        mappings = [getattr(r, field) for r in records]
        for key in dict.fromkeys(key for mapping in mappings for key in mapping):
            # A run that counted its evaluations made none of the kinds that it does not list.
            table[f"{prefix}.{key}"] = [
                _scalar(mapping.get(key, 0 if field == "evaluations" and mapping else None))
                for mapping in mappings
            ]
    return table


def _summary(record: Any, name: str) -> Any:
    value = getattr(record, name)
    match name:
        case "evaluations" | "rule_evaluations":
            return all_calls(value) if value else None
        case "machine":
            return value.get("id")
        case "message":
            return " ".join(value.split())
        case "status":
            return str(value)
    return value


def _scalar(value: Any) -> Any:
    return json.dumps(value, default=str) if isinstance(value, list | tuple | dict) else value
