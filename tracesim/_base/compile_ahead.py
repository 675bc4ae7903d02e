"""On a first run, a second process compiles what every run needs while this one compiles its reader and its model.

Numba compiles under one lock, so a thread would not help. The code comes back through the cache on disk. The kernels'
numbers wait in a pipe, from which each process takes the next when it is free.
"""

import atexit
import contextlib
import os
import pkgutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from . import compile_cache

KERNELS = (  # the slowest first, so that both processes end at about the same time
    "tracesim._engine.tally:enter",
    "tracesim.stats._long_memory:_mixtures",
    "tracesim.stats._survey:_survey",
    "tracesim._engine.histograms:count_around",
    "tracesim.stats._bounds:bound",
    "tracesim._engine.histograms:at_ranks",
    "tracesim.stats._percentiles:_find_ranks",
)
_MARK = "ahead"
_PATIENCE = 60  # seconds
_under_way: list[tuple[subprocess.Popen[bytes], int]] = []  # the other process, and the pipe


def start_beside(function: Callable[..., Any]) -> None:
    """`function` is about to be compiled here. If the other process fails, its share is compiled here too."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    is_python = Path(sys.executable or "").name.startswith("python")  # and no program that embeds it
    if _is_listed(function) or cores < 2 or not is_python or not compile_cache.is_first(_MARK):
        return
    paths = os.pathsep.join([str(Path(__file__).parents[2]), *filter(None, sys.path)])
    with contextlib.suppress(OSError):
        queue, inlet = os.pipe()
        os.write(inlet, bytes(range(len(KERNELS))))
        os.close(inlet)
        other = subprocess.Popen(
            [sys.executable, "-P", "-c", f"import gc; gc.disable(); import {__name__} as own; own.help_out()"],
            stdin=queue,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": paths},
        )
        _under_way.append((other, queue))
        atexit.register(_stop, other)


def finish_before(function: Callable[..., Any]) -> None:
    """If `function` is one of the KERNELS, share what is left of them and wait for the rest."""
    if _under_way and _is_listed(function):
        other, queue = _under_way.pop()
        _compile_from(queue)
        os.close(queue)
        with contextlib.suppress(subprocess.TimeoutExpired):
            other.wait(_PATIENCE)


def help_out() -> None:
    _compile_from(sys.stdin.fileno())
    os._exit(0)  # tidying up would keep the first process waiting


def _compile_from(queue: int) -> None:
    while taken := os.read(queue, 1):
        pkgutil.resolve_name(KERNELS[taken[0]]).compiled()


def _stop(other: subprocess.Popen[bytes]) -> None:
    if other.poll() is None:
        other.terminate()
        other.wait()
        compile_cache.forget(_MARK)  # the next run may go on with it


def _is_listed(function: Callable[..., Any]) -> bool:
    return f"{function.__module__}:{function.__name__}" in KERNELS
