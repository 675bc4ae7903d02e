"""Damaged machine code is never loaded. The cache here is a small one, and a crash would end only a child process."""

import os
import pkgutil
import shutil
import subprocess
import sys

import pytest

from tracesim._base import compile_ahead

PROGRAM = """
import ctypes, os, sys
from tracesim._base import compile_ahead, jit

compile_ahead.start_beside = lambda function: None  # it would add files of its own

def read_only(event, arguments):  # permissions would not stop root
    if event == "open" and str(arguments[0]).startswith(os.environ["TRACESIM_CACHE"]):
        if arguments[2] & (os.O_WRONLY | os.O_RDWR):
            raise PermissionError(13, "Permission denied")

if "read-only" in sys.argv:
    sys.addaudithook(read_only)

@jit.kernel
def zeroed(x: int) -> int: return x + 1
@jit.kernel
def truncated(x: int) -> int: return x + 2
@jit.kernel
def emptied(x: int) -> int: return x + 3
@jit.kernel
def left(x: int) -> int: return x + 4
@jit.kernel
def right(x: int) -> int: return x + 5
@jit.kernel
def sound(x: int) -> int: return x + 6
@jit.Handler
def flipped(sim, component, job): pass

ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 3)(flipped.address)(0, 0, 0)
print([each(10) for each in (zeroed, truncated, emptied, left, right, sound)])
"""


def start(cache, *arguments):
    return subprocess.Popen(
        [sys.executable, "-c", PROGRAM, *arguments],
        env=os.environ | {"TRACESIM_CACHE": str(cache)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def notices(child):
    """What it said on standard error, once its answers have proved right."""
    try:
        out, err = child.communicate(timeout=120)
    finally:
        child.kill()
    assert (child.returncode, out.strip()) == (0, "[11, 12, 13, 14, 15, 16]"), err
    return err


def files(cache):
    return {path.name.split("-")[0]: path for path in cache.glob("*/*.bin")}


def contents(cache):
    return {name: path.read_bytes() for name, path in files(cache).items()}


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    """By two processes at once."""
    cache = tmp_path_factory.mktemp("cache")
    children = [start(cache), start(cache)]
    assert "later runs skip this" in "".join(map(notices, children))
    return cache


@pytest.fixture
def damaged(filled, tmp_path):
    cache = shutil.copytree(filled, tmp_path / "cache")
    paths, was = files(cache), contents(cache)
    code = len(was["zeroed"]) // 8  # the machine code comes first
    for name, content in {
        "zeroed": was["zeroed"][:code] + bytes(4096) + was["zeroed"][code + 4096 :],
        "truncated": was["truncated"][:-100],
        "emptied": b"",
        "left": was["right"],
        "right": was["left"],
        "flipped": was["flipped"][:500] + bytes([was["flipped"][500] ^ 1]) + was["flipped"][501:],
    }.items():
        paths[name].write_bytes(content)
    return cache


def test_a_cache_that_two_processes_filled_is_whole_and_serves_read_only(filled):
    assert len(list(filled.glob("*/*.bin"))) == 7
    assert notices(start(filled, "read-only")) == ""


def test_only_the_damaged_files_are_rebuilt(damaged):
    before, sound = contents(damaged), files(damaged)["sound"].stat().st_ino
    assert "later runs skip this" in notices(start(damaged))
    assert set(before) - {name for name, content in contents(damaged).items() if content != before[name]} == {"sound"}
    assert files(damaged)["sound"].stat().st_ino == sound
    assert notices(start(damaged)) == ""


def test_a_damaged_cache_that_is_read_only_is_passed_over(damaged):
    before = contents(damaged)
    assert "set TRACESIM_CACHE to a writable folder" in notices(start(damaged, "read-only"))
    assert contents(damaged) == before


def test_the_kernels_that_are_compiled_ahead_exist():
    assert all(pkgutil.resolve_name(name).compiled().signatures for name in compile_ahead.KERNELS)


FIRST_RUN = """
import sys
import tracesim as ts
from tracesim._base import compile_ahead

if "alone" in sys.argv:
    begin, under_way = compile_ahead.start_beside, compile_ahead._under_way
    compile_ahead.start_beside = lambda function: begin(function) or [other.kill() for other, _ in under_way]
print(ts.run(ts.Model(web=ts.Station()), {"time": [0, 1, 2], "service": [2, 2, 2]})["wait.mean"].value)
"""


@pytest.mark.parametrize("how", ["shared", "alone"])
def test_a_first_run_answers_whether_or_not_its_helper_lives(how, tmp_path):
    environment = os.environ | {"TRACESIM_CACHE": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", FIRST_RUN, how], env=environment, capture_output=True, timeout=200)
    assert done.stdout.strip() == b"1.0", done.stderr
    assert files(tmp_path).keys() >= {"advance", "enter", "_survey", "_mixtures"}
