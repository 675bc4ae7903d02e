"""Results as one HTML page that needs nothing else, and stays small whatever the trace."""

import dataclasses
import itertools
import json
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from .._base.errors import TracesimError, counted, printable
from .._base.output import atomic, check_writable
from .._study.finding import Findings
from . import answer_of, sections_of
from .answers import quotes_interval
from .assumptions import assumptions_of
from .markup import escaped, html_of
from .tables import Section, footnotes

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
_MOST_ARRANGED = 9  # pictures, since every arrangement is tried
_STYLE = """
body { font: 16px/1.45 system-ui, sans-serif; color: #222; background: #fff }
body { max-width: 64rem; margin: 0 auto; padding: 1rem }
h1 { font-size: 1.45rem; line-height: 1.25; margin: .2rem 0 .8rem }
h2 { font-size: 1.05rem; margin: 1.6rem 0 .4rem; break-after: avoid }
p, li, h1, pre { overflow-wrap: anywhere }
section + section { border-top: 2px solid #222; margin-top: 2.5rem; padding-top: .5rem }
.question, figcaption { color: #555; font-size: .88rem; margin: 0 }
ul { margin: .3rem 0; padding-left: 1.3rem }
.alert, .warnings { border-left: 5px solid #E69F00; background: #fdf6e8; padding: .4rem .8rem }
.warnings { padding-left: 1.8rem }
.footnotes { list-style: none; padding: 0; font-size: .88rem }
.pictures { display: grid; grid-template-columns: 1fr 1fr; gap: 0 2rem; margin-top: 1.2rem }
.pictures > div { display: flex; flex-direction: column; justify-content: space-between }
.pictures > figure { grid-column: 1 / -1 }
figure { margin: 0 auto 1.4rem; width: 100%; max-width: 32rem; break-inside: avoid }
svg { width: 100%; display: block }
.table { display: inline-block; vertical-align: top; max-width: 100%; overflow-x: auto; margin: .6rem 0 }
@media (min-width: 48rem) { .table { margin-right: 2.5rem } }
table { border-collapse: collapse; font-size: .88rem; font-variant-numeric: tabular-nums }
td, th { padding: .15rem .5rem; border-bottom: 1px solid #ddd; white-space: nowrap; vertical-align: top }
td.long { white-space: normal; min-width: 14rem }
th { border-color: #222; font-weight: 600 }
.mark { color: #666; font-size: .85em }
.good { color: #00634a; background: #e2f4ee; font-weight: 600 }
.bad { color: #a3210b; background: #fbe5df; font-weight: 600 }
.open { color: #444; background: #eee }
pre { white-space: pre-wrap; background: #f4f4f4; padding: .6rem; font-size: .82rem }
@media (max-width: 48rem) { .pictures { grid-template-columns: 1fr } }
@media (max-width: 30rem) { table { font-size: .78rem } td, th { padding: .15rem .25rem } }
@media print {
  body { font-size: 10pt; max-width: none; padding: 0 }
  .pictures { grid-template-columns: 1fr 1fr }
  .question, figcaption { font-size: 8.5pt }
  .table { overflow: visible }
  table { font-size: 8pt }
  td, th { white-space: normal; padding: .1rem .3rem }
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
    """The answer, what it rests on, the chief table, the pictures, the other tables, and each caveat once."""
    answer, assumed = answer_of(result), assumptions_of(result)
    parts = [f'<p class="question">{_QUESTIONS.get(result.kind, "")}</p><h1>{escaped(answer[0])}</h1>']
    parts += [f"<p>{escaped(line)}</p>" for line in answer[1:_MOST_ITEMS]]
    if quotes_interval(result):
        level = 100 * result.content()["confidence"]
        parts.append(f'<p class="question">Brackets hold {level:g}% confidence intervals.</p>')
    if result.warnings:
        count = counted(len(result.warnings), "warning").removeprefix("1 ")
        parts.append(f'<p class="alert">Before you rely on this, read the {count} under Caveats.</p>')
    if assumed := [line for line in assumed if line not in " ".join(answer)]:
        parts += ["<h2>It assumes</h2>", _items(assumed, "assumptions")]
    sections = [_shortened(each, [*answer, *assumed]) for each in sections_of(result)]
    marks, shown = footnotes(sections[:_MOST_SECTIONS]), [each for each in sections if not each.is_closing]
    tables = _tables(shown, marks)
    chief = next((at + 1 for at, each in enumerate(shown) if each.rows), len(shown))
    parts += ["<h2>Results</h2>", *tables[:chief], _pictures(result, number)]
    parts += ["<h2>Details</h2>", *tables[chief:]] if any(tables[chief:]) else []
    caveats = [f"{mark} {text}" for text, mark in marks.items()]
    caveats += [line for each in sections if each.is_closing for line in each.lines]
    if caveats or result.warnings:
        parts += ["<h2>Caveats</h2>", _items(result.warnings, "warnings"), _items(caveats, "footnotes")]
    if result.notes:
        parts += ["<h2>Choices that were made</h2>", _items(result.notes, "notes")]
    return "\n".join(parts)


def _tables(sections: Sequence[Section], marks: Mapping[str, str]) -> list[str]:
    tables, room = list[str](), _MOST_MARKUP
    for section in sections:
        markup = html_of(section, marks)
        room -= len(markup.encode())
        if len(tables) == _MOST_SECTIONS or room < 0:
            return [*tables, "<p>There are more tables, which --json gives.</p>"]
        tables.append(markup)
    return tables


def _pictures(result: Findings, number: int) -> str:
    from .pictures import pictures_of
    from .pictures.svg import inline

    pictures, figures = pictures_of(result), []
    for place, (name, figure, caption) in enumerate(pictures):
        drawn = inline(figure, f"f{number}-{place}-", printable(f"{name}. {caption}"[:500]))
        figures.append(f"<figure>{drawn}<figcaption>{escaped(caption)}</figcaption></figure>")
    places = _columns([each.figure.get_figheight() + len(each.caption) / 350 for each in pictures])
    left, right, alone = ("".join(itertools.compress(figures, (at == each for at in places))) for each in range(3))
    paired = f"<div>{left}</div><div>{right}</div>" if left else ""
    return f'<div class="pictures">{alone + paired if places[:1] == (2,) else paired + alone}</div>'


def _columns(heights: Sequence[float]) -> tuple[int, ...]:
    """For each picture 0 for the left, 1 for the right, or 2 for a row of its own, so that both columns end level."""

    def unevenness(places: tuple[int, ...]) -> float:
        left, right = (sum(itertools.compress(heights, (at == each for at in places))) for each in (0, 1))
        shuffled = sum(at != order % 2 for order, at in enumerate(places))
        return abs(left - right) + 1.5 * places.count(2) + 0.1 * shuffled if bool(left) == bool(right) else math.inf

    chosen = min(itertools.product(range(3), repeat=min(len(heights), _MOST_ARRANGED)), key=unevenness)
    return chosen + (2,) * (len(heights) - len(chosen))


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
