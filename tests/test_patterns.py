"""The compiled matcher against RE2."""

import random
from pathlib import Path

import pyarrow as pa
import pytest

import tracesim as ts
from tracesim._trace import patterns
from tracesim._trace.patterns import matcher, program

ATOMS = [
    "a",
    "b",
    " ",
    r"\d",
    r"\S",
    r"\s",
    r"\w",
    ".",
    "[ab]",
    '[^"a]',
    r"[\d.-]",
    '"',
    r"\.",
    "[]a]",
    "^",
    "$",
    r"\b",
]
REPEATS = ["", "", "", "*", "+", "?", "*?", "+?", "??", "{2}", "{1,2}", "{0,2}?", "{2,}"]


def random_pattern(rng, names, depth=0):
    parts = []
    for _ in range(rng.randint(1, 4)):
        if depth < 2 and rng.random() < 0.35:
            names.append(name := f"g{len(names)}")
            inner = "|".join(random_pattern(rng, names, depth + 1) for _ in range(rng.randint(1, 2)))
            parts.append(f"(?P<{name}>{inner})" + rng.choice(REPEATS))
        else:
            parts.append((atom := rng.choice(ATOMS)) + ("" if atom in ATOMS[-3:] else rng.choice(REPEATS)))
    return "".join(parts)


def plain(found):
    return found[0].tolist(), {name: cells.to_pylist() for name, cells in found[1].items()}


@pytest.fixture
def always(monkeypatch):
    monkeypatch.setattr(patterns, "MANY", 0)


def test_random_patterns_cut_the_same_cells_as_re2(always):
    rng, taken = random.Random(1), 0
    lines = pa.array(["".join(rng.choices('aab 1".-é', [9] * 8 + [1], k=rng.randint(0, 12))) for _ in range(150)])[3:]
    for _ in range(500):
        pattern = random_pattern(rng, names := [])
        wanted = tuple(name for name in names if rng.random() < 0.8)
        taken += program.compiled(pattern, wanted) is not None
        assert plain(patterns.extracted(lines, pattern, wanted)) == plain(patterns.by_re2(lines, pattern, wanted)), (
            pattern
        )
    assert taken > 300


@pytest.mark.parametrize(
    "pattern", [r"(?i)a", r"\Bx", r"[[:alpha:]]", r"\pL", "é", r"\x41", "(a*)*", "a{,2}", r"\Qa\E"]
)
def test_what_is_not_plain_is_left_to_re2(pattern):
    assert program.compiled(pattern, ()) is None


def test_a_line_that_would_take_for_ever_goes_to_re2(always):
    lines, pattern = pa.array(["a" * 60 + "!", "aab"]), "^(?P<x>(?:a+)+)b$"
    assert matcher.matched(lines, program.compiled(pattern, ("x",)))[0].tolist() == [matcher.UNDECIDED, matcher.MATCHED]
    assert plain(patterns.extracted(lines, pattern, ["x"])) == ([False, True], {"x": ["aa"]})


@pytest.mark.parametrize("path", sorted(Path(__file__).with_name("cases").glob("*.log.gz")), ids=lambda path: path.name)
def test_logs_read_the_same_either_way(path, monkeypatch):
    expected = ts.read_trace(path).to_pandas()
    monkeypatch.setattr(patterns, "MANY", 0)
    assert ts.read_trace(path).to_pandas().equals(expected)
