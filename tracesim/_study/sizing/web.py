"""Size a service whose requests each bring some work, from a log that may have only their latencies."""

from typing import Any

import numpy as np

from ..._base import progress
from ..._base.errors import counted
from ..._base.messages import Message
from ..._base.units import show_duration
from ..._random.distributions import Distribution
from ..._runner.workers import workers
from ..._trace.arrays import Ints, arrow
from ..._trace.data import TraceData
from ..options import SizeOptions
from ..requirements import Requirement
from . import checks
from .balancing import sticky_role
from .finding import SizeFinding
from .fleet import Fleet
from .inference import Inference, concurrency_curve, infer
from .replays import Replays
from .requests import Served, served, with_fine_stamps, without_instant


class ServiceSizing(SizeFinding):
    fleet: Fleet

    def __init__(
        self, trace: TraceData, service: Distribution | None, options: SizeOptions, requirements: list[Requirement]
    ) -> None:
        trace, is_coarse = with_fine_stamps(trace)
        super().__init__(trace, options, requirements)
        with progress.task("Identifying the server", None):
            log, found = self._identify(served(trace, service, is_coarse, self.notes))
        self.inference = found
        self.notes += log.membership.notes("back end")
        self.fleet, self.requests, self.is_upper_bound = found.fleet, len(log), found.kind == "unknown"
        self.today = None if found.source == "assumed" else found.fleet.today
        self.noun = "back end" if found.fleet.unit == "backends" else "server"
        with workers(options.cores, None) as pool, progress.task("Trying sizes", None):
            role = (sticky_role(log) or next(iter(log.labels))) if found.fleet.balancing == "sticky" else None
            keys = {"key": arrow(np.maximum(log.labels[role], -1))} if role else {}
            replays, *rivals = (
                Replays(each, log.arrivals, found.work(log, each), keys, trace, self._run, pool, options.growth_by)
                for each in (found.fleet, *found.rivals)
            )
            self._check_objectives(replays.sample(1000).plan(found.fleet.today, 1))
            self.doubts = self._judge(trace, log, replays)
            self._search(replays, rivals)
        if options.out is not None:
            tables = self.fleet.tables(self.today or self.smallest or next(iter(self.sizes)))
            for table in tables.values():
                table |= {"service": service.text} if service and table["type"] == "station" else {}
            self._write(trace, self._reading(trace, log, role), tables)

    def _identify(self, log: Served) -> tuple[Served, Inference]:
        """A few requests that pass a pool by, as static files and health checks do, hide it."""
        found = infer(log, self.options)
        if (found.kind == "pool" and not found.doubts) or found.uses_services or not (rest := without_instant(log)):
            return log, found
        if (other := infer(rest, self.options)).kind != "pool" or other.doubts:
            return log, found
        text = (
            f"left out {counted(len(log) - len(rest), 'request')} of under {show_duration(rest.shortest or 0)}, which "
            "did not queue for the workers; the results are for the others"
        )
        self.notes.append(Message("instant_left_out", text))
        return rest, other

    def _judge(self, trace: TraceData, log: Served, replays: Replays) -> list[Message]:
        found = self.inference
        self.curve = concurrency_curve(log, found.fleet, replays.work)
        self.test = checks.shuffle_test(log, replays) if log.responses is not None and len(log) >= 100 else None
        doubts = (checks.doubts_of_log(trace, log) or checks.doubts_of_stamps(trace, log)) + found.doubts
        doubts = (
            doubts
            or checks.doubts_of_work(log, replays.work) + checks.doubts_of_shares(log.steady, found.fleet.balancing)
            or (checks.doubts_of_model(self.test) if self.test else [])
        )
        replaced = {"rows_out_of_order", "coarse_stamps", *(each.code for each in doubts)}
        self.warnings += [each for each in trace.warnings if each.code not in replaced] + doubts
        if found.kind == "unknown":
            self.warnings.append(_lower_bound(log.arrivals, self.options.growth))
        if trace.totals:
            text = "The requests are spread at random within each interval. Real bursts would make them wait longer."
            self.warnings.append(Message("bursts_unknown", text))
        return doubts

    def _reading(self, trace: TraceData, log: Served, sticky: str | None) -> dict[str, Any]:
        """How a scenario reads the log to get the same work."""
        reading, found, system = dict(trace.reading[0]), self.inference, self.fleet.usual
        if not found.uses_services:
            sizes = {name: each.servers for name, each in zip(log.names, found.fleet.systems, strict=False)}
            reading["recover_service"] = sizes if len(set(sizes.values())) > 1 else system.servers
            reading |= {"recover_cpu_share": system.cpu_share} if system.kind == "shared" else {}
            reading |= {"recover_delay": f"{system.delay / 1e6:g}ms"} if system.delay else {}
            reading |= {"recover_contention": system.contention} if system.contention else {}
        if limits := [
            f"measured_response {sign} {at}ns" for sign, at in (("<=", log.longest), (">=", log.shortest)) if at
        ]:
            reading["where"] = " and ".join([f"({reading['where']})", *limits] if "where" in reading else limits)
        if sticky == "client":
            reading["key"] = trace.column_of("client")
        return reading

    def system(self) -> dict[str, Any]:
        found, system = self.inference, self.fleet.usual
        evidence = {
            "source": found.source,
            "requests": self.requests,
            "shuffle_test": self.test,
            "throughput": self.curve,
        }
        about = (
            {"kind": found.kind}
            | system.settings()
            | {"backends": len(self.fleet.in_service), "balancing": self.fleet.balancing}
        )
        about |= {
            "delay": system.delay / 1e9,
            "load": self.load,
            "rivals": [each.usual.settings() for each in found.rivals],
            "evidence": evidence,
        }
        return about | {"servers_by_backend": [each.servers for each in self.fleet.in_service]}


def _lower_bound(arrivals: Ints, growth: float) -> Message:
    rate = len(arrivals) / int(arrivals[-1] - arrivals[0]) * 1e9
    return Message(
        "lower_bound",
        "The log shows no contention, so it gives only a lower bound on the capacity, and fewer may do. To learn more, "
        f"log a load test that raises a fixed rate from {rate:.3g} /s past {2 * max(growth, 1) * rate:.3g} /s, "
        "until the latency doubles.",
    )
