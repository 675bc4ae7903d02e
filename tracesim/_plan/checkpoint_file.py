"""A checkpoint's file: a zip of numpy arrays, none of them pickled, and a header in JSON."""

import contextlib
import dataclasses
import hashlib
import io
import json
import os
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.errors import ModelError, printable
from .._base.output import atomic, check_input

VERSION = 1
_KIND, _DIGEST_BYTES = "checkpoint", 64
Arrays = dict[str, NDArray[Any]]


@dataclasses.dataclass(frozen=True, eq=False)
class Checkpoint:
    name: str
    sha256: str
    header: dict[str, Any]
    arrays: Arrays

    def under(self, prefix: str) -> Arrays:
        return {
            name.removeprefix(f"{prefix}/"): array
            for name, array in self.arrays.items()
            if name.startswith(f"{prefix}/")
        }


def under(prefix: str, arrays: Arrays) -> Arrays:
    return {f"{prefix}/{name}": array for name, array in arrays.items()}


def write_checkpoint(path: str | os.PathLike[str], header: dict[str, Any], arrays: Arrays) -> None:
    """The zip's comment, which ends the file, is a hash of all that comes before it."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.comment = bytes(_DIGEST_BYTES)
        archive.writestr(
            "header.json", json.dumps({"version": VERSION, "kind": _KIND, "arrays": list(arrays)} | header)
        )
        for number, array in enumerate(arrays.values()):
            with archive.open(f"{number}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)
    content = buffer.getbuffer()[:-_DIGEST_BYTES]
    with atomic(path) as file:
        file.write(content)
        file.write(hashlib.sha256(content).hexdigest().encode())


def is_checkpoint(path: str) -> bool:
    """By its first member, so also if it is cut short."""
    with contextlib.suppress(OSError), Path(path).open("rb") as file:
        start = file.read(41)
        return start.startswith(b"PK\x03\x04") and start.endswith(b"header.json")
    return False


def read_checkpoint(path: Any) -> Checkpoint:
    if isinstance(path, Checkpoint):
        return path
    name = printable(path)
    try:
        check_input(Path(path), name)
        content = Path(path).read_bytes()
    except (OSError, TypeError) as error:
        raise ModelError(
            f"{name} cannot be read: {getattr(error, 'strerror', error)}. Name a checkpoint's file."
        ) from None
    digest = hashlib.sha256(content[:-_DIGEST_BYTES]).hexdigest()
    damaged = ModelError(f"{name} is no checkpoint, or is cut short or damaged. Make it again with --checkpoint.")
    if digest.encode() != content[-_DIGEST_BYTES:]:
        raise damaged
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            header = json.loads(archive.read("header.json"))
            if header["version"] > VERSION:
                raise ModelError(
                    f"{name} has format version {header['version']}, from a later release. Upgrade tracesim."
                )
            members = (io.BytesIO(archive.read(f"{number}.npy")) for number in range(len(header["arrays"])))
            arrays = [np.lib.format.read_array(member, allow_pickle=False) for member in members]
    except (zipfile.BadZipFile, zlib.error, KeyError, TypeError, ValueError):
        raise damaged from None
    return Checkpoint(name, digest, header, dict(zip(header["arrays"], arrays, strict=True)))
