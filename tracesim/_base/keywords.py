"""Public functions whose `**options` are the fields of settings."""

import functools
import inspect
from collections.abc import Callable, Collection
from typing import Any, ParamSpec, TypeVar

from .declarations import described, parameters_of, with_section
from .errors import ModelError, nearest, quoted, suggest
from .settings import Settings

P = ParamSpec("P")
R = TypeVar("R")

_OF_READING = ("speedup", "where", "time", "time_is", "units", "measured_response", "recover_service")  # the commonest


def takes(
    *kinds: type[Settings], hiding: Collection[str] = (), also: Collection[str] = ()
) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Show the fields of `kinds` in the signature and the docstring, and offer the nearest for a misspelt keyword.

    Options that are refused for a reason in `hiding` are not shown. They still get through, to be told that reason.
    So do the keywords in `also`.
    """
    fields = {name: field for kind in reversed(kinds) for name, field in kind.model_fields.items()}
    order = dict.fromkeys(name for kind in kinds for name in kind.model_fields)
    error = kinds[0]._error if kinds else ModelError

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        signature = inspect.signature(function)
        own = {name: each for name, each in signature.parameters.items() if each.kind != each.VAR_KEYWORD}
        shown = {name: fields[name] for name in order if name not in own and not _is_hidden(fields[name], hiding)}

        @functools.wraps(function)
        def checked(*arguments: P.args, **keywords: P.kwargs) -> R:
            for name in keywords:
                if name in own or name in fields or name in also:
                    continue
                if not kinds:  # as Python itself would
                    offer = nearest(name, own) or ""
                    raise TypeError(f"{function.__name__}() got an unexpected keyword argument {name!r}. {offer}")
                if name in _OF_READING:
                    raise error(f"{quoted(name)} is for reading a trace. Pass read_trace(FILE, {name}=...) here.")
                raise error(f"{quoted(name)} is not a setting. {suggest(name, [*shown, *own])}")
            return function(*arguments, **keywords)

        if kinds:
            vars(checked)["__signature__"] = signature.replace(parameters=[*own.values(), *parameters_of(shown)])
            checked.__doc__ = with_section(function.__doc__, described("Keyword Args", shown))
        return checked

    return decorate


def _is_hidden(field: Any, hiding: Collection[str]) -> bool:
    return any(reason in hiding for reason in field.json_schema_extra["option"].not_with)
