"""Trace-driven simulation with confidence intervals that cover.

Start with `size`, or with `read_trace`, `Model` and `run`; then see `validate` and `compare`.
`help` on any of them lists its options.
"""

import importlib

from ._components import COMPONENTS

# The names load on first use, so that `import tracesim` is instant. Editors and type checkers read __init__.pyi.
_NAMES = {
    "_api.comparing": "Comparison compare",
    "_api.data": "Analysis Inspection analyze inspect",
    "_api.running": "RunResult run",
    "_api.scenario": "Scenario read_scenario",
    "_api.sizing": "Sizing size",
    "_api.validating": "Calibration Validation Verification calibrate validate verify",
    "_api.workloads": "Fit fill_gaps fit generate",
    "_base": "__version__",
    "_base.errors": "ModelError TraceError TracesimError",
    "_components.model": "Model",
    "_engine.pacing": "TooLate",
    "_plan.sources": "Clients Source",
    "_scripting.processes": "Interrupt",
    "_scripting.script": "Script",
    "_scripting.simulation": "Simulation",
    "_trace.formats.registering": "register_format",
    "_trace.trace": "Trace read_trace",
    "_workload.model": "WorkloadModel read_workload",
    "stats": "Estimate",
} | {f"_components.{kind}.settings": name for kind, name in COMPONENTS.items()}
_HOMES = {name: home for home, names in _NAMES.items() for name in names.split()}

__all__ = sorted([*_HOMES, "emulate", "montecarlo", "random", "stats", "theory"])


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'tracesim' has no attribute {name!r}")
    module = importlib.import_module(f".{_HOMES.get(name, name)}", __name__)
    return getattr(module, name) if name in _HOMES else module


def __dir__() -> list[str]:
    return __all__
