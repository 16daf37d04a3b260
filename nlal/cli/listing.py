"""`nlal list`."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import click

from nlal.inputs.errors import InputError, SettingError, suggestion

Rows = Iterable[Sequence[str]]
EXTRAS = {
    "ipopt": "casadi",
    "cyipopt": "cyipopt",
    "peers": "pounce",
    "pycutest": "pycutest",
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


def _sections(topic: str | None) -> list[tuple[str, Rows]]:
    from nlal.inputs.settings import spelled_as
    from nlal.problems import FAMILIES
    from nlal.solvers import METHODS

    if topic is None:
        return [(name.capitalize(), rows()) for name, rows in TOPICS.items() if name != "cutest"]
    sections = [(name.capitalize(), TOPICS[name]())] if (name := spelled_as(topic, TOPICS)) else []
    if name := spelled_as(topic, METHODS.names()):
        method = METHODS[name]
        sections.append((f"The method {name} ({method.summary})", _keys(name, method.options)))
    if name := spelled_as(topic, FAMILIES.names()):
        family = FAMILIES[name]
        sections.append((f"The family {name} ({family.summary})", _keys(name, family.parameters)))
    if not sections:
        close = suggestion(topic, [*TOPICS, *METHODS.names(), *FAMILIES.names()])
        raise InputError(f"'{topic}' is no topic, method or family.{close}")
    return sections


@click.command("list")
@click.argument("topic", required=False)
def command(topic: str | None) -> None:
    """Show methods, families, configs and what is installed.

    TOPIC is methods, families, protocols, configs, installed or cutest (every problem's name), or a method or
    family, whose keys are then explained.
    """
    page = click.HelpFormatter(max_width=120)
    for title, rows in _sections(topic):
        with page.section(title):
            page.write_dl([(name, text) for name, text in rows] or [("(none)", "")], col_max=32)
    click.echo(page.getvalue(), nl=False)
    if topic is None:
        click.echo(
            "\n`nlal list cutest` names the CUTEst problems, and `nlal list lal` shows a method's options."
        )
