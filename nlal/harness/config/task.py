"""One run, as plain data that can travel to another process or machine."""

import hashlib
import json
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from nlal.harness.config import Settings
from nlal.harness.config.limits import Limits
from nlal.harness.config.starts import Start
from nlal.inputs.settings import as_dict
from nlal.model.record import EARLIER_KKT, KKT, Record
from nlal.model.result import Status

#: A renamed check keeps its word in keys, so a stored run answers only for the check that judged it.
_PROTOCOL_IN_KEY = {EARLIER_KKT: "kkt", KKT: "kkt 2"}


@dataclass(frozen=True)
class Part:
    """The problem or the solver of a run."""

    label: str
    name: str  # of the family or the method
    keys: dict[str, Any]  # parameters or options, defaults included; input files are absolute Paths
    source: tuple[Path, str] | None = None  # a user's file and function
    files: dict[Path, str] = field(default_factory=dict)  # all that it reads, with their SHA-256
    release: str = ""  # identifies the code of an installed plug-in
    reformulate: bool = False  # of a solver

    @cached_property
    def stored_keys(self) -> dict[str, Any]:
        """The keys without this machine's folders, and with the digests of the files."""
        keys = {key: value.name if isinstance(value, Path) else value for key, value in self.keys.items()}
        if self.reformulate:
            keys["reformulate"] = True
        if self.source:
            keys["source"] = f"{self.source[0].name}:{self.source[1]}"
        if self.files:
            keys["sha256"] = [[path.name, digest] for path, digest in self.files.items()]
        return keys

    @cached_property
    def identity(self) -> str:
        return json.dumps([self.name, self.stored_keys, self.release], sort_keys=True, default=repr)

    def moved(self, root: Path) -> "Part":
        """The same with its files under `root`."""
        keys = {key: under(root, v) if isinstance(v, Path) else v for key, v in self.keys.items()}
        source = (under(root, self.source[0]), self.source[1]) if self.source else None
        return replace(
            self, keys=keys, source=source, files={under(root, p): d for p, d in self.files.items()}
        )


def under(root: Path, path: Path) -> Path:
    return root / path.relative_to(path.anchor)


@dataclass(frozen=True)
class Survey:
    """Questions about a problem: whether these starts fit it, and whether these methods apply to it."""

    starts: tuple[Start, ...]
    methods: tuple[tuple[str, bool], ...]  # each with its `reformulate`


@dataclass(frozen=True)
class Task:
    problem: Part
    solver: Part
    tolerance: float
    limits: Limits
    settings: Settings
    folder: Path  # the run's working directory: that of the config
    start: Start = field(default_factory=Start)
    replicate: str = ""  # such as "seed=2 start=3", if the run has replicates
    expect: str = ""  # "infeasible" or "unbounded", if that verdict counts as solved
    only_checks: bool = False  # no run, but the check of the problem's derivatives
    survey: Survey | None = None  # no run either, but the answers to these questions

    @property
    def names(self) -> tuple[str, str]:
        return f"{self.problem.label} {self.replicate}".rstrip(), self.solver.label

    @cached_property
    def key(self) -> str:
        """A digest of all that decides the outcome. Labels are not part of it."""
        s = self.settings
        protocol = _PROTOCOL_IN_KEY.get(s.protocol, s.protocol)
        conditions = (protocol, s.repeats, s.seed, s.threads, s.clock, s.history, self.tolerance)
        text = repr((self.problem.identity, self.solver.identity, conditions, as_dict(self.limits)))
        # Later keys leave no trace at their defaults, so that runs stored before them still count.
        text += " fixed budget" * s.fixed_budget + " untimed test" * (not s.time_stopping_test)
        text += f" warm-up {s.warm_up}" * bool(s.warm_up) + f" expect {self.expect}" * bool(self.expect)
        if self.start != Start():
            text += f" start {self.start.number} {self.start.digest} {self.start.is_drawn}"
        return hashlib.sha256(text.encode()).hexdigest()[:20]

    @property
    def files(self) -> dict[Path, str]:
        return self.problem.files | self.solver.files

    def record(self, status: Status, message: str, **measured: Any) -> Record:
        """The record of this run, given what was measured."""
        return Record(
            self.problem.label,
            self.solver.label,
            status,
            message=message.encode(
                errors="backslashreplace"
            ).decode(),  # it may quote an undecodable file name
            key=self.key,
            family=self.problem.name,
            parameters=self.problem.stored_keys | ({"x0": self.start.digest} if self.start.digest else {}),
            method=self.solver.name,
            options=self.solver.stored_keys,
            protocol=self.settings.protocol,
            tolerance=self.tolerance,
            limits=as_dict(self.limits),
            fixed_budget=self.settings.fixed_budget,
            seed=self.settings.seed,
            start=self.start.number,
            threads=self.settings.threads,
            clock=self.settings.clock,
            rule_timed=self.settings.time_stopping_test,
            warm_up=self.settings.warm_up,
            expect=self.expect,
            **measured,
        )
