"""The API reference is whole, and the notebook runs. .ci/run builds the site itself."""

import inspect
import json
import re
from pathlib import Path
from types import SimpleNamespace

import api_page
import pytest

import tracesim as ts

DOCS = Path(__file__).parents[1] / "docs"
NOTEBOOK = DOCS / "examples" / "tour.ipynb"


@pytest.fixture(scope="module")
def entries():
    """The text of the API page under each anchor."""
    page = SimpleNamespace(file=SimpleNamespace(src_uri="api.md"))
    pieces = re.split(r"\{#(ts\.[\w.]+)\}", api_page.on_page_markdown((DOCS / "api.md").read_text(), page))
    assert f"`{ts.__version__}`" in pieces[0]
    return dict(zip(pieces[1::2], pieces[2::2], strict=True))


def test_the_reference_has_every_name_and_setting(entries):
    for name in set(ts.__all__) - {"__version__"}:
        member, text = getattr(ts, name), entries[f"ts.{name}"]
        if inspect.ismodule(member):
            assert {f"ts.{name}.{each}" for each in member.__all__} <= entries.keys()
        for setting in getattr(member, "model_fields", ()):
            assert f"| `{setting}` |" in text, (name, setting)


def test_the_reference_has_options_methods_and_properties(entries):
    for name in inspect.signature(ts.run).parameters:
        assert f"| `{name}` |" in entries["ts.run"]
    assert "| `seed` | `int` | `1` | The seed of all random draws. |" in entries["ts.run"]
    assert {"ts.RunResult.jobs", "ts.RunResult.report", "ts.Simulation.now", "ts.random.Lehmer.randu"} <= entries.keys()
    assert "ts.Station.model_dump" not in entries


def test_a_docstring_is_not_taken_for_markup(entries):
    assert r"2\*\*66" in entries["ts.random.Stream"]
    assert "response.p99&lt;250ms" in entries["ts.run"]
    assert not [path for path, text in entries.items() if "&gt;&gt;&gt;" in text]  # an example shown as prose


def test_the_notebook_runs_and_finds_what_it_says(monkeypatch):
    monkeypatch.chdir(NOTEBOOK.parent)  # as Jupyter does
    names = {}
    for cell in json.loads(NOTEBOOK.read_text())["cells"]:
        if cell["cell_type"] == "code":
            assert not cell["outputs"]
            exec("".join(line for line in cell["source"] if not line.startswith("%")), names)
    assert names["result"]["response.mean"].value == pytest.approx(0.0246, abs=1e-4)
    assert names["validation"].verdict == "matches"
    assert names["comparison"].smallest == "servers=5"
    assert len(names["picture"].axes[0].lines) >= 4
