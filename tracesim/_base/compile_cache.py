"""Compiled code kept on disk between runs.

Numba's own cache loads machine code unchecked, so a damaged file crashes the process. Here each function has one file,
which starts with a checksum of its key and its code. A file that fails the check is compiled again and replaced. There
is no index, and files appear whole, so any number of processes can fill the cache at once.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import compiler, serialize
from numba.core.caching import NullCache
from numba.core.runtime import rtsys

from .errors import TracesimError
from .output import atomic

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class FunctionCache(NullCache):
    """The cache of one function, with the interface that Numba's dispatchers and C callbacks use."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """The compiled function, or None if its file is missing or damaged."""
        if not (path := self._path(sig, target_context.codegen())):
            return None
        try:
            content = path.read_bytes()
        except OSError:
            return None
        checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if checksum != _checksum(path, code):
            return None
        rtsys.initialize(target_context)  # Numba itself would import all that it can compile, for 0.2 s
        return compiler.CompileResult._rebuild(target_context, *pickle.loads(code))

    def save_overload(self, sig: Any, cres: Any) -> None:
        """Keep the compiled function. A cache that is read-only or full costs only time."""
        path = self._path(sig, cres.codegen)
        if not path or cres.library.has_dynamic_globals:  # addresses hold only in this process
            return
        code = serialize.dumps(cres._reduce())
        with contextlib.suppress(TracesimError, OSError), atomic(path) as file:
            file.write(_checksum(path, code) + code)

    def _path(self, signature: Any, codegen: Any) -> Path | None:
        """The file's name is its key: the function, its types, and the processor that it was compiled for."""
        if not (folder := _folder()):
            return None
        function = self._function
        captured = [cell.cell_contents for cell in function.__closure__ or ()]
        place = function.__module__, function.__qualname__, function.__code__.co_firstlineno
        key = repr((place, str(signature), codegen.magic_tuple())).encode() + serialize.dumps(captured)
        return folder / f"{function.__name__}-{hashlib.sha256(key).hexdigest()[:16]}.bin"


def is_writable() -> bool:
    """Whether what is compiled now can be kept."""
    if not (folder := _folder()):
        return False
    try:
        with tempfile.TemporaryFile(dir=folder):
            return True
    except OSError:
        return False


def is_first(name: str) -> bool:
    """True for only one call with this name, among all processes that share the cache."""
    if not (folder := _folder()):
        return False
    try:
        (folder / name).touch(exist_ok=False)
    except OSError:
        return False
    return True


def forget(name: str) -> None:
    """Let `is_first` be true once more."""
    if folder := _folder():
        with contextlib.suppress(OSError):
            (folder / name).unlink()


def _checksum(path: Path, code: bytes) -> bytes:
    """It covers the names of the file and its folder, so that sound code in the wrong place fails too."""
    return hashlib.sha256(f"{path.parent.name}/{path.name}".encode() + code).digest()


@functools.cache
def _folder() -> Path | None:
    """A folder named for all compiled sources, since a function's code includes that of its callees."""
    versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
    digest = hashlib.sha256(repr((versions, getattr(sys, "abiflags", ""), numba.config.BOUNDSCHECK)).encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        source = path.read_bytes()
        if b"jit" in source or path.parent.name == "_base":
            digest.update(source)
    try:
        named = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        home = named or Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")
        folder = Path(os.environ.get("TRACESIM_CACHE") or Path(home, "tracesim"), digest.hexdigest()[:16])
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder
