"""The results folder of an experiment that is running: locked, and safe to interrupt at any moment."""

import fcntl
import hashlib
import os
import re
import time
from collections import Counter
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

from nlal.harness.config.plan import Plan
from nlal.harness.config.task import Task
from nlal.harness.storage import store
from nlal.harness.storage.archive import write_archive
from nlal.harness.storage.formats import Damaged, Index, decode_index, encode, results_csv
from nlal.inputs.errors import InputError
from nlal.inputs.files import PARTIAL_SUFFIX, write_atomically
from nlal.model.record import EARLIER_KKT, KKT, Experiment, Record
from nlal.model.result import Status
from nlal.problems.cache import ExposedCache, private_folder, read_private, write_private
from nlal.version import __version__

TABLE_INTERVAL = 30.0  # seconds between rewrites of results.csv while runs go on
#: Holds an archive of what a folder of format 1 showed before it was resumed. Searches pass over it.
EARLIER = ".format-1"


class StorageError(Exception):
    """A finished run could not be stored. The message says what became of it."""


def _stands(record: Record) -> bool:
    return record.status is not Status.UNAVAILABLE


class Folder:
    """Reading needs only `read`. Writing needs `with folder:`, which reads too."""

    def __init__(self, path: Path, plan: Plan) -> None:
        self.path, self.plan = path, plan
        self.records: dict[str, Record] = {}  # by key, without vectors and history
        self.notes = list(plan.notes)
        settings = plan.config.settings
        runs = [(task.key, task.problem.label, task.solver.label) for task in plan.tasks]
        self.index = Index(
            plan.name, runs, settings.title, settings.protocol, settings.reproduces, plan.scale
        )
        self._former: Index | None = None  # the index that the last `nlal run` left
        self._damaged: list[Path] = []
        self._table_written = time.monotonic()
        # Where in the cache records wait when this folder's disk is full.
        self._refuge = "unsaved", hashlib.sha256(bytes(path.resolve())).hexdigest()[:16]

    def __enter__(self) -> "Folder":
        self._refuse_foreign_folder()
        (self.path / store.RUNS).mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            self._lock(stack)
            for folder in (self.path, self.path / store.RUNS):
                for leftover in folder.glob(f".*{PARTIAL_SUFFIX}"):
                    leftover.unlink()
            for waiting, data in self._waiting_records().items():
                write_atomically(store.record_path(self.path, waiting.stem), data)
                waiting.unlink()
            self.read()
            if self._former is None or self._former.migrated_from:
                self._archive_earlier_runs()
            for path in self._damaged:
                path.replace(path.with_suffix(".damaged"))
            write_atomically(self.path / store.INDEX, encode(self.index))
            self._write_table()
            self._unlock = stack.pop_all()
        return self

    def __exit__(self, failure: type | None, *_: object) -> None:
        with self._unlock, suppress(*([OSError] if failure else [])):
            self._write_table()

    def _refuse_foreign_folder(self) -> None:
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path}: this is a file. Give --out a folder.")
        if (self.path / store.ARCHIVE).exists():
            raise InputError(f"{self.path}: this folder holds archived results. Give --out another.")
        ours = (self.path / ".lock").exists() or store.holds_records(self.path)
        for name in (store.TABLE, store.INDEX):
            if (self.path / name).exists() and not ours:
                raise InputError(
                    f"{self.path}: its {name} from elsewhere would be overwritten. Give --out another."
                )

    def _lock(self, stack: ExitStack) -> None:
        """The system drops the lock when the process ends, however it ends."""
        lock = stack.enter_context((self.path / ".lock").open("a"))
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"{self.path}: another `nlal run` is using this folder. Wait for it, or give --out another."
            ) from None
        except OSError:
            self.notes.append(f"{self.path}: this file system has no locks. Start only one `nlal run` on it.")

    def read(self) -> None:
        with suppress(FileNotFoundError, Damaged):
            self._former = decode_index((self.path / store.INDEX).read_bytes(), self.path / store.INDEX)
        runs = self.path / store.RUNS
        stored = {
            name.removesuffix(".json")
            for name in (os.listdir(runs) if runs.is_dir() else ())
            if name.endswith(".json")
        }
        planned = {key for key, _, _ in self.index.runs}
        for key in sorted(stored & planned):
            path = store.record_path(self.path, key)
            try:
                self._remember(store.read_record(path))
            except Damaged as cause:
                self._damaged.append(path)
                self.notes.append(f"{path} is damaged ({cause}). It is set aside, and its run is done again.")
        self._note_unused(stored - planned)
        if earlier := sum(bool(r.migrated_from) for r in self.records.values() if _stands(r)):
            self.notes.append(
                f"{earlier} stored runs of format 1 are kept, as judged by {self.index.protocol}. "
                "Their evaluations include the stopping test's. --force does them again."
            )
        for version, count in Counter(
            r.versions.get("nlal", __version__) for r in self.records.values()
        ).items():
            if version != __version__:
                self.notes.append(
                    f"{count} stored runs were made by nlal {version}, and this is {__version__}. "
                    "--force does them again."
                )

    def _note_unused(self, unused: set[str]) -> None:
        """Why runs that were stored do not count now."""
        former, protocol = self._former or Index(""), self.index.protocol
        to_do = {(problem, solver) for key, problem, solver in self.index.runs if key not in self.records}
        again = {
            key: solver
            for key, problem, solver in former.runs
            if key in unused and (problem, solver) in to_do
        }
        if again and (former.protocol, protocol) == (EARLIER_KKT, KKT):
            self.notes.append(
                f"{len(again)} stored runs were judged by the earlier, weaker check, so they are done again "
                f"under {KKT}. Their records are kept, and `protocol: {EARLIER_KKT}` in the config uses them."
            )
        elif again:
            solvers = list(dict.fromkeys(again.values()))
            named = ", ".join(solvers[:6]) + " and others" * (len(solvers) > 6)
            self.notes.append(
                f"{len(again)} stored runs of {named} are done again, since a setting, a default or a file "
                "has changed. Their records are kept."
            )
        if others := len(unused) - len(again):
            self.notes.append(
                f"{others} stored runs are not in this config as it is now. They are kept, not shown."
            )

    def _archive_earlier_runs(self) -> None:
        """The index is about to be replaced, and no config of today need lead back to these runs."""
        for experiment in store.load_folder(self.path):
            copy = self.path / EARLIER / re.sub(r"[^\w-]", "_", experiment.protocol)
            if any(r.migrated_from for r in experiment.records) and not (copy / store.TABLE).exists():
                write_archive(experiment, copy, history=True)
                self.notes.append(f"The results as they stood are archived in {copy}, which reports read.")

    def missing(self, tasks: list[Task], force: bool = False) -> list[Task]:
        """The distinct runs still to do. One that was unavailable is tried again."""
        distinct = {task.key: task for task in tasks}
        return [
            task
            for key, task in distinct.items()
            if force or key not in self.records or not _stands(self.records[key])
        ]

    def experiment(self) -> Experiment:
        """What is stored now, without histories."""
        return store.as_experiment(self.index, self.records, self.path)

    def save(self, record: Record) -> None:
        data = encode(record)
        try:
            write_atomically(store.record_path(self.path, record.key), data)
        except OSError as error:
            raise StorageError(
                f"{self.path}: a finished run could not be stored: {error.strerror}. "
                f"{self._take_refuge(record.key, data)} Make room, then give the same command to go on."
            ) from None
        self._remember(record)
        if time.monotonic() - self._table_written > TABLE_INTERVAL:
            with suppress(OSError):  # the table is derived, and is written again at the end
                self._write_table()

    def _waiting_records(self) -> dict[Path, bytes]:
        try:
            refuge = private_folder(*self._refuge, create=False)
            return {path: read_private(path) for path in refuge.glob("*.json")}
        except ExposedCache as error:  # the runs' own warnings reach only their logs
            self.notes.append(str(error))
        except OSError:
            pass
        return {}

    def _take_refuge(self, key: str, data: bytes) -> str:
        try:
            refuge = private_folder(*self._refuge)
            write_private(refuge / f"{key}.json", data)
        except OSError:
            return "Earlier runs are safe, and this one will be done again."
        return f"It waits in {refuge}, and earlier runs are safe."

    def _remember(self, record: Record) -> None:
        record.x = record.y = None
        self.records[record.key] = replace(record, history={}) if record.history else record

    def _write_table(self) -> None:
        self._table_written = time.monotonic()
        write_atomically(self.path / store.TABLE, results_csv(store.labelled(self.index, self.records)))
