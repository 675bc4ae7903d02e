"""The error of a model on the very jobs that were measured. Cycles and bursts are on both sides, and drop out."""

import dataclasses

import numpy as np

from ..._base.errors import ModelError, counted, quoted
from ..._base.units import SECOND
from ..._components.network import Network
from ..._components.node import Unit
from ..._engine.recorder import BLOCKS
from ..._plan.metrics import BOUNDED_SLOWDOWN, percentile, split
from ...stats import Estimate
from ...stats._batches import FEWEST_VALUES, ratio_estimate
from ...stats._estimate import bare, doubted
from ...stats._formulas import Floats, even_starts
from ...stats._paired import difference
from ...stats._percentiles import ExactValues, quantile_estimate
from ...stats._scheme import Scheme
from ...stats._steadiness import find_cycles
from .log import Log, measured_name
from .verdicts import Match, Tolerance

_STRETCHES = 16
_LEAST_WAIT = 0.1  # of the mean response: a shorter mean wait gets the tolerance of this one
_FEWEST_BEYOND = 30  # jobs beyond a percentile
ZERO = "the measured value is 0; give an absolute tolerance, like 5ms"


def default_metrics(log: Log, model: Network) -> list[str]:
    """Where jobs are judged by their slowdown, responses are mostly run time, which any model gets right."""
    own = [f"{value}.{statistic}" for value in log.values for statistic in ("mean", "p95")]
    if BOUNDED_SLOWDOWN in model.usual_metrics and "bounded_slowdown" in log.measured:
        return ["wait.mean", BOUNDED_SLOWDOWN, *own] if "wait" in log.measured else [BOUNDED_SLOWDOWN, *own]
    quantity = next(iter(log.measured))
    waits = ["wait.mean"] if "wait" in log.measured else []
    return list(dict.fromkeys([f"{quantity}.mean", f"{quantity}.p95", *waits, *own]))


def with_floor(limits: dict[str, Tolerance], log: Log) -> dict[str, Tolerance]:
    """Waits that are judged beside the responses may be next to nothing, and no share of that can be met."""
    wait, known = limits.get("wait.mean"), log.measured
    if not (wait and wait.is_relative and "response.mean" in limits):
        return limits
    least = _LEAST_WAIT * float(np.nanmean(known["response"]))
    is_small = np.nanmean(known["wait"]) < least
    return limits | {"wait.mean": Tolerance(wait.limit * least, False)} if is_small else limits


def quantity_of(metric: str, log: Log) -> str:
    quantity, statistic = split(metric)
    is_statistic = statistic == "mean" or percentile(statistic)
    if metric == BOUNDED_SLOWDOWN:
        if quantity not in log.measured:
            raise ModelError(f"{metric} needs each job's run time. Name its column with --service.")
    elif is_statistic and quantity in log.unmeasured:
        raise ModelError(f"{metric} needs each job's measured value, in a column named {measured_name(quantity)}.")
    elif quantity not in ("response", "wait", *log.values) or not is_statistic:
        raise ModelError(
            f"A log gives the mean and the percentiles of response and wait, and {BOUNDED_SLOWDOWN}, but not "
            f"{quoted(metric)}. Put its measured value in a file for --measured."
        )
    if quantity not in log.measured:
        raise ModelError(f"{metric} needs each job's measured {quantity}. Name its column with --measured-{quantity}.")
    return quantity


class JobBlocks:
    """Jobs in the order of arrival, cut into blocks. `scheme` takes whole cycles as batches, if the load has any."""

    def __init__(self, arrival: Floats, values: Floats, plain: Scheme) -> None:
        self.n, self.starts, self.plain = len(arrival), even_starts(len(arrival), BLOCKS), plain
        self.counts = np.diff(self.starts, append=self.n).astype(np.float64)
        durations = np.diff(arrival[self.starts], append=arrival[-1]) * SECOND
        cycles = find_cycles(durations, (self.counts, durations), (self.sums(values), self.counts))
        self.scheme = plain.by_cycles(cycles) if cycles else plain

    def sums(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.starts, dtype=np.float64)

    def estimate(self, values: Floats, metric: str) -> Estimate:
        if p := percentile(split(metric)[1]):
            return quantile_estimate(ExactValues(values, self.starts), p, self.scheme)
        return ratio_estimate(self.sums(values), self.counts, self.n, self.scheme, 0 if values.min() >= 0 else -np.inf)


def agreement(
    metric: str, unit: Unit, arrival: Floats, simulated: Floats, measured: Floats, tolerance: Tolerance, plain: Scheme
) -> Match:
    if not len(arrival):
        nothing = bare(None, 0, "no job was both measured and finished by the model")
        return Match(nothing, nothing, nothing, tolerance, unit)
    blocks, p = JobBlocks(arrival, measured, plain), percentile(split(metric)[1])
    sides = [blocks.estimate(values, metric) for values in (measured, simulated)]
    first, second = (dataclasses.replace(side, reliable=True) for side in sides)  # only the error has to be reliable
    error = difference(first, second, plain, tolerance.is_relative)
    if not error.reliable and blocks.scheme.unit:  # the error itself may follow the cycle
        by_cycle = difference(first, second, blocks.scheme, tolerance.is_relative)
        error = by_cycle if by_cycle.reliable else error
    beyond = blocks.n * min(p, 1 - p) if p else np.inf
    if error.value is None:
        error = bare(None, blocks.n, ZERO)
    elif error.reliable and beyond < _FEWEST_BEYOND:
        error = doubted(error, f"only {counted(int(beyond), 'job')} lie beyond it; {_FEWEST_BEYOND} are needed")
    enough = blocks.n >= _STRETCHES * FEWEST_VALUES and beyond >= _STRETCHES * 5 and not plain.doubt
    throughout = _by_stretch(simulated, measured, p, tolerance.is_relative) if enough else None
    return Match(sides[1], sides[0], error, tolerance, unit, throughout)


def _by_stretch(simulated: Floats, measured: Floats, p: float | None, relative: bool) -> Floats:
    own, real = (
        np.array([np.quantile(part, p) if p else part.mean() for part in np.array_split(values, _STRETCHES)])
        for values in (simulated, measured)
    )
    return (own - real) / (np.maximum(real, 1e-12) if relative else 1)
