"""Results as matplotlib figures. Each is narrow enough for a phone, and no meaning rests on colour alone."""

from collections.abc import Callable, Iterator
from typing import Any

from ..._study.finding import Findings
from .comparison import comparison_pictures
from .data import analysis_pictures, fit_pictures, inspection_pictures
from .drawing import Picture
from .run import run_pictures
from .sizing import sizing_pictures
from .validation import validation_pictures

_PICTURES: dict[str, Callable[[Any], Iterator[Picture]]] = {
    "run": run_pictures,
    "size": sizing_pictures,
    "compare": comparison_pictures,
    "validate": validation_pictures,
    "calibrate": lambda result: validation_pictures(result.validation),
    "inspect": inspection_pictures,
    "analyze": analysis_pictures,
    "fit": fit_pictures,
}


def pictures_of(result: Findings) -> list[Picture]:
    return list(_PICTURES[result.kind](result)) if result.kind in _PICTURES else []
