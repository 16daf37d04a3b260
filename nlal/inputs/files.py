"""Files' suffixes, and writing files so that a reader never sees half of one."""

import os
import secrets
from pathlib import Path

PARTIAL_SUFFIX = ".partial"


def write_atomically(path: Path, data: bytes) -> None:
    """Replace `path` by `data`, or leave it as it was."""
    partial = path.with_name(f".{secrets.token_hex(6)}{PARTIAL_SUFFIX}")
    try:
        with partial.open("wb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def suffix(path: Path) -> str:
    """The suffix that tells the format: in lower case, and before any .gz."""
    return Path(path.name.lower().removesuffix(".gz")).suffix
