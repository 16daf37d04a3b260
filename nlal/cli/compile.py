"""`nlal compile`."""

from pathlib import Path
from tempfile import TemporaryDirectory

import click

#: min sin(x₀·x₁) as an .nl file. Loading it uses every kernel of the evaluator.
MODEL = (
    "g3 1 1 0\n2 0 1 0 0\n0 1\n0 0\n0 2 0\n0 0 0 1\n0 0 0 0 0\n0 2\n0 0\n0 0 0 0 0\n"
    "O0 0\no41\no2\nv0\nv1\nb\n3\n3\nk1\n0\nG0 2\n0 0\n1 0\n"
)


@click.command("compile")
def command() -> None:
    """Compile the inner loops now, so that no later command has to."""
    from nlal.api.core import load
    from nlal.jit import escalation
    from nlal.problems import FAMILIES
    from nlal.solvers import METHODS
    from nlal.verify.protocol import KKT

    KKT.warm_up()
    escalation.is_available()
    FAMILIES["cutest"].warm_up()
    for method in (METHODS[name] for name in METHODS.builtin):
        if method.warm_up and not method.requires:
            method.warm_up()
    with TemporaryDirectory() as folder:
        (file := Path(folder, "model.nl")).write_text(MODEL)
        load("nl", file=str(file))
