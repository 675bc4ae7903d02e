"""Whether a log can be sized from at all, and a test of the model that is not circular."""

import dataclasses
import re

import numpy as np
import pyarrow as pa

from ..._base.errors import counted, quoted
from ..._base.messages import Message
from ..._base.units import show_duration
from ..._random.streams import Streams
from ..._replication import job_table
from ..._trace.arrays import Ints, values_of
from ..._trace.data import TraceData
from ..._trace.servers.identify import identify
from ..._trace.servers.likelihood import likelihood_of, traffic
from ..._trace.servers.stays import Stays, grouped, resolution, stretches
from ..._trace.steps.recovery import FEWEST_TO_IDENTIFY
from ...stats._formulas import Floats, lag_one
from .replays import Replays
from .requests import Served

_TESTED, _SHUFFLES, _STRETCHES = 40_000, 4, 16
_FOR_STAMPS, _FEWEST_STEADY = 12_000, 1000
_MOST_UNEVEN = 0.1  # of the busiest back end, over an even share
_OWN_LIMITS = r"(measured_response [<>]= \d+ns( and )?)+"  # as size writes them into a scenario
_MOST_OFF = 0.3  # in logarithms, beside the shuffles' own scatter


def doubts_of_log(trace: TraceData, log: Served) -> list[Message]:
    """Each is a reason to give no confident answer."""
    doubts = [each for each in trace.warnings if each.code in ("trace_sampled", "unit_doubtful")]
    if len(log) < FEWEST_TO_IDENTIFY:
        doubts.append(Message("few_rows", f"{counted(len(log), 'request')} are too few. Log some thousands."))
    if log.responses is None:
        return doubts
    if log.is_coarse:
        tick = max(trace.recorded.tick, resolution(log.responses))
        text = (
            f"The log is too coarse to show the queueing: it ticks by {show_duration(tick)}, and a request takes "
            f"{show_duration(log.responses.mean())}. Log finer times, like nginx's $msec."
        )
        doubts.append(Message("coarse_stamps", text))
    elif len(log) >= FEWEST_TO_IDENTIFY and (sign := _closed_loop(log.only(slice(200_000)), trace.recorded.tick)):
        text = (
            f"This looks like a closed load test, since {sign}. Its clients slow down when the server does, which "
            "real users do not. Test at a fixed rate of arrivals."
        )
        doubts.append(Message("closed_loop", text))
    where, left_out = (
        trace.options.where or "",
        sum(each.row_counts.left_out["rows that --where does not select"] for each in trace.readers),
    )
    picks_backends = "backend" in trace.roles and any(name in where for name in ("backend", trace.column_of("backend")))
    is_harmless = picks_backends or re.fullmatch(_OWN_LIMITS, where)
    lacking = trace.missing()["measured_response"] + log.unplaced + (0 if is_harmless else left_out)
    if lacking > 0.05 * (len(trace) + left_out):
        text = (
            f"{counted(lacking, 'request')} are left out by --where, or have no latency or no back end, but loaded "
            "the server too."
        )
        doubts.append(Message("traffic_missing", text))
    return doubts


def doubts_of_stamps(trace: TraceData, log: Served) -> list[Message]:
    """Read the wrong way, a log hides its pool, and still passes the shuffle test. But it is far less likely."""
    if trace.options.time_is or log.responses is None:
        return []
    part, are_ends = log.only(stretches(len(log), _FOR_STAMPS, 4)), trace.readers[0].end_stamps
    assert part.responses is not None

    def by_block(arrivals: Ints) -> Floats:
        own = dataclasses.replace(part, arrivals=arrivals).only(np.argsort(arrivals, kind="stable"))
        assert own.responses is not None
        likelihood = likelihood_of(own.arrivals, own.responses, own.backends, own.classes)
        return likelihood.by_block(identify(likelihood).best)

    gains = by_block(part.arrivals + (part.responses if are_ends else -part.responses)) - by_block(part.arrivals)
    if gains.sum() <= max(20, 3 * gains.std(ddof=1) * len(gains) ** 0.5):
        return []
    taken, other = ("end", "start") if are_ends else ("start", "end")
    text = (
        f"The times were taken for each request's {taken}, but the latencies fit far better if they mark its {other}. "
        f"Pass --time-is {other}, or --time-is {taken} if you are sure."
    )
    return [Message("stamps_doubtful", text)]


def _closed_loop(log: Served, tick: int) -> str | None:
    assert log.responses is not None
    ends, typical = log.arrivals + log.responses, float(np.median(log.responses))
    ordered, window = np.sort(ends), round(2 * tick + 0.02 * typical)

    def following(shift: int) -> float:
        shifted = log.arrivals + shift
        return float(
            (np.searchsorted(ordered, shifted + tick, "right") > np.searchsorted(ordered, shifted - window)).mean()
        )

    gaps, by_chance = np.diff(log.arrivals), max(following(round(share * typical)) for share in (-0.37, 0.41))
    if gaps.std() < 0.2 * gaps.mean():  # a fixed rate
        return None
    if following(0) - by_chance > max(0.6 * (1 - by_chance), 0.2):
        return "requests arrive just as others end"
    found = Stays(log.arrivals, ends).found_at_arrival
    if found.mean() >= 3 and np.median([each.var() / max(each.mean(), 1) for each in np.array_split(found, 8)]) < 0.15:
        return "the number of requests in flight hardly varies"
    expected = overlaps = 0.0
    for own in (each for each in grouped(log.labels["client"]) if len(each) >= 20) if "client" in log.labels else ():
        expected += len(own) * log.responses[own].sum(dtype=np.float64) / (ends[own].max() - log.arrivals[own[0]] + 1)
        overlaps += (log.arrivals[own[1:]] < ends[own[:-1]] - 2 * tick).sum()
    return "no client has two requests in flight" if expected > max(0.1 * len(log), 50 * overlaps) else None


def doubts_of_work(log: Served, work: Ints) -> list[Message]:
    """Under the right system, neither the back end nor the job before says much of a job's work."""
    if log.responses is None or len(log) < FEWEST_TO_IDENTIFY:
        return []
    groups = [own for own in grouped(log.backends) if len(own) >= 100]
    medians = [float(np.median(work[own])) for own in groups]
    if medians and max(medians) > 1.5 * min(medians) + resolution(log.responses):
        text = (
            f"The back ends differ: a typical request takes from {show_duration(min(medians))} to "
            f"{show_duration(max(medians))}. If they do different work, select one kind with --where."
        )
        return [Message("backends_differ", text)]
    ranks = [np.argsort(np.argsort(_within_classes(work[own[:50_000]], log.classes[own[:50_000]]))) for own in groups]
    if ranks and np.average([lag_one(each.astype(np.float64)) for each in ranks], weights=list(map(len, ranks))) > 0.35:
        text = (
            "Slow requests come together, for a reason that is not in the log. It may lack part of a back end's "
            "traffic; or they all wait for something else, like a database or a nearly saturated event loop."
        )
        return [Message("traffic_missing", text)]
    return []


def doubts_of_shares(log: Served, balancing: str) -> list[Message]:
    """The model gives each back end the same share, where the balancer is blind to their load."""
    counts, even = np.bincount(log.backends), len(log) / log.backend_count
    is_blind = balancing in ("round_robin", "random") and log.responses is not None
    if not is_blind or counts.max() - even <= max(_MOST_UNEVEN * even, 4 * np.sqrt(even)):
        return []
    text = (
        f"The load is not shared evenly: {quoted(log.names[counts.argmax()])} gets {counts.max() / len(log):.0%} of "
        f"the requests, and not {1 / log.backend_count:.0%}. Select back ends that get equal shares, with --where."
    )
    return [Message("uneven_shares", text)]


def _within_classes(work: Ints, classes: Ints) -> Floats:
    return work / np.maximum(np.bincount(classes, work) / np.maximum(np.bincount(classes), 1), 1)[classes]


def shuffle_test(log: Served, replays: Replays) -> dict[str, dict[str, float]]:
    """Any system gives its own log back. But only under the right one does it not matter which job had which work.

    So the work is shuffled among like jobs and replayed. The figures are the mean response, its p95, and its `rise`:
    the mean where the traffic is in its highest third over that in its lowest.
    """
    if len(log.steady) >= _FEWEST_STEADY:  # else all, though the back ends changed
        log, replays = log.steady, replays.only(log.membership.stretch)
    assert log.responses is not None
    places, sample = stretches(len(log), _TESTED), dataclasses.replace(replays, by="speedup").sample(_TESTED)
    like = log.classes[places] * _STRETCHES + np.arange(len(places)) * _STRETCHES // len(places)
    busy = np.array_split(np.argsort(traffic(sample.arrivals, float(log.responses.mean())), kind="stable"), 3)

    def figures(responses: Ints) -> list[float]:
        rise = (responses[busy[2]].mean() + 1) / (responses[busy[0]].mean() + 1)
        return [responses.mean() / 1e9, float(np.quantile(responses, 0.95)) / 1e9, rise]

    shuffled = []
    for turn in range(_SHUFFLES):
        work, responses = np.empty_like(sample.work), np.empty_like(sample.work)
        draws = Streams(replays.options.seed).uniforms("shuffle", turn * len(work), len(work))
        work[np.argsort(like, kind="stable")] = sample.work[np.lexsort((draws, like))]
        plan = dataclasses.replace(sample, work=work).plan(replays.fleet.today, 1, per=None)
        batches: list[pa.RecordBatch] = []
        job_table.stream(plan, job_table.schema(plan), batches.append)
        for batch in batches:
            responses[values_of(batch["row"])] = values_of(batch["response_ns"])
        shuffled.append(figures(responses))
    found = zip(("mean", "p95", "rise"), figures(log.responses[places]), np.transpose(shuffled), strict=True)
    return {
        name: {"measured": float(own), "shuffled": float(np.median(others)), "scatter": float(others.std(ddof=1))}
        for name, own, others in found
    }


def doubts_of_model(test: dict[str, dict[str, float]]) -> list[Message]:
    def is_off(measured: float, shuffled: float, scatter: float) -> bool:
        return min(measured, shuffled) > 0 and abs(np.log(shuffled / measured)) > _MOST_OFF + 2 * scatter / shuffled

    text = "The model fails its test: with the work shuffled among like requests, it does not behave as the log does."
    return [Message("poor_fit", text)] if any(is_off(**each) for each in test.values()) else []
