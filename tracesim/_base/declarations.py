"""An option is declared once, as a field of its settings. Its flag, its help and its keyword follow from that."""

import dataclasses
import functools
import inspect
import textwrap
import types
import typing
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal

from pydantic import Field
from pydantic.fields import FieldInfo

SWITCH = ""  # as a flag's value: it takes none


@dataclasses.dataclass(frozen=True)
class Takes:
    """In an annotation: the types that a user may pass, where they differ from the one that is held."""

    types: str


@dataclasses.dataclass(frozen=True)
class Option:
    meaning: str
    value: str | None = None  # what the help calls its flag's value; with None it has no flag
    flag: str = ""  # where that is not the keyword with hyphens
    repeats: bool = False  # whether the flag may be given several times
    is_hidden: bool = False  # from the signatures of functions
    group: str = ""  # the help's heading, where that is not the one of its class
    commands: tuple[str, ...] = ()  # those that have the flag, where not all that take its class do
    choices: Mapping[str, Any] = dataclasses.field(default_factory=dict)  # the names that it takes
    names_file: Callable[[str], bool] | None = None  # whether a text is a path, which a scenario's folder then leads
    not_with: tuple[str, ...] = ()  # the reasons for which it can be refused; see `refuse`
    replaces_station: bool = False  # whether its flag makes a component that serves the jobs itself
    decides: Literal["jobs", "window"] | None = None  # what must stay as it was when a checkpoint was made

    def flag_of(self, name: str) -> str:
        return self.flag or "--" + name.replace("_", "-")


def option(default: Any, meaning: str, value: str | None = None, **more: Any) -> Any:
    """A field. A `default` of ... makes it required. `more` has the fields of Option, and then those of pydantic."""
    own = {name: more.pop(name) for name in more.keys() & {each.name for each in dataclasses.fields(Option)}}
    declared: dict[str, Any] = {"option": Option(meaning, value, **own)}
    return Field(default, json_schema_extra=declared, **more)


def always(text: str) -> bool:
    """For `names_file`."""
    return True


def declared(fields: Mapping[str, FieldInfo]) -> dict[str, Option]:
    extras: dict[str, Any] = {name: field.json_schema_extra for name, field in fields.items()}
    return {name: extra["option"] for name, extra in extras.items() if extra}


class _TypeText(str):
    """A signature shows it without quotes."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)


def parameters_of(fields: Mapping[str, FieldInfo]) -> list[inspect.Parameter]:
    return [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=inspect.Parameter.empty if field.is_required() else field.get_default(call_default_factory=True),
            annotation=_TypeText(" | ".join(dict.fromkeys(_accepted(field.annotation, field.metadata)))),
        )
        for name, field in fields.items()
    ]


def _accepted(annotation: Any, metadata: typing.Sequence[Any] = ()) -> list[str]:
    if stated := [each.types for each in metadata if isinstance(each, Takes)]:
        return stated[-1].split(" | ") if "[" not in stated[-1] else [stated[-1]]
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Annotated:
        return _accepted(arguments[0], arguments[1:])
    if origin in (typing.Union, types.UnionType):
        return [text for each in arguments for text in _accepted(each)]
    if origin is Literal:
        return [f"Literal[{', '.join(map(repr, arguments))}]"]
    return ["None" if annotation is type(None) else getattr(annotation, "__name__", "Any")]


def described(title: str, fields: Mapping[str, FieldInfo]) -> str:
    """A section of a docstring, with the meaning of each."""
    wrap = functools.partial(textwrap.fill, width=110, initial_indent="    ", subsequent_indent="        ")
    lines = [f"{title}:"]
    for name, each in declared(fields).items():
        lines.append(wrap(f"{name}: {each.meaning}"))
        if each.choices:
            lines.append(f"        One of {', '.join(each.choices)}.")
    return "\n".join(lines)


def with_section(docstring: str | None, section: str) -> str:
    """It goes before any example."""
    text, heading, example = inspect.cleandoc(docstring or "").partition("\n\nExample:")
    return f"{text}\n\n{section}{heading}{example}"
