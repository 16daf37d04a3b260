"""The structure of a config file. `plan` turns it into runs."""

import os
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Literal

from annotated_types import Le
from pydantic import BeforeValidator

from nlal.harness.config.inputs import Pickled
from nlal.harness.config.labels import value_text
from nlal.harness.config.limits import Limits
from nlal.harness.config.yaml_file import Items, Map, Place, read_yaml
from nlal.inputs.errors import InputError, SettingError, suggestion
from nlal.inputs.settings import Count, Natural, Positive, Seed, as_dict, field_types, parse, spelled_as
from nlal.inputs.user_code import names_source
from nlal.model.record import REMATCH
from nlal.papers import PAPERS, PROTOCOLS
from nlal.verify.protocol import DEFAULT_TOLERANCE

Scale = Literal["small", "full"]
PROBLEM_KEYS = ("family", "label", "options", "limits", "solvers", "tolerance", "scale", "inputs")
SOLVER_KEYS = ("method", "source", "label", "limits", "scale", "inputs")
LISTS = ("problems", "solvers", "limits")
WARM_UP = 10  # the iterations that `warm_up: true` stands for


def _iterations(value: Any) -> Any:
    return WARM_UP * value if isinstance(value, bool) else value


@dataclass(frozen=True)
class Settings:
    """The top-level keys that hold one value in a run."""

    title: str = ""
    reproduces: str = ""
    protocol: str = "kkt"
    tolerance: Positive = DEFAULT_TOLERANCE
    repeats: Annotated[Count, Le(10_000)] = 1
    seed: Seed = 0  # of the solvers' random choices; an instance's seed is a key of its family
    threads: Annotated[Count, Le(1024)] = 1
    clock: Literal["wall", "cpu"] = "wall"
    time_stopping_test: bool = True  # false leaves nlal's stopping test out of `seconds` and the time limit
    warm_up: Annotated[Natural, BeforeValidator(_iterations, json_schema_input_type=Natural | bool)] = 0
    history: bool = True
    fixed_budget: bool = False  # runs go on to their limits on purpose
    reformulate: bool = False  # supply what a method lacks; a solver may have its own value
    check_derivatives: bool = True  # of each `python` problem, once before its runs

    @property
    def paper(self) -> str:
        return self.reproduces.partition("/")[0]


@dataclass(frozen=True)
class Expectation:
    """The key of a problem that is known to have no solution."""

    expect: Literal["infeasible", "unbounded"] | None = None


@dataclass(frozen=True)
class Reformulate:
    """The key that every solver takes beside its method's options."""

    reformulate: bool = False


@dataclass(frozen=True)
class _Scope:
    scale: Scale | None = None


@dataclass(frozen=True)
class Entry:
    """One item of `problems` or `solvers`."""

    own: Map  # the keys that the harness reads, under their proper spelling
    rest: Map  # the family's parameters or the method's options

    @property
    def label(self) -> str | None:
        label = self.own.get("label")
        if isinstance(label, dict | list) or (label is not None and not str(label).strip()):
            raise self.own.places["label"].error("label: should be one piece of text.")
        return None if label is None else value_text(label)

    def runs_at(self, scale: Scale) -> bool:
        with self.own.blame():
            return parse(_Scope, {"scale": self.own.get("scale")}, "an entry").scale in (None, scale)


@dataclass(frozen=True)
class Config:
    path: Path
    settings: Settings
    tolerances: list[float]
    seeds: list[int]
    limits: Limits
    problems: list[Entry]
    solvers: list[Entry]
    is_file: bool = True  # if not, `path` only gives the name, and the folder that files are found from
    pickled: dict[str, Pickled] = field(default_factory=dict)  # the sources that stand for Python objects

    @property
    def name(self) -> str:
        return self.path.stem


def bundled_configs() -> dict[str, Path]:
    """The configs that ship with nlal: inside the package when installed, beside it in a checkout."""
    package = Path(__file__).parents[2]
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def find_config(name: str) -> Path:
    """A path, or the name of a bundled config."""
    path, bundled = Path(os.path.expanduser(name)), bundled_configs()
    if path.exists() and not path.is_dir():
        return path
    if found := spelled_as(name.removesuffix(".yaml"), bundled):
        return bundled[found]
    nearby = [str(file) for file in path.parent.glob("*.y*ml")]
    what = "is a folder, not a config file" if path.is_dir() else "no such file or bundled config"
    raise InputError(f"{name}: {what}.{suggestion(name, [*nearby, *bundled])}")


def read_config(path: Path) -> Config:
    top = read_yaml(path)
    if top is None:
        raise InputError(f"{path}: the file is empty. `nlal init` writes a config to start from.")
    if not isinstance(top, Map):
        raise Place(path, 1).error("a config is a mapping with the keys 'problems' and 'solvers'.")
    return config_from(top, path)


def config_from(top: Map, path: Path) -> Config:
    keys = split(top, (*LISTS, *field_types(Settings)))
    own = keys.own
    with top.blame():
        for key in keys.rest:
            if not key.startswith(("x-", ".")):
                known = (*LISTS, *field_types(Settings))
                raise SettingError(key, f"a config has no such key.{suggestion(key, known)}")
        if "problems" not in own:
            raise SettingError("problems", "a config needs this key, with a list of problems.")
        single = {key: value for key, value in own.items() if key not in (*LISTS, "tolerance", "seed")}
        seeds = _values(own, "seed") if "seed" in own else [Settings.seed]
        settings = parse(Settings, single, "a config")
        settings = replace(settings, seed=seeds[0], protocol=PROTOCOLS.canonical(settings.protocol))
        paper, papers = settings.paper, [*PAPERS.names(), REMATCH]
        if paper and paper not in papers:
            raise SettingError("reproduces", f"there is no paper '{paper}'.{suggestion(paper, papers)}")
    return Config(
        path,
        settings,
        tolerances(own, [DEFAULT_TOLERANCE]),
        list(dict.fromkeys(seeds)),
        read_limits(own, Limits()),
        entries(own, "problems"),
        entries(own, "solvers"),
    )


def split(mapping: Map, names: Collection[str]) -> Entry:
    """Separate the keys among `names`, in any letter case, from the rest."""
    entry = Entry(Map(mapping.place), Map(mapping.place))
    for key, value in mapping.items():
        name = spelled_as(key, names)
        if name in entry.own:
            raise mapping.places[key].error(f"{key}: duplicate key, as '{name}' is given already.")
        (entry.own if name else entry.rest).put(name or key, value, mapping.places[key])
    return entry


def entries(owner: Map, key: Literal["problems", "solvers"]) -> list[Entry]:
    """The items under `key`. A lone item needs no list, and a bare name needs no mapping."""
    if key not in owner:
        return []
    names = PROBLEM_KEYS if key == "problems" else SOLVER_KEYS
    found = [_entry(item, place, names) for item, place in _flatten(owner[key], owner.places[key])]
    if not found:
        raise owner.places[key].error(f"{key}: the list is empty.")
    return found


def _flatten(value: Any, place: Place) -> list[tuple[Any, Place]]:
    """Lists may nest, so that an alias can stand for several entries."""
    if isinstance(value, Items):
        return [pair for item, at in zip(value, value.places, strict=True) for pair in _flatten(item, at)]
    return [] if value is None else [(value, place)]


def _entry(item: Any, place: Place, names: tuple[str, ...]) -> Entry:
    if isinstance(item, Map):
        return split(item, names)
    if not isinstance(item, str):
        raise place.error(f"{item!r} should be the name of a {names[0]}, or a mapping with that key.")
    named = Map(place)
    named.put("source" if names_source(item) else names[0], item, place)
    return split(named, names)


def mapping_at(owner: Map, key: str) -> Map:
    """The mapping under `key`, empty if there is none."""
    value = owner.get(key)
    if value is None:
        return Map(owner.place)
    if not isinstance(value, Map):
        raise owner.places[key].error(f"{key}: should be a mapping of keys to values.")
    return value


def read_limits(owner: Map, inherited: Limits) -> Limits:
    given = mapping_at(owner, "limits")
    with given.blame():
        parsed = as_dict(parse(Limits, given, "limits"))
    changed = {spelled_as(key, parsed) for key in given}
    return Limits(**as_dict(inherited) | {key: value for key, value in parsed.items() if key in changed})


def tolerances(owner: Map, inherited: list[float]) -> list[float]:
    if "tolerance" not in owner:
        return inherited
    with owner.blame():
        return _values(owner, "tolerance")


def _values(owner: Map, key: str) -> list[Any]:
    """Those of a setting that may be a list."""
    return [getattr(parse(Settings, {key: value}, "a config"), key) for value in axis(key, owner[key])]


def axis(key: str, value: Any) -> list[Any]:
    """The values that a key takes in the grid."""
    if isinstance(value, list) and not value:
        raise SettingError(key, "the list is empty.")
    return value if isinstance(value, list) else [value]
