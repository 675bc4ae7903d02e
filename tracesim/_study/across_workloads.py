"""What a comparison and a validation on several workloads share. The workloads are then the units of analysis."""

import dataclasses
from collections.abc import Mapping, Sequence

from ..stats import Estimate, mean
from .finding import Findings


def mean_of_workloads(values: Sequence[float], confidence: float) -> Estimate:
    estimate = mean(values, confidence, independent=True)
    return dataclasses.replace(estimate, note=estimate.note and estimate.note.replace(" value", " workload"))


def gather_remarks(result: Findings, found: Mapping[str, Findings]) -> None:
    result.notes = list(dict.fromkeys(note for each in found.values() for note in each.notes))
    result.warnings = [f"On {name}: {warning}" for name, each in found.items() for warning in each.warnings]
