"""Bytes to text, and output that is whole or absent."""

import codecs
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

MIB = 2**20
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
LEGACY = "cp1252"
# UTF-16 without a mark is told by its zeros: in ASCII text, half of the bytes are 0.
_PROBE_BYTES = 400
_LEAST_ZERO_SHARE = 0.25


def check_size(path: Path, limit: int) -> None:
    size = path.stat().st_size
    if size > limit:
        raise ValueError(f"{path}: the file has {size} bytes, and the limit is {limit // MIB} MiB")


def _detect(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    probe = data[:_PROBE_BYTES]
    even_zeros = probe[::2].count(0)
    odd_zeros = probe[1::2].count(0)
    if max(even_zeros, odd_zeros) > _LEAST_ZERO_SHARE * len(probe):
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return LEGACY
    return "utf-8"


def read_text(path: Path, limit: int, encoding: str | None = None) -> tuple[str, str]:
    """The text with plain line ends, and the encoding that was used."""
    check_size(path, limit)
    data = path.read_bytes()
    chosen = encoding or _detect(data)
    try:
        text = data.decode(chosen, "replace" if chosen == LEGACY else "strict")
    except (UnicodeDecodeError, LookupError) as error:
        raise ValueError(f"{path}: cannot be read as {chosen}: {error}") from error
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\ufeff", "")  # byte order marks
    text = text.rstrip("\x1a\0")  # DOS's end-of-file mark, and padding
    if "\0" in text:
        raise ValueError(f"{path}: this is not a text file")
    return text, chosen


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Errors inside say which file or key they are about."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{place}: {str(error).removeprefix(f'{place}: ')}") from error


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path whose content replaces `path` if, and only if, the block succeeds."""
    if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
        yield path
        return
    path = path.resolve()
    temporary = path.with_name(f".{path.stem}.{os.getpid()}.partial{path.suffix}")
    try:
        yield temporary
        if path.exists():
            temporary.chmod(path.stat().st_mode)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def as_cell(text: str) -> str:
    """Text for a CSV cell that a spreadsheet will not take for a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text
