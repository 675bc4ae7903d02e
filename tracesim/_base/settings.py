"""Checked settings: pydantic does the checking, and its findings are reworded as one of our errors."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from . import units
from .errors import ModelError, TracesimError, quoted, suggest


def _no_truth_value(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(f"{str(value).lower()} is not a number")
    return value


Whole = Annotated[int, BeforeValidator(_no_truth_value), Field(ge=0, le=2**62)]
Positive = Annotated[float, BeforeValidator(_no_truth_value), Field(gt=0, allow_inf_nan=False)]
Seconds = Annotated[float, BeforeValidator(lambda value: units.duration(value) / units.SECOND)]
Size = Annotated[int, BeforeValidator(units.size)]
Share = Annotated[float, BeforeValidator(units.fraction)]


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


def is_default(settings: Settings, name: str) -> bool:
    """Whether a setting is as if it had not been given. A Script's own parameters have no default."""
    field = type(settings).model_fields.get(name)
    if field is None:
        return False
    return name not in settings.model_fields_set or bool(getattr(settings, name) == field.default)
