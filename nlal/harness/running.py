"""From a config to its stored experiment. `nlal.run` and the command `nlal run` both come through here."""

import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any, Literal

from annotated_types import Le

from nlal.harness.config import Scale, find_config, read_config
from nlal.harness.config.from_python import config_from_dict
from nlal.harness.config.plan import make_plan
from nlal.harness.config.task import Task
from nlal.harness.execution.execute import execute
from nlal.harness.execution.server import IN_A_RUN
from nlal.harness.execution.survey import check_starts, find_obstacles
from nlal.harness.progress import execute_with_progress
from nlal.harness.storage import store
from nlal.harness.storage.folder import Folder, default_folder
from nlal.inputs.errors import InputError
from nlal.inputs.settings import Count, parse
from nlal.model.record import Experiment
from nlal.model.result import Status

Location = str | os.PathLike[str]


@dataclass(frozen=True)
class Request:
    """What is asked beside the config: the options of `nlal run`."""

    out: Path | None = None
    jobs: Annotated[Count, Le(4096)] = 1
    scheduler: str | None = None
    only: tuple[str, ...] = ()
    scale: Scale = "full"
    clock: Literal["wall", "cpu"] | None = None
    force: bool = False


def run(
    config: Location | Mapping[str, Any],
    out: Location | None = None,
    jobs: int = 1,
    *,
    only: str | Iterable[str] = (),
    scale: str = "full",
    clock: str | None = None,
    force: bool = False,
    scheduler: str | None = None,
    progress: bool = False,
    vectors: bool = False,
) -> Experiment:
    """Run every solver of a config on every problem, store the runs, and return the experiment.

    Each run has a process of its own, with the config's limits, and its answer is checked. Runs that are
    stored already are not done again. This needs Linux or macOS.

    Args:
        config: the path of a YAML file, a bundled config's name, or a dict with the same keys. In a dict, a
            solver or a problem may also be a function, and a problem a `Problem`, defined anywhere.
        out: the folder for the results. The default is results/NAME, after the file or the dict's `title`.
        jobs: from 1 to 4096, the number of runs at a time.
        only: do just the runs whose "problem solver" labels contain this text, or one of these texts.
        scale: "full", or "small" to leave out the entries marked `scale: full`.
        clock: "wall" or "cpu", in place of the config's.
        force: do stored runs again.
        scheduler: the address of a Dask cluster to run on.
        progress: print notes and progress, as the command `nlal run` does.
        vectors: keep each run's answer, x and y, in the returned records. They are stored in any case.

    Returns:
        An experiment. Its `records` has a record for each run, and `to_frame()` a pandas row. A solver that
        fails raises nothing: its record has the `status`, `message` and `log`.

    Raises:
        InputError: the config or an argument is wrong.

    Example:
        >>> config = {"problems": {"family": "cutest", "name": "HS71"}, "solvers": ["slsqp"]}
        >>> experiment = nlal.run(config, out="results/first")
        >>> experiment.to_frame()[["problem", "solver", "solved"]]
          problem solver  solved
        0    HS71  slsqp    True
    """
    given = {"out": out, "jobs": jobs, "scheduler": scheduler, "scale": scale, "clock": clock, "force": force}
    request = parse(Request, given | {"only": (only,) if isinstance(only, str) else only}, "nlal.run")
    (experiment,) = store.load_folder(carry_out(config, request, progress).path, vectors)
    return experiment


def carry_out(config: Location | Mapping[str, Any], request: Request, progress: bool) -> Folder:
    """Do the missing runs. The folder that comes back knows all records, without their histories."""
    with _planned(config, request) as (folder, chosen):
        new = (t for t in chosen if request.force or not store.record_path(folder.path, t.key).exists())
        check_starts(new, request.jobs, request.scheduler)
        with folder:
            missing = folder.missing(chosen, request.force)
            if progress:
                _announce(folder, chosen, request.force, f"{len(missing)} to do")
            work = [(folder, task) for task in missing]
            (execute_with_progress if progress else execute)(work, request.jobs, request.scheduler)
    return folder


def dry_run(config: Location, request: Request) -> None:
    """Print what `carry_out` would do with each run, and write nothing."""
    with _planned(config, request) as (folder, chosen):
        folder.read()
        missing = folder.missing(chosen, request.force)
        obstacles, doubtful = find_obstacles(missing, request.jobs)
    if doubtful:
        folder.notes.append(
            f"{doubtful} runs to do may yet prove unsupported, or to have a start of the wrong length. A dry "
            "run does not build a problem that is your own code, or one that is slow or fails to build."
        )
    statuses = [status for status, _ in obstacles.values()]
    counts = [f"{len(missing) - len(obstacles)} to do"]
    counts += [f"{statuses.count(status)} {status}" for status in dict.fromkeys(statuses)]
    _announce(folder, chosen, request.force, ", ".join(counts))
    to_do = {task.key for task in missing}
    for task in chosen:
        if task.key in obstacles:
            status, reason = obstacles[task.key]
            print(f"{status}  {'  '.join(task.names)}  ({reason})")
        else:
            print(f"{'to do ' if task.key in to_do else 'stored'}  {'  '.join(task.names)}")


@contextmanager
def _planned(config: Location | Mapping[str, Any], request: Request) -> Iterator[tuple[Folder, list[Task]]]:
    """The experiment's folder, and the runs that are asked for."""
    if IN_A_RUN in os.environ:
        raise InputError(
            "nlal.run was called by a run's own code, as happens when a script names itself under `source`. "
            "Give the function itself, not its name, or put the call under `if __name__ == '__main__':`."
        )
    if not isinstance(config, str | os.PathLike | Mapping):
        raise InputError(f"config: expected a path or a dict, not {type(config).__name__}.")
    with TemporaryDirectory(prefix="nlal-") as scratch:
        if isinstance(config, Mapping):
            read = config_from_dict(config, Path(scratch))
        else:
            read = read_config(find_config(os.fspath(config)))
        if request.clock:
            read = replace(read, settings=replace(read.settings, clock=request.clock))
        plan = make_plan(read, request.scale, check_memory=request.scheduler is None)
        chosen = plan.matching(request.only)
        yield Folder(request.out.expanduser(), plan) if request.out else default_folder(plan), chosen


def _announce(folder: Folder, chosen: list[Task], force: bool, counts: str) -> None:
    for note in folder.notes:
        print(f"Note: {note}", file=sys.stderr)
    keys = {task.key for task in chosen}  # one run may stand under several labels
    stored = [folder.records[key] for key in keys if key in folder.records and not force]
    if crashed := sum(record.status is Status.CRASHED for record in stored):
        print(f"Note: {crashed} stored runs crashed. --force with --only tries them again.", file=sys.stderr)
    print(f"{folder.plan.name}: {len(keys)} runs, {counts}.", flush=True)
