"""Give a run that was kept with short-memory intervals those for a long memory, from the pulls of its blocks."""

import dataclasses

from .._plan.plan import Plan
from ..stats._scheme import LONG_MEMORY, Scheme
from ..stats._widening import widened_estimate
from .batching import meaning_on_trace, scheme_of
from .summary import Estimates, Summary


def widened(summary: Summary, plan: Plan) -> Summary:
    """No interval gets narrower, and one that was missing stays so."""
    if summary.scheme.long_memory or not scheme_of(plan).long_memory:
        return summary
    scheme, class_scheme = (
        dataclasses.replace(each, long_memory=True, method=each.method if each.unit else LONG_MEMORY)
        for each in (summary.scheme, summary.class_scheme)
    )

    def again(estimates: Estimates, scheme: Scheme) -> Estimates:
        return {
            name: widened_estimate(each, scheme, summary.units[name] == "share") for name, each in estimates.items()
        }

    return dataclasses.replace(
        summary,
        metrics=again(summary.metrics, scheme),
        classes={label: again(each, class_scheme) for label, each in summary.classes.items()},
        scheme=scheme,
        class_scheme=class_scheme,
        meaning=meaning_on_trace(plan, scheme) if plan.workload.trace else summary.meaning,
    )
