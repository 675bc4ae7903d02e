"""On a first run, a second process compiles the statistics while this one compiles the reader and the engine.

Numba compiles under one lock, so a thread would not help. The code comes back through the cache on disk.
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

KERNELS = (
    "tracesim.stats._survey:_survey",
    "tracesim.stats._long_memory:_mixtures",
    "tracesim._engine.histograms:at_ranks",
    "tracesim._engine.histograms:count_around",
)
_PATIENCE = 60  # seconds
_helpers: list[subprocess.Popen[bytes]] = []


def wait_if_under_way(function: Callable[..., Any]) -> None:
    if _helpers and _is_listed(function):
        with contextlib.suppress(subprocess.TimeoutExpired):
            _helpers[0].wait(_PATIENCE)


def start_beside(function: Callable[..., Any]) -> None:
    """`function` is about to be compiled here. If the other process fails, its share is compiled here too."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    is_python = Path(sys.executable or "").name.startswith("python")  # and no program that embeds it
    if _is_listed(function) or cores < 2 or not is_python or not compile_cache.is_first("ahead"):
        return
    paths = os.pathsep.join([str(Path(__file__).parents[2]), *filter(None, sys.path)])
    with contextlib.suppress(OSError):
        _helpers.append(
            subprocess.Popen(
                [sys.executable, "-P", "-c", f"import {__name__} as own; own.compile_all()"],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": paths},
            )
        )
        atexit.register(_stop)


def compile_all() -> None:
    for name in KERNELS:
        pkgutil.resolve_name(name).compiled()


def _stop() -> None:
    _helpers[0].terminate()
    _helpers[0].wait()


def _is_listed(function: Callable[..., Any]) -> bool:
    return f"{function.__module__}:{function.__name__}" in KERNELS
