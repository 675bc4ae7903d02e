"""How many do I need?"""

import dataclasses
import os
from pathlib import Path
from typing import Any

from ..._base import progress
from ..._base.errors import ModelError, TraceError, printable, quoted
from ..._base.messages import Message
from ..._base.output import check_writable
from ..._base.units import show_duration
from ..._plan.options import RunOptions
from ..._random.distributions import Distribution, distribution, looks_like_distribution
from ..._runner.workers import workers
from ..._trace.arrays import Ints
from ..._trace.data import TraceData, open_trace
from ..._trace.options import ReadOptions
from ..finding import Findings
from ..options import SizeOptions
from ..requirements import Requirement, checked_metrics
from ..scenario import VERSION
from ..scenario_writing import write_scenario
from . import checks
from .balancing import sticky_role
from .inference import Inference, concurrency_curve, infer
from .replays import Replays
from .requests import Served, served, with_fine_stamps
from .sizes import Prediction, Sizes

_MOST_LISTED = 6
_MOST_APART = 1.25  # the two kinds of growth


def size(source: Any, **options: Any) -> "SizeFinding":
    reading = {name: options.pop(name) for name in options.keys() & ReadOptions.model_fields}
    service = _distribution(reading.pop("service")) if _is_distribution(reading.get("service")) else None
    checked = SizeOptions(**options)
    requirements = [Requirement.parse(text) for text in checked.require]
    if lower := [each for each in requirements if not each.is_upper and not each.metric.startswith("P(")]:
        raise ModelError(
            f"More servers do not help to meet {quoted(lower[0].text)}. Give a limit, like 'response.p95<2s'."
        )
    if checked.out is not None:
        if Path(checked.out).suffix.lower() != ".toml":
            raise ModelError(f"{printable(checked.out)}: a scenario is a .toml file. End the name with that.")
        check_writable(checked.out)
    trace = _as_recorded(open_trace(source, **reading))
    if checked.out is not None and not (
        trace.is_of_files and all(each.name != "standard input" for each in trace.formats)
    ):
        raise ModelError("A scenario names its log's file, and this log has none. Write it to a file first.")
    return SizeFinding(trace, service, checked, requirements)


def _is_distribution(service: Any) -> bool:
    return isinstance(service, Distribution) or (isinstance(service, str) and looks_like_distribution(service))


def _distribution(service: Any) -> Distribution:
    try:
        return distribution(service)
    except ValueError as error:
        raise ModelError(f"--service: {error}.") from None


def _as_recorded(trace: TraceData) -> TraceData:
    """Latencies say something only beside the arrivals at which they were measured."""
    if trace.options.speedup != 1:
        raise TraceError("The log must be read at the speed at which it was recorded. Give the factor to --growth.")
    if not len(trace):
        raise TraceError(f"{trace.name} has no rows. Check the program that wrote it, and any --where.")
    if not trace.options.recover_service:
        return trace
    plain = {"recover_service": None, "recover_cpu_share": None, "recover_contention": 0.0, "recover_delay": 0.0}
    return TraceData(trace.formats, trace.options.model_copy(update=plain))


class SizeFinding(Findings):
    kind = "size"

    def __init__(
        self, trace: TraceData, service: Distribution | None, options: SizeOptions, requirements: list[Requirement]
    ) -> None:
        trace, is_coarse = with_fine_stamps(trace)
        super().__init__(list(trace.notes), [], trace, {"size": options.model_dump(mode="json", exclude={"out"})})
        self.options, self.requirements = options, requirements
        with progress.task("Identifying the server", None):
            log = served(trace, service, is_coarse, self.notes)
            found = self.inference = infer(log, options)
        self.fleet, self.requests = found.fleet, len(log)
        self.today = None if found.source == "assumed" else found.fleet.today
        with workers(options.cores, None) as pool, progress.task("Trying sizes", None):
            metrics = (*options.metrics, *(each.metric for each in requirements))
            run = RunOptions(
                metrics=metrics,
                per=options.per and f"{options.per}ns",
                confidence=options.confidence,
                seed=trace.options.seed,
            )
            role = (sticky_role(log) or next(iter(log.labels))) if found.fleet.balancing == "sticky" else None
            replays, *rivals = (
                Replays(
                    each,
                    log.arrivals,
                    found.work(log, each),
                    log.labels[role] if role else None,
                    trace,
                    run,
                    pool,
                    options.growth_by,
                )
                for each in (found.fleet, *found.rivals)
            )
            checked_metrics(requirements, replays.sample(1000).plan(found.fleet.today, 1))
            self.doubts = self._judge(trace, log, replays)
            self.search = Sizes(replays, rivals, options.growth, requirements, self.doubts)
            self.smallest_on_trace, self.smallest = self.search.smallest() if requirements else (None, None)
            self.sizes: dict[int, Prediction] = {count: self.search.size(count) for count in self._listed()}
            self.headrooms = {count: self.search.headroom(count) for count in self.sizes}
            self.by_load = {count: self.search.by_load(count) for count in self.sizes}
            self.warnings += self._on_growth()
            self.floor = self._floor(replays) if requirements and self.smallest_on_trace is None else None
        del self.search  # it holds the jobs
        if options.out is not None:
            _write(options.out, trace, log, found, service, role, self.today or self.smallest or next(iter(self.sizes)))
            self.notes.append(
                Message("scenario_written", f"wrote today's system as a scenario to {printable(options.out)}")
            )

    @property
    def metric(self) -> str:
        """The one that it is mostly about."""
        return self.requirements[0].metric if self.requirements else "response.p95"

    def _judge(self, trace: TraceData, log: Served, replays: Replays) -> list[Message]:
        found = self.inference
        self.load = None if self.today is None else replays.load(self.today, 1)
        self.curve = concurrency_curve(log, found.fleet, replays.work)
        self.test = checks.shuffle_test(log, replays) if log.responses is not None and len(log) >= 100 else None
        doubts = checks.doubts_of_log(trace, log) + found.doubts
        doubts = (
            doubts
            or checks.doubts_of_work(log, replays.work)
            or (checks.doubts_of_model(self.test) if self.test else [])
        )
        replaced = {"rows_out_of_order", "coarse_stamps", *(each.code for each in doubts)}
        self.warnings += [each for each in trace.warnings if each.code not in replaced] + found.warnings + doubts
        if found.kind == "unknown":
            self.warnings.append(_lower_bound(log.arrivals, self.options.growth))
        if trace.totals:
            text = "The requests are spread at random within each interval. Real bursts would make them wait longer."
            self.warnings.append(Message("bursts_unknown", text))
        return doubts

    def _listed(self) -> list[int]:
        """Today's and the next, and those around the answer."""
        stable = self.search.fewest_stable
        answers = [each for each in (self.smallest_on_trace, self.smallest) if each] or [
            stable,
            max(stable + 1, round(1.3 * stable)),
        ]
        counts = {*answers, max(min(answers) - 1, 1), *((self.today, self.today + 1) if self.today else ())}
        return (
            sorted(counts) if max(counts) - min(counts) >= _MOST_LISTED else list(range(min(counts), max(counts) + 1))
        )

    def _floor(self, replays: Replays) -> dict[str, float | None]:
        """The figures of the objectives where no job waits."""
        ample = (
            dataclasses.replace(replays, by="speedup")
            .start(min(64 * self.search.fewest_stable + 1000, 10_000), 1)
            .wait()
        )
        return {each.metric: ample.metrics[each.metric].value for each in self.requirements}

    def _on_growth(self) -> list[Message]:
        count = self.smallest or self.smallest_on_trace or max(self.sizes)
        if not (found := self.search.under_other_growth(count)):
            return []
        own, other = (each.metrics[self.metric].value or 0 for each in found[:2])
        if not found[2] and max(own, other) <= _MOST_APART * min(own, other):
            return []
        shown = (
            show_duration(each * 1e9) if found[0].units[self.metric] == "duration" else f"{each:.3g}"
            for each in (other, own)
        )
        way = "copies" if self.options.growth_by == "speedup" else "speedup"
        text = (
            f"It matters how the load grows: with --growth-by {way}, a size of {count} would have a {self.metric} of "
            f"{next(shown)}, not {next(shown)}. "
            "Copies stand for more users, and a speed-up for the same users doing more."
        )
        return [Message("growths_disagree", text)]

    def content(self) -> dict[str, Any]:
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
            | {"backends": len(self.fleet.systems), "balancing": self.fleet.balancing}
        )
        about |= {
            "delay": system.delay / 1e9,
            "load": self.load,
            "rivals": [each.usual.settings() for each in found.rivals],
            "evidence": evidence,
        }
        return {
            "unit": self.fleet.unit,
            "today": self.today,
            "system": about | {"servers_by_backend": [each.servers for each in self.fleet.systems]},
            "growth": self.options.growth,
            "growth_by": self.options.growth_by,
            "confidence": self.options.confidence,
            "requirements": [each.text for each in self.requirements],
            "sizes": {
                str(count): each.content() | {"headroom": self.headrooms[count], "by_load": self.by_load[count]}
                for count, each in self.sizes.items()
            },
            "smallest": self.smallest,
            "smallest_on_trace": self.smallest_on_trace,
        }


def _lower_bound(arrivals: Ints, growth: float) -> Message:
    rate = len(arrivals) / int(arrivals[-1] - arrivals[0]) * 1e9
    return Message(
        "lower_bound",
        "The log shows no contention, so it gives only a lower bound on the capacity, and fewer may do. To learn more, "
        f"log a load test that raises a fixed rate from {rate:.3g} /s past {2 * max(growth, 1) * rate:.3g} /s, "
        "until the latency doubles.",
    )


def _write(
    out: str | os.PathLike[str],
    trace: TraceData,
    log: Served,
    found: Inference,
    service: Distribution | None,
    sticky: str | None,
    count: int,
) -> None:
    reading, tables, system = dict(trace.reading[0]), found.fleet.tables(count), found.fleet.usual
    if not found.uses_services:
        sizes = {name: each.servers for name, each in zip(log.names, found.fleet.systems, strict=False)}
        reading["recover_service"] = sizes if len(set(sizes.values())) > 1 else system.servers
        reading |= {"recover_cpu_share": system.cpu_share} if system.kind == "shared" else {}
        reading |= {"recover_delay": f"{system.delay / 1e6:g}ms"} if system.delay else {}
        reading |= {"recover_contention": system.contention} if system.contention else {}
    if log.longest:
        reading["where"] = " and ".join(
            [*([f"({reading['where']})"] if "where" in reading else []), f"measured_response <= {log.longest}ns"]
        )
    if sticky == "client":
        reading["key"] = trace.column_of("client")
    for table in tables.values() if service else ():
        table |= {"service": service.text} if service and table["type"] == "station" else {}
    sections: dict[str, Any] = {"trace": reading, "model": tables, "source": {}, "run": {}, "variant": {}}
    write_scenario(out, VERSION, sections, [each.origin.path for each in trace.formats if each.origin])
