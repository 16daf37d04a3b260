"""`nlal list`."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import click

from nlal.inputs.errors import InputError, SettingError, suggestion

Rows = Iterable[Sequence[str]]
EXTRAS = {
    "ipopt": "casadi",
    "cyipopt": "cyipopt",
    "peers": "pounce",
    "pycutest": "pycutest",
    "pyomo": "pyomo",
    "casadi": "casadi",
    "jax": "jax",
    "cluster": "distributed",
}


def _described(registry: Any, describe: Callable[[Any], str] = lambda entry: entry.summary) -> Rows:
    for name in registry.names():
        try:
            yield name, describe(registry[name])
        except SettingError as broken:
            yield name, f"({broken.cause})"


def _methods() -> Rows:
    from nlal.solvers import METHODS

    return _described(
        METHODS, lambda m: f"{m.summary} [{m.origin}]{' (not installed)' if m.missing() else ''}"
    )


def _families() -> Rows:
    from nlal.problems import FAMILIES

    return _described(FAMILIES)


def _protocols() -> Rows:
    from nlal.papers import PROTOCOLS

    return _described(PROTOCOLS)


def _configs() -> Rows:
    from nlal.harness.config import bundled_configs, read_config

    return [(name, read_config(path).settings.title) for name, path in bundled_configs().items()]


def _installed() -> Rows:
    from importlib.util import find_spec

    from nlal.harness.execution.provenance import versions

    for extra, module in EXTRAS.items():
        yield f"extra {extra}", "installed" if find_spec(module) else f"missing: pip install '.[{extra}]'"
    yield from versions().items()


def _cutest() -> Rows:
    from nlal.problems.cutest.catalogue import entries

    return [(entry.name, f"n={entry.n} m={entry.m} {entry.kind}") for entry in entries()]


TOPICS: dict[str, Callable[[], Rows]] = {
    "methods": _methods,
    "families": _families,
    "protocols": _protocols,
    "configs": _configs,
    "installed": _installed,
    "cutest": _cutest,
}


def _keys(name: str, settings: type) -> Rows:
    from nlal.cli.key_help import keys
    from nlal.problems.cutest.selection import Selection

    if settings is dict:
        source = [("source", "your function, as file.py:function. [required]")] * (name == "python")
        return [*source, ("any key", "an argument of the function.")]
    return [*keys(settings), *(keys(Selection) if name == "cutest" else ())]


def _fits(topic: str) -> Iterator[tuple[str, Rows]]:
    """For a method, how it takes each family; for a family, how each method takes it."""
    from nlal.cli.coverage import example_in_words, families, fit, methods
    from nlal.inputs.settings import spelled_as

    if name := spelled_as(topic, list(methods())):
        yield (
            f"How {name} takes each family",
            _merged((family, fit(name, family).text) for family in families()),
        )
    if name := spelled_as(topic, families()):
        rows = _merged((method, fit(method, name).text) for method in methods())
        yield f"How each method takes {name}, judged by {example_in_words(name)}", rows


def _merged(rows: Rows) -> Rows:
    """One row for each distinct text, with the names that share it."""
    names: dict[str, list[str]] = {}
    for name, text in rows:
        names.setdefault(text, []).append(name)
    return [(", ".join(sharing), text) for text, sharing in names.items()]


def _write_coverage(page: click.HelpFormatter) -> None:
    from nlal.cli.coverage import LEGEND, table

    with page.section("Which method takes which family"):
        page.write("".join(f"  {line}\n" for line in table()))
        page.write_text(LEGEND)


def _sections(topic: str | None) -> list[tuple[str, Rows]]:
    from nlal.inputs.settings import spelled_as
    from nlal.problems import FAMILIES
    from nlal.solvers import METHODS

    if topic is None:
        return [(name.capitalize(), rows()) for name, rows in TOPICS.items() if name != "cutest"]
    sections = [(name.capitalize(), TOPICS[name]())] if (name := spelled_as(topic, TOPICS)) else []
    if name in (None, "cutest"):
        sections += _fits(topic)
    if name := spelled_as(topic, METHODS.names()):
        method = METHODS[name]
        sections.append((f"The method {name} ({method.summary})", _keys(name, method.options)))
    if name := spelled_as(topic, FAMILIES.names()):
        family = FAMILIES[name]
        sections.append((f"The family {name} ({family.summary})", _keys(name, family.parameters)))
    if not sections:
        close = suggestion(topic, [*TOPICS, "coverage", *METHODS.names(), *FAMILIES.names()])
        raise InputError(f"'{topic}' is no topic, method or family.{close}")
    return sections


@click.command("list")
@click.argument("topic", required=False)
def command(topic: str | None) -> None:
    """Show methods, families, configs and what is installed.

    TOPIC is methods, families, coverage (which method takes which family), protocols, configs, installed or
    cutest (every problem's name), or a method or family, whose keys are then explained.
    """
    page = click.HelpFormatter(max_width=120)
    is_coverage = topic is not None and topic.lower() == "coverage"
    for title, rows in () if is_coverage else _sections(topic):
        with page.section(title):
            page.write_dl([(name, text) for name, text in rows] or [("(none)", "")], col_max=32)
    if topic is None or is_coverage:
        _write_coverage(page)
    click.echo(page.getvalue(), nl=False)
    if topic is None:
        click.echo(
            "\n`nlal list cutest` names the CUTEst problems, and `nlal list lal` shows a method's options."
        )
