"""`nlal schema`."""

import click


@click.command("schema")
def command() -> None:
    """Print a JSON Schema of configs, for editors."""
    import json

    from nlal.harness.config.schema import config_schema

    click.echo(json.dumps(config_schema(), indent=2))
