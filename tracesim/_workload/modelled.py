"""The kinds of setting that describe a workload. They import nothing heavy, so that the help stays instant."""

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, PlainSerializer

from .._base.declarations import Takes


def _given(value: Any) -> Any:
    from .model import WorkloadModel, read_workload

    return value if isinstance(value, WorkloadModel) else read_workload(value)


def _shown(model: Any) -> dict[str, str]:
    return {"family": model.family, "sha256": model._generator.sha256}


Modelled = Annotated[
    Any, BeforeValidator(_given), PlainSerializer(_shown), Takes("WorkloadModel | str | PathLike[str]")
]


def _of_choices(function: str) -> Callable[[Any], Any]:
    def call(value: Any) -> Any:
        from . import choices

        return getattr(choices, function)(value)

    return call


_AS_TEXT = PlainSerializer(_of_choices("shown"), when_used="unless-none")
Popular = Annotated[
    Any, AfterValidator(_of_choices("popularity_from")), _AS_TEXT, Takes("int | str | Mapping[int, float]")
]
Width = Annotated[Any, AfterValidator(_of_choices("width_from")), _AS_TEXT, Takes("int | str | Iterable[Any] | Frozen")]
Estimated = Annotated[
    Any,
    AfterValidator(_of_choices("estimate_from")),
    _AS_TEXT,
    Takes("str | float | timedelta | Iterable[Any] | Frozen"),
]
