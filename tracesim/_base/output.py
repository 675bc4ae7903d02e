"""Output files appear whole or not at all."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .errors import TracesimError, printable


@contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Write beside `path`, and move the file into place only if the block ends without an error."""
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise TracesimError(f"{printable(path)} is not a regular file. Name a file to write.")
    draft = target.with_name(f".{secrets.token_hex(6)}.tracesim-draft")
    try:
        with draft.open("xb") as file:
            yield file
        draft.replace(target)
    except OSError as error:
        raise TracesimError(
            f"{printable(path)} cannot be written: {error.strerror or error}. "
            "Check that its folder exists, is writable and has room."
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def check_writable(path: str | os.PathLike[str]) -> None:
    """Before work that is costly to repeat."""
    with suppress(_DryRun), atomic(path):
        raise _DryRun


class _DryRun(Exception):
    pass


_claimed: list[os.stat_result] = []  # the files that the command at hand is going to replace


def claim(paths: Iterable[str]) -> None:
    """From now on, `check_input` refuses these files. Only the command line claims any."""
    _claimed.clear()
    for path in paths:
        with suppress(OSError, ValueError):
            _claimed.append(Path(path).stat())


def check_input(file: str | os.PathLike[str] | int, name: str) -> None:
    """Every reader of a user's file calls this first, so no list of inputs has to be kept up."""
    with suppress(OSError, ValueError):  # its reader says what is wrong
        if any(os.path.samestat(os.stat(file), each) for each in _claimed):  # noqa: PTH116 - also of a descriptor
            raise TracesimError(
                f"{name} is to be written, but is also an input, and would be lost. "
                "Name another file to write, or pass --force."
            )


@contextmanager
def unclaimed() -> Iterator[None]:
    """For a look at a file that is about to be replaced."""
    held = _claimed.copy()
    _claimed.clear()
    try:
        yield
    finally:
        _claimed[:] = held
