"""Notes and warnings with a code, and texts that name an option as their reader would type it.

Texts are written with flags, like `Pass --bad-rows skip`. In Python that reads `Pass bad_rows="skip"`.
"""

import contextlib
import re
from collections.abc import Iterator
from typing import Any

# Any other flag is its keyword with hyphens.
_KEYWORDS = {
    "class": "job_class",
    "from": "from_time",
    "to": "to_time",
    "unit": "units",
    "metric": "metrics",
    "family": "families",
    "http-header": "headers",
}
_SWITCHES = (
    "coalesce",
    "requests",
    "drop_duplicates",
    "resize",
    "spread_ties",
    "fill_gaps",
    "closed",
    "antithetic",
    "each",
    "allow_remote",
    "fresh_connections",
    "long_memory",
    "independent",
)
_PHRASES = {"json": "to_dict()"}
_ONLY_FLAGS = ("force", "set", "help", "copy", "policies", "events-only", "all")
_WORD_VALUES = "auto|skip|end|start|first|second|none|empty|fair_share"
_MENTION = re.compile(
    rf"""
    "[^"]*" | \btracesim\ [a-z]+\b(?:[^.,;]|\.(?=\S))*  # a user's text, and a command to type, stay as they are
    | (?<![\w/.-])--(?P<flag>[a-z]+(?:-[a-z]+)*)(?![\w-]|\.\w)
      (?:\ (?P<value>'[^']*' | "[^"]*" | (?:{_WORD_VALUES})\b | (?:[\w.]+= | \d)(?:[\w%/] | [.,]+(?=\w))*))?
    """,
    re.VERBOSE,
)

_names_flags = False


@contextlib.contextmanager
def naming_flags(wanted: bool = True) -> Iterator[None]:
    """The command line runs inside this."""
    global _names_flags
    before, _names_flags = _names_flags, wanted
    try:
        yield
    finally:
        _names_flags = before


def names_flags() -> bool:
    return _names_flags


def worded(text: str) -> str:
    """For whoever is going to read it."""
    return text if _names_flags else with_keywords(text)


def with_keywords(text: str) -> str:
    return _MENTION.sub(_as_keyword, text) if "--" in text else text


def _as_keyword(mention: re.Match[str]) -> str:
    flag, value = mention["flag"], mention["value"]
    if flag is None or flag in _ONLY_FLAGS:
        return mention[0]
    keyword = _KEYWORDS.get(flag, flag.replace("-", "_"))
    if flag in _PHRASES or keyword in _SWITCHES:
        return _PHRASES.get(flag, f"{keyword}=True") + mention[0].removeprefix(f"--{flag}")
    if value is None:
        return f"{keyword}="
    if value[0] in "'\"" or re.fullmatch(r"\d+(\.\d+)?", value):
        return f"{keyword}={value}"
    name, equals, inner = value.partition("=")
    return f'{keyword}={{"{name}": "{inner or "..."}"}}' if equals else f'{keyword}="{value}"'


class Message(str):
    """A note or a warning. Its text may change from one release to the next, but its `code` does not.

    `about` names the role or the component that it concerns, where a code can concern several.
    """

    code: str
    about: str

    def __new__(cls, code: str, text: str, about: str = "") -> "Message":
        message = super().__new__(cls, worded(text))
        message.code, message.about = code, about
        return message

    def __reduce__(self) -> tuple[Any, ...]:
        return Message, (self.code, str(self), self.about)

    def prefixed(self, text: str) -> "Message":
        """The same message, with `text` in front."""
        return Message(self.code, text + self, self.about)
