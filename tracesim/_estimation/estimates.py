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
from .._engine.tally import SUMS
from .._plan.metrics import BOUNDED_SLOWDOWN, BuiltInMetric, ExpressionMetric, Metric, percentile
from .._plan.plan import Plan
from .._replication.probes import LEVELS
from ..stats import Estimate
from ..stats._batches import ratio_estimate, share_estimate
from ..stats._estimate import bare, divided, doubted, within
from ..stats._formulas import clopper_pearson
from ..stats._percentiles import Histogram, quantile_estimate
from ..stats._scheme import Scheme

Floats = NDArray[np.float64]
_RANGE_OF_VALUES = "percentiles take values from 0 to 9e9, and at least one"


class Estimator:
    """For all jobs, or for one `group` among the classes or the parts, which has no states of its own."""

    def __init__(
        self, plan: Plan, recording: Recording, scheme: Scheme, group: int | None = None, among: str = "classes"
    ) -> None:
        self._plan, self._recording, self._group = plan, recording, group
        self._ledger = recording.ledgers["overall" if group is None else among]
        fold, self._whole_scheme = self._ledger.fold, scheme
        self._starts = np.arange(0, recording.blocks, 1 << fold)
        if scheme.starts is not None and fold:
            scheme = scheme.starting_at((scheme.starts + (1 << fold >> 1)) >> fold, len(self._starts))
        self.scheme = scheme
        self._sums = dict(zip(SUMS, self._ledger.sums[group or 0, : len(self._starts)].T, strict=True))
        self._durations = self._in_blocks(recording.lengths)
        self._arrived = np.sum([self._sums[outcome] for outcome in OUTCOMES], axis=0)
        self._histograms: dict[str, Histogram] = {}

    def counts(self) -> dict[str, int]:
        """Of the jobs that arrived in the window."""
        return {"arrived": int(self._arrived.sum())} | {outcome: int(self._sums[outcome].sum()) for outcome in OUTCOMES}

    def estimates(self, metric: Metric) -> dict[str, Estimate]:
        """Usually one; none where the metric is not of this group; one for each level of a distribution."""
        if isinstance(metric, BuiltInMetric):
            if metric.name == "fairness":
                return {metric.name: fairness(self._recording)} if self._group is None else {}
            is_tally = metric.of_component is not None or metric.part is not None
            if metric.value and (self._group is not None or not is_tally):
                return self._of_value(metric, is_tally)
            if metric.of_component is None and metric.part is None:
                return {metric.name: self._of_jobs(metric)}
            if self._group is not None:
                return {}
            if metric.of_component:
                return {metric.name: self._of_component(metric.subject, metric.of_component)}
            return {
                metric.name: Estimator(self._plan, self._recording, self.scheme, metric.part, metric.among)._of_jobs(
                    metric
                )
            }
        if self._group is not None and (metric.at or not metric.of_jobs):
            return {}
        if metric.by_level:
            return self._distribution(metric)
        return {
            metric.name: self.at_points(metric)[0]
            if metric.at
            else self._of_expression(metric, 0 if self._group is None else self._group + 1)
        }

    def tail(self, quantity: str) -> list[list[float]]:
        """For a picture: some seconds, and the share of the finished jobs that took at least so long."""
        values, shares = self._histogram(quantity).tail(100)
        return [(values / SECOND).tolist(), shares.tolist()]

    def at_points(self, metric: ExpressionMetric) -> list[Estimate]:
        totals, options = self._totals(metric), self._plan.options
        estimates = []
        for sums, weights in totals.transpose(1, 2, 0):
            n = int(weights.sum())
            if not n:
                estimates.append(bare(None, 0, "the run did not get there, or that job did not finish"))
            elif not self._plan.by_replication:
                estimates.append(
                    bare(sums.sum() / n, n, "an interval for one instant needs replications of synthetic sources")
                )
            elif metric.unit == "share" and not options.antithetic:
                low, high = clopper_pearson(int(sums.sum()), n, options.confidence)
                estimates.append(Estimate(float(sums.sum()) / n, low, high, True, "Clopper-Pearson", n))
            else:
                estimates.append(self._mean(metric, sums, weights, n))
        return estimates

    def _histogram(self, quantity: str) -> Histogram:
        if quantity not in self._histograms:
            counts, ends = self._ledger.histogram(self._group or 0, quantity, len(self._starts))
            self._histograms[quantity] = Histogram(counts, ends)
        return self._histograms[quantity]

    def _in_blocks(self, by_block: Floats) -> Floats:
        return np.add.reduceat(by_block[: self._recording.blocks], self._starts)

    def _totals(self, metric: ExpressionMetric) -> Floats:
        return self._in_blocks(self._recording.probes[self._plan.probed.index(metric)])

    @functools.cached_property
    def _pace(self) -> Estimate:
        return self._ratio(self._sums["response"], self._sums["done"], int(self._sums["done"].sum()))

    def _ratio(self, sums: Floats, weights: Floats, n: int, most: float = np.inf) -> Estimate:
        return ratio_estimate(sums, weights, n, self.scheme, 0, most)

    def _mean(self, metric: ExpressionMetric, sums: Floats, weights: Floats, n: int) -> Estimate:
        if metric.unit == "share":
            return share_estimate(sums, weights, n, self.scheme, self._pace)
        return ratio_estimate(sums, weights, n, self.scheme, 0 if sums.min() >= 0 else -np.inf)

    def _of_jobs(self, metric: BuiltInMetric) -> Estimate:
        sums, subject = self._sums, metric.subject
        if subject == "loss":
            return share_estimate(
                sums["dropped"] + sums["abandoned"], self._arrived, int(self._arrived.sum()), self.scheme, self._pace
            )
        if subject == "throughput":
            return self._ratio(sums["departures"] * SECOND, self._durations, int(sums["departures"].sum()))
        if metric.among == "tallies" and (sums["unfinished"].any() or not sums["done"].any()):
            return bare(None, int(self._arrived.sum()), _RANGE_OF_VALUES)
        counts = sums["slowed" if subject == "slowdown" else "done"]
        if not counts.any():
            return bare(None, 0, "no job with a service time finished" if sums["done"].any() else "no job finished")
        if p := percentile(metric.statistic):
            estimate = quantile_estimate(self._histogram(subject), p, self.scheme)
        else:
            estimate = self._ratio(sums[subject], counts, int(counts.sum()))
            estimate = within(estimate, 1, np.inf) if subject == "slowdown" else estimate
        if subject in ("wait", "slowdown") and not sums["wait"].any():
            estimate = doubted(
                bare(estimate.value, estimate.n, "no job waited; the metric P(wait > 0) bounds the chance"),
                self.scheme.doubt,
            )
        if metric.statistic == "mean":
            estimate = doubted(estimate, self._heavy_service(moments=2 if subject == "service" else 3))
        return divided(self._unless_cut_off(estimate), 1 if subject == "slowdown" else SECOND)

    def _values(self, name: str) -> "Estimator":
        """Of the same jobs, with one of their values in place of the response."""
        among = value_ledger(name, "overall" if self._group is None else "classes")
        return Estimator(self._plan, self._recording, self._whole_scheme, self._group or 0, among)

    def _of_value(self, metric: BuiltInMetric, is_tally: bool) -> dict[str, Estimate]:
        """A tally that no job has a value of is not of the classes."""
        if is_tally and not self._recording.ledgers[value_ledger(metric.value, "overall")].sums.any():
            return {}
        own = self._values(metric.value)
        count, p = int(own._arrived.sum()), percentile(metric.statistic)
        is_signed = bool(own._sums["unfinished"].any())
        if not count:
            return {metric.name: bare(None, 0, "no job that finished has such a value")}
        if p and is_signed:
            return {metric.name: bare(None, count, _RANGE_OF_VALUES)}
        if p:
            estimate = quantile_estimate(own._histogram("response"), p, own.scheme)
        else:
            estimate = ratio_estimate(
                own._sums["service"], own._arrived, count, own.scheme, -np.inf if is_signed else 0
            )
        return {metric.name: divided(self._unless_cut_off(estimate), SECOND)}

    def _of_component(self, name: str, metric: ComponentMetric) -> Estimate:
        def area(gauge: str) -> Floats:
            return self._durations if gauge == TIME else self._in_blocks(self._recording.areas[f"{name}.{gauge}"])

        above, below, n = (
            np.sum([area(gauge) for gauge in metric.above], axis=0),
            area(metric.below),
            int(self._arrived.sum()),
        )
        if metric.count:
            estimate = ratio_estimate(
                above, below, int(area(metric.count).sum()), self.scheme, 0 if above.min() >= 0 else -np.inf
            )
            return divided(estimate, SECOND if metric.unit == "duration" else 1)
        if not n and f"{name}.arrivals" in self._recording.areas:  # its jobs came from a Script
            n = int(area("arrivals").sum())
        if not metric.of_time:
            return share_estimate(
                above, below, n if metric.below == "bytes" else int(below.sum()), self.scheme, self._pace
            )
        estimate = self._ratio(above, below, n, most=1 if metric.unit == "share" else np.inf)
        seconds = float(self._durations.sum()) / self._plan.options.replications / SECOND
        divisor = {"duration": SECOND, "rate": 1 / SECOND, "bit_rate": 1 / SECOND, "total": 1 / (seconds or 1)}.get(
            metric.unit, 1
        )
        return doubted(divided(estimate, divisor), self._heavy_service(moments=3) if "queue" in metric.above else None)

    def _heavy_service(self, moments: int) -> str | None:
        """A mean wait has a variance only if the service times have a third moment. One run seldom shows that."""
        services = self._plan.services
        if all(service.moments >= moments for service in services):
            return None
        return "the service times have so heavy a tail that this mean has no finite variance; a percentile is safer"

    def _unless_cut_off(self, estimate: Estimate) -> Estimate:
        """Unfinished jobs are mostly long ones, so leaving them out biases a metric by about their share."""
        share = self._sums["unfinished"].sum() / max(self._arrived.sum(), 1)
        if (
            estimate.low is None
            or estimate.high is None
            or share * abs(estimate.value or 0) <= (estimate.high - estimate.low) / 8
        ):
            return estimate
        return doubted(estimate, worded("the jobs that had not finished would change it; see --cooldown"))

    def _of_expression(self, metric: ExpressionMetric, thing: int) -> Estimate:
        sums, weights = self._totals(metric)[:, thing].T
        estimate = self._mean(metric, sums, weights, int((weights if metric.of_jobs else self._arrived).sum()))
        estimate = within(estimate, 1, np.inf) if metric.name == BOUNDED_SLOWDOWN else estimate
        whole = self._durations
        if metric.of_jobs:
            used = expression.names(metric.node)
            having = [self._values(name)._arrived for name in used if name in self._plan.model.job_values()]
            whole = min([*having, self._sums["slowed" if "slowdown" in used else "done"]], key=np.sum)
            estimate = self._unless_cut_off(estimate)
        lost = 1 - weights.sum() / whole.sum() if whole.any() else 0
        subject = "jobs" if metric.of_jobs else "time"
        return doubted(
            estimate,
            f"it has no finite value for {100 * lost:.3g}% of the {subject}, left out" if lost > 1e-9 else None,
        )

    def _distribution(self, metric: ExpressionMetric) -> dict[str, Estimate]:
        times, state = self._totals(metric)[..., 0], metric.name.removesuffix(".distribution")
        return {
            f"P({state} {'>=' if level == LEVELS - 1 else '=='} {level})": self._mean(
                metric, times[:, level], times.sum(axis=1), int(self._arrived.sum())
            )
            for level in range(int(np.flatnonzero(times.any(axis=0)).max(initial=0)) + 1)
        }


def fairness(recording: Recording) -> Estimate:
    """Jain's index of the bytes that each flow got through: 1 if all got the same, and 1/n if one got all."""
    flows = flows_of(recording)
    got = flows["bytes"] if flows is not None else np.zeros(0)
    if not got.any():
        return bare(None, len(got), "no flow got anything through")
    index = got.sum() ** 2 / (len(got) * (got**2).sum())
    return bare(index, len(got), f"it is of these {len(got):,} flows, and exact for them")
