"""An interval for a long memory, from the pulls of an estimate that has one for a short memory."""

import dataclasses
import math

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
