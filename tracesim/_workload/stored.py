"""The kinds of number in a workload model's file. Such a file may come from anyone, so all of it is checked."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, PlainSerializer, WrapValidator

from .._base.errors import ModelError
from .._base.units import MISSING


def _numbers(value: Any) -> NDArray[np.float64]:
    try:
        numbers = np.array(value)
    except ValueError:
        numbers = np.array(None)
    if numbers.dtype.kind not in "iuf" or not numbers.ndim or not numbers.size or not (np.abs(numbers) < 1e19).all():
        raise ValueError("it must be a list of finite numbers")
    return numbers.astype(np.float64)


def _amounts(value: Any) -> NDArray[np.float64]:
    if (numbers := _numbers(value)).min() < 0:
        raise ValueError("none of its numbers can be negative")
    return numbers


def _flat(numbers: NDArray[Any]) -> NDArray[Any]:
    if numbers.ndim != 1:
        raise ValueError("it must be a list of numbers, with no lists in it")
    return numbers


def _cells(value: Any) -> NDArray[np.int64]:
    if isinstance(value, list) and value and set(map(type, value)) <= {int, type(None)}:
        value = np.array([MISSING if each is None else each for each in value])
    if not isinstance(value, np.ndarray) or value.dtype != np.int64:
        raise ValueError("it must be a list of whole numbers of 64 bits, with null for a missing one")
    return value


def with_nulls(cells: NDArray[np.int64]) -> Any:
    return (np.where(cells == MISSING, np.array(None), cells) if cells.min() == MISSING else cells).tolist()


_listed = PlainSerializer(np.ndarray.tolist, when_used="unless-none")
Numbers = Annotated[Any, BeforeValidator(lambda value: _flat(_numbers(value))), _listed]
Amounts = Annotated[Any, BeforeValidator(lambda value: _flat(_amounts(value))), _listed]
Matrix = Annotated[Any, BeforeValidator(_amounts), _listed]
Cells = Annotated[Any, BeforeValidator(_cells), PlainSerializer(with_nulls)]
Chance = Annotated[float, Field(ge=0, le=1)]
Rate = Annotated[float, Field(ge=1e-9, le=1e9)]  # a second
Time = Annotated[float, Field(ge=1e-9, le=9e9)]  # in seconds


def _placed(value: Any, check: Callable[[Any], Any]) -> Any:
    try:
        return check(value)
    except ModelError as error:
        raise ValueError(str(error)) from None


NESTED = WrapValidator(_placed)  # for settings within settings, so that an error names the path to it


Check = Callable[[], None]  # called often by a fit in a thread; it raises once the result is no longer wanted


class Unfit(Exception):
    """Why a family cannot be fitted to these data."""


def rounded(values: Any, digits: int = 6) -> Any:
    """So that a file reads well, and does not hang on a sum's last bits."""
    return np.vectorize(lambda value: float(f"{value:.{digits}g}"))(values).tolist()
