"""How long work tells whoever is watching. The command line installs a display; a library call has none."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

Advance = Callable[[float], None]


class Display:
    def notice(self, text: str) -> None:
        print(text, file=sys.stderr)

    @contextmanager
    def task(self, label: str, total: float | None) -> Iterator[Advance]:
        yield lambda amount: None


_display = Display()


def show_on(display: Display) -> None:
    global _display
    _display = display


def notice(text: str) -> None:
    _display.notice(text)


def task(label: str, total: float | None) -> AbstractContextManager[Advance]:
    """A stretch of work; the context's value adds to the amount done."""
    return _display.task(label, total)
