"""Errors that a user can mend, and helpers that word them. A message names the place, the cause and the cure."""

import difflib
from collections.abc import Iterable

from .messages import worded


class TracesimError(Exception):
    """Bad input that the user can mend. Catch it to handle every such error; its text says what to change."""

    __module__ = "tracesim"

    def __init__(self, text: str = "") -> None:
        super().__init__(worded(text))


class TraceError(TracesimError):
    """A trace cannot be read as it is described."""

    __module__ = "tracesim"


class ModelError(TracesimError):
    """A model, or a setting of its run, is wrong."""

    __module__ = "tracesim"


def printable(text: object) -> str:
    """Spell out control characters, so that a user's text cannot steer a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(text))


def quoted(text: object, limit: int = 70) -> str:
    shown = str(text)
    return '"' + printable(shown if len(shown) <= limit else shown[:limit] + "...") + '"'


def listed(names: Iterable[object], limit: int = 20) -> str:
    every = [printable(str(name)[:60]) for name in names]
    return ", ".join(every[:limit]) + (f" and {len(every) - limit} more" if len(every) > limit else "")


def nearest(wrong: object, valid: Iterable[str]) -> str | None:
    """A sentence that offers the nearest valid name, if any is near."""
    by_lower = {name.lower(): name for name in valid}
    near = difflib.get_close_matches(str(wrong).lower()[:100], by_lower, n=1)
    return f"Did you mean {quoted(by_lower[near[0]])}?" if near else None


def suggest(wrong: object, valid: Iterable[str]) -> str:
    """A sentence with the nearest valid name, or with all of them where none is near."""
    names = list(dict.fromkeys(valid))
    return nearest(wrong, names) or f"Choose from: {listed(names)}."


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "es" if noun.endswith(("ch", "ss")) else "s")
