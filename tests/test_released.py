"""What each release offered keeps working.

The files in releases/ were printed by those releases. Among the arguments, *name is keyword-only, and from
0.2.0 on, name= has a default. Module paths have been private since 0.2.0, so only the first file lists them.
"""

import dataclasses
import gzip
import inspect
import json
import sys
import warnings
from importlib import import_module
from operator import attrgetter
from pathlib import Path

import click
import pytest

import nlal
from nlal.cli import main
from nlal.harness import config
from nlal.harness.config.limits import Limits
from nlal.harness.config.schema import START_KEYS
from nlal.model.record import Experiment, Record
from nlal.papers import PROTOCOLS
from nlal.problems import FAMILIES
from nlal.solvers import METHODS
from tests.harness.conftest import space  # noqa: F401

# ruff: noqa: F811
RELEASES = {
    path.stem: json.loads(path.read_text()) for path in sorted(Path(__file__).parent.glob("releases/*.json"))
}


def entries(part):
    """(release, name, words) for this part of the interface, over all releases."""
    for release, parts in RELEASES.items():
        for name, words in parts.get(part, {}).items():
            yield release, name, words.split()


def released(part):
    return [pytest.param(name, words, id=f"{release}-{name}") for release, name, words in entries(part)]


def missing(part, offered):
    return [(name, word) for _, name, words in entries(part) for word in set(words) - {*offered(name)}]


def fields(kind):
    return [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []


def options(command):
    """A command's options, by each of their flags."""
    found = main if command == "nlal" else main.get_command(click.Context(main), command)
    return {flag: option for option in found.params for flag in option.opts + option.secondary_opts}


@pytest.mark.parametrize(("name", "words"), released("arguments"))
def test_arguments_keep_their_names_and_places_and_new_ones_are_optional(name, words):
    assert name.partition(".")[0] in nlal.__all__
    public = attrgetter(name)(nlal)
    if words:
        now = {n: p for n, p in inspect.signature(public).parameters.items() if n != "self"}
        names, in_order = {w.strip("*=") for w in words}, [w.strip("=") for w in words if w[0] != "*"]
        assert [n for n, p in now.items() if p.kind < p.VAR_POSITIONAL][: len(in_order)] == in_order
        assert names <= now.keys()
        required = {w.strip("*") for w in words if not w.endswith("=")}
        for other in (now[n] for n in now.keys() - required):
            assert other.default is not other.empty or other.kind in (other.VAR_KEYWORD, other.VAR_POSITIONAL)


def test_classes_keep_their_members():
    assert not missing("members", lambda name: dir(getattr(nlal, name)))


def test_commands_keep_their_flags():
    assert not missing("flags", options)


def test_flags_keep_their_choices():
    for _, command, words in entries("choices"):
        for flag, value in (word.split("=") for word in words):
            assert options(command)[flag].type(value) == value


def test_the_ampl_interface_keeps_its_options(space):
    space.nlal("export", "eq-qcqp", "n=3", "m=1", "--out", "stub.nl")
    for _, _, words in entries("ampl"):
        said = space.nlal("-e", "stub", "-AMPL", *words)
        assert "solved and verified" in said
        assert not [word for word in words if word.partition("=")[0] in said]  # as a warning would name it


def test_configs_and_records_keep_their_keys():
    assert not missing("methods", lambda name: fields(METHODS[name].options))
    assert not missing("families", lambda name: fields(FAMILIES[name].parameters))
    keys = {"top": config.Settings, "limits": Limits, "record": Record, "experiment": Experiment}
    keys = {name: [*fields(kind), *dir(kind)] for name, kind in keys.items()}
    keys |= {"problem": config.PROBLEM_KEYS, "solver": config.SOLVER_KEYS, "start": START_KEYS}
    keys |= {"protocols": PROTOCOLS.names(), "configs": config.bundled_configs()}
    assert not missing("keys", keys.get)


def test_stored_results_keep_their_fields_and_columns(space):
    """Archiving decodes the records and writes them again, as a run does."""
    space.nlal("archive", Path(__file__).parent / "harness/format-3", "--out", "copy")
    (table,), (records,) = Path().glob("copy/**/results.csv"), Path().glob("copy/**/records.jsonl.gz")
    columns = table.read_text("utf-8").splitlines()[0].split(",")
    record = json.loads(gzip.decompress(records.read_bytes()).splitlines()[0])
    assert not missing("stored", {"results.csv": columns, "record": record}.get)


def test_minimize_keeps_its_options_and_the_fields_of_its_result():
    given = {"tol": 1e-5, "gtol": 1e-5, "maxiter": 50, "time_limit": 60, "disp": 0, "seed": 1}
    given |= {"finite_diff_rel_step": 1e-4, "multipliers": []}
    with warnings.catch_warnings(action="error"):  # an unknown option warns
        result = nlal.minimize(lambda x: x @ x, [1.0], method="slsqp", options=given)
    assert not missing("minimize", {"options": given, "result": result}.get)


def test_spectral_box_is_still_found_where_the_releases_had_it():
    assert import_module("nlal.model.terms").SpectralBox is nlal.SpectralBox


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


@pytest.mark.parametrize(("package", "names"), released("modules"))
def test_a_released_path_gives_the_module_of_today(package, names):
    """The list has the first release's modules, but for four that the second dropped and a test helper."""
    for name in names:
        module = import_module(f"{package}.{name}")
        assert sys.modules[module.__name__] is module
        home = Path(module.__file__).relative_to(Path(nlal.__file__).parents[1]).with_suffix("")
        assert ".".join(home.parts).removesuffix(".__init__") == module.__name__  # so it is no second copy
