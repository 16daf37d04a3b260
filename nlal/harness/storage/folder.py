"""The results folder of an experiment that is running: locked, and safe to interrupt at any moment."""

import fcntl
import hashlib
import os
import re
import time
from collections import Counter
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import chain, count
from pathlib import Path

from nlal.harness.config import bundled_configs
from nlal.harness.config.plan import Plan
from nlal.harness.config.task import Part, Task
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
BUNDLED = "bundled:"


class StorageError(Exception):
    """A finished run could not be stored. The message says what became of it."""


def _stands(record: Record) -> bool:
    return record.status is not Status.UNAVAILABLE


def _config_from(folder: Path, plan: Plan) -> str:
    """Relative, so that a project may be moved. A bundled config is the same wherever nlal is installed."""
    if not plan.config.is_file:
        return ""
    config = plan.config.path.resolve()
    is_bundled = config in (path.resolve() for path in bundled_configs().values())
    return f"{BUNDLED}{config.stem}" if is_bundled else os.path.relpath(config, folder.resolve())


def _other_config(folder: Path, former: Index, plan: Plan) -> str:
    """The config that last ran in the folder, if that is not the plan's, and has not just been moved."""
    if former.config in ("", _config_from(folder, plan)):
        return ""
    if former.config.startswith(BUNDLED):
        return f"the bundled config {former.config.removeprefix(BUNDLED)}"
    other = os.path.normpath(folder.resolve() / former.config)
    return os.path.relpath(other) if os.path.isfile(other) else ""


def default_folder(plan: Plan) -> "Folder":
    """results/NAME. If another config has taken that, the names of this config's folders go before NAME."""
    parts, notes = [*plan.config.path.resolve().parent.parts[1:], plan.name], plan.notes
    longer = ("-".join(parts[i:]) for i in reversed(range(len(parts))))
    for name in chain(longer, (f"{plan.name}-{number}" for number in count(2))):
        path = Path("results", name)
        if not (other := _other_config(path, _stored_index(path) or Index(""), plan)):
            break
        notes += (f"{path} holds the results of {other}, so another folder is used.",)
    return Folder(path, replace(plan, name=name, notes=notes))


def _stored_index(folder: Path) -> Index | None:
    with suppress(FileNotFoundError, NotADirectoryError, Damaged):
        return decode_index((folder / store.INDEX).read_bytes(), folder / store.INDEX)
    return None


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
        self.index.config = _config_from(path, plan)
        self._former: Index | None = None  # the index that the last `nlal run` left
        self._warnings: dict[str, str] = {}  # by key
        self._damaged: list[Path] = []
        self._table_written, self._is_table_stale = time.monotonic(), True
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
            if self._is_table_stale:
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
        self._former = _stored_index(self.path)
        if self._former and (other := _other_config(self.path, self._former, self.plan)):
            self.notes.append(f"{self.path} showed the results of {other}, and will show this config's.")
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
        for version, number in Counter(
            r.versions.get("nlal", __version__) for r in self.records.values()
        ).items():
            if version != __version__:
                self.notes.append(
                    f"{number} stored runs were made by nlal {version}, and this is {__version__}. "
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
        """Archive the old experiment before its index is replaced, since no current config may select its
        runs.
        """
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

    def add_warning(self, problem: Part, warning: str) -> None:
        """To the runs of the problem: those that are stored, and those to come."""
        for key in (
            task.key for task in self.plan.tasks if warning and task.problem.identity == problem.identity
        ):
            self._warnings[key] = warning
            if key in self.records and self.records[key].warning != warning:
                self.save(store.read_record(store.record_path(self.path, key), vectors=True))

    def save(self, record: Record) -> None:
        record.warning = self._warnings.get(record.key, record.warning)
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
        self._is_table_stale = True
        self.records[record.key] = replace(record, history={}) if record.history else record

    def _write_table(self) -> None:
        self._table_written = time.monotonic()
        write_atomically(self.path / store.TABLE, results_csv(store.labelled(self.index, self.records)))
        self._is_table_stale = False
