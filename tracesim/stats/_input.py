"""What users pass to the public functions, checked and turned into floats."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import units
from .._base.errors import TracesimError, counted
from ._formulas import Floats


def floats(series: Any, name: str = "series", dimensions: tuple[int, ...] = (1,)) -> Floats:
    """Durations become seconds, dates seconds from the earliest, and whatever is missing NaN."""
    try:
        if isinstance(series, np.ma.MaskedArray):
            series = np.ma.filled(series.astype(np.float64), np.nan)
        array: Any = np.asarray(series if hasattr(series, "__len__") else list(series))
        if array.dtype == object and array.ndim == 1:
            import pandas as pd

            inferred = pd.Series(array).infer_objects()
            numeric = inferred.dtype.kind not in "mM"
            array = inferred.astype("Float64").to_numpy(float, na_value=np.nan) if numeric else inferred.values
        if array.dtype.kind == "M":
            array = array - (np.nanmin(array) if not np.isnat(array).all() else np.datetime64(0, "s"))
        if array.dtype.kind == "m":
            array = array / np.timedelta64(1, "s")
        if array.dtype.kind not in "biuf":
            raise TypeError
    except (TypeError, ValueError):
        raise TracesimError(f"{name} must hold numbers or durations, in rows of equal length.") from None
    if array.ndim not in dimensions:
        shapes = " or ".join({1: "one row of values", 2: "a row for each replication"}[count] for count in dimensions)
        raise TracesimError(f"{name} has the shape {array.shape}. Pass {shapes}.")
    return array.astype(np.float64, copy=False)


def usable(**named: Any) -> tuple[list[Floats], str | None]:
    """The given series without the positions at which one is not finite, and a note if there were any."""
    arrays = [floats(series, name) for name, series in named.items()]
    if len({len(array) for array in arrays}) > 1:
        raise TracesimError(f"{' and '.join(named)} differ in length. Pass one of each for every observation.")
    keep: NDArray[np.bool_] = np.logical_and.reduce([(array > -1e150) & (array < 1e150) for array in arrays])
    if keep.all():
        return arrays, None
    return [array[keep] for array in arrays], f"left out {counted(int((~keep).sum()), 'NaN or infinite value')}"


def share(value: Any, name: str) -> float:
    try:
        return units.fraction(value)
    except ValueError as error:
        raise TracesimError(f"{name}: {error}.") from None
