"""How the commands that do runs end when a run cannot be stored."""

from collections.abc import Iterator
from contextlib import contextmanager

import click

from nlal.harness import progress
from nlal.harness.progress import duration_text as duration_text
from nlal.harness.storage.folder import StorageError


@contextmanager
def storage_errors_as_messages() -> Iterator[None]:
    try:
        yield
    except StorageError as error:
        raise click.ClickException(str(error)) from None


execute_with_progress = storage_errors_as_messages()(progress.execute_with_progress)
