"""Reading users' files as editors save them, and writing ours so that nothing is lost."""

import codecs
import os
import stat
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from unicodedata import normalize

from sbfgs_cli.core.errors import Refusal

MAX_BYTES = 2**31 - 1  # positions are 32-bit integers

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def read_bytes(path: Path) -> bytes:
    """The file's content, as UTF-8 without a mark if it shows another Unicode encoding."""
    try:
        content = b"".join(_pieces(path))
    except OSError as error:
        raise Refusal(f"{path}: cannot read: {error.strerror}") from None
    encoding = _unicode_encoding(content)
    return content.decode(encoding, "replace").encode() if encoding else content


def decode(content: bytes) -> str:
    """Text in UTF-8. A byte that does not fit is read in Windows' western code page."""
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode(errors="surrogateescape").translate(_WESTERN)


def read_lines(path: Path) -> list[str]:
    """The lines, with accents composed, and without blanks around them or DOS's end mark."""
    lines = read_bytes(path).rstrip(b"\x1a").splitlines()
    return [normalize("NFC", decode(line)).strip() for line in lines]


def digest_of_file(path: Path) -> str:
    """Its SHA-256, which is taken anew only if the file has changed."""
    status = path.stat()
    return _digest(path, (status.st_ino, status.st_size, status.st_ctime_ns, status.st_mtime_ns))


@cache
def _digest(path: Path, version: tuple[int, ...]) -> str:
    import hashlib

    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def check_writable(path: Path) -> None:
    """Refuse now what `write_atomically` would fail at later."""
    try:
        with suppress(FileNotFoundError):
            if stat.S_ISDIR(path.stat().st_mode):
                raise Refusal(f"{path}: cannot write: it is a folder")
            if not os.access(path, os.W_OK):
                raise Refusal(f"{path}: cannot write: the file is read-only")
        if not _is_device(path):
            draft = _draft_of(path)
            draft.touch()
            draft.unlink()
    except OSError as error:
        raise Refusal(f"{path}: cannot write: {error.strerror}") from None


def write_atomically(path: Path, content: bytes) -> None:
    """A reader finds the old content or the new, never a part of either."""
    draft = _draft_of(path)
    try:
        if _is_device(path):
            path.write_bytes(content)
            return
        try:
            draft.write_bytes(content)
            draft.replace(path.resolve())
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise Refusal(f"{path}: cannot write: {error.strerror}") from None


def _pieces(path: Path) -> Iterator[bytes]:
    """A pipe or a device has no size in advance, and may never end."""
    size, total = path.stat().st_size, 0
    with path.open("rb") as file:
        while max(size, total) <= MAX_BYTES:
            if not (piece := file.read(max(size - total, 1 << 20))):
                return
            total += len(piece)
            yield piece
    raise Refusal(f"{path}: the file is larger than the limit of 2 GiB")


def _unicode_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows in the zero halves of its first ASCII characters.
    zeros = "".join("x" if byte else "0" for byte in content[:4])
    return {"x0x0": "utf-16-le", "0x0x": "utf-16-be"}.get(zeros)


def _is_device(path: Path) -> bool:
    """/dev/null, a terminal or a pipe must be written to, not replaced."""
    return path.exists() and not path.is_file()


def _draft_of(path: Path) -> Path:
    return path.resolve().with_name(f".sbfgs-{os.getpid()}.tmp")
