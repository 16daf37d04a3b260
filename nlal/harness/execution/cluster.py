"""Doing runs on Dask workers, with the same isolation as on this machine and no shared file system."""

import tempfile
import threading
import uuid
from collections.abc import Generator, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from nlal.harness.config.task import Task, under
from nlal.harness.execution.server import Server
from nlal.harness.storage.formats import FORMAT
from nlal.inputs.errors import InputError, Unavailable
from nlal.model.record import Record
from nlal.model.result import Status

BACKLOG = 2000  # runs that the scheduler knows of at a time
CONNECT_SECONDS = 10

_worker_thread = threading.local()


def run_on_cluster(tasks: Iterator[Task], address: str) -> Generator[tuple[Task, Record], None, None]:
    """Yield each run as it ends. Dask gives the runs of a lost worker to another."""
    try:
        import distributed
    except ImportError:
        raise Unavailable(
            "--scheduler needs Dask. Install nlal with its extra: pip install '.[cluster]'"
        ) from None
    try:
        where = {"scheduler_file": address} if Path(address).is_file() else {"address": address}
        client = distributed.Client(**where, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: no Dask scheduler answers at {address}: {error}") from None
    with client:
        files: dict[str, Any] = {}
        waiting: dict[str, Task] = {}
        finished = distributed.as_completed(loop=client.loop)

        def submit(count: int) -> None:
            for task in islice(tasks, count):
                for path, digest in task.files.items():
                    if digest not in files:  # a task, not scattered data, so that it outlives any worker
                        files[digest] = client.submit(bytes, path.read_bytes(), key=f"nlal-file-{digest}")
                key = f"nlal-run-{uuid.uuid4().hex}"
                waiting[key] = task
                contents = [files[digest] for digest in task.files.values()]
                finished.add(client.submit(_run, task, key, contents, FORMAT, key=key))

        submit(BACKLOG)
        for future in finished:
            task = waiting.pop(future.key)
            try:
                record = future.result()
            except distributed.KilledWorker:
                record = task.record(Status.UNAVAILABLE, "every worker that tried this run was lost")
            except Exception as error:
                raise Unavailable(
                    f"the cluster at {address} failed: {error!r}. Finished runs are stored. "
                    "The scheduler and every worker need this version of nlal."
                ) from None
            future.release()
            yield task, record
            submit(1)


def _run(task: Task, key: str, contents: list[bytes], wanted_format: int) -> Record | None:
    """On a worker: lay out the task's files as they lay around the config, and run it."""
    from distributed import get_worker

    if wanted_format != FORMAT:  # its protocols may judge differently under the same names
        raise Unavailable(f"a worker writes records in format {FORMAT}, not {wanted_format}")
    if not hasattr(_worker_thread, "server"):
        _worker_thread.server = Server()
    server, worker = _worker_thread.server, get_worker()
    with tempfile.TemporaryDirectory(prefix="nlal-", dir=worker.local_directory) as scratch:
        root = Path(scratch)
        under(root, task.folder).mkdir(parents=True, exist_ok=True)
        for path, content in zip(task.files, contents, strict=True):
            under(root, path).parent.mkdir(parents=True, exist_ok=True)
            under(root, path).write_bytes(content)
        problem, solver = task.problem.moved(root), task.solver.moved(root)
        server.submit(replace(task, problem=problem, solver=solver, folder=under(root, task.folder)))
        while not server.connection.poll(0.2):
            if getattr(worker.state.tasks.get(key), "state", "cancelled") == "cancelled":
                server.close()  # the harness has gone
                return None
        record = server.result()
    record.message, record.log = record.message.replace(scratch, ""), record.log.replace(scratch, "")
    return record
