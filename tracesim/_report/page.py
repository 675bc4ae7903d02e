"""Results as one HTML page that needs nothing else, and stays small whatever the trace."""

import dataclasses
import json
import os
from collections.abc import Sequence
from pathlib import Path

from .._base.errors import TracesimError, printable
from .._base.output import atomic, check_writable
from .._study.finding import Findings
from . import answer_of, sections_of
from .answers import quotes_interval
from .markup import escaped, html_of
from .tables import Section

_QUESTIONS = {
    "run": "What happens when this workload meets that system?",
    "size": "How many do I need?",
    "compare": "Which policy is better on identical input, and by how much?",
    "validate": "Does the model match the measurements?",
    "calibrate": "Which settings fit the measurements?",
    "inspect": "What does this trace hold?",
    "analyze": "What does this series show?",
    "fit": "Which model reproduces this workload?",
}
_MOST_SECTIONS, _MOST_ROWS, _MOST_ITEMS, _LONGEST_TEXT, _MOST_MARKUP = 30, 100, 40, 20_000, 500_000
_STYLE = """
body { font: 16px/1.45 system-ui, sans-serif; color: #222; background: #fff }
body { max-width: 64rem; margin: 0 auto; padding: 1rem }
h1 { font-size: 1.45rem; line-height: 1.25; margin: .2rem 0 .8rem }
h2 { font-size: 1.05rem; margin: 1.6rem 0 .4rem; break-after: avoid }
p, li, h1, pre { overflow-wrap: anywhere }
section + section { border-top: 2px solid #222; margin-top: 2.5rem; padding-top: .5rem }
.question, figcaption { color: #555; font-size: .88rem; margin: 0 }
.warnings { border-left: 5px solid #D55E00; background: #fdf3ec; padding: .5rem .8rem .5rem 1.8rem }
.pictures { columns: 24rem; column-gap: 2rem; margin-top: 1.2rem }
figure { margin: 0 auto 1.4rem; max-width: 32rem; break-inside: avoid }
svg { width: 100%; display: block }
.table { overflow-x: auto; margin: .8rem 0 }
table { border-collapse: collapse; font-size: .88rem; font-variant-numeric: tabular-nums }
td { padding: .15rem .5rem; border-bottom: 1px solid #ddd; white-space: nowrap; vertical-align: top }
td.long { white-space: normal; min-width: 14rem }
tr:has(+ .doubt, + .aside) td { border-bottom: none }
.doubt div, .aside div { white-space: normal; max-width: min(80vw, 32rem); font-size: .9em; text-align: left }
.doubt div { color: #a84300 }
tr:first-child td { border-color: #222 }
pre { white-space: pre-wrap; background: #f4f4f4; padding: .6rem; font-size: .82rem }
@media (max-width: 30rem) { table { font-size: .78rem } td { padding: .15rem .25rem } }
@media print {
  body { font-size: 10pt; max-width: none; padding: 0 }
  .pictures { columns: 2 }
  .question, figcaption { font-size: 8.5pt }
  .table { overflow: visible }
  table { font-size: 8pt }
  td { white-space: normal; padding: .1rem .3rem }
  td.long { min-width: 0 }
  tr { break-inside: avoid }
}
"""


def check_page(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise TracesimError(f"{printable(path)}: a report is a web page. End the name with .html.")
    check_writable(path)


def write_page(results: Sequence[Findings], path: str | os.PathLike[str], command: str | None = None) -> None:
    check_page(path)
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">",
        f"<title>{escaped(answer_of(results[0])[0], 200)}</title><style>{_STYLE}</style></head><body>",
        *(f"<section>{_about(result, number)}</section>" for number, result in enumerate(results)),
        _provenance(results[0], command),
        "</body></html>\n",
    ]
    with atomic(path) as file:
        file.write("\n".join(parts).encode())


def _about(result: Findings, number: int) -> str:
    from .pictures import pictures_of
    from .pictures.svg import inline

    answer = answer_of(result)
    parts = [f'<p class="question">{_QUESTIONS.get(result.kind, "")}</p><h1>{escaped(answer[0])}</h1>']
    parts += [f"<p>{escaped(line)}</p>" for line in answer[1:_MOST_ITEMS]]
    if quotes_interval(result):
        parts.append(
            f'<p class="question">Brackets hold {100 * result.content()["confidence"]:g}% confidence intervals.</p>'
        )
    parts += [_items([f"Warning: {text}" for text in result.warnings], "warnings"), '<div class="pictures">']
    for place, (name, figure, caption) in enumerate(pictures_of(result)):
        drawn = inline(figure, f"f{number}-{place}-", printable(f"{name}. {caption}"[:500]))
        parts.append(f"<figure>{drawn}<figcaption>{escaped(caption)}</figcaption></figure>")
    parts.append("</div><h2>The figures</h2>")
    sections, room = sections_of(result), _MOST_MARKUP
    for place, section in enumerate(sections):
        markup = html_of(_shortened(section, answer))
        if place == _MOST_SECTIONS or (room := room - len(markup.encode())) < 0:
            parts.append("<p>There are more tables, which --json gives.</p>")
            break
        parts.append(markup)
    if result.notes:
        parts += ["<h2>Choices that were made</h2>", _items(result.notes, "notes")]
    return "\n".join(parts)


def _shortened(section: Section, said: Sequence[str]) -> Section:
    lines = [line for line in section.lines if line not in " ".join(said)]
    if len(section.rows) > _MOST_ROWS:
        lines.append(f"The first {_MOST_ROWS} of {len(section.rows):,} rows; --json gives all.")
    return dataclasses.replace(section, lines=lines, rows=section.rows[:_MOST_ROWS])


def _items(texts: Sequence[str], kind: str) -> str:
    if not texts:
        return ""
    shown = list(texts[:_MOST_ITEMS])
    if len(texts) > _MOST_ITEMS:
        shown.append(f"And {len(texts) - _MOST_ITEMS:,} more.")
    return f'<ul class="{kind}">{"".join(f"<li>{escaped(text)}</li>" for text in shown)}</ul>'


def _provenance(result: Findings, command: str | None) -> str:
    found = result.provenance
    inputs = found["inputs"] + [
        each for one in getattr(result, "workloads", {}).values() for each in one.provenance["inputs"]
    ]
    if saved := found["settings"].get("run", {}).get("start_from"):
        inputs.append({"name": "The checkpoint, but for its last 64 bytes,"} | saved)
    seed = "" if found["seed"] is None else f", seed {found['seed']}"
    return "\n".join(
        [
            "<h2>To reproduce it</h2>",
            f"<pre>{escaped(command, _LONGEST_TEXT)}</pre>"
            if command
            else "<p>It was made from Python, with the settings below.</p>",
            f"<p>{escaped(found['program'])}{seed}.</p>",
            _items([f"{each['name']} has the SHA-256 {each['sha256']}" for each in inputs], "inputs"),
            "<details><summary>All "
            f"settings</summary><pre>{escaped(json.dumps(found['settings']), _LONGEST_TEXT)}</pre></details>",
        ]
    )
