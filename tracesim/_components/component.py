"""The base of a component's settings, and the kinds of setting that several share."""

import functools
import importlib
import re
from collections.abc import Collection
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer

from .._base import units
from .._base.declarations import Takes, option
from .._base.errors import quoted, suggest
from .._base.settings import PublicSettings
from . import COMPONENTS

EXIT_NAME = "exit"  # as a router's target: the end of the route


class Component(PublicSettings):
    """A part of a model. Its settings are checked when it is made, and never change."""


@functools.cache
def component_types() -> dict[str, type[Component]]:
    """By their `type` in a scenario."""
    return {
        kind: getattr(importlib.import_module(f".{kind}.settings", __package__), name)
        for kind, name in COMPONENTS.items()
    }


def type_of(component: Component) -> str:
    known = (kind for kind, settings in component_types().items() if isinstance(component, settings))
    return next(known, type(component).__name__.lower())


def next_component() -> Any:
    """The setting `next`."""
    return option(None, "The name of the component that jobs go on to. With None they leave.")


def _distribution(value: object) -> Any:
    from .._random.distributions import distribution

    return distribution(value)


def _duration(value: object) -> Any:
    """A Distribution, or the text of arithmetic over a job's columns."""
    from .._base import expression
    from .._random.distributions import looks_like_distribution

    if isinstance(value, str) and not looks_like_distribution(value):
        try:
            units.duration(value)
        except ValueError:
            if not expression.names(expression.parse(value)):
                raise
            return value
    return _distribution(value)


def _shown(value: Any) -> Any:
    if callable(value) and hasattr(value, "__qualname__"):
        return f"{value.__module__}.{value.__qualname__}"
    return getattr(value, "text", value)


def as_room(value: object) -> int | str:
    """A count, or a size in the form `1024B`."""
    text = str(value).strip()
    if counted := re.fullmatch(r"(\d{1,18})(?:\.0*)?\s*(?:objects?|packets?|p)?", text):
        return int(counted[1])
    if not text[-1:].isalpha():
        raise ValueError(f"{quoted(text)} is neither a whole count nor a size. Write it like 500 or 512MiB")
    return f"{units.size(text)}B"


def room(value: int | str) -> tuple[int, bool]:
    """Of a setting that is a Room: how much, and whether that is bytes."""
    return int(str(value).removesuffix("B")), isinstance(value, str)


def policy_of(kind: str, known: Collection[str], may_be_own: bool = False) -> AfterValidator:
    """The check of a setting that names one of the `known` policies."""

    def check(policy: Any) -> Any:
        if not (may_be_own and callable(policy)) and not (isinstance(policy, str) and policy in known):
            raise ValueError(f"{quoted(policy)} is not a policy of {kind}. {suggest(policy, known)}")
        return policy

    return AfterValidator(check)


_DRAWN = Takes("str | float | timedelta | Iterable[Any] | Frozen")

Room = Annotated[Any, AfterValidator(as_room), Takes("int | str")]
Drawn = Annotated[Any, AfterValidator(_distribution), PlainSerializer(_shown), _DRAWN]
JobDuration = Annotated[Any, AfterValidator(_duration), PlainSerializer(_shown), _DRAWN]  # drawn, or worked out
Policy = Annotated[Any, PlainSerializer(_shown), Takes("str | Callable[..., Any]")]
Names = Annotated[
    tuple[str, ...],
    BeforeValidator(lambda names: [name.strip() for name in names.split(",")] if isinstance(names, str) else names),
    Field(min_length=1),
    Takes("str | Sequence[str]"),
]
