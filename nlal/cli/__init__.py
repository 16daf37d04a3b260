"""The `nlal` command. Each subcommand's module imports the heavy libraries only when it runs."""

import gc
import io
import os
import sys
from pathlib import Path
from typing import Any

import click

from nlal.cli.asl_arguments import AMPL, is_asl_call
from nlal.inputs.errors import InputError, Unavailable
from nlal.version import __version__

EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130
#: Objects between collections of garbage until a solve begins. Imports make many, and leave no garbage.
COLLECT_AFTER, USUAL_THRESHOLD = 500_000, gc.get_threshold()[0]

#: Subcommand and the module that holds it as `command`, in the order of the help.
COMMANDS = {
    "run": "run",
    "table": "table",
    "profile": "profile",
    "curves": "curves",
    "sweep": "sweep",
    "compare": "compare",
    "report": "report",
    "diff": "diff",
    "reproduce": "reproduce",
    "archive": "archive",
    "solve": "solve",
    "export": "export",
    "list": "listing",
    "init": "init",
    "schema": "schema",
    "compile": "compile",
}


def stands_in_for_ipopt() -> bool:
    """Whether the command was called by IPOPT's name, through a link."""
    return Path(sys.argv[0]).stem.lower() == "ipopt"


def resume_collecting() -> None:
    """Once the solve begins, garbage may hold large arrays."""
    if gc.get_threshold()[0] == COLLECT_AFTER:
        gc.freeze()
        gc.set_threshold(USUAL_THRESHOLD)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        module = "ampl" if cmd_name == AMPL else COMMANDS.get(cmd_name)
        return __import__(f"nlal.cli.{module}", fromlist=["command"]).command if module else None

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if stands_in_for_ipopt() or is_asl_call(args, COMMANDS):  # `nlal STUB.nl -AMPL` has no subcommand
            args = ["--", AMPL, "--", *args]
        return super().parse_args(ctx, args)

    def main(self, *args: Any, **kwargs: Any) -> Any:
        for stream in (sys.stdout, sys.stderr):  # a terminal that lacks Greek letters is no error
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="replace")
        words = sys.argv[1:]
        if args or "args" in kwargs or not (words[:1] == ["solve"] or is_asl_call(words, COMMANDS)):
            return super().main(*args, **kwargs)
        gc.set_threshold(COLLECT_AFTER)
        try:
            return super().main(**kwargs)
        finally:  # the process ends, and need not search all of numba for cycles first
            gc.freeze()

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (InputError, Unavailable) as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(EXIT_BAD_INPUT)
        except MemoryError as error:
            click.echo(f"Error: out of memory. {error}".strip(), err=True)
            ctx.exit(1)
        except BrokenPipeError:  # as in `nlal list cutest | head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            ctx.exit(0)
        except OSError as error:
            where = f"{error.filename}: " if error.filename else ""
            click.echo(f"Error: {where}{error.strerror or error}.", err=True)
            ctx.exit(EXIT_BAD_INPUT)
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            ctx.exit(EXIT_INTERRUPTED)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, "--version", "-v", prog_name="nlal")
def main() -> None:
    """Benchmark augmented Lagrangian methods, and check what every solver claims.

    Start with `nlal run demo`, then `nlal profile results/demo`. As `nlal STUB.nl -AMPL` it is a solver for
    AMPL, Pyomo and JuMP, and `nlal -?` shows that usage.
    """
