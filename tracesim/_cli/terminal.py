"""Results to standard output; progress, notes and errors to standard error."""

import json
import shlex
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from .._base import progress
from .._base.errors import printable

if TYPE_CHECKING:
    from .._study.finding import Findings

_PATIENCE = 1.0  # seconds from the start of a command before a bar appears
_FRAME = 0.2
_SEPARATE_NOTES = 3
arguments: list[str] = []  # of the command at hand, which a report repeats


def say(kind: str, text: str) -> None:
    print(f"{kind}: {printable(text)}", file=sys.stderr)


def tell(notes: Iterable[str], warnings: Iterable[str]) -> None:
    for kind, texts in (("note", notes), ("warning", warnings)):
        for text in texts:
            say(kind, text)


def show(result: "Findings", as_json: bool, report: str | None = None, is_brief: bool = False) -> None:
    """The report comes first, since whatever reads standard output may take its time, or be gone."""
    from .._report import as_text

    try:
        if report:
            from .._report.page import write_page

            with progress.task("Drawing the report", None):
                write_page([result], report, shlex.join(["tracesim", *arguments]))
    finally:
        has_table_of_roles = result.kind == "inspect" and not as_json
        notes: list[str] = [note for note in result.notes if not (has_table_of_roles and note.code == "role")]
        if as_json:
            text = json.dumps(result.to_dict(), indent=2, allow_nan=False)
        elif is_brief:
            notes, text = _on_one_screen(result, notes, bool(report))
        else:
            text = as_text(result, with_warnings=False)
        tell(notes, ())
        print(text, flush=True)
        tell((), result.warnings)
    if report:
        say("note", f"wrote the report to {report}")


def _on_one_screen(result: "Findings", notes: list[str], more_lines: int) -> tuple[list[str], str]:
    """The notes and the text. Notes share lines if there are many."""
    from .._report import as_brief
    from .._report.text import SCREEN_COLUMNS, SCREEN_LINES, height

    if len(notes) > _SEPARATE_NOTES:
        separate, notes = notes[1:], notes[:1]
        for note in separate:
            joined = f"{notes[-1]} | {note}"
            notes[-1:] = [joined] if len(f"note: {joined}") <= SCREEN_COLUMNS else [notes[-1], note]
    others = [*(f"note: {each}" for each in notes), *(f"warning: {each}" for each in result.warnings)]
    return notes, as_brief(result, SCREEN_LINES - more_lines - height("\n".join(others)))


class Terminal(progress.Display):
    """One bar, for the outermost task, and only on a terminal."""

    def __init__(self) -> None:
        self._busy = threading.Lock()
        self._start = time.monotonic()

    @contextmanager
    def task(self, label: str, total: float | None) -> Iterator[progress.Advance]:
        if not sys.stderr.isatty() or not self._busy.acquire(blocking=False):
            yield lambda amount: None
            return
        done, ended = 0.0, threading.Event()

        def advance(amount: float) -> None:
            nonlocal done
            done += amount

        def draw() -> None:
            """In a thread of its own, so that work which cannot count its steps shows too."""
            if ended.wait(max(self._start + _PATIENCE - time.monotonic(), _FRAME)):
                return
            with _bar(total) as bar:
                task = bar.add_task(label, total=total, count="")
                while not ended.is_set():
                    bar.update(task, completed=done, count=f"{done:,.0f} jobs" if done else "", refresh=True)
                    ended.wait(_FRAME)

        drawing = threading.Thread(target=draw, daemon=True)
        drawing.start()
        try:
            yield advance
        finally:
            ended.set()
            drawing.join()
            self._busy.release()


def _bar(total: float | None) -> Any:
    from rich import console
    from rich import progress as bars

    amount = (
        [bars.TaskProgressColumn(), bars.TimeRemainingColumn()]
        if total
        else [bars.TimeElapsedColumn(), bars.TextColumn("{task.fields[count]}")]
    )
    columns = (bars.TextColumn("{task.description}", markup=False), bars.BarColumn(), *amount)
    return bars.Progress(
        *columns, console=console.Console(stderr=True), auto_refresh=False, transient=True, redirect_stdout=False
    )
