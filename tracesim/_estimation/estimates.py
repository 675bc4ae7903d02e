"""From a recording to the Estimates of its metrics."""

import functools

import numpy as np
from numpy.typing import NDArray

from .._base import expression
from .._base.messages import worded
from .._base.units import SECOND
from .._components.link.flow_sums import flows_of
from .._components.node import TIME, ComponentMetric
from .._engine.recorder import Recording, value_ledger
from .._engine.state import OUTCOMES
from .._plan.metrics import BOUNDED_SLOWDOWN, BuiltInMetric, ExpressionMetric, Metric, percentile
from .._plan.plan import Plan
from .._replication.probes import LEVELS
from ..stats import Estimate
from ..stats._batches import Ratios
from ..stats._estimate import bare, doubted, within
from ..stats._formulas import clopper_pearson
from ..stats._scheme import Scheme
from .job_estimates import JobEstimates

Floats = NDArray[np.float64]
_RANGE_OF_VALUES = "percentiles take values from 0 to 9e9, and at least one"


class Estimator:
    """For the plan's metrics. A `group` is one of the classes, which has no states of its own, or None for all jobs."""

    def __init__(self, plan: Plan, recording: Recording, scheme: Scheme) -> None:
        self._plan, self._recording, self._scheme = plan, recording, scheme
        self._ledgers: dict[str, JobEstimates] = {}
        self._of_components: dict[str, Estimate] = {}
        self._of_probes: dict[tuple[str, bool], list[tuple[Estimate, float]]] = {}  # each with its weight

    def of_jobs(self, group: int | None = None) -> JobEstimates:
        return self._ledger("overall" if group is None else "classes")

    def counts(self, group: int | None = None) -> dict[str, int]:
        """Of the jobs that arrived in the window."""
        totals = self.of_jobs(group).totals[group or 0]
        return {name: int(totals[name]) for name in ("arrived", *OUTCOMES)}

    def estimates(self, metric: Metric, group: int | None = None) -> dict[str, Estimate]:
        """Usually one; none where the metric is not of this group; one for each level of a distribution."""
        if isinstance(metric, ExpressionMetric):
            if group is not None and (metric.at or not metric.of_jobs):
                return {}
            if metric.by_level:
                return self._distribution(metric)
            return {metric.name: self.at_points(metric)[0] if metric.at else self._of_expression(metric, group)}
        if metric.name == "fairness":
            return {metric.name: fairness(self._recording)} if group is None else {}
        is_tally = metric.of_component is not None or metric.part is not None
        if metric.value and (group is not None or not is_tally):
            return self._of_value(metric, group, is_tally)
        if not is_tally:
            return {metric.name: self._of_times(metric, self.of_jobs(group), group or 0)}
        if group is not None:
            return {}
        if metric.of_component:
            self._of_components = self._of_components or self._all_of_components()
            return {metric.name: self._of_components[metric.name]}
        return {metric.name: self._of_times(metric, self._ledger(metric.among), metric.part or 0)}

    def at_points(self, metric: ExpressionMetric) -> list[Estimate]:
        (sums, weights), options = self._totals(metric, None), self._plan.options
        totals, ns = sums.sum(axis=1).tolist(), weights.sum(axis=1).astype(np.int64).tolist()
        estimates = self._means(metric, sums, weights, ns)
        for row, (total, n) in enumerate(zip(totals, ns, strict=True)):
            if not n:
                estimates[row] = bare(None, 0, "the run did not get there, or that job did not finish")
            elif not self._plan.by_replication:
                estimates[row] = bare(
                    total / n, n, "an interval for one instant needs replications of synthetic sources"
                )
            elif metric.unit == "share" and not options.antithetic:
                low, high = clopper_pearson(int(total), n, options.confidence)
                estimates[row] = Estimate(total / n, low, high, True, "Clopper-Pearson", n)
        return estimates

    def _ledger(self, name: str) -> JobEstimates:
        if name not in self._ledgers:
            wanted = {
                ("response" if ":" in name else each.subject, p)
                for each in self._plan.metrics
                if isinstance(each, BuiltInMetric) and _is_in(each, name) and (p := percentile(each.statistic))
            }
            self._ledgers[name] = JobEstimates(self._recording, name, self._scheme, wanted)
        return self._ledgers[name]

    def _values(self, name: str, group: int | None) -> JobEstimates:
        """Of the same jobs, with one of their values in place of the response."""
        return self._ledger(value_ledger(name, "overall" if group is None else "classes"))

    def _totals(self, metric: ExpressionMetric, group: int | None) -> Floats:
        """By [sum or weight, thing, block]."""
        return self.of_jobs(group).in_blocks(self._recording.probes[self._plan.probed.index(metric)]).T

    def _means(
        self, metric: ExpressionMetric, sums: Floats, weights: Floats, ns: list[int], of_classes: bool = False
    ) -> list[Estimate]:
        jobs = self.of_jobs(0 if of_classes else None)
        if metric.unit != "share":
            return Ratios(sums, weights, ns, jobs.scheme, np.where(sums.min(axis=1) >= 0, 0, -np.inf)).estimates()
        ratios = Ratios(sums, weights, ns, jobs.scheme, 0, 1)
        found = enumerate(ratios.estimates())
        return [ratios.as_share(row, each, jobs.mean("response", row * of_classes)) for row, each in found]

    def _of_times(self, metric: BuiltInMetric, jobs: JobEstimates, group: int) -> Estimate:
        totals, subject = jobs.totals[group], metric.subject
        if subject in ("loss", "throughput"):
            return jobs.mean(subject, group)
        if metric.among == "tallies" and (totals["unfinished"] or not totals["done"]):
            return bare(None, int(totals["arrived"]), _RANGE_OF_VALUES)
        if not totals["slowed" if subject == "slowdown" else "done"]:
            return bare(None, 0, "no job with a service time finished" if totals["done"] else "no job finished")
        if p := percentile(metric.statistic):
            estimate = jobs.percentile(subject, p, group)
        else:
            estimate = jobs.mean(subject, group)
            estimate = within(estimate, 1, np.inf) if subject == "slowdown" else estimate
        if subject in ("wait", "slowdown") and not totals["wait"]:
            estimate = doubted(
                bare(estimate.value, estimate.n, "no job waited; the metric P(wait > 0) bounds the chance"),
                self._scheme.doubt,
            )
        if metric.statistic == "mean":
            estimate = doubted(estimate, self._heavy_service(moments=2 if subject == "service" else 3))
        return _unless_cut_off(estimate, totals)

    def _of_value(self, metric: BuiltInMetric, group: int | None, is_tally: bool) -> dict[str, Estimate]:
        """A tally that no job has a value of is not of the classes."""
        if is_tally and not self._values(metric.value, None).totals[0]["arrived"]:
            return {}
        own, at, p = self._values(metric.value, group), group or 0, percentile(metric.statistic)
        count, is_signed = int(own.totals[at]["arrived"]), bool(own.totals[at]["unfinished"])
        if not count:
            return {metric.name: bare(None, 0, "no job that finished has such a value")}
        if p and is_signed:
            return {metric.name: bare(None, count, _RANGE_OF_VALUES)}
        estimate = own.percentile("response", p, at) if p else own.mean(metric.statistic, at)
        return {metric.name: _unless_cut_off(estimate, self.of_jobs(group).totals[at])}

    def _all_of_components(self) -> dict[str, Estimate]:
        own = {
            each.name: (each.subject, each.of_component)
            for each in self._plan.metrics
            if isinstance(each, BuiltInMetric) and each.of_component
        }
        above, below, ns, divisors, least, most = zip(*(self._ratio_of(*each) for each in own.values()), strict=True)
        ratios = Ratios(np.array(above), np.array(below), ns, self._scheme, least, most, divisors)
        found = ratios.estimates()
        for row, (_, metric) in enumerate(own.values()):
            if not metric.of_time and not metric.count:
                found[row] = ratios.as_share(row, found[row], self.of_jobs().mean("response", 0))
            elif "queue" in metric.above and not metric.count:
                found[row] = doubted(found[row], self._heavy_service(moments=3))
        return dict(zip(own, found, strict=True))

    def _ratio_of(self, name: str, metric: ComponentMetric) -> tuple[Floats, Floats, int, float, float, float]:
        """Its sums and weights, the number of its values, its divisor, and the least and the most that it can be."""
        jobs, areas = self.of_jobs(), self._recording.areas

        def area(gauge: str) -> Floats:
            return jobs.durations if gauge == TIME else jobs.in_blocks(areas[f"{name}.{gauge}"])

        above, below = functools.reduce(np.add, map(area, metric.above)), area(metric.below)
        if metric.count:
            divisor = SECOND if metric.unit == "duration" else 1.0
            return above, below, int(area(metric.count).sum()), divisor, 0 if above.min() >= 0 else -np.inf, np.inf
        n = int(jobs.totals[0]["arrived"])
        if not n and f"{name}.arrivals" in areas:  # its jobs came from a Script
            n = int(area("arrivals").sum())
        if not metric.of_time:
            return above, below, n if metric.below == "bytes" else int(below.sum()), 1, 0, 1
        divisor = {"duration": SECOND, "rate": 1 / SECOND, "bit_rate": 1 / SECOND}.get(metric.unit, 1)
        if metric.unit == "total":
            divisor = 1 / (float(jobs.durations.sum()) / self._plan.options.replications / SECOND or 1)
        return above, below, n, divisor, 0, 1 if metric.unit == "share" else np.inf

    @functools.cached_property
    def _moments(self) -> int:
        return min((service.moments for service in self._plan.services), default=4)

    def _heavy_service(self, moments: int) -> str | None:
        """A mean wait has a variance only if the service times have a third moment. One run seldom shows that."""
        if self._moments >= moments:
            return None
        return "the service times have so heavy a tail that this mean has no finite variance; a percentile is safer"

    def _of_expression(self, metric: ExpressionMetric, group: int | None) -> Estimate:
        jobs, at, key = self.of_jobs(group), group or 0, (metric.name, group is None)
        if key not in self._of_probes:
            sums, weights = self._totals(metric, group)[:, slice(1) if group is None else slice(1, None)]
            own = weights.sum(axis=1).tolist()
            ns = [int(weight if metric.of_jobs else jobs.totals[0]["arrived"]) for weight in own]
            self._of_probes[key] = list(
                zip(self._means(metric, sums, weights, ns, group is not None), own, strict=True)
            )
        (estimate, weight), totals, whole = self._of_probes[key][at], jobs.totals[at], float(jobs.durations.sum())
        estimate = within(estimate, 1, np.inf) if metric.name == BOUNDED_SLOWDOWN else estimate
        if metric.of_jobs:
            used = expression.names(metric.node)
            having = [
                self._values(name, group).totals[at]["arrived"]
                for name in used
                if name in self._plan.model.job_values()
            ]
            whole = min([*having, totals["slowed" if "slowdown" in used else "done"]])
            estimate = _unless_cut_off(estimate, totals)
        lost = 1 - weight / whole if whole else 0
        subject = "jobs" if metric.of_jobs else "time"
        return doubted(
            estimate,
            f"it has no finite value for {100 * lost:.3g}% of the {subject}, left out" if lost > 1e-9 else None,
        )

    def _distribution(self, metric: ExpressionMetric) -> dict[str, Estimate]:
        times, state = self._totals(metric, None)[0], metric.name.removesuffix(".distribution")
        seen = times[: int(np.flatnonzero(times.any(axis=1)).max(initial=0)) + 1]
        whole, ns = np.broadcast_to(times.sum(axis=0), seen.shape), [self.counts()["arrived"]] * len(seen)
        return {
            f"P({state} {'>=' if level == LEVELS - 1 else '=='} {level})": estimate
            for level, estimate in enumerate(self._means(metric, seen, whole, ns))
        }


def _is_in(metric: BuiltInMetric, ledger: str) -> bool:
    """Whether that ledger has what the metric is of."""
    if ":" in ledger:
        return ledger in (value_ledger(metric.value, "overall"), value_ledger(metric.value, "classes"))
    if ledger in ("overall", "classes"):
        return metric.part is None and metric.of_component is None and not metric.value
    return metric.part is not None and metric.among == ledger


def _unless_cut_off(estimate: Estimate, totals: dict[str, float]) -> Estimate:
    """Unfinished jobs are mostly long ones, so leaving them out biases a metric by about their share."""
    if not totals["unfinished"] or estimate.low is None or estimate.high is None:
        return estimate
    if totals["unfinished"] / totals["arrived"] * abs(estimate.value or 0) <= (estimate.high - estimate.low) / 8:
        return estimate
    return doubted(estimate, worded("the jobs that had not finished would change it; see --cooldown"))


def fairness(recording: Recording) -> Estimate:
    """Jain's index of the bytes that each flow got through: 1 if all got the same, and 1/n if one got all."""
    flows = flows_of(recording)
    got = flows["bytes"] if flows is not None else np.zeros(0)
    if not got.any():
        return bare(None, len(got), "no flow got anything through")
    index = got.sum() ** 2 / (len(got) * (got**2).sum())
    return bare(index, len(got), f"it is of these {len(got):,} flows, and exact for them")
