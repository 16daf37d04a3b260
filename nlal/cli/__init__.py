"""The `nlal` command. Each subcommand's module imports the heavy libraries only when it runs."""

import io
import os
import sys
from typing import Any

import click

from nlal.model.errors import InputError, Unavailable
from nlal.version import __version__

EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130

#: Subcommand and the module that holds it as `command`, in the order of the help.
COMMANDS = {
    "run": "run",
    "table": "table",
    "profile": "profile",
    "curves": "curves",
    "compare": "compare",
    "report": "report",
    "diff": "diff",
    "reproduce": "reproduce",
    "archive": "archive",
    "solve": "solve",
    "list": "listing",
    "init": "init",
    "schema": "schema",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return __import__(f"nlal.cli.{COMMANDS[cmd_name]}", fromlist=["command"]).command

    def main(self, *args: Any, **kwargs: Any) -> Any:
        for stream in (sys.stdout, sys.stderr):  # a terminal that lacks Greek letters is no error
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="replace")
        return super().main(*args, **kwargs)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (InputError, Unavailable) as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(EXIT_BAD_INPUT)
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
@click.version_option(__version__, prog_name="nlal")
def main() -> None:
    """Benchmark augmented Lagrangian methods, and check what every solver claims.

    Start with `nlal run demo`, then `nlal profile results/demo`.
    """
