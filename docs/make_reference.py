"""Writes docs/reference.md from the docstrings of the names in `nlal.__all__`. Run it with `make reference`.

A docstring is prose, followed by any of the sections in SECTIONS. An example is in doctest form.
"""

import inspect
import re
import textwrap
from collections.abc import Iterator
from enum import Enum
from pathlib import Path
from typing import Any

import nlal

PAGE = Path(__file__).with_name("reference.md")
INTRODUCTION = """\
# Python reference

This page lists everything that `import nlal` offers. `make reference` writes it from the docstrings, so
`help(nlal.NAME)` shows the same text. The tests run the examples, which assume `import nlal` and
`import numpy as np`. Those that read `results/demo` need the results of `make demo`.
`nlal.__version__` is the version, as a string.
"""
#: A public name that is not listed here goes under the last topic.
TOPICS = {
    "Solving": "minimize solve Solver Result Status",
    "Building problems": "load make_problem Problem Pattern Bpdn check_derivatives",
    "Modelling languages": "jax_problem pyomo_problem casadi_problem nlpsol cvxpy_problem",
    "Terms and sets": "Box L1 Ball Simplex SecondOrderCone SpectralBox Blocks Term",
    "Experiments and figures": "run load_experiments plot_profile plot_curves plot_sweep",
    "Your own methods and families": "Iterate Method Family Unsupported",
    "Errors and the rest": "InputError FileWarning",
}
SECTIONS = ("Args", "Attributes", "Returns", "Raises", "Example")
LISTS = ("Args", "Attributes", "Raises")  # whose entries have the form "name: text"


def page() -> str:
    public = [name for name in nlal.__all__ if name != "__version__"]
    topics = {topic: [name for name in names.split() if name in public] for topic, names in TOPICS.items()}
    topics[list(TOPICS)[-1]] += sorted(set(public).difference(*topics.values()))
    rows = [
        f"| {topic} | {', '.join(f'[`{name}`](#{name.lower()})' for name in names)} |"
        for topic, names in topics.items()
    ]
    blocks = [INTRODUCTION.strip(), "\n".join(["| topic | names |", "|---|---|", *rows])]
    for topic, names in topics.items():
        blocks.append(f"## {topic}")
        for name in names:
            blocks += entry(name, getattr(nlal, name))
    return "\n\n".join(blocks) + "\n"


def entry(name: str, public: Any) -> Iterator[str]:
    """A function or a class, with the documented methods that the class itself defines."""
    yield f"### {name}"
    if not (inspect.isclass(public) and issubclass(public, Exception | Enum)):
        call = textwrap.fill(f"nlal.{name}{signature(public)}", 100, subsequent_indent="    ")
        yield f"```text\n{call}\n```"
    yield from markdown(inspect.getdoc(public) or "")
    members = vars(public) if inspect.isclass(public) else ()
    methods = [getattr(public, member) for member in members if not member.startswith("_")]
    methods = [m for m in methods if (inspect.isfunction(m) or inspect.ismethod(m)) and m.__doc__]
    if methods:
        yield "**Methods**"
    for method in methods:
        first, *rest = markdown(inspect.getdoc(method) or "")
        item = "\n\n".join([f"`{method.__name__}{signature(method)}`: {first}", *rest])
        yield "- " + textwrap.indent(item, "  ").lstrip()


def signature(function: Any) -> str:
    """Without the annotations, and with ... for a default that has no plain spelling."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    return re.sub(r"<(?:factory|function .*? at \w+)>", "...", str(inspect.Signature(parameters)))


def markdown(docstring: str) -> Iterator[str]:
    prose, *sections = re.split(rf"^({'|'.join(SECTIONS)})s?:\n", docstring, flags=re.M)
    yield from paragraphs(prose)
    for heading, indented in zip(sections[::2], sections[1::2], strict=True):
        body, *after = re.split(r"\n\n(?=\S)", indented.rstrip(), maxsplit=1)
        body = textwrap.dedent(body)
        yield "**Arguments**" if heading == "Args" else f"**{heading}**"
        if heading in LISTS:
            items = (" ".join(item.split()).partition(": ") for item in re.split(r"\n(?=\S)", body))
            yield "\n".join(f"- `{names}`: {escaped(text)}" for names, _, text in items)
        else:
            yield from paragraphs(body)
        yield from paragraphs("".join(after))


def paragraphs(text: str) -> Iterator[str]:
    for paragraph in filter(None, text.strip("\n").split("\n\n")):
        if paragraph.lstrip().startswith(">>>"):
            yield f"```pycon\n{textwrap.dedent(paragraph)}\n```"
        else:
            yield paragraph if paragraph.startswith("    ") else escaped(paragraph)


def escaped(text: str) -> str:
    """With a backslash before what Markdown would take for emphasis or a tag, except in code."""
    return re.sub(r"(`+[^`]*`+)|([*<])", lambda found: found[1] or f"\\{found[2]}", text)


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
