"""The command line: arguments in, text out. It imports the heavy layers only once a command needs them."""

import copy
import gc
import os
import signal
import sys

from .._base import output, progress
from .._base.errors import TracesimError
from .._base.messages import naming_flags
from . import streams, terminal
from .terminal import Terminal, say


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # nothing here multiplies matrices, and idle threads would spin
    gc.set_threshold(50_000, 2, 5)  # importing makes many objects and no garbage
    for ending in filter(None, (signal.SIGTERM, getattr(signal, "SIGHUP", None))):
        if signal.getsignal(ending) != signal.SIG_IGN:  # so that measurements are written, and drafts removed
            signal.signal(ending, lambda number, _: sys.exit(128 + number))
    progress.show_on(Terminal())
    try:
        with streams.guarded():
            invoke(sys.argv[1:])
    finally:
        gc.freeze()  # spares the collection at exit


# Python keeps its frames in chunks of 16 kB, and maps one anew at each call across a chunk's end. Where importing Numba
# happened to lie on one, that cost 0.2 s. A frame this large gets a chunk with room for all those above it.
main.__code__ = main.__code__.replace(co_stacksize=70_000)


def invoke(arguments: list[str]) -> None:
    """Always ends in SystemExit."""
    from .commands import app

    terminal.arguments[:], chosen = arguments, copy.copy(app)
    if named := [
        each for each in app.registered_commands if each.callback and [each.callback.__name__] == arguments[:1]
    ]:
        chosen.registered_commands, chosen.registered_groups = named, []  # building the others' flags takes 0.1 s
    try:
        with naming_flags():
            chosen(arguments, prog_name="tracesim")
    except TracesimError as error:
        say("error", str(error))
        sys.exit(2)
    finally:
        output.claim([])
