"""The site's reference of the Python API, made from the docstrings. mkdocs.yml names this file as a hook.

It takes the place of what follows MARK in docs/api.md, and writes no file.
"""

import html
import inspect
import re
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import tracesim
from tracesim._scripting.measures import Monitor, Tally
from tracesim._scripting.processes import Process, Resource, Store
from tracesim._scripting.script import Job
from tracesim._scripting.simulation import Event

MARK = "<!-- On the site, the reference takes the place of what follows. -->"
GROUPS = ("Functions", "Models and workloads", "Results", "Errors")
_TABLES = {"Args": "argument", "Keyword Args": "option", "Attributes": "attribute"}
_SECTION = re.compile(r"^([A-Z][\w ]*):\n((?: {4}.*\n|\n)+)", re.M)


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    if page.file.src_uri != "api.md":
        return markdown
    return markdown[: markdown.index(MARK)] + reference()


def reference() -> str:
    members = {f"ts.{name}": getattr(tracesim, name) for name in tracesim.__all__}
    parts = [f"`ts.__version__` is `{members.pop('ts.__version__')}`."]
    modules = {path: members.pop(path) for path in list(members) if inspect.ismodule(members[path])}
    for group in GROUPS:
        parts.append(f"## {group}")
        for path, member in members.items():
            if _group(member) == group:
                parts += _entry(path, member)
    parts.append("## What a Simulation hands out")
    for member in (Event, Process, Resource, Store, Tally, Monitor, Job):
        parts += _entry(member.__name__, member)
    for path, module in modules.items():
        parts += [f"## {path} {{#{path}}}", *_described(module, {})]
        for name in module.__all__:
            parts += _entry(f"{path}.{name}", getattr(module, name))
    return "\n\n".join(parts) + "\n"


def _group(member: Any) -> str:
    if not inspect.isclass(member):
        return "Functions"
    if issubclass(member, Exception):
        return "Errors"
    return "Results" if hasattr(member, "report") or member is tracesim.Estimate else "Models and workloads"


def _entry(path: str, member: Any, level: int = 3) -> Iterator[str]:
    yield f"{'#' * level} {path.removeprefix('ts.') if level == 3 else '.'.join(path.split('.')[-2:])} {{#{path}}}"
    parameters: Mapping[str, inspect.Parameter] = {}
    # A class that describes no arguments, such as a result, is not for users to make.
    if callable(member) and (not inspect.isclass(member) or "\nArgs:" in (inspect.getdoc(member) or "")):
        signature = inspect.signature(member)
        parameters = {name: each for name, each in signature.parameters.items() if name != "self"}
        call = path if level == 3 else path.rpartition(".")[2]
        call += str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters.values()]))
        if not inspect.isclass(member) and (returned := _type(signature.return_annotation)):
            call += f" -> {returned}"
        yield _code(textwrap.fill(call, 88, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False))
    yield from _described(member, parameters)
    if inspect.isclass(member):
        own = {name for base in member.__mro__ if base.__module__.startswith("tracesim") for name in vars(base)}
        for name in sorted(name for name in own if not name.startswith("_")):
            inner = getattr(member, name, None)
            is_pydantics = name.startswith("model_") and hasattr(member, "model_fields")
            if (inspect.isroutine(inner) or isinstance(inner, property)) and not is_pydantics:
                yield from _entry(f"{path}.{name}", inner, level + 1)


def _described(member: Any, parameters: Mapping[str, inspect.Parameter]) -> Iterator[str]:
    """A docstring, with its lists of names as tables and its examples as code."""
    pieces = _SECTION.split((inspect.getdoc(member) or "") + "\n")
    yield _prose(pieces[0])
    for title, indented, after in zip(pieces[1::3], pieces[2::3], pieces[3::3], strict=True):
        body = textwrap.dedent(indented).strip()
        if title in _TABLES:
            yield _table(_TABLES[title], body, {} if title == "Attributes" else parameters)
        else:
            words, prompt, code = body.partition(">>>")
            if words:
                yield f"**{title}:** {_prose(words)}"
            if code:
                yield _code(prompt + code)
        yield _prose(after)


def _table(heading: str, body: str, parameters: Mapping[str, inspect.Parameter]) -> str:
    rows = [[heading, "type", "default", "meaning"], ["---"] * 4]
    for item in re.split(r"\n(?=\S)", body):
        name, _, meaning = " ".join(item.split()).partition(": ")
        kind = default = ""
        if each := parameters.get(name.lstrip("*")):
            kind, default = _type(each.annotation), "" if each.default is each.empty else repr(each.default)
        rows.append([*(f"`{cell}`" if cell else "" for cell in (name, kind, default)), _prose(meaning)])
    return "\n".join(f"| {' | '.join(row if parameters else (row[0], row[-1]))} |" for row in rows)


def _type(annotation: Any) -> str:
    if annotation is inspect.Parameter.empty:
        return ""
    text = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    return re.sub(r"\b(tracesim|collections|typing|os|pandas|numpy|matplotlib)(\.\w+)*\.", "", text)


def _prose(text: str) -> str:
    """Outside backticks, nothing in a docstring is markup."""
    pieces = re.split(r"(`[^`]*`)", text.strip())
    pieces[::2] = [re.sub(r"([\\*_|\[])", r"\\\1", html.escape(each, quote=False)) for each in pieces[::2]]
    return "".join(pieces)


def _code(text: str) -> str:
    return f"```python\n{text}\n```"
