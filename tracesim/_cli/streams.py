"""Standard output and error that outlast a closed pipe or a full disk, so that a command still writes its files."""

import contextlib
import errno
import os
import sys
from collections.abc import Iterator
from typing import Any, TextIO

_CLOSED_PIPE = 141  # what a shell reports of a program that SIGPIPE ended
_VERDICTS = (None, 0, 1, 3)


class _Surviving:
    """After its first `error`, it writes to nowhere."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream or open(os.devnull, "w")  # noqa: SIM115, PTH123 - it lives as long as the process
        self._stream.reconfigure(errors="replace")  # type: ignore[attr-defined]
        self.error: OSError | None = None

    def write(self, text: str) -> int:
        with self._surviving():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._surviving():
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @contextlib.contextmanager
    def _surviving(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.error = self.error or error
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())


@contextlib.contextmanager
def guarded() -> Iterator[None]:
    """Where the answer did not get out, the exit status says so, in place of a verdict."""
    out = _Surviving(sys.stdout)
    sys.stdout, sys.stderr = out, _Surviving(sys.stderr)
    try:
        yield
    except SystemExit as stop:
        out.flush()
        if not out.error or stop.code not in _VERDICTS:
            raise
        if out.error.errno in (errno.EPIPE, errno.EINVAL):  # Windows reports a closed pipe as the latter
            sys.exit(_CLOSED_PIPE)
        print(f"error: standard output cannot be written: {out.error.strerror}. Make room there.", file=sys.stderr)
        sys.exit(2)
