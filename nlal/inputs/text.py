"""Reading text files as people save them."""

import codecs
import gzip
import re
import zlib
from pathlib import Path

from nlal.inputs.errors import InputError

MAX_DATA_BYTES = 256 * 2**20  # of a file of instance data or results, after decompression

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, max_bytes: int, fallback: str | None = None) -> str:
    """The file's text with "\\n" line ends. It may be gzipped, and in UTF-8, UTF-16 or UTF-32.

    Other bytes are an error, unless `fallback` names a code page. That suits formats in which only
    comments can hold such bytes.
    """
    return decode(path, read_bytes(path, max_bytes), fallback)


def decode(path: Path, data: bytes, fallback: str | None = None) -> str:
    """As `read_text`, for the bytes of `path`."""
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if fallback is None or not encoding.startswith("utf-8"):
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise InputError(f"{path}, line {line}: this is not Unicode text. Save it as UTF-8.") from None
        text = data.decode(fallback, "replace")
    if "\0" in text:
        raise InputError(f"{path}: this is a binary file, not text.")
    return re.sub("\r\n?", "\n", text.lstrip("\ufeff")).removesuffix("\x1a")


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """The file's content, unpacked if it is gzipped."""
    try:
        with path.open("rb") as raw:
            stream = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
            data = bytearray()
            while len(data) <= max_bytes and (chunk := stream.read(1 << 20)):
                data += chunk
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path}: the gzip data is damaged or cut short.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes / 2**20:g} MiB.")
    return bytes(data)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark: mostly ASCII text has a zero in every other byte.
    head = data[:400]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 8 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
