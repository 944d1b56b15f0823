"""Reading users' files as editors save them, and writing ours so that nothing is lost."""

import codecs
import io
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import BinaryIO, Literal, TextIO
from unicodedata import normalize

from sbfgs_cli.core.errors import Refusal

MAX_BYTES = 2**31 - 1  # positions are 32-bit integers
_MAX_LINKS = 40  # as in Linux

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
    encoding = unicode_encoding(content)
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
    with _explaining(path):
        if (descriptor := _descriptor_of(path)) is not None:
            os.write(descriptor, b"")
            return
        with suppress(FileNotFoundError):
            if stat.S_ISDIR(path.stat().st_mode):
                raise Refusal(f"{path}: cannot write: it is a folder")
            if not os.access(path, os.W_OK):
                raise Refusal(f"{path}: cannot write: the file is read-only")
        if not is_stream(path):
            draft = _draft_of(path)
            draft.touch(exist_ok=False)
            draft.unlink()


def write_atomically(path: Path, content: bytes) -> None:
    """A reader finds the old content or the new, never a part of either. A stream is added to."""
    with _explaining(path):
        if is_stream(path):
            with _open(path, "ab") as stream:
                stream.write(content)
            return
        draft = _draft_of(path)
        try:
            with draft.open("xb") as file:
                _inherit_access(draft, path)
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path.resolve())
        finally:
            draft.unlink(missing_ok=True)


def open_text(path: Path, appends: bool) -> TextIO:
    with _explaining(path):
        return io.TextIOWrapper(_open(path, "ab" if appends else "wb"), encoding="utf-8")


def is_stream(path: Path) -> bool:
    """Such as /dev/null, a pipe or our own output, which must be written to and not replaced."""
    return _descriptor_of(path) is not None or (path.exists() and not path.is_file())


def _descriptor_of(path: Path) -> int | None:
    """Ours, if the path leads to one as /dev/fd/3 does, or is the file that our output goes to."""
    link = path.absolute()
    for _ in range(_MAX_LINKS):
        if link.name.isdecimal() and os.path.realpath(link.parent) == os.path.realpath("/dev/fd"):
            return int(link.name)
        if not link.is_symlink():
            break
        link = link.parent / link.readlink()
    for descriptor in (1, 2):
        with suppress(OSError):
            if path.is_file() and os.path.samestat(path.stat(), os.fstat(descriptor)):
                return descriptor
    return None


def _open(path: Path, mode: Literal["ab", "wb"]) -> BinaryIO:
    """Opened anew, a redirected output would be truncated, or later be overwritten."""
    if (descriptor := _descriptor_of(path)) is None:
        return path.open(mode)
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, OSError, ValueError):
            stream.flush()
    return open(descriptor, "wb", closefd=False)


def _inherit_access(draft: Path, path: Path) -> None:
    """A private file stays private, and stays its owner's where we may see to that."""
    with suppress(OSError):
        status = path.stat()
        draft.chmod(stat.S_IMODE(status.st_mode))
        if sys.platform != "win32":
            os.chown(draft, status.st_uid, status.st_gid)


@contextmanager
def _explaining(path: Path) -> Iterator[None]:
    try:
        yield
    except Refusal:
        raise
    except (OSError, ValueError, OverflowError) as error:
        raise Refusal(f"{path}: cannot write: {getattr(error, 'strerror', error)}") from None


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


def unicode_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows in the zero halves of its first ASCII characters.
    zeros = "".join("x" if byte else "0" for byte in content[:4])
    return {"x0x0": "utf-16-le", "0x0x": "utf-16-be"}.get(zeros)


def _draft_of(path: Path) -> Path:
    """Random, since threads, and processes on other machines, may write to the same folder."""
    return path.resolve().with_name(f".sbfgs-{os.urandom(8).hex()}.tmp")
