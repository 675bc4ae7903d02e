"""Wider intervals: for a long memory, from the pulls of one for a short memory; and for doubt about the system."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from ._batches import ratio_estimate
from ._estimate import Estimate
from ._scheme import Scheme


def widened_estimate(old: Estimate, scheme: Scheme, is_share: bool) -> Estimate:
    pulls = old._pulls
    if pulls is None or old.value is None or old.low is None or old.high is None or not pulls.any():
        return old
    new = ratio_estimate(len(pulls) * pulls + old.value, np.ones(len(pulls)), old.n, scheme)
    if new.low is None or new.high is None:
        return old
    low = max(min(old.low, new.low), 0 if old.low >= 0 else -math.inf)
    high = min(max(old.high, new.high), 1 if is_share else math.inf)
    judged = new if old.reliable or old._cause else old  # only a doubt about the memory is lifted
    return dataclasses.replace(
        old, low=low, high=high, method=scheme.method, reliable=judged.reliable, note=judged.note, _cause=judged._cause
    )


def with_doubt(own: Estimate, base: Estimate, rivals: Sequence[Estimate | None], is_share: bool) -> Estimate:
    """The arms of the run and of the doubt add as squares, in proportion where they can. `base` is the same system as
    `own`, on the jobs that the rivals had."""
    values = [each.value for each in rivals if each and each.value is not None]
    if own.value is None or base.value is None or not values:
        return own
    values = [each * own.value / base.value if base.value else each + own.value for each in values]
    ends = []
    for way, end, other in ((-1, own.low, min(*values, own.value)), (1, own.high, max(*values, own.value))):
        end = own.value if end is None else end
        if min(end, other, own.value) > 0:
            ends.append(own.value * math.exp(way * math.hypot(math.log(end / own.value), math.log(other / own.value))))
        else:
            ends.append(own.value + way * math.hypot(end - own.value, other - own.value))
    low, high = np.clip(ends, 0, 1 if is_share else np.inf).tolist()
    if own.low is None:
        return (
            own
            if low == high
            else dataclasses.replace(own, low=low, high=high, method="the systems that the log allows")
        )
    return dataclasses.replace(own, low=low, high=high, method=f"{own.method}, and the doubt about the system")
