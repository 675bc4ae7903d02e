"""Scenario files: a workload, a model and the options of a run, in TOML."""

import os
from collections.abc import Callable, Mapping
from typing import Any

from .._base.keywords import takes
from .._components.model import Model, network_of
from .._plan.options import CALIBRATED, COMPARED, PAIRED, VERIFIED, Live, RunOptions
from .._study.options import CalibrateOptions, CompareOptions, ValidateOptions
from .._study.scenario import Setup, read_setup
from .._trace.data import TraceData
from .._trace.trace import Trace
from .comparing import Comparison
from .result import interruptible
from .running import RunResult
from .validating import OF_ONE_RUN, Calibration, Validation, Verification


@takes()
def read_scenario(
    path: str | os.PathLike[str],
    settings: Mapping[str, Any] | None = None,
    policies: Mapping[str, Callable[..., Any]] | None = None,
) -> "Scenario":
    """Read a scenario file.

    Args:
        path: The .toml file.
        settings: Overrides by path, like {"web.servers": 6}.
        policies: Functions by the names under which the file uses them. A scenario itself never brings code.

    Example:
        After `tracesim demo --copy traces`, which writes the samples:

        >>> ts.read_scenario("traces/api.toml", {"servers": 4}).model
        Model(api=Station(servers=4))
    """
    return Scenario(read_setup(path, settings, policies))


class Scenario:
    """A model with its workload and options. Make one with `read_scenario`. Keywords override the file's options."""

    __module__ = "tracesim"

    def __init__(self, setup: Setup) -> None:
        self._setup = setup

    @property
    def model(self) -> Model:
        """The system that it describes."""
        return Model(**self._setup.model.components)

    @model.setter
    def model(self, model: Model) -> None:
        self._setup.model = network_of(model)

    @property
    def workload(self) -> dict[str, Any]:
        """Its sources by name, and its trace under "(trace)". The trace is read when it is first wanted."""
        parts = self._setup.workload.items()
        return {name: Trace(part) if isinstance(part, TraceData) else part for name, part in parts}

    @takes(RunOptions, Live)
    def run(
        self,
        *,
        jobs: str | os.PathLike[str] | None = None,
        packets: str | os.PathLike[str] | None = None,
        **options: Any,
    ) -> RunResult:
        """Run its model on its workload, as `tracesim.run` does.

        Args:
            jobs: A .parquet or .csv file to write the table of jobs to.
            packets: A .pcap file to write the packets that got through to.
        """
        with interruptible(RunResult):
            return RunResult(self._setup.run(jobs=jobs, packets=packets, **options))

    @takes(CompareOptions, RunOptions, hiding=[COMPARED])
    def compare(self, vary: Mapping[str, Any] | None = None, *, each: bool = False, **options: Any) -> Comparison:
        """Compare it with its variants, as `tracesim.compare` does.

        Args:
            vary: Values by a setting's path. The scenario and each variant are run with each combination.
            each: Take the trace's files as separate workloads, and do not merge them.
        """
        return Comparison(self._setup.compare(vary, each=each, **options))

    @takes(ValidateOptions, RunOptions, also=["workloads"])
    def validate(self, *, each: bool = False, **options: Any) -> Validation:
        """Hold its model against the measurements, as `tracesim.validate` does.

        Args:
            each: Judge the trace's files one by one, and then together.
        """
        with interruptible(RunResult):
            return Validation(self._setup.validate(each=each, **options))

    @takes(CalibrateOptions, RunOptions, hiding=[PAIRED, CALIBRATED])
    def calibrate(self, free: Any, *, out: str | os.PathLike[str] | None = None, **options: Any) -> Calibration:
        """Fit some of its settings, as `tracesim.calibrate` does.

        Args:
            free: By a setting's path, a range (least, most), a list of values, or None for the usual ones.
            out: A .toml file to write this scenario to, with the fitted settings.
        """
        return Calibration(self._setup.calibrate(free, out=out, **options))

    @takes(RunOptions, hiding=[VERIFIED], also=OF_ONE_RUN)
    def verify(self, **options: Any) -> Verification:
        """Check its model, as `tracesim.verify` does."""
        with interruptible(RunResult):
            return Verification(self._setup.verify(**options))
