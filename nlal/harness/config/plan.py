"""Expanding a config's grids into checked runs. Every error names the file, line and key."""

import inspect
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

from nlal.harness import config as configs
from nlal.harness.config import Config, Entry, Expectation, Reformulate, Scale, Settings, axis, mapping_at
from nlal.harness.config.inputs import Inputs, plugin_release
from nlal.harness.config.labels import label
from nlal.harness.config.starts import START_KEYS, Start, read_starts
from nlal.harness.config.task import Part, Task
from nlal.harness.config.yaml_file import Map, Place
from nlal.inputs.errors import InputError, SettingError, did_you_mean, suggestion
from nlal.inputs.registry import Registry
from nlal.inputs.settings import as_dict, parse, spelled_as
from nlal.inputs.user_code import accepts, check_call
from nlal.papers import PROTOCOLS
from nlal.problems import FAMILIES
from nlal.problems.family import require_memory
from nlal.problems.suffixes import SUFFIXES, family_of
from nlal.solvers import METHODS

MAX_RUNS = 500_000
EXAMPLES = {"family": "cutest, name: HS71", "method": "lal, rho: 1e5", "source": "model.py:make_problem"}
_UNUSED = dict.fromkeys(START_KEYS, "makes no starts from it") | {"expect": "expects no verdict"}


@dataclass(frozen=True)
class Plan:
    name: str
    config: Config
    scale: Scale
    tasks: list[Task]
    notes: tuple[str, ...] = ()

    def matching(self, texts: tuple[str, ...]) -> list[Task]:
        """The runs whose "problem solver" labels contain any of the texts; all runs if there are none."""
        if not texts:
            return self.tasks
        wanted = [text.lower() for text in texts]
        chosen = [
            task
            for task in self.tasks
            if any(
                text in f"{task.problem.label} {task.solver.label} {task.replicate}".lower()
                for text in wanted
            )
        ]
        if not chosen:
            raise InputError(
                f"--only: no run's label contains {' or '.join(map(repr, texts))}. See --dry-run."
            )
        return chosen


def make_plan(config: Config, scale: Scale = "full", check_memory: bool = True) -> Plan:
    """`check_memory` refuses instances that cannot fit in this machine."""
    planner = _Planner(config, scale, check_memory)
    entries = [planner.posed(entry) for entry in config.problems if entry.runs_at(scale)]
    planner.refuse_huge_grids(entries)
    tasks: dict[tuple[str, str, int, int], Task] = {}
    for entry, starts, expect in entries:
        for task in planner.tasks(entry, starts, expect):
            names = task.problem.label, task.solver.label, task.settings.seed, task.start.number
            if tasks.setdefault(names, task).key != task.key:
                raise entry.own.place.error(
                    f"label: two different runs are both called '{names[0]}' with '{names[1]}'. "
                    "Give the problems or the solvers labels of their own."
                )
            _check_count(len(tasks), entry.own.place)
    if not tasks:
        raise InputError(f"{config.path}: no run is left at the scale '{scale}'.")
    return Plan(config.name, config, scale, list(tasks.values()), tuple(planner.notes.values()))


def _check_count(runs: int, place: Place) -> None:
    if runs > MAX_RUNS:
        raise place.error(f"the grid has at least {runs:,} runs, and the limit is {MAX_RUNS:,}.")


def _grid_size(keys: dict[str, Any]) -> int:
    return math.prod(len(value) for value in keys.values() if isinstance(value, list))


def _grid(keys: dict[str, Any]) -> Iterator[dict[str, Any]]:
    for values in product(*(axis(key, value) for key, value in keys.items())):
        yield dict(zip(keys, values, strict=True))


def _plain(value: Any) -> Any:
    """Without the marks of its place in the file."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list) else value


def _overridden(keys: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if not spelled_as(key, changes)} | changes


class _Planner:
    def __init__(self, config: Config, scale: Scale, check_memory: bool) -> None:
        self.config, self.scale, self.check_memory = config, scale, check_memory
        self.inputs = Inputs(config.path.absolute().parent, config.pickled)
        self.protocol = PROTOCOLS[config.settings.protocol]
        self.notes: dict[str, str] = {}  # by key, so that a grid of files gets one

    def solver_entries(self, problem: Entry) -> list[Entry]:
        found = configs.entries(problem.own, "solvers") or self.config.solvers
        if not found:
            raise problem.own.place.error("solvers: a config needs this key, with a list of solvers.")
        return found

    def posed(self, entry: Entry) -> tuple[Entry, list[Start], str]:
        """The entry without the keys that give its starts and its expected verdict, and then those.

        A problem that has such a key itself keeps it.
        """
        given = [key for key in (*START_KEYS, "expect") if spelled_as(key, entry.rest)]
        with entry.own.blame(entry.rest):
            theirs = [key for key in given if self.is_parameter(entry, key)]
        for key in theirs:
            self.notes[key] = f"{key}: the problem takes this key itself, so nlal {_UNUSED[key]}."
        keys = configs.split(entry.rest, set(given) - set(theirs))
        with keys.own.blame():
            expect = parse(Expectation, {"expect": keys.own.get("expect")}, "a problem").expect
        return Entry(entry.own, keys.rest), read_starts(keys.own, self.inputs), expect or ""

    def is_parameter(self, entry: Entry, key: str) -> bool:
        if source := spelled_as("source", entry.rest):
            return any(self.inputs.takes(text, key) for text in axis("source", entry.rest[source]))
        named = map(FAMILIES.canonical, axis("family", entry.own.get("family", "python")))
        for name in filter(FAMILIES.plugins.__contains__, named):
            if (keys := FAMILIES[name].parameters) is dict:
                keys = FAMILIES.plugins[name].load()
            if callable(keys) and accepts(inspect.signature(keys), key):
                return True
        return False

    def refuse_huge_grids(self, problems: list[tuple[Entry, list[Start], str]]) -> None:
        """By counting, before anything is expanded."""
        runs = 0
        for problem, starts, _ in problems:
            overrides = [
                keys for keys in mapping_at(problem.own, "options").values() if isinstance(keys, Map)
            ]
            solvers = sum(_grid_size(solver.rest) for solver in self.solver_entries(problem))
            tolerances = configs.tolerances(problem.own, self.config.tolerances)
            each = len(tolerances) * len(starts) * len(self.config.seeds)
            runs += _grid_size(problem.rest) * each * (solvers + sum(map(_grid_size, overrides)))
            _check_count(runs, problem.own.place)

    def tasks(self, entry: Entry, starts: list[Start], expect: str) -> Iterator[Task]:
        limits = configs.read_limits(entry.own, self.config.limits)
        tolerances = configs.tolerances(entry.own, self.config.tolerances)
        overrides = mapping_at(entry.own, "options")
        solvers, names = [], set()
        for solver in self.solver_entries(entry):
            parts = list(self.solvers(solver, overrides))
            names |= {name for part in parts for name in (part.name, solver.label) if name}
            if solver.runs_at(self.scale):
                solvers += [(part, configs.read_limits(solver.own, limits)) for part in parts]
        for key, place in overrides.places.items():
            if not spelled_as(key, names):
                raise place.error(
                    f"options: '{key}' is none of this entry's solvers, by `method` or `label`."
                    f"{suggestion(key, names)}"
                )
        replicates = list(self.replicates(starts))
        for problem, tolerance in product(self.problems(entry), tolerances):
            if len(tolerances) > 1:
                problem = replace(problem, label=label(problem.label, {"tolerance": tolerance}))
            for (part, own_limits), replicate in product(solvers, replicates):
                settings, start, name = replicate
                yield Task(
                    problem, part, tolerance, own_limits, settings, self.inputs.folder, start, name, expect
                )

    def replicates(self, starts: list[Start]) -> Iterator[tuple[Settings, Start, str]]:
        for seed, start in product(self.config.seeds, starts):
            name = f"seed={seed} " * (len(self.config.seeds) > 1) + f"start={start.number}" * (
                len(starts) > 1
            )
            yield replace(self.config.settings, seed=seed), start, name.strip()

    def problems(self, entry: Entry) -> Iterator[Part]:
        with entry.own.blame(entry.rest):
            source, file = spelled_as("source", entry.rest), spelled_as("file", entry.rest)
            if "family" not in entry.own and not source and not file:
                raise _missing("family", "a problem", entry)
            named = "family" in entry.own or source
            families = axis("family", entry.own.get("family", "python"))
            for given in map(FAMILIES.canonical, families) if named else [""]:
                if given == "python" and not source:
                    raise _missing("source", "the family python", entry)
                for point in _grid(entry.rest):
                    for chosen, matched in self.files(_plain(point), file, given):
                        name = given or family_of(Path(str(chosen[str(file)])))
                        for keys in FAMILIES[name].select(chosen):
                            yield self.problem(
                                entry, name, keys, source if name == "python" else None, matched
                            )

    def files(
        self, keys: dict[str, Any], key: str | None, family: str
    ) -> Iterator[tuple[dict[str, Any], dict[str, str]]]:
        """The keys for each file of a pattern or folder, and that file as labels show it."""
        suffixes = [ending for ending in SUFFIXES.get(family, ()) if ending]
        found = self.inputs.matches(key, keys[key], suffixes) if key else None
        if key is None or found is None:
            yield keys, {}
        else:
            yield from ((keys | {key: str(path)}, {key: text}) for text, path in found.items())

    def problem(
        self, entry: Entry, name: str, keys: dict[str, Any], source_key: str | None, matched: dict[str, str]
    ) -> Part:
        family, shown = FAMILIES[name], keys | matched
        source = str(keys.pop(source_key)) if source_key else None
        part = self.part(entry, name, family.parameters, keys, source, FAMILIES)
        if self.check_memory:
            try:
                require_memory(family.memory(family.parameters(**part.keys)), label(name, keys))
            except InputError as error:
                raise entry.own.place.error(error) from None
        shown = {spelled_as(key, part.keys) or key: value for key, value in shown.items()}
        if entry.label:
            varying = {
                k: v
                for k, v in shown.items()
                if isinstance(entry.rest.get(k, []), list) or (matched and k == "file")
            }
            text = label(entry.label, varying)
        elif name == "cutest":
            text = label(str(part.keys["name"]), {k: v for k, v in shown.items() if k != "name"})
        else:
            head = str(shown.pop(source_key)) if source_key else name
            text = label(self.config.pickled[head].name if head in self.config.pickled else head, shown)
        return replace(part, label=text, release=plugin_release(FAMILIES.plugins.get(name)))

    def solvers(self, entry: Entry, overrides: Map) -> Iterator[Part]:
        own = entry.own
        with own.blame(entry.rest):
            if "method" not in own and "source" not in own:
                raise _missing("method", "a solver", entry)
            sources = axis("source", own.get("source"))
            if "source" in own:
                sources = [str(source) for source in sources]
                names = [str(own.get("method") or self.source_name(source)) for source in sources]
            else:
                names = [METHODS.canonical(name) for name in axis("method", own["method"])]
                sources *= len(names)
        for name, source in zip(names, sources, strict=True):
            head = (
                name if entry.label is None else entry.label if len(names) == 1 else f"{entry.label} {name}"
            )
            # Options given by the label come last, so they win over those given by the method's name.
            matches = dict.fromkeys(spelled_as(word, overrides) for word in (name, entry.label or name))
            layers = [mapping_at(overrides, key) for key in matches if key]
            with own.blame(*reversed(layers), entry.rest):
                yield from self.variants(entry, name, source, head, layers)

    def source_name(self, source: str) -> str:
        if source in self.config.pickled:
            return self.config.pickled[source].name
        file, _, function = source.rpartition(":")
        return Path(file).stem if function == "solve" else function

    def variants(self, entry: Entry, name: str, source: Any, head: str, layers: list[Map]) -> Iterator[Part]:
        keys = _overridden(self.protocol.default_options(name), entry.rest)
        for layer in layers:
            keys = _overridden(keys, layer)
        options = dict if source else METHODS[name].options
        for point in _grid(keys):
            given, reformulate = self.without_reformulate(_plain(point), source)
            part = replace(self.part(entry, name, options, given, source, METHODS), reformulate=reformulate)
            shown = {key: value for key, value in point.items() if isinstance(keys[key], list)}
            if entry.label is None:  # the entry's own keys, with the values that this problem gives them
                shown = {key: value for key, value in point.items() if spelled_as(key, entry.rest)} | shown
            release = "" if source else plugin_release(METHODS.plugins.get(name))
            yield replace(part, label=label(head, shown), release=release)

    def without_reformulate(self, keys: dict[str, Any], source: Any) -> tuple[dict[str, Any], bool]:
        """A solver's options, and its `reformulate`. A function with such an argument keeps the key."""
        key = spelled_as("reformulate", keys)
        if not key or (source and self.inputs.takes(source, key) and not self.inputs.takes(source, "")):
            return keys, self.config.settings.reformulate
        wanted = parse(Reformulate, {key: keys[key]}, "a solver").reformulate
        return {name: value for name, value in keys.items() if name != key}, wanted

    def part(
        self, entry: Entry, name: str, cls: type, keys: dict[str, Any], source: Any, registry: Registry[Any]
    ) -> Part:
        """Check the keys, and find the files that they name."""
        owner, solver = f"the {registry.kind} {name}", registry is METHODS
        values = dict(as_dict(parse(cls, keys, owner)))
        if cls is dict and source is None and callable(plugin := registry.plugins[name].load()):
            check_call(inspect.signature(plugin), values, owner, solver)
        for key, value in values.items():
            if isinstance(value, Path) or (cls is dict and key == "file"):
                values[key] = self.inputs.find(key, value)
        files = [value for value in values.values() if isinstance(value, Path)]
        if entry.own.get("inputs"):
            files += [self.inputs.find("inputs", file) for file in axis("inputs", entry.own["inputs"])]
        function = None
        if source is not None:
            function, imported = self.inputs.source(source, values, solver)
            files += imported
        for key, value in values.items() if cls is dict else ():
            if isinstance(value, str) and self.inputs.overlooks(value, files):
                self.notes[key] = (
                    f"{key}: {value} is a file. Name it under `inputs`, or edits to it go unnoticed."
                )
        return Part(name, name, values, function, self.inputs.digests(files))


def _missing(key: str, owner: str, entry: Entry) -> SettingError:
    for given in entry.rest:
        if close := did_you_mean(given, [key]):
            return SettingError(given, f"{owner} has no such key.{close}")
    return SettingError(key, f"{owner} needs this key, as in {{{key}: {EXAMPLES[key]}}}.")
