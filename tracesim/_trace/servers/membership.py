"""Which back ends were in service together. A deployment or an autoscaler leaves more names in a log than that."""

from typing import NamedTuple

import numpy as np

from ..._base.messages import Message
from ..arrays import Ints
from .stays import grouped

_FEWEST_EACH = 10  # requests, on average, to tell when a back end came and went
_ABSENCE = 50  # turns missed in a row, which must also be one part in so many of the log


class Membership(NamedTuple):
    stretch: slice  # of the requests
    present: Ints  # the back ends that served it
    named: int  # how many the whole log has
    most: int  # that were in service at once

    def notes(self, noun: str) -> list[Message]:
        if len(self.present) == self.named:
            return []
        text = (
            f"the log names {self.named:,} {noun}s, which come and go; it usually has {len(self.present):,} in "
            f"service, and at most {self.most:,}"
        )
        return [Message("backends_change", text)]


def usual_membership(backends: Ints) -> Membership:
    """The longest stretch with the number of back ends that the median request met.

    A back end counts from its first request to its last, but not during a long absence.
    """
    groups = grouped(backends)
    if len(backends) < _FEWEST_EACH * len(groups):
        return Membership(slice(None), np.unique(backends), len(groups), len(groups))
    absence = max(_ABSENCE * len(groups), len(backends) // _ABSENCE)
    stints = (each for own in groups for each in np.split(own, np.flatnonzero(np.diff(own) > absence) + 1))
    firsts, ends = np.array([(own[0], own[-1] + 1) for own in stints]).T
    edges = np.unique([firsts, ends])
    counts = np.searchsorted(np.sort(firsts), edges[:-1], "right") - np.searchsorted(np.sort(ends), edges[:-1], "right")
    lengths = np.diff(edges)
    usual = np.searchsorted(np.bincount(counts, lengths).cumsum(), len(backends) / 2, "right")
    start, stop = edges[np.argmax(lengths * (counts == usual)) :][:2].tolist()
    present = backends[firsts[(firsts <= start) & (ends >= stop)]]
    is_whole = lengths[counts == len(groups)].sum() >= 0.95 * len(backends)
    stretch = slice(None) if is_whole else slice(start, stop)
    return Membership(stretch, present, len(groups), int(counts.max()))
