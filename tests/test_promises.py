"""What each release offered still works, and what it stored still opens. tools/record_release.py records one."""

import gzip
import json
import shutil
import sys
from pathlib import Path

import pytest
import release_surface as surface

RELEASES = {folder.name: folder for folder in sorted((Path(__file__).parent / "releases").iterdir())}
COMMANDS = {
    name: json.loads(gzip.decompress((folder / "commands.json.gz").read_bytes())) for name, folder in RELEASES.items()
}


@pytest.fixture(params=RELEASES)
def release(request, tmp_path, monkeypatch):
    """Its name. The working folder is a copy of its files."""
    monkeypatch.chdir(shutil.copytree(RELEASES[request.param], tmp_path / "release"))
    monkeypatch.setattr(sys, "path", list(sys.path))
    return request.param


def recorded(section):
    return json.loads(Path("surface.json").read_text())[section]


def accepts_the_same_calls(now, then):
    """A parameter keeps its name, its place and its default. It may gain a default, and a new one must have one."""
    by_name = {each.lstrip("*").partition("=")[0]: each for each in now}
    for place, old in enumerate(then):
        name, _, default = old.lstrip("*").partition("=")
        new = by_name.pop(name, None)
        if new is None or (default and new.partition("=")[2] != default):
            return False
        if not old.startswith("*") and (new.startswith("*") or now.index(new) != place):
            return False
    # A keyword that was always needed may come to be listed as such.
    return all("=" in each or each.startswith("*") for each in by_name.values())


@pytest.mark.parametrize(
    ("now", "is_kept"),
    [
        (["a", "b=1", "*c=2", "*d=None"], True),
        (["a=0", "b=1", "c=2"], True),
        (["b=1", "a", "*c=2"], False),
        (["a", "*b=1", "*c=2"], False),
        (["a", "b=3", "*c=2"], False),
        (["a", "b=1"], False),
        (["a", "b=1", "d", "*c=2"], False),
    ],
)
def test_the_rule_for_parameters(now, is_kept):
    assert accepts_the_same_calls(now, ["a", "b=1", "*c=2"]) == is_kept


def test_names_and_parameters(release):
    now, then = surface.names(surface.samples()), recorded("names")
    assert not then.keys() - now.keys()
    assert not {name: now[name] for name, old in then.items() if old and not accepts_the_same_calls(now[name], old)}


def test_keywords(release):
    callers = surface.callers(surface.samples())
    for name, keywords in recorded("keywords").items():
        assert not surface.takes(callers[name], "no_such_keyword"), name
        assert not [keyword for keyword in keywords if not surface.takes(callers[name], keyword)], name


def test_flags(release):
    now = surface.flags()
    for command, flags in recorded("flags").items():
        assert not flags.items() - now[command].items(), command


@pytest.mark.parametrize(
    ("release", "command"), [(name, command) for name in RELEASES for command in COMMANDS[name]], indirect=["release"]
)
def test_a_command_answers_as_it_did(release, command):
    """One that stores a file also has to replace the release's, as when it is run twice."""
    then, files = COMMANDS[release][command], set(Path().rglob("*.json"))
    status, document = surface.call(command)
    keys, values = surface.keys(document), surface.exact_values(document)
    # A list may be empty now, and a value may be there that was null, or the reverse.
    expected = {path: kind for path, kind in then["keys"].items() if is_reached(path, keys)}
    assert not expected.keys() - keys.keys()
    assert not [path for path, kind in expected.items() if "null" not in (kind, keys[path]) and kind != keys[path]]
    for path, value in then["values"].items():
        assert values[path] == (pytest.approx(value, rel=1e-9) if isinstance(value, float) else value), path
    assert status == then["status"] or then["status"] == 3  # what was undecided may have an answer now
    assert then["stores"] or set(Path().rglob("*.json")) == files  # no kept run had to be made again


def is_reached(path, keys):
    return "/#" not in path or path[: path.rindex("/#") + 2] in keys
