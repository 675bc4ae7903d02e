"""The public face of a workload model."""

import os
from collections.abc import Mapping
from typing import Any

from .._base.keywords import takes
from .generator import JobGenerator, read_generator


class WorkloadModel:
    """Arrivals and what they bring, without end. Get one from `fit` or `read_workload`.

    It is a workload for `run`, `compare` and `generate`. `Source(model=it, load=1.5)` is one with more load.
    """

    __module__ = "tracesim"

    def __init__(self, parts: JobGenerator) -> None:
        self._generator = parts

    @property
    def family(self) -> str:
        """The family of its arrivals: poisson, renewal, varying_poisson, mmpp, on_off or blocks."""
        return self._generator.family

    @property
    def rate(self) -> float:
        """Its arrivals a second, in the long run."""
        return self._generator.rate

    def to_dict(self) -> dict[str, Any]:
        """The content of its file. Edit it, and pass it to `read_workload`, to get another model."""
        return self._generator.to_dict()

    def write(self, path: str | os.PathLike[str]) -> None:
        """Save it as a JSON file at `path`."""
        self._generator.write(path)

    def __repr__(self) -> str:
        return repr(self._generator)


@takes()
def read_workload(source: str | os.PathLike[str] | Mapping[str, Any]) -> WorkloadModel:
    """Read a workload model.

    Args:
        source: The JSON file that `tracesim fit` or `WorkloadModel.write` made, or what `to_dict` gave.
    """
    return WorkloadModel(read_generator(source))


def generator_of(model: WorkloadModel) -> JobGenerator:
    return model._generator
