"""Trace-driven simulation with confidence intervals that cover.

The names load on first use, so that `import tracesim` and `tracesim --help` are instant.
"""

import importlib
from typing import TYPE_CHECKING

from ._base import __version__
from ._base.errors import ModelError, TraceError, TracesimError

if TYPE_CHECKING:
    from . import emulate, montecarlo, random, stats, theory
    from ._components.cache.node import Cache
    from ._components.cluster.node import Cluster
    from ._components.delay.node import Delay
    from ._components.fan_out.node import FanOut
    from ._components.limiter.node import Limiter
    from ._components.link.node import Link
    from ._components.model import Model
    from ._components.part.node import Part
    from ._components.retry.node import Retry
    from ._components.router.node import Router
    from ._components.station.node import Station
    from ._engine.pacing import TooLate
    from ._plan.sources import Clients, Source
    from ._scripting.processes import Interrupt
    from ._scripting.script import Script
    from ._scripting.simulation import Simulation
    from ._study.analysis import Analysis, analyze
    from ._study.comparing.compare import compare
    from ._study.comparing.comparison import Comparison
    from ._study.fitting.fit import Fit, fit
    from ._study.generate import generate
    from ._study.inspection import Inspection, inspect
    from ._study.run import RunResult, run
    from ._study.scenario import Scenario, read_scenario
    from ._study.validating.calibrate import Calibration, calibrate
    from ._study.validating.validate import validate
    from ._study.validating.validation import Validation
    from ._study.verifying.verify import Verification, verify
    from ._trace.trace import Trace, read_trace
    from ._workload.filling.filler import fill_gaps
    from ._workload.model import WorkloadModel, read_workload
    from .stats import Estimate

_HOMES = {
    "Analysis": "_study.analysis",
    "Cache": "_components.cache.node",
    "Calibration": "_study.validating.calibrate",
    "Clients": "_plan.sources",
    "Cluster": "_components.cluster.node",
    "Comparison": "_study.comparing.comparison",
    "Delay": "_components.delay.node",
    "Estimate": "stats",
    "FanOut": "_components.fan_out.node",
    "Fit": "_study.fitting.fit",
    "Inspection": "_study.inspection",
    "Interrupt": "_scripting.processes",
    "Limiter": "_components.limiter.node",
    "Link": "_components.link.node",
    "Model": "_components.model",
    "Part": "_components.part.node",
    "Retry": "_components.retry.node",
    "Router": "_components.router.node",
    "RunResult": "_study.run",
    "Scenario": "_study.scenario",
    "Script": "_scripting.script",
    "Simulation": "_scripting.simulation",
    "Source": "_plan.sources",
    "Station": "_components.station.node",
    "TooLate": "_engine.pacing",
    "Trace": "_trace.trace",
    "Validation": "_study.validating.validation",
    "Verification": "_study.verifying.verify",
    "WorkloadModel": "_workload.model",
    "analyze": "_study.analysis",
    "calibrate": "_study.validating.calibrate",
    "compare": "_study.comparing.compare",
    "fill_gaps": "_workload.filling.filler",
    "fit": "_study.fitting.fit",
    "generate": "_study.generate",
    "inspect": "_study.inspection",
    "read_scenario": "_study.scenario",
    "read_trace": "_trace.trace",
    "read_workload": "_workload.model",
    "run": "_study.run",
    "validate": "_study.validating.validate",
    "verify": "_study.verifying.verify",
}

__all__ = [
    "Analysis",
    "Cache",
    "Calibration",
    "Clients",
    "Cluster",
    "Comparison",
    "Delay",
    "Estimate",
    "FanOut",
    "Fit",
    "Inspection",
    "Interrupt",
    "Limiter",
    "Link",
    "Model",
    "ModelError",
    "Part",
    "Retry",
    "Router",
    "RunResult",
    "Scenario",
    "Script",
    "Simulation",
    "Source",
    "Station",
    "TooLate",
    "Trace",
    "TraceError",
    "TracesimError",
    "Validation",
    "Verification",
    "WorkloadModel",
    "__version__",
    "analyze",
    "calibrate",
    "compare",
    "emulate",
    "fill_gaps",
    "fit",
    "generate",
    "inspect",
    "montecarlo",
    "random",
    "read_scenario",
    "read_trace",
    "read_workload",
    "run",
    "stats",
    "theory",
    "validate",
    "verify",
]


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'tracesim' has no attribute {name!r}")
    module = importlib.import_module(f".{_HOMES.get(name, name)}", __name__)
    return getattr(module, name) if name in _HOMES else module


def __dir__() -> list[str]:
    return __all__
