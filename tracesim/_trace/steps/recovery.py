"""Service times worked out from the measured responses."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from ..._base.errors import TraceError, counted, quoted, suggest
from ..._base.messages import Message
from ..._base.units import MISSING, NEVER
from ..arrays import Ints, arrow, values_of
from ..ordering import Ordered
from ..servers.columns import whole_columns
from ..servers.identify import identify
from ..servers.likelihood import likelihood_of
from ..servers.membership import usual_membership
from ..servers.stays import Stays, System, grouped

if TYPE_CHECKING:
    from ..data import TraceData

FEWEST_TO_IDENTIFY = 200
COARSE = 0.2  # a tick, as a share of the mean response


def recovered(arrivals: Ints, responses: Ints, backends: Ints, systems: Mapping[int, System]) -> Ints:
    """Each job's work, by its back end's system. It is negative for a job that ended before it could have started."""
    work = np.empty(len(arrivals), np.int64)
    for places in grouped(backends):
        stays = Stays(arrivals[places], arrivals[places] + responses[places])
        work[places] = np.rint(stays.work(systems[int(backends[places[0]])]))
    return work


def recover_service(trace: "TraceData") -> None:
    options = trace.options
    if not options.recover_service:
        return
    if "measured_response" not in trace.roles:
        raise TraceError(
            f"{trace.name} has no response times to recover the service from. Name them with --measured-response."
        )
    columns, labels = whole_columns(trace, {"time", "measured_response", "backend", "job_class"} & trace.roles.keys())
    known = usable(columns)
    if not known.any():
        raise TraceError(
            f"{trace.name} has no row with a response time to recover the service from. Check that column."
        )
    times, responses = columns["time"][known], columns["measured_response"][known]
    backends, classes = (columns.get(role, np.zeros(len(known), np.int64))[known] for role in ("backend", "job_class"))
    names = labels.get("backend", ())
    systems = {
        code: _system(trace, names[code] if names and code >= 0 else "") for code in np.unique(backends).tolist()
    }
    work, measured = recovered(times, responses, backends, systems), trace.rows
    impossible, services = int((work < 0).sum()), np.full(len(known), MISSING)
    services[known] = np.maximum(work, 0)
    trace.rows = Ordered(lambda others: _with_services(measured.batches(others), services), measured.keep_bytes)

    system, trace.recovered_backends = next(iter(systems.values())), len(usual_membership(backends).present)
    kind = "a FIFO pool of {}" if system.kind == "pool" else "sharing of {}"
    what = kind.format(counted(system.servers, "server") if len(set(systems.values())) == 1 else "its own size")
    what += f" in each of {len(systems)} back ends" if len(systems) > 1 else ""
    trace.described["service"] = f"recovered from the responses, for {what}"
    trace.notes = [note for note in trace.notes if (note.code, note.about) != ("role", "service")]
    trace.notes.append(Message("role", f"service = {trace.described['service']}", about="service"))
    if not known.all():
        text = f"{trace.name}: left out {counted(int((~known).sum()), 'row')} with no response time or no back end."
        trace.warnings.append(Message("rows_left_out", text))
    if replaced := trace.readers[0].fields.get("service"):
        text = f"{trace.name} has service times, in {quoted(replaced.text)}. The recovered replace them."
        trace.warnings.append(Message("service_replaced", text))
    if impossible:
        trace.warnings.append(
            Message(
                "service_not_recoverable",
                f"{counted(impossible, 'row')} ({impossible / len(trace):.2%}) ended before {what} "
                "could have started them; their service is 0. A few come from noise or rounding; more are "
                "evidence of more servers, or of another discipline.",
            )
        )
    if is_coarse(trace):
        text = f"The times of {trace.name} are too coarse to show the queueing, so the recovered service is a guess."
        trace.warnings.append(Message("recovery_coarse", text))
    elif system.kind == "pool" and len(set(systems.values())) == 1 and len(times) >= FEWEST_TO_IDENTIFY:
        trace.warnings += no_such_pool(trace.name, system, times, responses, backends, classes)


def is_coarse(trace: "TraceData") -> bool:
    """Whether many rows share a tick that is long beside a response."""
    typical = trace.rows.mean_response or trace.rows.mean_service or 0
    return trace.recorded.tick > COARSE * typical > 0 and trace.recorded.ties >= len(trace) // 100 + 1


def usable(columns: Mapping[str, Ints]) -> np.ndarray:
    """The rows with a response. Where some name their back end, one that does not was answered by the proxy itself."""
    responses = columns["measured_response"]
    known = (responses != MISSING) & (responses < NEVER - np.maximum(columns["time"], 0))
    has_backend = columns["backend"] != MISSING if "backend" in columns else known
    return known & has_backend if has_backend[known].any() else known


def no_such_pool(name: str, pool: System, times: Ints, responses: Ints, backends: Ints, classes: Ints) -> list[Message]:
    likelihood = likelihood_of(times, responses, backends, classes)
    found = identify(likelihood)
    if found.has_contention and (found.best.kind, found.best.servers) == ("pool", pool.servers):
        return []
    if not found.has_contention:
        shown = "It shows no contention, so it cannot tell the size"
    elif found.best.kind == "pool":
        shown = f"It looks like one of {found.best.servers}"
    else:
        shown = "Its jobs seem to share the server"
    text = (
        f"{name} shows no pool of {pool.servers}. {shown}, and a prediction from this size may be far off. "
        "tracesim size identifies the server, and allows for the doubt."
    )
    return [Message("no_such_pool", text)]


def _system(trace: "TraceData", backend: str) -> System:
    options, servers = trace.options, trace.options.recover_service or 1
    if isinstance(servers, Mapping):
        if backend not in servers:
            raise TraceError(
                f"recover_service has no size for the back end {quoted(backend)}. {suggest(backend, servers)}"
            )
        servers = servers[backend]
    if options.recover_cpu_share is None and not options.recover_contention:
        return System("pool", servers, delay=round(options.recover_delay * 1e9))
    return System("shared", servers, options.recover_cpu_share or 1.0, options.recover_contention)


def _with_services(batches: Iterable[pa.RecordBatch], services: Ints) -> Iterator[pa.RecordBatch]:
    first = 0
    for batch in batches:
        own, first = services[first : first + len(batch)], first + len(batch)
        others = batch.drop_columns(["service"]) if "service" in batch.schema.names else batch
        if (known := own != MISSING).any():
            yield others.append_column("service", arrow(own)).filter(arrow(known))


def measured_services(responses: Ints, waits: Ints) -> Ints:
    """The responses less the waits, and missing where either is."""
    return np.where((responses == MISSING) | (waits == MISSING), MISSING, np.maximum(responses - waits, 0))


def less_waits(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """The rows that have both measurements, with their difference as the service."""
    for batch in batches:
        services = measured_services(values_of(batch["measured_response"]), values_of(batch["measured_wait"]))
        if (known := services != MISSING).any():
            yield batch.filter(arrow(known)).append_column("service", arrow(services[known]))
