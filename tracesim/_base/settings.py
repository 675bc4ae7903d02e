"""Checked settings: pydantic does the checking, and its findings are reworded as one of our errors."""

import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from . import units
from .declarations import Option, Takes, declared, described, parameters_of, with_section
from .errors import ModelError, TracesimError, quoted, suggest
from .messages import names_flags

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)


def _no_truth_value(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(f"{str(value).lower()} is not a number")
    return value


def _up_to_all(value: Any) -> float:
    return 1.0 if str(value).strip() in ("1", "1.0", "100%") else units.fraction(value)


Whole = Annotated[int, BeforeValidator(_no_truth_value), Field(ge=0, le=2**62)]
Positive = Annotated[float, BeforeValidator(_no_truth_value), Field(gt=0, allow_inf_nan=False)]
Count = Annotated[Whole, Field(ge=1)]
Seconds = Annotated[
    float, BeforeValidator(lambda value: units.duration(value) / units.SECOND), Takes("str | float | timedelta")
]
Size = Annotated[int, BeforeValidator(units.size), Takes("str | int")]
Share = Annotated[float, BeforeValidator(units.fraction), Takes("str | float")]
ShareUpToAll = Annotated[float, BeforeValidator(_up_to_all), Takes("str | float")]
File = Annotated[Path, Takes("str | PathLike[str]")]
Texts = Annotated[
    tuple[str, ...],
    BeforeValidator(lambda value: [value] if isinstance(value, str) else value or []),
    Takes("str | Sequence[str]"),
]


class Settings(BaseModel):
    """Immutable keyword settings, which refuse a name that they do not know."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True, arbitrary_types_allowed=True)
    _error: ClassVar[type[TracesimError]] = ModelError

    def __init__(self, /, **settings: Any) -> None:
        try:
            super().__init__(**settings)
        except ValidationError as error:
            # An unknown name first: a misspelt setting also shows up as a missing one.
            finding = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
            raise self._error(self._reword(finding)) from None

    @classmethod
    def _reword(cls, finding: Mapping[str, Any]) -> str:
        name = str(finding["loc"][0]) if finding["loc"] else ""
        if finding["type"] == "extra_forbidden":
            return f"{quoted(name)} is not a setting. {suggest(name, cls.model_fields)}"
        name = name_of(cls, name)
        if finding["type"] == "missing":
            return f"{name} is missing. Add it."
        if finding["type"] == "value_error":
            cause = str(finding["ctx"]["error"])
            return (f"{name}: " if name else "") + cause + ("" if cause[-1] in ".?" else ".")
        if finding["type"] == "literal_error":
            choices = finding["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
            return f"{name} cannot be {quoted(finding['input'])}. {suggest(finding['input'], choices)}"
        demand = (
            finding["msg"].split(",")[0].replace("Input should", "it must").replace("a valid integer", "an integer")
        )
        return f"{name} is {quoted(finding['input'])}, but {demand[0].lower()}{demand[1:]}."


class _ListingOwnNames(ModelMetaclass):
    def __dir__(cls) -> list[str]:
        """`help` goes by this. Pydantic's methods would fill 400 lines of it, and cite pages that are not here."""
        hidden = vars(BaseModel).keys() - {"__init__"}
        return [name for name in super().__dir__() if name not in hidden and not name.startswith("__pydantic")]


class PublicSettings(Settings, metaclass=_ListingOwnNames):
    """Those that users make themselves. `help` shows each with its type, default and meaning."""

    @classmethod
    def __pydantic_init_subclass__(cls, **arguments: Any) -> None:
        super().__pydantic_init_subclass__(**arguments)
        if not declared(cls.model_fields):
            return
        cls.__doc__ = with_section(cls.__doc__, described("Args", cls.model_fields))
        if "__init__" in vars(cls):
            return
        inherited = cls.__init__

        def initialise(self: Any, /, **settings: Any) -> None:
            """A wrong setting raises ModelError."""
            inherited(self, **settings)

        parameters = parameters_of(cls.model_fields)
        cls.__signature__ = inspect.Signature(parameters)
        own = inspect.Parameter("self", inspect.Parameter.POSITIONAL_ONLY)
        vars(initialise)["__signature__"], initialise.__name__ = inspect.Signature([own, *parameters]), "__init__"
        cls.__init__ = initialise  # type: ignore[method-assign]


def options_of(kind: type[Settings]) -> dict[str, Option]:
    return declared(kind.model_fields)


def name_of(kind: type[Settings], name: str) -> str:
    """A setting as the reader of a message knows it."""
    found = options_of(kind).get(name)
    return found.flag_of(name) if found and found.value is not None and names_flags() else name


def refuse(settings: Settings, reason: str) -> None:
    """Raise if an option is in use that is declared `not_with` this reason, which is a sentence."""
    for name, each in options_of(type(settings)).items():
        if reason in each.not_with and not is_default(settings, name):
            raise ModelError(f"{reason} Leave out {name_of(type(settings), name)}.")


def is_default(settings: Settings, name: str) -> bool:
    """Whether a setting is as if it had not been given. A Script's own parameters have no default."""
    field = type(settings).model_fields.get(name)
    if field is None:
        return False
    return name not in settings.model_fields_set or bool(getattr(settings, name) == field.default)
