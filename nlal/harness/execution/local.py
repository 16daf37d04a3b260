"""Doing runs on this machine."""

from collections.abc import Generator, Iterator
from multiprocessing.connection import wait

from nlal.harness.config.task import Task
from nlal.harness.execution.server import Server
from nlal.model.record import Record


def run_locally(tasks: Iterator[Task], jobs: int) -> Generator[tuple[Task, Record], None, None]:
    """Yield each run as it ends, with up to `jobs` under way. Closing the generator kills those."""
    servers = [Server() for _ in range(jobs)]
    idle, busy = list(servers), {}
    try:
        while True:
            while idle and (task := next(tasks, None)):
                server = idle.pop()
                server.submit(task)
                busy[server.connection] = server
            if not busy:
                return
            ready = wait(list(busy))
            for server in [busy.pop(connection) for connection in list(busy) if connection in ready]:
                idle.append(server)
                yield server.task, server.result()
    finally:
        for server in servers:
            server.close()
