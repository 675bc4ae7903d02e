import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle threads would spin on the other worker's core
os.environ["COLUMNS"] = "120"  # the help wraps to the terminal, and no test may depend on whose that is
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]


@pytest.fixture
def public():
    """The folder of public traces, which is not part of the project. docs/contributing.md lists its files."""
    if named := os.environ.get("TRACESIM_PUBLIC_DATA"):
        folder = ROOT / Path(named).expanduser()  # absolute, since tests change the working folder
        if not folder.is_dir():
            pytest.fail(f"TRACESIM_PUBLIC_DATA names {folder}, which is not a folder")
        return folder
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public traces are not here")
    return folder


@pytest.fixture
def write(tmp_path):
    def make(content, name="trace.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return make


class Outcome:
    def __init__(self, status, out, err):
        self.status, self.out, self.err = status, out, err

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """The commands, in this process."""
    from tracesim._cli import invoke

    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            invoke([str(argument) for argument in arguments])
        return Outcome(stop.value.code, *capsys.readouterr())

    return call


@pytest.fixture
def process(tmp_path):
    """The commands, in a process of their own."""

    def call(*arguments, stdin=b"", python=(), **environment):
        command = [sys.executable, *python, "-m", "tracesim", *map(str, arguments)]
        done = subprocess.run(
            command, input=stdin, capture_output=True, cwd=tmp_path, env=os.environ | environment, timeout=120
        )
        return Outcome(done.returncode, done.stdout.decode(), done.stderr.decode())

    return call


@pytest.fixture(autouse=True)
def no_formats_of_other_tests():
    from tracesim._trace.formats import REGISTERED

    REGISTERED.clear()
