"""Where bytes come from: files, globs, folders and standard input, compressed or not. Each can be read many times."""

import bz2
import copy
import functools
import glob
import gzip
import hashlib
import io
import lzma
import os
import shutil
import sys
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from .._base import progress
from .._base.errors import TraceError, listed, nearest, printable
from .._base.output import check_input

PIECE = 4 << 20
_HELD = 32 << 20  # a file up to this size is held in memory, and may then change or vanish on disk
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowException, RuntimeError)


class Input:
    def __init__(self, path: str, partition: dict[str, str] | None = None) -> None:
        self.name = "standard input" if path == "-" else printable(path)
        self.path = path
        self.partition = partition or {}  # from folders named like day=3
        self._held: bytes | None = None
        self._path = Path(path).absolute()
        check_input(0 if path == "-" else self._path, self.name)
        try:
            if path == "-":
                self._spool(sys.stdin.buffer)
            elif not self._path.is_file():  # a pipe
                with self._path.open("rb") as pipe:
                    self._spool(pipe)
            self._stamp = self._look()
            if self.size <= _HELD:
                self._held = self._path.read_bytes()
        except OSError as error:
            raise TraceError(f"{self.name} cannot be read: {error.strerror}. Check its permissions.") from None

    def holding(self, content: bytes) -> "Input":
        """The same input under its own name and hash, with other content."""
        twin = copy.copy(self)
        twin.sha256, twin._held, twin._stamp = self.sha256, content, (len(content), 0)
        return twin

    @property
    def size(self) -> int:
        return self._stamp[0]

    @property
    def stamp(self) -> tuple[str, int, int] | None:
        """Its absolute path, size and time of change; none for a copy of a pipe, or a small file that is held."""
        is_lasting = self._held is None and self._path == Path(self.path).absolute()
        return (str(self._path), *self._stamp) if is_lasting else None

    def _look(self) -> tuple[int, int]:
        status = self._path.stat()
        return status.st_size, status.st_mtime_ns

    def _spool(self, stream: IO[bytes]) -> None:
        if stream.isatty() or (stream is not sys.stdin.buffer and self._path.is_char_device()):
            raise TraceError(f"{self.name} is a terminal or a device. Name a file, or pipe one in.")
        with tempfile.NamedTemporaryFile(prefix="tracesim-", delete=False) as copy:
            self._path = Path(copy.name)
            weakref.finalize(self, self._path.unlink, missing_ok=True)
            shutil.copyfileobj(stream, copy, PIECE)

    def _raw(self) -> IO[bytes]:
        if self._held is not None:
            return io.BytesIO(self._held)
        if not self._path.exists() or self._look() != self._stamp:
            raise TraceError(f"{self.name} changed while it was in use. Work on a copy that nothing writes to.")
        return self._path.open("rb")

    @functools.cached_property
    def sha256(self) -> str:
        digest = hashlib.sha256()
        with self._raw() as raw, progress.task(f"Hashing {self.name}", self.size) as advance:
            while piece := raw.read(PIECE):
                digest.update(piece)
                advance(len(piece))
        return digest.hexdigest()

    @contextmanager
    def _open(self) -> Iterator[tuple[Any, IO[bytes]]]:
        """The content, and the raw stream beneath it."""
        try:
            with self._raw() as raw:
                yield self._unpack(raw), raw
        except _DAMAGE as error:
            raise TraceError(
                f"{self.name} is cut short or damaged ({printable(error)}). Copy or compress it again."
            ) from None

    def _unpack(self, raw: IO[bytes]) -> Any:
        magic = raw.read(10)
        raw.seek(0)
        if magic.startswith(b"\x1f\x8b"):
            return gzip.GzipFile(fileobj=raw)
        if magic.startswith(b"BZh") and magic[4:6] in (b"1A", b"\x17r"):
            return bz2.BZ2File(raw)
        if magic.startswith(b"\xfd7zXZ"):
            return lzma.LZMAFile(raw)
        if magic.startswith(b"\x28\xb5\x2f\xfd") or magic[1:4] == b"\x2a\x4d\x18":
            return pa.CompressedInputStream(raw, "zstd")
        if not magic.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return raw
        try:
            return self._unzip(raw)
        except ValueError as error:  # a seek to a place that a damaged directory names
            raise error if isinstance(error, TraceError) else zipfile.BadZipFile(error) from None

    def _unzip(self, raw: IO[bytes]) -> Any:
        archive = zipfile.ZipFile(raw)
        members = [
            name for name in archive.namelist() if not name.endswith(("/", ".DS_Store")) and "__MACOSX" not in name
        ]
        if "xl/workbook.xml" in members:
            raw.seek(0)
            return raw
        if "[Content_Types].xml" in members or "content.xml" in members:
            raise TraceError(f"{self.name} is a spreadsheet or a document. Save the sheet as CSV or xlsx.")
        if len(members) != 1:
            raise TraceError(f"{self.name} holds {len(members)} files, not one: {listed(members)}. Unpack it first.")
        return archive.open(members[0])

    def head(self, size: int) -> bytes:
        with self._open() as (content, _):
            return content.read(size)

    def pieces(self) -> Iterator[bytes]:
        with self._open() as (content, raw), progress.task(f"Reading {self.name}", self.size) as advance:
            position = 0
            while piece := content.read(PIECE):
                advance(raw.tell() - position)
                position = raw.tell()
                yield piece

    def seekable(self) -> pa.NativeFile:
        """For a format that is read out of order. A compressed file is unpacked into memory."""
        with self._open() as (content, raw):
            if content is not raw:
                return pa.BufferReader(content.read())
        return pa.OSFile(str(self._path)) if self._held is None else pa.BufferReader(self._held)


def find_inputs(name: str | os.PathLike[str]) -> list[Input]:
    """A file, the files in a folder, or those that a pattern matches, in the order of their names."""
    text = os.fspath(name)
    path = Path(os.path.expanduser(text))  # noqa: PTH111 - Path.expanduser raises for an unknown user
    try:
        if text == "-" or (path.exists() and not path.is_dir()):
            return [Input(text if text == "-" else str(path))]
        if text and path.is_dir():
            return _in_folder(path)
    except (OSError, ValueError) as error:
        raise TraceError(f"{printable(text[:200])} cannot be read: {getattr(error, 'strerror', error)}.") from None
    if found := sorted(glob.glob(str(path), recursive=True)):  # noqa: PTH207 - Path.glob takes no absolute pattern
        return [each for match in found for each in _matched(Path(match))]
    near = nearest(path.name, [entry.name for entry in path.parent.glob("*")][:5000])
    raise TraceError(f"{printable(text)}: no such file. {near or 'Check the path.'}")


def _partition(folders: Sequence[str]) -> dict[str, str]:
    return dict(part.split("=", 1) for part in folders if "=" in part)


def _matched(path: Path) -> list[Input]:
    """What a pattern found keeps the partitions in its path."""
    if path.is_dir():
        return _in_folder(path, path.parts)
    return [Input(str(path), _partition(path.parts[:-1]))]


def _in_folder(folder: Path, above: Sequence[str] = ()) -> list[Input]:
    inputs = []
    for path in sorted(folder.rglob("*")):
        parts = path.relative_to(folder).parts
        if path.is_file() and not any(part.startswith((".", "_")) for part in parts):
            inputs.append(Input(str(path), _partition([*above, *parts[:-1]])))
    if not inputs:
        raise TraceError(f"The folder {printable(folder)} holds no files. Name a trace.")
    return inputs
