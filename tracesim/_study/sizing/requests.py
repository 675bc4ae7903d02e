"""A log's requests as arrays, without those that say nothing of the capacity."""

import dataclasses
import functools
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._base.errors import TraceError, counted, listed
from ..._base.messages import Message
from ..._base.units import MISSING, SECOND, show_duration
from ..._random.distributions import Distribution
from ..._random.streams import Streams
from ..._trace.arrays import Ints
from ..._trace.data import TraceData
from ..._trace.servers.columns import whole_columns
from ..._trace.servers.membership import Membership, usual_membership
from ..._trace.servers.stays import resolution, stretches
from ..._trace.steps import recovery
from ..._trace.steps.recovery import FEWEST_TO_IDENTIFY, measured_services, usable

_ROLES = {"time", "measured_response", "measured_wait", "service", "backend", "job_class", "client", "key"}
_INSTANT = 0.03  # of the mean response
_LONG, _TIMES_AS_LONG, _FOLLOWERS = 10 * SECOND, 100, 51


@dataclasses.dataclass(frozen=True)
class Served:
    """In nanoseconds. A label is a number, from 0 for the commonest."""

    arrivals: Ints
    responses: Ints | None
    services: Ints | None  # where they were measured or given
    backends: Ints
    classes: Ints
    labels: dict[str, Ints]  # of `client` and `key`, where the log has them
    names: tuple[str, ...]  # of the back ends
    is_coarse: bool = False
    longest: int | None = None  # the longest response that counts, if some do not
    shortest: int | None = None  # likewise
    unplaced: int = 0  # requests that are left out, though they took as long as if a back end had served them

    def __len__(self) -> int:
        return len(self.arrivals)

    @property
    def backend_count(self) -> int:
        return max(len(self.names), 1)

    @functools.cached_property
    def membership(self) -> Membership:
        return usual_membership(self.backends)

    @functools.cached_property
    def steady(self) -> "Served":
        """The stretch that today's back ends served, with only those."""
        present, part = self.membership.present, self.only(self.membership.stretch)
        names = tuple(self.names[code] for code in present) if self.names else ()
        return dataclasses.replace(part, backends=np.searchsorted(present, part.backends), names=names)

    def only(self, chosen: Any) -> "Served":
        arrays = {name: each[chosen] for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        changes: dict[str, Any] = arrays | {"labels": {role: each[chosen] for role, each in self.labels.items()}}
        return dataclasses.replace(self, **changes)


def glued(arrivals: Ints, most: int) -> tuple[Ints, Ints]:
    """The places of at most so many jobs, in stretches, and their arrivals with the time between those taken out."""
    places = stretches(len(arrivals), most)
    return places, arrivals[0] + np.diff(arrivals, prepend=arrivals[0])[places].cumsum()


def with_fine_stamps(trace: TraceData) -> tuple[TraceData, bool]:
    """With the rows spread over their ticks, if those are long beside a response. Also says whether they are."""
    is_coarse = recovery.is_coarse(trace)
    if is_coarse and not trace.options.spread_ties:
        trace = TraceData(trace.formats, trace.options.model_copy(update={"spread_ties": True}))
    return trace, is_coarse


def served(trace: TraceData, service: Distribution | None, is_coarse: bool, notes: list[Message]) -> Served:
    """A `service` is drawn for each job, and then no measurement counts."""
    roles = _ROLES & trace.roles.keys() - ({"service"} if trace.is_recovered else set())
    if "prompt_tokens" in trace.roles and not (service or roles & {"measured_response", "service"}):
        raise TraceError(
            f"{trace.name} has an LLM's requests, but no latencies. Fit a server to another log with tracesim "
            "calibrate --free step --out llm.toml, and name that file too."
        )
    if not trace.has_times or not (service or roles & {"measured_response", "service"}):
        raise TraceError(
            f"{trace.name} has no {'latencies' if trace.has_times else 'times'}. Name their column with "
            f"{'--measured-response' if trace.has_times else '--time'}, or give the work as a distribution, like "
            f"--service 'lognormal(p50=20ms, p99=200ms)'. The columns are: {listed(trace.columns)}."
        )
    columns, labels = whole_columns(trace, roles)
    responses, services, waits = (columns.get(role) for role in ("measured_response", "service", "measured_wait"))
    if service:
        responses, services = None, service.nanoseconds(Streams(trace.options.seed).uniforms("service", 0, len(trace)))
    elif waits is not None and services is None and responses is not None:
        services = measured_services(responses, waits)
    elif waits is not None and responses is None and services is not None:
        responses = np.where((waits == MISSING) | (services == MISSING), MISSING, services + waits)
    known = services != MISSING if responses is None else usable(columns | {"measured_response": responses})
    known = np.asarray(known if services is None else known & (services != MISSING))
    backends, classes = (
        np.maximum(columns.get(role, np.zeros(len(trace), np.int64)), 0) for role in ("backend", "job_class")
    )
    own: dict[str, Ints] = {role: columns[role] for role in ("client", "key") if role in columns}
    found = Served(columns["time"], responses, services, backends, classes, own, labels.get("backend", ()), is_coarse)
    if not known.all():
        text = f"left out {counted(int((~known).sum()), 'row')} that no back end answered, or that lack a measurement"
        notes.append(Message("rows_left_out", text))
    if responses is not None and known.any():  # what the proxy answered itself is quick
        is_slow = (responses != MISSING) & (responses > np.median(responses[known]) / 4)
        found = dataclasses.replace(found, unplaced=int((is_slow & ~known).sum()))
    found = _without_long_lived(found.only(known), notes)
    if len(found) < 2 or found.arrivals[-1] == found.arrivals[0]:
        raise TraceError(f"{trace.name} has no requests at two different times, so it has no load. Use a longer log.")
    present, backends = np.unique(found.backends, return_inverse=True)
    is_coarse |= found.responses is not None and resolution(found.responses) > recovery.COARSE * found.responses.mean()
    names = tuple(found.names[code] for code in present) if found.names else ()
    return dataclasses.replace(found, backends=backends, names=names, is_coarse=bool(is_coarse))


def _without_long_lived(found: Served, notes: list[Message]) -> Served:
    """A WebSocket, say, lasts far longer than the requests that follow it. One in a backlog does not."""
    responses = found.responses
    if responses is None or len(found) < 2 * _FOLLOWERS or not len(long := np.flatnonzero(responses >= _LONG)):
        return found
    windows = sliding_window_view(np.pad(responses, (0, _FOLLOWERS), "reflect"), _FOLLOWERS)
    is_apart = np.zeros(len(found), np.bool_)
    for part in np.array_split(long, len(long) // 100_000 + 1):
        is_apart[part] = responses[part] > _TIMES_AS_LONG * np.median(windows[part + 1], axis=1)
    longest = int(responses[~is_apart].max())
    if not (count := int((responses > longest).sum())):
        return found
    text = f"left out {counted(count, 'long-lived connection')} of over {show_duration(max(longest, _LONG))}"
    notes.append(Message("long_lived_left_out", text))
    return dataclasses.replace(found.only(responses <= longest), longest=longest)


def without_instant(log: Served) -> Served | None:
    """Without the requests that took next to no time, if it has some and they leave every back end enough."""
    if log.responses is None or log.is_coarse:
        return None
    is_kept = log.responses >= (shortest := round(_INSTANT * log.responses.mean()))
    fewest = np.bincount(log.backends[is_kept], minlength=log.backend_count).min()
    if is_kept.all() or not fewest or is_kept.sum() < FEWEST_TO_IDENTIFY:
        return None
    return dataclasses.replace(log.only(is_kept), shortest=shortest)
