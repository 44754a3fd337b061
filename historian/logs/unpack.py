"""Opens a file and takes off its wrappings. Content decides what it is, never the extension."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import IO, Any

from historian.logs.limits import check_bytes
from historian.logs.wording import listed, quoted
from plant.support.errors import InputError

ZIP_MARK = b"PK\x03\x04"
DAMAGED = (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)

_STREAMS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_MAX_WRAPPINGS = 3
_NOTES = ("readme", "license", "licence", "thumbs", "desktop")


def unpack(path: Path, member: str | None) -> bytes:
    try:
        check_bytes(path.stat().st_size, str(path))
        with path.open("rb") as file:
            content = read_bounded(file, str(path))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    for _ in range(_MAX_WRAPPINGS + 1):
        try:
            inner = _unwrap(content, str(path), member)
        except InputError:
            raise
        except DAMAGED as error:
            raise InputError(
                f"{path}: cannot be unpacked ({quoted(error)}). Copy or export it again."
            ) from None
        if inner is None:
            return content
        content = inner
    raise InputError(f"{path}: is packed more than {_MAX_WRAPPINGS} times over. Unpack it first.")


def read_bounded(stream: IO[bytes], source: str) -> bytes:
    """Sizes in an archive's directory can lie, so count what really comes out."""
    content = io.BytesIO()
    while piece := stream.read(1 << 22):
        check_bytes(content.tell() + len(piece), source)
        content.write(piece)
    return content.getvalue()


def _unwrap(content: bytes, source: str, member: str | None) -> bytes | None:
    for mark, opener in _STREAMS.items():
        if content.startswith(mark):
            with opener(io.BytesIO(content)) as stream:
                return read_bounded(stream, source)
    if not content.startswith(ZIP_MARK):
        return None
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = archive.namelist()
        if "xl/workbook.xml" in names:
            return None
        if "content.xml" in names or "xl/workbook.bin" in names:
            raise InputError(f"{source}: this kind of workbook is not read. Save it as xlsx or CSV.")
        entry = archive.getinfo(_choose(names, source, member))
        check_bytes(entry.file_size, source)
        if entry.flag_bits & 1:
            raise InputError(f"{source}: is protected by a password. Unpack it first.")
        with archive.open(entry) as stream:
            return read_bounded(stream, source)


def _choose(names: list[str], source: str, member: str | None) -> str:
    files = [name for name in names if not name.endswith("/") and not name.startswith("__MACOSX/")]
    if member is not None:
        logs = [name for name in files if member in (name, PurePosixPath(name).name)]
    else:
        logs = [name for name in files if not PurePosixPath(name).name.lower().startswith((".", *_NOTES))]
    if len(logs) != 1:
        raise InputError(f"{source}: holds {listed(files)}. Name the log with --member.")
    return logs[0]
