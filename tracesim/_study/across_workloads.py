"""What a comparison and a validation on several workloads share. The workloads are then the units of analysis."""

from collections.abc import Mapping, Sequence

import numpy as np

from .._base.errors import counted
from ..stats import Estimate
from ..stats._batches import ratio_estimate
from ..stats._estimate import doubted
from ..stats._scheme import Scheme
from .finding import Findings


def mean_of_workloads(values: Sequence[float], confidence: float) -> Estimate:
    finite = np.array([value for value in values if np.isfinite(value)], np.float64)
    scheme = Scheme(confidence, "independent values", "workload", independent=True)
    least = 0 if (finite >= 0).all() else -np.inf
    estimate = ratio_estimate(finite, np.ones(len(finite)), len(finite), scheme, least)
    missing = len(values) - len(finite)
    return doubted(estimate, f"left out {counted(missing, 'workload')} with no finite value" if missing else None)


def gather_remarks(result: Findings, found: Mapping[str, Findings]) -> None:
    result.notes = list(dict.fromkeys(note for each in found.values() for note in each.notes))
    result.warnings = [warning.prefixed(f"On {name}: ") for name, each in found.items() for warning in each.warnings]
