"""The manual's examples run and print what it shows, its links lead somewhere, and its reference is whole."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import tracesim as ts
from tracesim._components.component import component_types
from tracesim._plan.options import RunOptions
from tracesim._trace.options import ReadOptions
from tracesim._trace.roles import ROLES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def commands_in(page):
    """Those on the samples or on what they made, each with the lines that it is shown to print."""
    found = [(line, []) for block in blocks(page, "sh") for line in block.splitlines()]
    for block in blocks(page, "console"):
        found += [(lines[0], lines[1:]) for part in block.split("$ ")[1:] if (lines := part.splitlines())]
    is_tutorial = page.name == "tutorial.md"
    return [each for each in found if each[0].startswith("tracesim ") and ("traces/" in each[0] or is_tutorial)]


@pytest.fixture
def samples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "traces", tmp_path / "traces")
    monkeypatch.chdir(tmp_path)


EXAMPLES = {f"{page.stem}-{at}": code for page in PAGES for at, code in enumerate(blocks(page, "python"))}


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_prints_an_interval(name, samples, capsys):
    exec(EXAMPLES[name], {"__name__": "example"})
    printed = capsys.readouterr()
    assert re.search(r"\[-?\d[\d.e-]*, -?\d[\d.e-]*\]", printed.out)
    assert "runs in Python" not in printed.err


@pytest.mark.parametrize("page", [page for page in PAGES if commands_in(page)], ids=lambda page: page.name)
def test_the_commands_print_what_is_shown(page, samples, cli):
    for command, shown in commands_in(page):
        outcome = cli(*shlex.split(command, comments=True)[1:])
        assert outcome.status == int("differs from" in outcome.out), (command, outcome.err)
        printed = iter(line.split() for line in outcome.out.splitlines())
        for line in (line for line in shown if line.strip() not in ("", "...")):
            assert line.split() in printed, (command, line)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for name, anchor in re.findall(r"\]\(([\w/.-]*)#?([\w-]*)\)", page.read_text()):
        text = (page.parent / name if name else page).read_text(errors="replace")
        headings = [
            re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in re.findall(r"^#+ (.*)", text, re.M)
        ]
        assert not anchor or anchor in headings


def test_the_reference_has_every_command_and_key():
    from tracesim._cli.commands import app

    lines = (ROOT / "docs" / "reference.md").read_text().splitlines()
    tables = {f"`{name}`": kind for name, kind in component_types().items()}
    tables |= {"`[trace]`": ReadOptions, "`[run]`": RunOptions, "`[source.NAME]`": ts.Source}
    for name, kind in tables.items():
        (row,) = (line for line in lines if re.match(rf"\| \[?{re.escape(name)}", line))
        assert set(kind.model_fields) - set(ROLES) <= set(re.findall(r"`(\w+)`", row)), name
    for command in app.registered_commands:
        assert any(f"`{command.callback.__name__}`" in line for line in lines)
