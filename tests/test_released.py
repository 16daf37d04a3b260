"""What the first release offered keeps working. released.json was printed by that release, and only grows."""

import dataclasses
import inspect
import json
import sys
from importlib import import_module
from pathlib import Path

import click
import pytest

import nlal
from nlal.cli import main
from nlal.harness import config
from nlal.harness.config.limits import Limits
from nlal.model.record import Experiment, Record
from nlal.papers import PROTOCOLS
from nlal.problems import FAMILIES
from nlal.solvers import METHODS

RELEASED = {
    part: {name: words.split() for name, words in entries.items()}
    for part, entries in json.loads(Path(__file__).with_name("released.json").read_text()).items()
}


def fields(kind):
    return [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []


def missing(part, offered):
    return [(name, word) for name, words in RELEASED[part].items() for word in set(words) - {*offered(name)}]


@pytest.mark.parametrize(("name", "released"), RELEASED["arguments"].items(), ids=RELEASED["arguments"])
def test_arguments_keep_their_names_and_places_and_new_ones_are_optional(name, released):
    assert name in nlal.__all__
    if released:
        now = inspect.signature(getattr(nlal, name)).parameters
        names, in_order = {word.lstrip("*") for word in released}, [w for w in released if w[0] != "*"]
        assert [n for n, p in now.items() if p.kind < p.VAR_POSITIONAL][: len(in_order)] == in_order
        assert names <= now.keys()
        for added in (now[n] for n in now.keys() - names):
            assert added.default is not added.empty or added.kind in (added.VAR_KEYWORD, added.VAR_POSITIONAL)


def test_classes_keep_their_members():
    assert not missing("members", lambda name: dir(getattr(nlal, name)))


def test_commands_keep_their_flags():
    def flags(name):
        return [
            f for p in main.get_command(click.Context(main), name).params for f in p.opts + p.secondary_opts
        ]

    assert not missing("flags", flags)


def test_configs_and_records_keep_their_keys():
    assert not missing("methods", lambda name: fields(METHODS[name].options))
    assert not missing("families", lambda name: fields(FAMILIES[name].parameters))
    keys = {"top": config.Settings, "limits": Limits, "record": Record, "experiment": Experiment}
    keys = {name: fields(kind) for name, kind in keys.items()}
    keys |= {"problem": config.PROBLEM_KEYS, "solver": config.SOLVER_KEYS, "protocols": PROTOCOLS.names()}
    assert not missing("keys", keys.get)


def test_plug_ins_keep_their_groups_and_their_run_argument():
    assert (METHODS.group, FAMILIES.group) == ("nlal.solvers", "nlal.families")

    def solver(problem, run, tolerance, seed):
        run.details["seen"] = [
            run.rng.random() < 1,
            run.seconds_left > 0,
            run.iterations_left,
            tolerance,
            seed,
        ]
        return problem.x0

    problem = nlal.make_problem(lambda x: x @ x, [0.0], jac=lambda x: 2 * x)
    result = nlal.solve(problem, solver, max_iterations=7, tolerance=1e-3, seed=5)
    assert result.details["seen"] == [True, True, 7, 1e-3, 5]


def test_the_documented_paths_lead_to_the_exported_objects():
    from nlal.harness.store import load_experiments

    from nlal.model.pattern import Pattern
    from nlal.problems.convex.bpdn import Bpdn
    from nlal.problems.family import Family
    from nlal.solvers.method import Method

    for exported in (load_experiments, Pattern, Bpdn, Family, Method):
        assert getattr(nlal, exported.__name__) is exported


@pytest.mark.parametrize("package", RELEASED["modules"])
def test_a_released_path_gives_the_module_of_today(package):
    """The list has all of the first release's modules but four, which the second release had dropped."""
    for name in RELEASED["modules"][package]:
        module = import_module(f"{package}.{name}")
        assert sys.modules[module.__name__] is module
        home = Path(module.__file__).relative_to(Path(nlal.__file__).parents[1]).with_suffix("")
        assert ".".join(home.parts).removesuffix(".__init__") == module.__name__  # so it is no second copy
