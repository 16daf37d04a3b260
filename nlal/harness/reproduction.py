"""Which experiments make up the reproduction, and how long their runs are likely to take."""

import statistics
from collections.abc import Collection, Iterable
from pathlib import Path

from nlal.harness.config import Scale, bundled_configs, read_config
from nlal.harness.config.plan import Plan, make_plan
from nlal.harness.config.task import Task
from nlal.harness.storage.store import experiment_folders, load_experiments
from nlal.model.record import REMATCH

#: The committed full run. It is in a checkout, but not in an installed package.
REFERENCE = Path(__file__).parents[2] / "results" / "reference"
OVERHEAD = 0.15  # typical seconds to build an instance and to check and store an answer
UNKNOWN = 5.0  # seconds assumed for a run that the reference lacks


def reproduction_plans(scale: Scale) -> list[Plan]:
    """Every bundled config that reproduces part of a paper, or belongs to the rematch, as the league does."""
    configs = (read_config(path) for path in bundled_configs().values())
    return [make_plan(config, scale) for config in configs if config.settings.reproduces]


def left_out(plans: list[Plan], chosen: Collection[str]) -> list[str]:
    """The other configs of the papers that the chosen configs reproduce. Their claims may need them."""
    paper_of = {plan.name: plan.config.settings.paper for plan in plans}
    papers = {paper_of[name] for name in chosen} - {REMATCH}
    return [name for name, paper in paper_of.items() if paper in papers and name not in chosen]


class Forecast:
    """A run's likely seconds, from the same run in the reference results."""

    def __init__(self, reference: Path = REFERENCE) -> None:
        folders = list(experiment_folders(reference))
        records = [record for experiment in load_experiments(folders) for record in experiment.records]
        self.informed = bool(records)
        self._seconds = {
            (r.protocol, r.problem, r.solver): statistics.median(r.timings or [0.0]) for r in records
        }

    def __call__(self, task: Task) -> float:
        seconds = self._seconds.get((task.settings.protocol, task.problem.label, task.solver.label), UNKNOWN)
        once = seconds >= task.limits.time
        return OVERHEAD + min(seconds, task.limits.time) * (1 if once else task.settings.repeats)

    def total(self, tasks: Iterable[Task], jobs: int) -> float:
        costs = [self(task) for task in tasks]
        return max([sum(costs) / jobs, *costs])
