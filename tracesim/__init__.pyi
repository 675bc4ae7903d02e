# Made by tools/make_stubs.py from the declared options. Do not edit.
# mypy: disable-error-code="override"
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime, timedelta
from os import PathLike
from typing import Any, Literal

import pandas as pd

from tracesim import emulate as emulate
from tracesim import montecarlo as montecarlo
from tracesim import random as random
from tracesim import stats as stats
from tracesim import theory as theory
from tracesim._api.comparing import Comparison as Comparison
from tracesim._api.data import Analysis as Analysis
from tracesim._api.data import Inspection as Inspection
from tracesim._api.running import RunResult as _RunResult
from tracesim._api.scenario import Scenario as _Scenario
from tracesim._api.sizing import Sizing as Sizing
from tracesim._api.validating import Calibration as Calibration
from tracesim._api.validating import Validation as Validation
from tracesim._api.validating import Verification as Verification
from tracesim._api.workloads import Fit as Fit
from tracesim._api.workloads import fill_gaps as fill_gaps
from tracesim._api.workloads import generate as generate
from tracesim._base import __version__ as __version__
from tracesim._base.errors import ModelError as ModelError
from tracesim._base.errors import TraceError as TraceError
from tracesim._base.errors import TracesimError as TracesimError
from tracesim._components.cache.settings import Cache as _Cache
from tracesim._components.cluster.settings import Cluster as _Cluster
from tracesim._components.delay.settings import Delay as _Delay
from tracesim._components.fan_out.settings import FanOut as _FanOut
from tracesim._components.limiter.settings import Limiter as _Limiter
from tracesim._components.link.settings import Link as _Link
from tracesim._components.llm.settings import LLM as _LLM
from tracesim._components.model import Model as Model
from tracesim._components.part.settings import Part as _Part
from tracesim._components.retry.settings import Retry as _Retry
from tracesim._components.router.settings import Router as _Router
from tracesim._components.station.settings import Station as _Station
from tracesim._components.tcp.settings import Tcp as _Tcp
from tracesim._engine.pacing import TooLate as TooLate
from tracesim._plan.sources import Clients as _Clients
from tracesim._plan.sources import Source as _Source
from tracesim._random.distributions import Frozen
from tracesim._scripting.processes import Interrupt as Interrupt
from tracesim._scripting.script import Script as Script
from tracesim._scripting.simulation import Simulation as _Simulation
from tracesim._trace.formats.registering import register_format as register_format
from tracesim._trace.trace import Trace as Trace
from tracesim._workload.model import WorkloadModel as WorkloadModel
from tracesim._workload.model import read_workload as read_workload
from tracesim.stats import Estimate as Estimate

__all__ = [
    "LLM",
    "Analysis",
    "Cache",
    "Calibration",
    "Clients",
    "Cluster",
    "Comparison",
    "Delay",
    "Estimate",
    "FanOut",
    "Fit",
    "Inspection",
    "Interrupt",
    "Limiter",
    "Link",
    "Model",
    "ModelError",
    "Part",
    "Retry",
    "Router",
    "RunResult",
    "Scenario",
    "Script",
    "Simulation",
    "Sizing",
    "Source",
    "Station",
    "Tcp",
    "TooLate",
    "Trace",
    "TraceError",
    "TracesimError",
    "Validation",
    "Verification",
    "WorkloadModel",
    "__version__",
    "analyze",
    "calibrate",
    "compare",
    "emulate",
    "fill_gaps",
    "fit",
    "generate",
    "inspect",
    "montecarlo",
    "random",
    "read_scenario",
    "read_trace",
    "read_workload",
    "register_format",
    "run",
    "size",
    "stats",
    "theory",
    "validate",
    "verify",
]

class Cache(_Cache):
    """Holds objects by each job's `key`. A miss stores its object and goes on to `next`; a hit goes on to `hit`.

    Args:
        capacity: How many objects the cache holds; or bytes, like 512MiB; or a share of the trace's working set,
            like 1%.
        policy: What the cache evicts when it is full: a name, or a function of an entry whose lowest value goes
            first.
            One of lru, fifo, clock, sieve, s3fifo, 2q, arc, lfu, gdsf, tinylfu, belady.
        ttl: An object expires this long after it was stored: a duration, or the name of a column.
        coalesce: A request for an object that is still being fetched waits for that fetch.
        resize: A request for an object with another size is a miss, and stores it anew.
        hit: The name of the component that hits go on to. With None they leave.
        next: The name of the component that misses go on to. With None they leave.

    Example:
        >>> ts.run(ts.Model(edge=ts.Cache(capacity=2)), {"key": list("abacab")})["edge.miss_ratio"].value == 4 / 6
        True
    """
    def __init__(
        self,
        /,
        *,
        capacity: int | str,
        policy: str | Callable[..., Any] = "lru",
        ttl: str | float | timedelta | None = None,
        coalesce: bool = False,
        resize: bool = False,
        hit: str | None = None,
        next: str | None = None,
    ) -> None:
        """A wrong setting raises ModelError."""

class Clients(_Clients):
    """A closed loop: each client thinks, sends a job, and waits until that is done or lost.

    Args:
        service: The distribution of the service times.
        job_class: The class of its jobs. In a mix it is by default the source's name.
        priority: The priority of its jobs; the lower number goes first.
        prompt_tokens: The tokens of a job's prompt: a number or a distribution.
        output_tokens: The tokens that are generated for a job: a number or a distribution.
        cached_tokens: How many of a prompt's first tokens are in the prefix cache.
        population: Run a closed loop with this many clients, in place of a trace.
        think: The distribution of a client's time between an answer and its next request.
        width: The processors that each job takes in a cluster.

    Example:
        >>> clients = ts.Clients(population=2, think="1s", service="1s")
        >>> ts.run(ts.Model(web=ts.Station(servers=2)), clients, until="100jobs")["response.mean"].value
        1.0
    """
    def __init__(
        self,
        /,
        *,
        service: str | float | timedelta | Iterable[Any] | Frozen | None = None,
        job_class: str | None = None,
        priority: int | None = None,
        prompt_tokens: str | float | timedelta | Iterable[Any] | Frozen | None = None,
        output_tokens: str | float | timedelta | Iterable[Any] | Frozen | None = None,
        cached_tokens: str | float | timedelta | Iterable[Any] | Frozen | None = None,
        population: int,
        think: str | float | timedelta | Iterable[Any] | Frozen = "0s",
        width: int | None = None,
    ) -> None:
        """A wrong setting raises ModelError."""

class Cluster(_Cluster):
    """A parallel machine with a batch scheduler. Each job runs for its service time on `width` processors.

    With `nodes` in place of `processors`, each job runs on one node that has the processors, memory and GPUs for it.

    Args:
        processors: How many processors the cluster has.
        policy: How the cluster's scheduler picks the jobs to start.
            One of easy, easy_sjf, fcfs, greedy, conservative.
        order: The order of the cluster's queue: a name, or a function of (job, cluster) whose lowest value is
            first.
            One of arrival, priority, fair_share.
        half_life: Under fair_share, the time after which a client's usage counts half.
        estimates: Whether the scheduler plans with the users' estimates or with the exact run times.
        overrun: Whether a job that passes its estimate runs on, or is ended as abandoned.
        schedule: For a cluster, its processors or its nodes over time.
        repeat: The period after which the schedule starts again.
        nodes: A cluster's kinds of node, like 'count=10, processors=64, memory=256GiB, gpus=8; count=4,
            processors=32'.
        demands: What a job takes of a node, like 'processors=cpu_milli / 1000'. By default the columns of those
            names.
        placement: Whether a job goes to the first node that has room, or to the one that it leaves fullest.
        next: The name of the component that jobs go on to. With None they leave.
    """
    def __init__(
        self,
        /,
        *,
        processors: int | None = None,
        policy: str = "easy",
        order: str | Callable[..., Any] = "arrival",
        half_life: str | float | timedelta = 604800.0,
        estimates: Literal["user", "exact"] = "user",
        overrun: Literal["continue", "kill"] = "continue",
        schedule: str | PathLike[str] | Mapping[Any, int] | Iterable[tuple[Any, int]] | None = None,
        repeat: str | float | timedelta | None = None,
        nodes: str | Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
        demands: str | Mapping[str, Any] | None = None,
        placement: Literal["first_fit", "best_fit"] = "first_fit",
        next: str | None = None,
    ) -> None:
        """A wrong setting raises ModelError."""

class Delay(_Delay):
    """Holds every job for a time, with no queue: a network's latency, or a wait for a third party.

    Args:
        time: A duration, a distribution, or arithmetic over the job's columns. By default the job's service time.
        next: The name of the component that jobs go on to. With None they leave.
    """
    def __init__(
        self, /, *, time: str | float | timedelta | Iterable[Any] | Frozen | None = None, next: str | None = None
    ) -> None:
        """A wrong setting raises ModelError."""

class FanOut(_FanOut):
    """Sends a copy of each job down several branches, and waits for all of them or for the first.

    A copy reports back where its route ends. Copies that are no longer waited for still run to their end.

    Args:
        to: The names of the components at which the branches start. A group stands for its members.
        wait_for: With all, the job goes on when every copy is done, and is lost as soon as one is. With first, it
            goes on when one is done, and is lost only if all are.
        next: The name of the component that jobs go on to. With None they leave.
    """
    def __init__(
        self, /, *, to: str | Sequence[str], wait_for: Literal["all", "first"] = "all", next: str | None = None
    ) -> None:
        """A wrong setting raises ModelError."""

class LLM(_LLM):
    """An inference server that schedules as vLLM does: continuous batching, chunked prefill, and a paged KV cache.

    Each job brings `prompt_tokens` and `output_tokens`, and gets a `ttft` (time to first token) and a `tpot` (time per
    output token). `calibrate` with `free="step"` fits the step time to a log.

    Args:
        kv_tokens: How many tokens an LLM server's KV cache holds. vLLM logs it as the GPU KV cache size.
        max_num_batched_tokens: The most tokens that one step of an LLM computes.
        max_num_seqs: The most requests that an LLM runs at once.
        step: The terms of a step's time, like 'base=7ms, prefill_token=50us'. calibrate --free step fits them.
        objectives: The limits within which a request counts for the goodput, like 'ttft=2s, tpot=50ms'.
        count: How many replicas there are. With no router before them, they take turns.
        timeout: A request is abandoned at the end of the first step after so long here.
        block_tokens: The tokens in one block of the KV cache.
        hash_tokens: The tokens that each of a job's block_hashes stands for.
        seen: What the step was fitted on: the largest batch and context, the longest request, and the
            least_batch.
        step_doubt: The share by which all steps may be faster or slower than fitted. The intervals include it.
        next: The name of the component that jobs go on to. With None they leave.

    Example:
        >>> server = ts.LLM(kv_tokens=1000, step={"base": "10ms", "prefill_token": "1ms"})
        >>> result = ts.run(ts.Model(llm=server), {"time": [0], "prompt_tokens": [90], "output_tokens": [5]})
        >>> result["ttft.mean"].value, result["response.mean"].value
        (0.1, 0.14)
    """
    def __init__(
        self,
        /,
        *,
        kv_tokens: int,
        max_num_batched_tokens: int = 2048,
        max_num_seqs: int = 256,
        step: str | Mapping[str, Any] | None = None,
        objectives: str | Mapping[str, Any] | None = None,
        count: int = 1,
        timeout: str | float | timedelta | None = None,
        block_tokens: int = 16,
        hash_tokens: int = 512,
        seen: str | Mapping[str, Any] | None = None,
        step_doubt: float = 0.0,
        next: str | None = None,
    ) -> None:
        """A wrong setting raises ModelError."""

class Limiter(_Limiter):
    """A rate limit: a token bucket that lets jobs through, holds them back, or drops them.

    Args:
        rate: The jobs a second that it lets through, or text like 100/min.
        burst: How many jobs may pass at once after a pause.
        buffer: How many jobs may wait for their turn. Further ones are dropped.
        next: The name of the component that jobs go on to. With None they leave.
    """
    def __init__(self, /, *, rate: str | float, burst: int = 1, buffer: int = 0, next: str | None = None) -> None:
        """A wrong setting raises ModelError."""

class Link(_Link):
    """A network link: it queues packets, and sends each job's `size` in bytes at its rate.

    A policy ignores the settings of the other policies.

    Args:
        rate: The link's rate, like 10Mbit/s, or the file of a Mahimahi trace.
        buffer: How many packets may wait at the link, or with a unit how many bytes.
        policy: Which packets the link sends next, and which it drops.
            One of tail_drop, red, codel, fq_codel, drr, priority, shape, police, fair_share.
        delay: How long a packet travels after the link has sent it.
        loss: The chance that a packet is lost after the link has sent it.
        target: The queueing delay that codel and fq_codel aim for.
        interval: How long the delay must stay above the target before codel and fq_codel drop.
        quantum: The bytes of a flow's turn, under drr and fq_codel.
        queues: How many queues the flows are hashed into. By default 1,024 under fq_codel and 65,536 under drr.
        burst: The size of the link's token bucket, under shape and police.
        red_min: The mean queue, in packets, from which red drops.
        red_max: The mean queue at which red reaches red_chance. By default 3 * red_min.
        red_chance: The chance with which red drops at red_max.
        red_weight: The weight of each arrival in red's mean queue.
        next: The name of the component that jobs go on to. With None they leave.

    Example:
        >>> packet = {"time": [0], "size": [1250]}
        >>> ts.run(ts.Model(uplink=ts.Link(rate="1Mbit/s", delay="5ms")), packet)["response.mean"].value
        0.015
    """
    def __init__(
        self,
        /,
        *,
        rate: str | float | PathLike[str],
        buffer: int | str | None = None,
        policy: str = "tail_drop",
        delay: str | float | timedelta | Iterable[Any] | Frozen | None = None,
        loss: str | float | None = None,
        target: str | float | timedelta = 0.005,
        interval: str | float | timedelta = 0.1,
        quantum: int | str = 1514,
        queues: int | None = None,
        burst: int | str | None = None,
        red_min: float = 5.0,
        red_max: float | None = None,
        red_chance: str | float = 0.1,
        red_weight: str | float = 0.002,
        next: str | None = None,
    ) -> None:
        """A wrong setting raises ModelError."""

class Part(_Part):
    """Measures the time that jobs take to pass through some of a model's components. No job is sent to a part.

    A passage lasts from when a job enters one of them until it goes on to any other, or leaves.

    Args:
        of: The names of the components that it holds.
        client: Measure only the jobs of the client with this number.
    """
    def __init__(self, /, *, of: str | Sequence[str], client: int | None = None) -> None:
        """A wrong setting raises ModelError."""

class Retry(_Retry):
    """Sends each job to another component, and tries again if that attempt is lost or takes too long.

    An attempt that was given up stays in the system and is still served. The job's metrics are what its caller saw.

    Args:
        to: The name of the component that attempts are sent to.
        attempts: The most attempts for one job, the first included.
        timeout: How long it waits for an attempt before it gives that up.
        backoff: The pause before the first retry.
        factor: Each further pause is so many times as long as the one before.
        max_backoff: The longest pause.
        next: The name of the component that jobs go on to. With None they leave.
    """
    def __init__(
        self,
        /,
        *,
        to: str,
        attempts: int = 3,
        timeout: str | float | timedelta | Iterable[Any] | Frozen | None = None,
        backoff: str | float | timedelta | Iterable[Any] | Frozen = "0s",
        factor: float = 2.0,
        max_backoff: str | float | timedelta | None = None,
        next: str | None = None,
    ) -> None:
        """A wrong setting raises ModelError."""

class Router(_Router):
    """Sends each job to one of several components, and takes no time.

    Args:
        to: The names to choose from. A group of stations stands for its members, and exit ends a job's route.
            Under weighted it maps each name to its weight, and under by_class each class to a name, with * for
            the rest.
        policy: How it chooses: a name, or a function of (job, stations) that gives an index. By default `to`
            tells.
            One of random, weighted, round_robin, shortest_queue, least_work, best_of, hash, by_class.
        d: How many queues best_of looks at.
    """
    def __init__(
        self,
        /,
        *,
        to: str | Sequence[str] | Mapping[str, Any],
        policy: str | Callable[..., Any] | None = None,
        d: int = 2,
    ) -> None:
        """A wrong setting raises ModelError."""

class RunResult(_RunResult):
    """The result of `run`. `result["response.p99"]` is an Estimate, and `result["response.p99", "read"]` a class's.

    A metric that was not asked for is worked out on demand, by a replay. `in` and iteration go by `metrics`.

    Attributes:
        metrics: The Estimates of the usual metrics and of those that were asked for, by name.
        classes: The same for each class of jobs.
        counts: How many jobs arrived, and how many had each outcome.
        trajectories: For each that was asked for, a list of (seconds or job number, Estimate).
        meaning: What the intervals describe, in words.
        on_trace: With objectives and a trace, whether this recording `meets` or `fails` them.
        verdict: With objectives, whether in the long run it `meets` them, `fails` or is `undecided`.
        periods: With `per`, a dict for each period: `start_ns`, `jobs`, `metrics`, `is_whole` and `missed`.
        next_period: With `per`, by metric a `bound` and the `chance` that the next period passes it.
        interrupted: Whether Ctrl-C ended the run early.
        lateness: For a paced run, how many seconds behind the wall clock its events came.
    """
    def events(
        self,
        *,
        start: str | float | timedelta = 0,
        end: str | float | timedelta = 9223372036854775807,
        component: str | Iterable[str] = (),
        job: int | str | Iterable[int] = (),
    ) -> pd.DataFrame:
        """What happened when, where and to which job, as a DataFrame. Each call makes it anew, by a replay.

        Keyword Args:
            start: Only events from this time on.
            end: Only events up to and with this time.
            component: Only those at these components. A group's name stands for its members, and a function's for its
                processes.
            job: Only those of the jobs with these numbers.
        """

class Scenario(_Scenario):
    """A model with its workload and options. Make one with `read_scenario`. Keywords override the file's options."""
    def run(
        self,
        *,
        jobs: str | os.PathLike[str] | None = None,
        packets: str | os.PathLike[str] | None = None,
        metrics: str | Sequence[str] = (),
        trajectory: str | Sequence[str] = (),
        seed: int = 1,
        confidence: str | float = 0.95,
        until: str | float | timedelta | None = None,
        warmup: str | float | timedelta | None = None,
        cooldown: str | float | timedelta | None = None,
        initial: int | str | Sequence[Any] = 0,
        replications: int = 1,
        antithetic: bool = False,
        precision: str | float | None = None,
        budget: int | str = 100000000,
        batch_size: int | None = None,
        regenerate_at: int | str | Mapping[str, int] | None = None,
        closed: bool = False,
        fill_gaps: bool = False,
        fills: int = 10,
        fill_model: WorkloadModel | str | PathLike[str] | None = None,
        start_from: str | PathLike[str] | None = None,
        cores: int | None = None,
        scheduler: Any = None,
        max_population: int = 5000000,
        require: str | Sequence[str] = (),
        per: str | float | timedelta | None = None,
        pace: float | None = None,
        max_lateness: str | float | timedelta | None = None,
        checkpoint: str | PathLike[str] | None = None,
        checkpoint_at: str | float | timedelta | None = None,
        resume: str | PathLike[str] | None = None,
    ) -> RunResult:
        """Run its model on its workload, as `tracesim.run` does.

        Args:
            jobs: A .parquet or .csv file to write the table of jobs to.
            packets: A .pcap file to write the packets that got through to.

        Keyword Args:
            metrics: Report a further metric, like response.p99.9 or 'P(response > 200ms)'.
            trajectory: Show how a state like server.queue, or a time like wait, develops during the run, averaged
                over replications.
            seed: The seed of all random draws.
            confidence: The confidence level of the intervals.
            until: End at a time, like 10min, or after a count, like 5000jobs.
            warmup: Leave out the start: a time, a count, or auto. It also takes the name of a method.
            cooldown: Leave out the end: a time or a count; auto leaves out what follows the last arrival.
            initial: The jobs in the system at the start: how many, or their service times, like 5ms,9ms.
            replications: How many independent runs to make of a random model.
            antithetic: Run the replications in antithetic pairs, to reduce the variance.
            precision: Go on until the intervals are reliable and this tight, like 2%.
            budget: The most jobs to simulate in order to reach a precision or select the best.
            batch_size: Use batch means of so many jobs, in place of the automatic size.
            regenerate_at: Use the regenerative method: a cycle starts when the system is empty, at a population, or
                like cpu=2,disk=1.
            closed: Let each client's next request wait for the answer to its last, and then for the recorded think
                time. In a capture, the TCP connections react to the links.
            fill_gaps: Fill the trace's gaps and missing cells several times, and widen the intervals to match.
            fills: How many times the gaps are filled.
            fill_model: Fill the gaps from this workload model, and not from the trace's own rows.
            start_from: Start from a checkpoint's state, perhaps with other settings, and measure from there.
            cores: How many cores run replications and alternatives. Default: all.
            scheduler: Run replications and alternatives on a Dask cluster that you trust, like tcp://host:8786. In
                Python also a client or an executor.
            max_population: Stop with an error when the system holds more jobs.
            require: An objective, like 'response.p99<250ms'. A comparison names the smallest alternative that meets
                all.
            per: Give the metrics for each period too, with the worst and a bound for the next.
            pace: Run in step with the wall clock, this many times as fast.
            max_lateness: Fail if the run falls further behind the wall clock.
            checkpoint: Save the run's state here, at the end of the arrivals or on Ctrl-C.
            checkpoint_at: Save the checkpoint at this time, or after this count of jobs.
            resume: Go on from a checkpoint, as if the run had never stopped.
        """
    def compare(
        self,
        vary: Mapping[str, Any] | None = None,
        *,
        each: bool = False,
        metric: str = "",
        higher_is_better: bool | None = None,
        indifference: str | float | timedelta | None = None,
        out: str | PathLike[str] | None = None,
        metrics: str | Sequence[str] = (),
        seed: int = 1,
        confidence: str | float = 0.95,
        until: str | float | timedelta | None = None,
        warmup: str | float | timedelta | None = None,
        cooldown: str | float | timedelta | None = None,
        initial: int | str | Sequence[Any] = 0,
        replications: int = 1,
        antithetic: bool = False,
        budget: int | str = 100000000,
        batch_size: int | None = None,
        closed: bool = False,
        fill_gaps: bool = False,
        fills: int = 10,
        fill_model: WorkloadModel | str | PathLike[str] | None = None,
        start_from: str | PathLike[str] | None = None,
        cores: int | None = None,
        scheduler: Any = None,
        max_population: int = 5000000,
        require: str | Sequence[str] = (),
        per: str | float | timedelta | None = None,
    ) -> Comparison:
        """Compare it with its variants, as `tracesim.compare` does.

        Args:
            vary: Values by a setting's path. The scenario and each variant are run with each combination.
            each: Take the trace's files as separate workloads, and do not merge them.

        Keyword Args:
            metric: The metric to rank by. By default response.mean, or a cache's miss ratio.
            higher_is_better: Which way the ranking goes. By default the metric's name tells.
            indifference: Replicate until the best is selected, to within this much, like 5ms or 2%.
            out: Keep finished runs in this folder, so that an interrupted study resumes.
            metrics: Report a further metric, like response.p99.9 or 'P(response > 200ms)'.
            seed: The seed of all random draws.
            confidence: The confidence level of the intervals.
            until: End at a time, like 10min, or after a count, like 5000jobs.
            warmup: Leave out the start: a time, a count, or auto. It also takes the name of a method.
            cooldown: Leave out the end: a time or a count; auto leaves out what follows the last arrival.
            initial: The jobs in the system at the start: how many, or their service times, like 5ms,9ms.
            replications: How many independent runs to make of a random model.
            antithetic: Run the replications in antithetic pairs, to reduce the variance.
            budget: The most jobs to simulate in order to reach a precision or select the best.
            batch_size: Use batch means of so many jobs, in place of the automatic size.
            closed: Let each client's next request wait for the answer to its last, and then for the recorded think
                time. In a capture, the TCP connections react to the links.
            fill_gaps: Fill the trace's gaps and missing cells several times, and widen the intervals to match.
            fills: How many times the gaps are filled.
            fill_model: Fill the gaps from this workload model, and not from the trace's own rows.
            start_from: Start from a checkpoint's state, perhaps with other settings, and measure from there.
            cores: How many cores run replications and alternatives. Default: all.
            scheduler: Run replications and alternatives on a Dask cluster that you trust, like tcp://host:8786. In
                Python also a client or an executor.
            max_population: Stop with an error when the system holds more jobs.
            require: An objective, like 'response.p99<250ms'. A comparison names the smallest alternative that meets
                all.
            per: Give the metrics for each period too, with the worst and a bound for the next.
        """
    def validate(
        self,
        *,
        each: bool = False,
        tolerance: str | float | timedelta | Sequence[Any] | Mapping[str, Any] = 0.1,
        metrics: str | Sequence[str] = (),
        measured: Any = None,
        trajectory: str | Sequence[str] = (),
        seed: int = 1,
        confidence: str | float = 0.95,
        until: str | float | timedelta | None = None,
        warmup: str | float | timedelta | None = None,
        cooldown: str | float | timedelta | None = None,
        initial: int | str | Sequence[Any] = 0,
        replications: int = 1,
        antithetic: bool = False,
        precision: str | float | None = None,
        budget: int | str = 100000000,
        batch_size: int | None = None,
        regenerate_at: int | str | Mapping[str, int] | None = None,
        closed: bool = False,
        fill_gaps: bool = False,
        fills: int = 10,
        fill_model: WorkloadModel | str | PathLike[str] | None = None,
        start_from: str | PathLike[str] | None = None,
        cores: int | None = None,
        scheduler: Any = None,
        max_population: int = 5000000,
        require: str | Sequence[str] = (),
        per: str | float | timedelta | None = None,
    ) -> Validation:
        """Hold its model against the measurements, as `tracesim.validate` does.

        Args:
            each: Judge the trace's files one by one, and then together.

        Keyword Args:
            tolerance: The error that still counts as a match, like 10% or 5ms; for one metric, like wait.mean=2s.
            metrics: A metric to judge. Default: the mean and p95 of what was measured.
            measured: Measurements in place of the trace's own: another log, or figures like response.p95 in a .csv or
                .toml file. In Python also a dict of figures.
            trajectory: Show how a state like server.queue, or a time like wait, develops during the run, averaged
                over replications.
            seed: The seed of all random draws.
            confidence: The confidence level of the intervals.
            until: End at a time, like 10min, or after a count, like 5000jobs.
            warmup: Leave out the start: a time, a count, or auto. It also takes the name of a method.
            cooldown: Leave out the end: a time or a count; auto leaves out what follows the last arrival.
            initial: The jobs in the system at the start: how many, or their service times, like 5ms,9ms.
            replications: How many independent runs to make of a random model.
            antithetic: Run the replications in antithetic pairs, to reduce the variance.
            precision: Go on until the intervals are reliable and this tight, like 2%.
            budget: The most jobs to simulate in order to reach a precision or select the best.
            batch_size: Use batch means of so many jobs, in place of the automatic size.
            regenerate_at: Use the regenerative method: a cycle starts when the system is empty, at a population, or
                like cpu=2,disk=1.
            closed: Let each client's next request wait for the answer to its last, and then for the recorded think
                time. In a capture, the TCP connections react to the links.
            fill_gaps: Fill the trace's gaps and missing cells several times, and widen the intervals to match.
            fills: How many times the gaps are filled.
            fill_model: Fill the gaps from this workload model, and not from the trace's own rows.
            start_from: Start from a checkpoint's state, perhaps with other settings, and measure from there.
            cores: How many cores run replications and alternatives. Default: all.
            scheduler: Run replications and alternatives on a Dask cluster that you trust, like tcp://host:8786. In
                Python also a client or an executor.
            max_population: Stop with an error when the system holds more jobs.
            require: An objective, like 'response.p99<250ms'. A comparison names the smallest alternative that meets
                all.
            per: Give the metrics for each period too, with the worst and a bound for the next.
        """
    def calibrate(
        self,
        free: Any,
        *,
        out: str | os.PathLike[str] | None = None,
        tolerance: str | float | timedelta | Sequence[Any] | Mapping[str, Any] = 0.1,
        metrics: str | Sequence[str] = (),
        fit_on: str | float = 0.5,
        seed: int = 1,
        confidence: str | float = 0.95,
        warmup: str | float | timedelta | None = None,
        initial: int | str | Sequence[Any] = 0,
        antithetic: bool = False,
        budget: int | str = 100000000,
        closed: bool = False,
        fill_gaps: bool = False,
        fills: int = 10,
        fill_model: WorkloadModel | str | PathLike[str] | None = None,
        cores: int | None = None,
        scheduler: Any = None,
        max_population: int = 5000000,
    ) -> Calibration:
        """Fit some of its settings, as `tracesim.calibrate` does.

        Args:
            free: By a setting's path, a range (least, most), a list of values, or None for the usual ones.
            out: A .toml file to write this scenario to, with the fitted settings.

        Keyword Args:
            tolerance: The error that still counts as a match, like 10% or 5ms; for one metric, like wait.mean=2s.
            metrics: A metric to judge. Default: the mean and p95 of what was measured.
            fit_on: The share of the jobs to fit on. The rest are held out.
            seed: The seed of all random draws.
            confidence: The confidence level of the intervals.
            warmup: Leave out the start: a time, a count, or auto. It also takes the name of a method.
            initial: The jobs in the system at the start: how many, or their service times, like 5ms,9ms.
            antithetic: Run the replications in antithetic pairs, to reduce the variance.
            budget: The most jobs to simulate in order to reach a precision or select the best.
            closed: Let each client's next request wait for the answer to its last, and then for the recorded think
                time. In a capture, the TCP connections react to the links.
            fill_gaps: Fill the trace's gaps and missing cells several times, and widen the intervals to match.
            fills: How many times the gaps are filled.
            fill_model: Fill the gaps from this workload model, and not from the trace's own rows.
            cores: How many cores run replications and alternatives. Default: all.
            scheduler: Run replications and alternatives on a Dask cluster that you trust, like tcp://host:8786. In
                Python also a client or an executor.
            max_population: Stop with an error when the system holds more jobs.
        """
    def verify(
        self,
        *,
        metrics: str | Sequence[str] = (),
        trajectory: str | Sequence[str] = (),
        seed: int = 1,
        confidence: str | float = 0.95,
        until: str | float | timedelta | None = None,
        warmup: str | float | timedelta | None = None,
        cooldown: str | float | timedelta | None = None,
        initial: int | str | Sequence[Any] = 0,
        replications: int = 1,
        antithetic: bool = False,
        budget: int | str = 100000000,
        batch_size: int | None = None,
        regenerate_at: int | str | Mapping[str, int] | None = None,
        closed: bool = False,
        fill_gaps: bool = False,
        fills: int = 10,
        fill_model: WorkloadModel | str | PathLike[str] | None = None,
        start_from: str | PathLike[str] | None = None,
        cores: int | None = None,
        max_population: int = 5000000,
    ) -> Verification:
        """Check its model, as `tracesim.verify` does.

        Keyword Args:
            metrics: Report a further metric, like response.p99.9 or 'P(response > 200ms)'.
            trajectory: Show how a state like server.queue, or a time like wait, develops during the run, averaged
                over replications.
            seed: The seed of all random draws.
            confidence: The confidence level of the intervals.
            until: End at a time, like 10min, or after a count, like 5000jobs.
            warmup: Leave out the start: a time, a count, or auto. It also takes the name of a method.
            cooldown: Leave out the end: a time or a count; auto leaves out what follows the last arrival.
            initial: The jobs in the system at the start: how many, or their service times, like 5ms,9ms.
            replications: How many independent runs to make of a random model.
            antithetic: Run the replications in antithetic pairs, to reduce the variance.
            budget: The most jobs to simulate in order to reach a precision or select the best.
            batch_size: Use batch means of so many jobs, in place of the automatic size.
            regenerate_at: Use the regenerative method: a cycle starts when the system is empty, at a population, or
                like cpu=2,disk=1.
            closed: Let each client's next request wait for the answer to its last, and then for the recorded think
                time. In a capture, the TCP connections react to the links.
            fill_gaps: Fill the trace's gaps and missing cells several times, and widen the intervals to match.
            fills: How many times the gaps are filled.
            fill_model: Fill the gaps from this workload model, and not from the trace's own rows.
            start_from: Start from a checkpoint's state, perhaps with other settings, and measure from there.
            cores: How many cores run replications and alternatives. Default: all.
            max_population: Stop with an error when the system holds more jobs.
        """

class Simulation(_Simulation):
    """A clock and its list of events, for a model in plain Python: with callbacks, processes or activities.

    Times are seconds, or text like "5ms". Events at one instant come in the order in which they were scheduled.

    Args:
        seed: The seed of its streams and its components' draws.
        log: Whether to keep all that happens, for `events()`.
        **components: Compiled components by name, which `submit` can hand jobs to.

    Example:
        >>> sim = ts.Simulation()
        >>> def visit():
        ...     yield 2
        ...     print(sim.now)
        >>> _ = sim.process(visit())
        >>> sim.run()
        2.0
    """
    def events(
        self,
        *,
        start: str | float | timedelta = 0,
        end: str | float | timedelta = 9223372036854775807,
        component: str | Iterable[str] = (),
        job: int | str | Iterable[int] = (),
    ) -> pd.DataFrame:
        """What happened when, where and to which job, as a DataFrame. It needs `Simulation(log=True)`.

        Keyword Args:
            start: Only events from this time on.
            end: Only events up to and with this time.
            component: Only those at these components. A group's name stands for its members, and a function's for its
                processes.
            job: Only those of the jobs with these numbers.
        """

class Source(_Source):
    """An open stream of synthetic jobs: from independent draws, or from a workload model.

    A distribution is text like `exponential(mean=5ms)`, a constant duration, a sequence of observed durations, or a
    frozen scipy distribution. Settings that are given beside a `model` replace its own.

    Args:
        service: The distribution of the service times.
        job_class: The class of its jobs. In a mix it is by default the source's name.
        priority: The priority of its jobs; the lower number goes first.
        prompt_tokens: The tokens of a job's prompt: a number or a distribution.
        output_tokens: The tokens that are generated for a job: a number or a distribution.
        cached_tokens: How many of a prompt's first tokens are in the prefix cache.
        arrivals: The distribution of the gaps between synthetic arrivals, like 'exponential(mean=5ms)'.
        patience: The distribution of how long a job waits before it gives up.
        deadline: The distribution of the time that a job is allowed from its arrival.
        size: The distribution of the sizes, in bytes.
        dscp: The DiffServ code point of its packets.
        model: A workload model or its file, in place of arrivals.
        load: Multiply a workload model's arrival rate by this factor.
        key: So many equally likely keys, or like zipf(count=1000, exponent=0.9), or weights like {1: 70, 8: 30}.
        flow: The flows, in any of the forms of key.
        width: The processors that a job takes: a number, a distribution, or weights.
        estimate: The run time that a job asks for: a distribution, or a multiple like service * uniform(1, 5).

    Example:
        >>> source = ts.Source(arrivals="exponential(mean=1s)", service="500ms")
        >>> ts.run(ts.Model(web=ts.Station()), source, until="1000jobs").counts["done"]
        1000
    """
    def __init__(
        self,
        /,
        *,
        service: str | float | timedelta | Iterable[Any] | Frozen | None = None,
        job_class: str | None = None,
        priority: int | None = None,
        prompt_tokens: str | float | timedelta | Iterable[Any] | Frozen | None = None,
        output_tokens: str | float | timedelta | Iterable[Any] | Frozen | None = None,
        cached_tokens: str | float | timedelta | Iterable[Any] | Frozen | None = None,
        arrivals: str | float | timedelta | Iterable[Any] | Frozen | None = None,
        patience: str | float | timedelta | Iterable[Any] | Frozen | None = None,
        deadline: str | float | timedelta | Iterable[Any] | Frozen | None = None,
        size: str | float | timedelta | Iterable[Any] | Frozen | None = None,
        dscp: int | None = None,
        model: WorkloadModel | str | PathLike[str] | None = None,
        load: float = 1.0,
        key: int | str | Mapping[int, float] | None = None,
        flow: int | str | Mapping[int, float] | None = None,
        width: int | str | Iterable[Any] | Frozen | None = None,
        estimate: str | float | timedelta | Iterable[Any] | Frozen | None = None,
    ) -> None:
        """A wrong setting raises ModelError."""

class Station(_Station):
    """A pool of equal servers that take jobs from one queue.

    A job is served for its service time divided by `speed`, plus `overhead`.

    Args:
        servers: How many jobs the station serves at once.
        discipline: Which waiting job goes next: a name, or a function of (job, station) whose lowest value goes
            first.
            One of fifo, lifo, random, priority, sjf, srpt, edf, round_robin, ps.
        preempt: Let a job that ranks higher take a server; the other later resumes or restarts.
        quantum: How long a job runs before the next one's turn, under round_robin.
        cpu_share: Under ps, the share of a job's service that needs the servers, as cores. For the rest it just
            waits.
        contention: Under ps, how much each further job slows all: n jobs take 1 + (n - 1) times this as long.
        buffer: How many jobs may wait. A job that finds no place is dropped. Default: no limit.
        speed: Make the servers this many times as fast.
        overhead: A time that is added to every job's service.
        service: In place of the job's own service time: a duration, a distribution, or arithmetic over its
            columns.
        patience: How long a job waits before it gives up, or forever. By default the job's own patience, if it
            has one.
        timeout: A job gives up after this long at the station, served or not.
        next: The name of the component that jobs go on to. With None they leave.
        count: So many stations like this one, for a router to choose from.
        schedule: The servers over time: a table's file, or steps like 08:00=10,18:00=2.
        repeat: The period after which the schedule starts again.
        uptime: The distribution of the time for which a server works before it fails.
        downtime: The distribution of the time that a server's repair takes.
        autoscale: Add and remove servers to keep the utilization near this, like 70%.
        min_servers: The fewest servers that the autoscaler leaves.
        max_servers: The most servers that the autoscaler starts.
        interval: The time between the autoscaler's decisions.
        startup: How long a new server takes before it serves.

    Example:
        >>> jobs = {"time": [0, 0, 0], "service": [2, 2, 2]}
        >>> ts.run(ts.Model(web=ts.Station(servers=2)), jobs).jobs().wait_ns.tolist()
        [0, 0, 2000000000]
    """
    def __init__(
        self,
        /,
        *,
        servers: int = 1,
        discipline: str | Callable[..., Any] = "fifo",
        preempt: Literal["resume", "restart"] | bool | None = None,
        quantum: str | float | timedelta | None = None,
        cpu_share: str | float = 1.0,
        contention: float = 0.0,
        buffer: int | None = None,
        speed: float = 1.0,
        overhead: str | float | timedelta = 0.0,
        service: str | float | timedelta | Iterable[Any] | Frozen | None = None,
        patience: str | float | timedelta | Iterable[Any] | Frozen | None = None,
        timeout: str | float | timedelta | Iterable[Any] | Frozen | None = None,
        next: str | None = None,
        count: int = 1,
        schedule: str | PathLike[str] | Mapping[Any, int] | Iterable[tuple[Any, int]] | None = None,
        repeat: str | float | timedelta | None = None,
        uptime: str | float | timedelta | Iterable[Any] | Frozen | None = None,
        downtime: str | float | timedelta | Iterable[Any] | Frozen | None = None,
        autoscale: str | float | None = None,
        min_servers: int = 1,
        max_servers: int = 1000,
        interval: str | float | timedelta = 15.0,
        startup: str | float | timedelta = 0.0,
    ) -> None:
        """A wrong setting raises ModelError."""

class Tcp(_Tcp):
    """Sends each job's `size` in bytes over a TCP connection of its own, as packets through the links at `to`.

    A job's response lasts from its SYN until the receiver has the last byte. A job whose `protocol` is not TCP goes
    through as the one packet that it is.

    Args:
        to: The name of the first component on the packets' path, usually a link.
        congestion: Send each job over TCP, with this congestion control.
        return_delay: How long TCP's acknowledgements take to come back.
        segment: The bytes of data in a packet; its headers add 52.
        initial_window: The segments that a new connection may send at once.
        receive_window: The most bytes that may be on their way.
        min_timeout: The shortest retransmission time-out.
        next: The name of the component that jobs go on to. With None they leave.

    Example:
        >>> model = ts.Model(sender=ts.Tcp(to="link", return_delay="20ms"), link=ts.Link(rate="10Mbit/s", delay="20ms"))
        >>> round(ts.run(model, {"time": [0], "size": [10_000]})["response.mean"].value, 3)
        0.068
    """
    def __init__(
        self,
        /,
        *,
        to: str,
        congestion: Literal["cubic", "reno"] = "cubic",
        return_delay: str | float | timedelta = 0.0,
        segment: int | str = 1448,
        initial_window: int = 10,
        receive_window: int | str = 4194304,
        min_timeout: str | float | timedelta = 0.2,
        next: str | None = None,
    ) -> None:
        """A wrong setting raises ModelError."""

def analyze(
    source: Any,
    column: str | None = None,
    *,
    metrics: str | Sequence[str] = (),
    confidence: str | float = 0.95,
    warmup: str | float | timedelta | None = None,
    cooldown: str | float | timedelta | None = None,
    batch_size: int | None = None,
    independent: bool = False,
    long_memory: bool = False,
    time: str | float | None = None,
    gap: str | float | None = None,
    service: str | float | None = None,
    size: str | float | None = None,
    key: str | float | None = None,
    job_class: str | float | None = None,
    priority: str | float | None = None,
    client: str | float | None = None,
    patience: str | float | None = None,
    deadline: str | float | None = None,
    width: str | float | None = None,
    estimate: str | float | None = None,
    measured_wait: str | float | None = None,
    measured_response: str | float | None = None,
    synthetic: str | float | None = None,
    synthetic_cells: str | float | None = None,
    protocol: str | float | None = None,
    src: str | float | None = None,
    dst: str | float | None = None,
    src_port: str | float | None = None,
    dst_port: str | float | None = None,
    dscp: str | float | None = None,
    flow: str | float | None = None,
    backend: str | float | None = None,
    count: str | float | None = None,
    prompt_tokens: str | float | None = None,
    output_tokens: str | float | None = None,
    cached_tokens: str | float | None = None,
    block_hashes: str | float | None = None,
    measured_ttft: str | float | None = None,
    operation: str | float | None = None,
    units: Mapping[str, str] | str = {},
    format: str | None = None,
    log_format: str | None = None,
    pattern: str | None = None,
    records: str | None = None,
    spans: str | None = None,
    requests: bool = False,
    mtu: int | None = None,
    drop_duplicates: bool = False,
    time_format: str | None = None,
    timezone: str | None = None,
    repeated_hour: Literal["first", "second"] | None = None,
    time_is: Literal["start", "end"] | None = None,
    spread_ties: bool = False,
    seed: int = 1,
    recover_service: int | Mapping[str, int] | None = None,
    recover_cpu_share: str | float | None = None,
    recover_contention: float = 0.0,
    recover_delay: str | float | timedelta = 0.0,
    where: str | None = None,
    from_time: str | float | datetime | None = None,
    to_time: str | float | datetime | None = None,
    speedup: float = 1.0,
    gaps: str | Sequence[Any] = (),
    period: str | float | timedelta | None = None,
    bad_rows: Literal["error", "skip"] = "error",
    separator: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    header: int | None = None,
) -> Analysis:
    """Estimate the mean and the percentiles of a series from any other simulator or load test.

    The values are taken in time order if they have times, and in their own unit. For an array, see `tracesim.stats`.

    Args:
        source: A table, in any form that `read_trace` takes.
        column: The series: a name, a position or arithmetic. A table of one column needs none.

    Keyword Args:
        metrics: Report a further metric, like p99.9 or 'P(x > 200)'.
        confidence: The confidence level of the intervals.
        warmup: Leave out the start: a time, a count, auto or a method.
        cooldown: Leave out the end: a time or a count.
        batch_size: Use batch means of so many values, in place of the automatic size.
        independent: The values are independent, as one from each replication would be.
        long_memory: Allow for a level that wanders on any scale of time, as that of a real system does.
        time: When each job arrived.
        gap: The time since the arrival before, in place of a time.
        service: The work that a job brings, without any queueing. It may also be a distribution.
        size: Each job's size in bytes.
        key: The object that each job asks for. For a synthetic source, give a distribution, like 1000 or
            'zipf(count=1000, exponent=0.9)'.
        job_class: A label to break results down by.
        priority: Each job's priority; the lower number goes first.
        client: The client that sent each job.
        patience: How long each job waits for service before it gives up.
        deadline: When each job is due, or the time allowed from its arrival.
        width: How many processors each job takes.
        estimate: The run time that each job's owner asked for.
        measured_wait: How long each job waited in the real system.
        measured_response: Each job's latency in the real system, queueing included.
        synthetic: Whether the row was invented.
        synthetic_cells: The roles whose values were filled in, in a row that was recorded.
        protocol: A packet's IP protocol number.
        src: A packet's source address.
        dst: A packet's destination address.
        src_port: A packet's source port.
        dst_port: A packet's destination port.
        dscp: A packet's DiffServ code point.
        flow: The flow that a packet belongs to.
        backend: The server that answered each job.
        count: How many requests the row stands for, in a table of totals.
        prompt_tokens: The number of tokens in each request's prompt.
        output_tokens: The number of tokens generated for each request.
        cached_tokens: How many of each prompt's first tokens were in the prefix cache.
        block_hashes: A list of the hashes of each prompt's blocks, like [0, 14, 15].
        measured_ttft: How long the real server took to its first token.
        operation: For a cache: whether each row is a read, a write or a delete. It is never guessed.
        units: A role's unit, like service=ms or time=filetime; or just ms, for all durations.
        format: The format, like haproxy, or csv for a plain table. Default: detected.
        log_format: The server's own log_format (nginx) or LogFormat (Apache) line.
        pattern: A regular expression for each line, whose named groups are the columns.
        records: Where the rows are in a JSON document, like log.entries; or a workbook's sheet.
        spans: In distributed traces, read the requests that this service received. Default: the roots.
        requests: Read a capture as its DNS and TCP requests, each with its response time.
        mtu: Split a capture's frames that offloading has joined into packets of this size, like 1500.
        drop_duplicates: Count a packet that was captured on two interfaces once.
        time_format: How dates are spelt, like '%d/%m/%Y %H:%M:%S'.
        timezone: The zone of times that name none. Default: UTC.
        repeated_hour: Which of the two is meant when daylight saving time ends.
        time_is: Whether the log stamps a job's arrival or its end.
        spread_ties: Spread the rows of each coarse timestamp over its tick.
        seed: The seed of all random draws.
        recover_service: Work the service times out from the responses, for a FIFO pool of so many servers in each
            back end.
        recover_cpu_share: When service times are recovered: the servers are shared cores, and this share of the
            work needs one.
        recover_contention: When service times are recovered: the servers are shared, and each further job slows
            all by this much.
        recover_delay: When service times are recovered: this much of each response is spent outside the pool.
        where: Keep only the rows that meet a condition, like 'status == 200'.
        from_time: Start at a date and time, or so long after the first arrival.
        to_time: End before this date and time, or duration.
        speedup: Multiply the arrival rate by this factor.
        gaps: Declare a stretch that was not recorded, like 10min..25min; none turns off the search for gaps.
        period: The duration of the load's cycle, like 1d, or none. Default: detected.
        bad_rows: Stop at a bad row, or count it and go on.
        separator: What separates columns; also tab or space. Default: detected.
        decimal: The decimal mark. Default: detected.
        encoding: The text's encoding, like cp1252. Default: detected.
        header: The line of the columns' names, or 0 for none. Default: detected.

    Example:
        >>> ts.analyze({"latency": [1, 2, 3, 6]})["mean"].value
        3.0
    """

def calibrate(
    model: Model,
    workload: Any,
    *,
    free: Any,
    tolerance: str | float | timedelta | Sequence[Any] | Mapping[str, Any] = 0.1,
    metrics: str | Sequence[str] = (),
    fit_on: str | float = 0.5,
    seed: int = 1,
    confidence: str | float = 0.95,
    warmup: str | float | timedelta | None = None,
    initial: int | str | Sequence[Any] = 0,
    antithetic: bool = False,
    budget: int | str = 100000000,
    closed: bool = False,
    fill_gaps: bool = False,
    fills: int = 10,
    fill_model: WorkloadModel | str | PathLike[str] | None = None,
    cores: int | None = None,
    scheduler: Any = None,
    max_population: int = 5000000,
) -> Calibration:
    """Fit some of a model's settings on the first part of a log, and validate the result on the rest.

    Args:
        model: The system, with first values for the free settings.
        workload: A trace with measured responses or waits.
        free: By a setting's path, a range (least, most), a list of values, or None for the usual ones.

    Keyword Args:
        tolerance: The error that still counts as a match, like 10% or 5ms; for one metric, like wait.mean=2s.
        metrics: A metric to judge. Default: the mean and p95 of what was measured.
        fit_on: The share of the jobs to fit on. The rest are held out.
        seed: The seed of all random draws.
        confidence: The confidence level of the intervals.
        warmup: Leave out the start: a time, a count, or auto. It also takes the name of a method.
        initial: The jobs in the system at the start: how many, or their service times, like 5ms,9ms.
        antithetic: Run the replications in antithetic pairs, to reduce the variance.
        budget: The most jobs to simulate in order to reach a precision or select the best.
        closed: Let each client's next request wait for the answer to its last, and then for the recorded think
            time. In a capture, the TCP connections react to the links.
        fill_gaps: Fill the trace's gaps and missing cells several times, and widen the intervals to match.
        fills: How many times the gaps are filled.
        fill_model: Fill the gaps from this workload model, and not from the trace's own rows.
        cores: How many cores run replications and alternatives. Default: all.
        scheduler: Run replications and alternatives on a Dask cluster that you trust, like tcp://host:8786. In
            Python also a client or an executor.
        max_population: Stop with an error when the system holds more jobs.

    Example:
        After `tracesim demo --copy traces`, which writes the samples:

        >>> ts.calibrate(ts.Model(web=ts.Station()), "traces/api.csv", free={"servers": (1, 5)}).parameters
        {'web.servers': 3}
    """

def compare(
    models: Mapping[str, Model] | Model,
    workload: Any = None,
    *,
    vary: Mapping[str, Any] | None = None,
    workloads: Mapping[str, Any] | None = None,
    metric: str = "",
    higher_is_better: bool | None = None,
    indifference: str | float | timedelta | None = None,
    out: str | PathLike[str] | None = None,
    metrics: str | Sequence[str] = (),
    seed: int = 1,
    confidence: str | float = 0.95,
    until: str | float | timedelta | None = None,
    warmup: str | float | timedelta | None = None,
    cooldown: str | float | timedelta | None = None,
    initial: int | str | Sequence[Any] = 0,
    replications: int = 1,
    antithetic: bool = False,
    budget: int | str = 100000000,
    batch_size: int | None = None,
    closed: bool = False,
    fill_gaps: bool = False,
    fills: int = 10,
    fill_model: WorkloadModel | str | PathLike[str] | None = None,
    start_from: str | PathLike[str] | None = None,
    cores: int | None = None,
    scheduler: Any = None,
    max_population: int = 5000000,
    require: str | Sequence[str] = (),
    per: str | float | timedelta | None = None,
) -> Comparison:
    """Run several models on the same jobs with the same random draws, and estimate their differences.

    Args:
        models: One model, or several by name. The first alternative is the baseline.
        workload: As for `run`.
        vary: Values by a setting's path, like {"servers": range(4, 9), "speedup": [1, 2]}. Each model is run with each
            combination.
        workloads: Several independent workloads by name, in place of `workload`.

    Keyword Args:
        metric: The metric to rank by. By default response.mean, or a cache's miss ratio.
        higher_is_better: Which way the ranking goes. By default the metric's name tells.
        indifference: Replicate until the best is selected, to within this much, like 5ms or 2%.
        out: Keep finished runs in this folder, so that an interrupted study resumes.
        metrics: Report a further metric, like response.p99.9 or 'P(response > 200ms)'.
        seed: The seed of all random draws.
        confidence: The confidence level of the intervals.
        until: End at a time, like 10min, or after a count, like 5000jobs.
        warmup: Leave out the start: a time, a count, or auto. It also takes the name of a method.
        cooldown: Leave out the end: a time or a count; auto leaves out what follows the last arrival.
        initial: The jobs in the system at the start: how many, or their service times, like 5ms,9ms.
        replications: How many independent runs to make of a random model.
        antithetic: Run the replications in antithetic pairs, to reduce the variance.
        budget: The most jobs to simulate in order to reach a precision or select the best.
        batch_size: Use batch means of so many jobs, in place of the automatic size.
        closed: Let each client's next request wait for the answer to its last, and then for the recorded think
            time. In a capture, the TCP connections react to the links.
        fill_gaps: Fill the trace's gaps and missing cells several times, and widen the intervals to match.
        fills: How many times the gaps are filled.
        fill_model: Fill the gaps from this workload model, and not from the trace's own rows.
        start_from: Start from a checkpoint's state, perhaps with other settings, and measure from there.
        cores: How many cores run replications and alternatives. Default: all.
        scheduler: Run replications and alternatives on a Dask cluster that you trust, like tcp://host:8786. In
            Python also a client or an executor.
        max_population: Stop with an error when the system holds more jobs.
        require: An objective, like 'response.p99<250ms'. A comparison names the smallest alternative that meets
            all.
        per: Give the metrics for each period too, with the worst and a bound for the next.

    Example:
        >>> jobs = {"time": [0, 1, 2], "service": [2, 2, 2]}
        >>> result = ts.compare(ts.Model(web=ts.Station()), jobs, vary={"servers": [1, 2]})
        >>> result["servers=2"].difference["wait.mean"].value
        -1.0
    """

def fit(trace: Any, *, families: str | Sequence[str] = (), seed: int = 1, cores: int | None = None) -> Fit:
    """Fit each family of workload models to a trace, and recommend the plainest that reproduces its queues.

    Args:
        trace: A trace, or whatever `read_trace` takes.

    Keyword Args:
        families: Try only this family of models: poisson, renewal, varying_poisson, mmpp, on_off or blocks;
            parametric is all but blocks.
        seed: The seed of all random draws.
        cores: How many cores fit the families. Default: all.

    Example:
        After `tracesim demo --copy traces`, which writes the samples:

        >>> round(ts.fit("traces/api.csv", families="poisson").model.rate)
        107
    """

def inspect(
    source: Any,
    *,
    time: str | float | None = None,
    gap: str | float | None = None,
    service: str | float | None = None,
    size: str | float | None = None,
    key: str | float | None = None,
    job_class: str | float | None = None,
    priority: str | float | None = None,
    client: str | float | None = None,
    patience: str | float | None = None,
    deadline: str | float | None = None,
    width: str | float | None = None,
    estimate: str | float | None = None,
    measured_wait: str | float | None = None,
    measured_response: str | float | None = None,
    synthetic: str | float | None = None,
    synthetic_cells: str | float | None = None,
    protocol: str | float | None = None,
    src: str | float | None = None,
    dst: str | float | None = None,
    src_port: str | float | None = None,
    dst_port: str | float | None = None,
    dscp: str | float | None = None,
    flow: str | float | None = None,
    backend: str | float | None = None,
    count: str | float | None = None,
    prompt_tokens: str | float | None = None,
    output_tokens: str | float | None = None,
    cached_tokens: str | float | None = None,
    block_hashes: str | float | None = None,
    measured_ttft: str | float | None = None,
    operation: str | float | None = None,
    units: Mapping[str, str] | str = {},
    format: str | None = None,
    log_format: str | None = None,
    pattern: str | None = None,
    records: str | None = None,
    spans: str | None = None,
    requests: bool = False,
    mtu: int | None = None,
    drop_duplicates: bool = False,
    time_format: str | None = None,
    timezone: str | None = None,
    repeated_hour: Literal["first", "second"] | None = None,
    time_is: Literal["start", "end"] | None = None,
    spread_ties: bool = False,
    seed: int = 1,
    recover_service: int | Mapping[str, int] | None = None,
    recover_cpu_share: str | float | None = None,
    recover_contention: float = 0.0,
    recover_delay: str | float | timedelta = 0.0,
    where: str | None = None,
    from_time: str | float | datetime | None = None,
    to_time: str | float | datetime | None = None,
    speedup: float = 1.0,
    gaps: str | Sequence[Any] = (),
    period: str | float | timedelta | None = None,
    bad_rows: Literal["error", "skip"] = "error",
    separator: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    header: int | None = None,
) -> Inspection:
    """Audit a trace: how it is read, its rate, bursts and cycles, and what is odd about it.

    Args:
        source: A trace, or whatever `read_trace` takes.

    Keyword Args:
        time: When each job arrived.
        gap: The time since the arrival before, in place of a time.
        service: The work that a job brings, without any queueing. It may also be a distribution.
        size: Each job's size in bytes.
        key: The object that each job asks for. For a synthetic source, give a distribution, like 1000 or
            'zipf(count=1000, exponent=0.9)'.
        job_class: A label to break results down by.
        priority: Each job's priority; the lower number goes first.
        client: The client that sent each job.
        patience: How long each job waits for service before it gives up.
        deadline: When each job is due, or the time allowed from its arrival.
        width: How many processors each job takes.
        estimate: The run time that each job's owner asked for.
        measured_wait: How long each job waited in the real system.
        measured_response: Each job's latency in the real system, queueing included.
        synthetic: Whether the row was invented.
        synthetic_cells: The roles whose values were filled in, in a row that was recorded.
        protocol: A packet's IP protocol number.
        src: A packet's source address.
        dst: A packet's destination address.
        src_port: A packet's source port.
        dst_port: A packet's destination port.
        dscp: A packet's DiffServ code point.
        flow: The flow that a packet belongs to.
        backend: The server that answered each job.
        count: How many requests the row stands for, in a table of totals.
        prompt_tokens: The number of tokens in each request's prompt.
        output_tokens: The number of tokens generated for each request.
        cached_tokens: How many of each prompt's first tokens were in the prefix cache.
        block_hashes: A list of the hashes of each prompt's blocks, like [0, 14, 15].
        measured_ttft: How long the real server took to its first token.
        operation: For a cache: whether each row is a read, a write or a delete. It is never guessed.
        units: A role's unit, like service=ms or time=filetime; or just ms, for all durations.
        format: The format, like haproxy, or csv for a plain table. Default: detected.
        log_format: The server's own log_format (nginx) or LogFormat (Apache) line.
        pattern: A regular expression for each line, whose named groups are the columns.
        records: Where the rows are in a JSON document, like log.entries; or a workbook's sheet.
        spans: In distributed traces, read the requests that this service received. Default: the roots.
        requests: Read a capture as its DNS and TCP requests, each with its response time.
        mtu: Split a capture's frames that offloading has joined into packets of this size, like 1500.
        drop_duplicates: Count a packet that was captured on two interfaces once.
        time_format: How dates are spelt, like '%d/%m/%Y %H:%M:%S'.
        timezone: The zone of times that name none. Default: UTC.
        repeated_hour: Which of the two is meant when daylight saving time ends.
        time_is: Whether the log stamps a job's arrival or its end.
        spread_ties: Spread the rows of each coarse timestamp over its tick.
        seed: The seed of all random draws.
        recover_service: Work the service times out from the responses, for a FIFO pool of so many servers in each
            back end.
        recover_cpu_share: When service times are recovered: the servers are shared cores, and this share of the
            work needs one.
        recover_contention: When service times are recovered: the servers are shared, and each further job slows
            all by this much.
        recover_delay: When service times are recovered: this much of each response is spent outside the pool.
        where: Keep only the rows that meet a condition, like 'status == 200'.
        from_time: Start at a date and time, or so long after the first arrival.
        to_time: End before this date and time, or duration.
        speedup: Multiply the arrival rate by this factor.
        gaps: Declare a stretch that was not recorded, like 10min..25min; none turns off the search for gaps.
        period: The duration of the load's cycle, like 1d, or none. Default: detected.
        bad_rows: Stop at a bad row, or count it and go on.
        separator: What separates columns; also tab or space. Default: detected.
        decimal: The decimal mark. Default: detected.
        encoding: The text's encoding, like cp1252. Default: detected.
        header: The line of the columns' names, or 0 for none. Default: detected.

    Example:
        After `tracesim demo --copy traces`, which writes the samples:

        >>> ts.inspect("traces/api.csv").to_dict()["rows"]
        30000
    """

def read_scenario(
    path: str | os.PathLike[str],
    settings: Mapping[str, Any] | None = None,
    policies: Mapping[str, Callable[..., Any]] | None = None,
) -> Scenario:
    """Read a scenario file.

    Args:
        path: The .toml file.
        settings: Overrides by path, like {"web.servers": 6}.
        policies: Functions by the names under which the file uses them. A scenario itself never brings code.

    Example:
        After `tracesim demo --copy traces`, which writes the samples:

        >>> ts.read_scenario("traces/api.toml", {"servers": 4}).model
        Model(api=Station(servers=4))
    """

def read_trace(
    source: Any,
    *,
    time: str | float | None = None,
    gap: str | float | None = None,
    service: str | float | None = None,
    size: str | float | None = None,
    key: str | float | None = None,
    job_class: str | float | None = None,
    priority: str | float | None = None,
    client: str | float | None = None,
    patience: str | float | None = None,
    deadline: str | float | None = None,
    width: str | float | None = None,
    estimate: str | float | None = None,
    measured_wait: str | float | None = None,
    measured_response: str | float | None = None,
    synthetic: str | float | None = None,
    synthetic_cells: str | float | None = None,
    protocol: str | float | None = None,
    src: str | float | None = None,
    dst: str | float | None = None,
    src_port: str | float | None = None,
    dst_port: str | float | None = None,
    dscp: str | float | None = None,
    flow: str | float | None = None,
    backend: str | float | None = None,
    count: str | float | None = None,
    prompt_tokens: str | float | None = None,
    output_tokens: str | float | None = None,
    cached_tokens: str | float | None = None,
    block_hashes: str | float | None = None,
    measured_ttft: str | float | None = None,
    operation: str | float | None = None,
    units: Mapping[str, str] | str = {},
    format: str | None = None,
    log_format: str | None = None,
    pattern: str | None = None,
    records: str | None = None,
    spans: str | None = None,
    requests: bool = False,
    mtu: int | None = None,
    drop_duplicates: bool = False,
    time_format: str | None = None,
    timezone: str | None = None,
    repeated_hour: Literal["first", "second"] | None = None,
    time_is: Literal["start", "end"] | None = None,
    spread_ties: bool = False,
    seed: int = 1,
    recover_service: int | Mapping[str, int] | None = None,
    recover_cpu_share: str | float | None = None,
    recover_contention: float = 0.0,
    recover_delay: str | float | timedelta = 0.0,
    where: str | None = None,
    from_time: str | float | datetime | None = None,
    to_time: str | float | datetime | None = None,
    speedup: float = 1.0,
    gaps: str | Sequence[Any] = (),
    period: str | float | timedelta | None = None,
    bad_rows: Literal["error", "skip"] = "error",
    separator: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    header: int | None = None,
) -> Trace:
    """Read a recording, and check every row.

    Each role, such as `time`, `service` or `job_class`, takes a column's name, its position (`#1`) or arithmetic over
    columns. Columns with telling names are taken unasked. The first bad row raises TraceError.

    Args:
        source: A file, a folder, a glob, a list of those, or `-` for standard input. Or a table in memory: a dict of
            columns, a pandas or Polars DataFrame, an Arrow table or a DuckDB relation.

    Keyword Args:
        time: When each job arrived.
        gap: The time since the arrival before, in place of a time.
        service: The work that a job brings, without any queueing. It may also be a distribution.
        size: Each job's size in bytes.
        key: The object that each job asks for. For a synthetic source, give a distribution, like 1000 or
            'zipf(count=1000, exponent=0.9)'.
        job_class: A label to break results down by.
        priority: Each job's priority; the lower number goes first.
        client: The client that sent each job.
        patience: How long each job waits for service before it gives up.
        deadline: When each job is due, or the time allowed from its arrival.
        width: How many processors each job takes.
        estimate: The run time that each job's owner asked for.
        measured_wait: How long each job waited in the real system.
        measured_response: Each job's latency in the real system, queueing included.
        synthetic: Whether the row was invented.
        synthetic_cells: The roles whose values were filled in, in a row that was recorded.
        protocol: A packet's IP protocol number.
        src: A packet's source address.
        dst: A packet's destination address.
        src_port: A packet's source port.
        dst_port: A packet's destination port.
        dscp: A packet's DiffServ code point.
        flow: The flow that a packet belongs to.
        backend: The server that answered each job.
        count: How many requests the row stands for, in a table of totals.
        prompt_tokens: The number of tokens in each request's prompt.
        output_tokens: The number of tokens generated for each request.
        cached_tokens: How many of each prompt's first tokens were in the prefix cache.
        block_hashes: A list of the hashes of each prompt's blocks, like [0, 14, 15].
        measured_ttft: How long the real server took to its first token.
        operation: For a cache: whether each row is a read, a write or a delete. It is never guessed.
        units: A role's unit, like service=ms or time=filetime; or just ms, for all durations.
        format: The format, like haproxy, or csv for a plain table. Default: detected.
        log_format: The server's own log_format (nginx) or LogFormat (Apache) line.
        pattern: A regular expression for each line, whose named groups are the columns.
        records: Where the rows are in a JSON document, like log.entries; or a workbook's sheet.
        spans: In distributed traces, read the requests that this service received. Default: the roots.
        requests: Read a capture as its DNS and TCP requests, each with its response time.
        mtu: Split a capture's frames that offloading has joined into packets of this size, like 1500.
        drop_duplicates: Count a packet that was captured on two interfaces once.
        time_format: How dates are spelt, like '%d/%m/%Y %H:%M:%S'.
        timezone: The zone of times that name none. Default: UTC.
        repeated_hour: Which of the two is meant when daylight saving time ends.
        time_is: Whether the log stamps a job's arrival or its end.
        spread_ties: Spread the rows of each coarse timestamp over its tick.
        seed: The seed of all random draws.
        recover_service: Work the service times out from the responses, for a FIFO pool of so many servers in each
            back end.
        recover_cpu_share: When service times are recovered: the servers are shared cores, and this share of the
            work needs one.
        recover_contention: When service times are recovered: the servers are shared, and each further job slows
            all by this much.
        recover_delay: When service times are recovered: this much of each response is spent outside the pool.
        where: Keep only the rows that meet a condition, like 'status == 200'.
        from_time: Start at a date and time, or so long after the first arrival.
        to_time: End before this date and time, or duration.
        speedup: Multiply the arrival rate by this factor.
        gaps: Declare a stretch that was not recorded, like 10min..25min; none turns off the search for gaps.
        period: The duration of the load's cycle, like 1d, or none. Default: detected.
        bad_rows: Stop at a bad row, or count it and go on.
        separator: What separates columns; also tab or space. Default: detected.
        decimal: The decimal mark. Default: detected.
        encoding: The text's encoding, like cp1252. Default: detected.
        header: The line of the columns' names, or 0 for none. Default: detected.

    Example:
        >>> log = {"at": [0, 1.5], "work": [20, 30]}
        >>> ts.read_trace(log, time="at", service="work", units={"service": "ms"})
        <Trace of the table: 2 rows over 1.5 s; time, service>
    """

def run(
    model: Model,
    workload: Any = None,
    *,
    jobs: str | os.PathLike[str] | None = None,
    packets: str | os.PathLike[str] | None = None,
    metrics: str | Sequence[str] = (),
    trajectory: str | Sequence[str] = (),
    seed: int = 1,
    confidence: str | float = 0.95,
    until: str | float | timedelta | None = None,
    warmup: str | float | timedelta | None = None,
    cooldown: str | float | timedelta | None = None,
    initial: int | str | Sequence[Any] = 0,
    replications: int = 1,
    antithetic: bool = False,
    precision: str | float | None = None,
    budget: int | str = 100000000,
    batch_size: int | None = None,
    regenerate_at: int | str | Mapping[str, int] | None = None,
    closed: bool = False,
    fill_gaps: bool = False,
    fills: int = 10,
    fill_model: WorkloadModel | str | PathLike[str] | None = None,
    start_from: str | PathLike[str] | None = None,
    cores: int | None = None,
    scheduler: Any = None,
    max_population: int = 5000000,
    require: str | Sequence[str] = (),
    per: str | float | timedelta | None = None,
    pace: float | None = None,
    max_lateness: str | float | timedelta | None = None,
    checkpoint: str | PathLike[str] | None = None,
    checkpoint_at: str | float | timedelta | None = None,
    resume: str | PathLike[str] | None = None,
) -> RunResult:
    """Run a model on a workload, and estimate its metrics with confidence intervals.

    After Ctrl-C, the KeyboardInterrupt has the figures up to then as its `result`.

    Args:
        model: The system.
        workload: A trace or anything that `read_trace` takes, a Source, Clients, a workload model, or a list or dict of
            those. A model that starts with a Script may have none.
        jobs: A .parquet or .csv file to write the table of jobs to.
        packets: A .pcap file to write the packets that got through to.

    Keyword Args:
        metrics: Report a further metric, like response.p99.9 or 'P(response > 200ms)'.
        trajectory: Show how a state like server.queue, or a time like wait, develops during the run, averaged
            over replications.
        seed: The seed of all random draws.
        confidence: The confidence level of the intervals.
        until: End at a time, like 10min, or after a count, like 5000jobs.
        warmup: Leave out the start: a time, a count, or auto. It also takes the name of a method.
        cooldown: Leave out the end: a time or a count; auto leaves out what follows the last arrival.
        initial: The jobs in the system at the start: how many, or their service times, like 5ms,9ms.
        replications: How many independent runs to make of a random model.
        antithetic: Run the replications in antithetic pairs, to reduce the variance.
        precision: Go on until the intervals are reliable and this tight, like 2%.
        budget: The most jobs to simulate in order to reach a precision or select the best.
        batch_size: Use batch means of so many jobs, in place of the automatic size.
        regenerate_at: Use the regenerative method: a cycle starts when the system is empty, at a population, or
            like cpu=2,disk=1.
        closed: Let each client's next request wait for the answer to its last, and then for the recorded think
            time. In a capture, the TCP connections react to the links.
        fill_gaps: Fill the trace's gaps and missing cells several times, and widen the intervals to match.
        fills: How many times the gaps are filled.
        fill_model: Fill the gaps from this workload model, and not from the trace's own rows.
        start_from: Start from a checkpoint's state, perhaps with other settings, and measure from there.
        cores: How many cores run replications and alternatives. Default: all.
        scheduler: Run replications and alternatives on a Dask cluster that you trust, like tcp://host:8786. In
            Python also a client or an executor.
        max_population: Stop with an error when the system holds more jobs.
        require: An objective, like 'response.p99<250ms'. A comparison names the smallest alternative that meets
            all.
        per: Give the metrics for each period too, with the worst and a bound for the next.
        pace: Run in step with the wall clock, this many times as fast.
        max_lateness: Fail if the run falls further behind the wall clock.
        checkpoint: Save the run's state here, at the end of the arrivals or on Ctrl-C.
        checkpoint_at: Save the checkpoint at this time, or after this count of jobs.
        resume: Go on from a checkpoint, as if the run had never stopped.

    Example:
        >>> result = ts.run(ts.Model(web=ts.Station()), {"time": [0, 1, 2], "service": [2, 2, 2]})
        >>> result["wait.mean"].value
        1.0
    """

def size(
    trace: Any,
    *,
    model: Model | None = None,
    growth: float = 1.0,
    growth_by: Literal["speedup", "copies"] = "speedup",
    require: str | Sequence[str] = (),
    per: str | float | timedelta | None = None,
    workers: int | None = None,
    cpus: int | None = None,
    kv_tokens: int | None = None,
    max_num_batched_tokens: int | None = None,
    max_num_seqs: int | None = None,
    balancing: Literal["round_robin", "random", "shortest_queue", "best_of", "sticky", "one_queue"] | None = None,
    metrics: str | Sequence[str] = (),
    confidence: str | float = 0.95,
    cores: int | None = None,
    out: str | PathLike[str] | None = None,
    time: str | float | None = None,
    gap: str | float | None = None,
    service: str | float | None = None,
    size: str | float | None = None,
    key: str | float | None = None,
    job_class: str | float | None = None,
    priority: str | float | None = None,
    client: str | float | None = None,
    patience: str | float | None = None,
    deadline: str | float | None = None,
    width: str | float | None = None,
    estimate: str | float | None = None,
    measured_wait: str | float | None = None,
    measured_response: str | float | None = None,
    synthetic: str | float | None = None,
    synthetic_cells: str | float | None = None,
    protocol: str | float | None = None,
    src: str | float | None = None,
    dst: str | float | None = None,
    src_port: str | float | None = None,
    dst_port: str | float | None = None,
    dscp: str | float | None = None,
    flow: str | float | None = None,
    backend: str | float | None = None,
    count: str | float | None = None,
    prompt_tokens: str | float | None = None,
    output_tokens: str | float | None = None,
    cached_tokens: str | float | None = None,
    block_hashes: str | float | None = None,
    measured_ttft: str | float | None = None,
    operation: str | float | None = None,
    units: Mapping[str, str] | str = {},
    format: str | None = None,
    log_format: str | None = None,
    pattern: str | None = None,
    records: str | None = None,
    spans: str | None = None,
    requests: bool = False,
    mtu: int | None = None,
    drop_duplicates: bool = False,
    time_format: str | None = None,
    timezone: str | None = None,
    repeated_hour: Literal["first", "second"] | None = None,
    time_is: Literal["start", "end"] | None = None,
    spread_ties: bool = False,
    seed: int = 1,
    recover_service: int | Mapping[str, int] | None = None,
    recover_cpu_share: str | float | None = None,
    recover_contention: float = 0.0,
    recover_delay: str | float | timedelta = 0.0,
    where: str | None = None,
    from_time: str | float | datetime | None = None,
    to_time: str | float | datetime | None = None,
    speedup: float = 1.0,
    gaps: str | Sequence[Any] = (),
    period: str | float | timedelta | None = None,
    bad_rows: Literal["error", "skip"] = "error",
    separator: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    header: int | None = None,
) -> Sizing:
    """Identify the server that made a log, and find how many back ends or workers meet the objectives at a higher load.

    Latencies are enough. For a table of totals, give the work as a distribution, like
    `service="lognormal(p50=20ms, p99=200ms)"`. For an LLM server's log, give its `kv_tokens`; it counts replicas.

    Args:
        trace: The log: a trace, or whatever `read_trace` takes.
        model: An LLM server to size, such as one that `calibrate` has fitted. The trace then needs only its tokens.

    Keyword Args:
        growth: The load to size for, as a multiple of the log's.
        growth_by: Grow by faster arrivals, which shortens the bursts too, or by shifted copies of the log.
        require: An objective, like 'response.p95<2s'.
        per: Size for the worst hour, day or other period.
        workers: Each back end is a pool of so many workers. Default: identified.
        cpus: The requests of each back end share so many cores. Default: identified.
        kv_tokens: For an LLM server's log: the tokens that a replica's KV cache holds.
        max_num_batched_tokens: The most tokens in one of its steps. Default: 2,048.
        max_num_seqs: The most requests that it runs at once. Default: 256.
        balancing: How requests get to the back ends: round_robin, random, shortest_queue, best_of, sticky or
            one_queue. Default: recognised.
        metrics: Report a further metric, like response.p99.9.
        confidence: The confidence level of the intervals.
        cores: How many of this machine's cores to use. Default: all.
        out: Write today's system and the log as a scenario.
        time: When each job arrived.
        gap: The time since the arrival before, in place of a time.
        service: The work that a job brings, without any queueing. It may also be a distribution.
        size: Each job's size in bytes.
        key: The object that each job asks for. For a synthetic source, give a distribution, like 1000 or
            'zipf(count=1000, exponent=0.9)'.
        job_class: A label to break results down by.
        priority: Each job's priority; the lower number goes first.
        client: The client that sent each job.
        patience: How long each job waits for service before it gives up.
        deadline: When each job is due, or the time allowed from its arrival.
        width: How many processors each job takes.
        estimate: The run time that each job's owner asked for.
        measured_wait: How long each job waited in the real system.
        measured_response: Each job's latency in the real system, queueing included.
        synthetic: Whether the row was invented.
        synthetic_cells: The roles whose values were filled in, in a row that was recorded.
        protocol: A packet's IP protocol number.
        src: A packet's source address.
        dst: A packet's destination address.
        src_port: A packet's source port.
        dst_port: A packet's destination port.
        dscp: A packet's DiffServ code point.
        flow: The flow that a packet belongs to.
        backend: The server that answered each job.
        count: How many requests the row stands for, in a table of totals.
        prompt_tokens: The number of tokens in each request's prompt.
        output_tokens: The number of tokens generated for each request.
        cached_tokens: How many of each prompt's first tokens were in the prefix cache.
        block_hashes: A list of the hashes of each prompt's blocks, like [0, 14, 15].
        measured_ttft: How long the real server took to its first token.
        operation: For a cache: whether each row is a read, a write or a delete. It is never guessed.
        units: A role's unit, like service=ms or time=filetime; or just ms, for all durations.
        format: The format, like haproxy, or csv for a plain table. Default: detected.
        log_format: The server's own log_format (nginx) or LogFormat (Apache) line.
        pattern: A regular expression for each line, whose named groups are the columns.
        records: Where the rows are in a JSON document, like log.entries; or a workbook's sheet.
        spans: In distributed traces, read the requests that this service received. Default: the roots.
        requests: Read a capture as its DNS and TCP requests, each with its response time.
        mtu: Split a capture's frames that offloading has joined into packets of this size, like 1500.
        drop_duplicates: Count a packet that was captured on two interfaces once.
        time_format: How dates are spelt, like '%d/%m/%Y %H:%M:%S'.
        timezone: The zone of times that name none. Default: UTC.
        repeated_hour: Which of the two is meant when daylight saving time ends.
        time_is: Whether the log stamps a job's arrival or its end.
        spread_ties: Spread the rows of each coarse timestamp over its tick.
        seed: The seed of all random draws.
        recover_service: Work the service times out from the responses, for a FIFO pool of so many servers in each
            back end.
        recover_cpu_share: When service times are recovered: the servers are shared cores, and this share of the
            work needs one.
        recover_contention: When service times are recovered: the servers are shared, and each further job slows
            all by this much.
        recover_delay: When service times are recovered: this much of each response is spent outside the pool.
        where: Keep only the rows that meet a condition, like 'status == 200'.
        from_time: Start at a date and time, or so long after the first arrival.
        to_time: End before this date and time, or duration.
        speedup: Multiply the arrival rate by this factor.
        gaps: Declare a stretch that was not recorded, like 10min..25min; none turns off the search for gaps.
        period: The duration of the load's cycle, like 1d, or none. Default: detected.
        bad_rows: Stop at a bad row, or count it and go on.
        separator: What separates columns; also tab or space. Default: detected.
        decimal: The decimal mark. Default: detected.
        encoding: The text's encoding, like cp1252. Default: detected.
        header: The line of the columns' names, or 0 for none. Default: detected.

    Example:
        After `tracesim demo --copy traces`, which writes the samples:

        >>> ts.size("traces/access.log.gz", growth=1.5, require="response.p95<250ms").smallest
        4
    """

def validate(
    model: Model,
    workload: Any = None,
    *,
    workloads: Mapping[str, Any] | None = None,
    tolerance: str | float | timedelta | Sequence[Any] | Mapping[str, Any] = 0.1,
    metrics: str | Sequence[str] = (),
    measured: Any = None,
    trajectory: str | Sequence[str] = (),
    seed: int = 1,
    confidence: str | float = 0.95,
    until: str | float | timedelta | None = None,
    warmup: str | float | timedelta | None = None,
    cooldown: str | float | timedelta | None = None,
    initial: int | str | Sequence[Any] = 0,
    replications: int = 1,
    antithetic: bool = False,
    precision: str | float | None = None,
    budget: int | str = 100000000,
    batch_size: int | None = None,
    regenerate_at: int | str | Mapping[str, int] | None = None,
    closed: bool = False,
    fill_gaps: bool = False,
    fills: int = 10,
    fill_model: WorkloadModel | str | PathLike[str] | None = None,
    start_from: str | PathLike[str] | None = None,
    cores: int | None = None,
    scheduler: Any = None,
    max_population: int = 5000000,
    require: str | Sequence[str] = (),
    per: str | float | timedelta | None = None,
) -> Validation:
    """Replay a trace through a model, and hold the outcome against what the real system was measured to do.

    Args:
        model: The system.
        workload: A trace with measured responses or waits. With `measured`, any workload that `run` takes.
        workloads: Several traces by name, in place of `workload`. Each must match.

    Keyword Args:
        tolerance: The error that still counts as a match, like 10% or 5ms; for one metric, like wait.mean=2s.
        metrics: A metric to judge. Default: the mean and p95 of what was measured.
        measured: Measurements in place of the trace's own: another log, or figures like response.p95 in a .csv or
            .toml file. In Python also a dict of figures.
        trajectory: Show how a state like server.queue, or a time like wait, develops during the run, averaged
            over replications.
        seed: The seed of all random draws.
        confidence: The confidence level of the intervals.
        until: End at a time, like 10min, or after a count, like 5000jobs.
        warmup: Leave out the start: a time, a count, or auto. It also takes the name of a method.
        cooldown: Leave out the end: a time or a count; auto leaves out what follows the last arrival.
        initial: The jobs in the system at the start: how many, or their service times, like 5ms,9ms.
        replications: How many independent runs to make of a random model.
        antithetic: Run the replications in antithetic pairs, to reduce the variance.
        precision: Go on until the intervals are reliable and this tight, like 2%.
        budget: The most jobs to simulate in order to reach a precision or select the best.
        batch_size: Use batch means of so many jobs, in place of the automatic size.
        regenerate_at: Use the regenerative method: a cycle starts when the system is empty, at a population, or
            like cpu=2,disk=1.
        closed: Let each client's next request wait for the answer to its last, and then for the recorded think
            time. In a capture, the TCP connections react to the links.
        fill_gaps: Fill the trace's gaps and missing cells several times, and widen the intervals to match.
        fills: How many times the gaps are filled.
        fill_model: Fill the gaps from this workload model, and not from the trace's own rows.
        start_from: Start from a checkpoint's state, perhaps with other settings, and measure from there.
        cores: How many cores run replications and alternatives. Default: all.
        scheduler: Run replications and alternatives on a Dask cluster that you trust, like tcp://host:8786. In
            Python also a client or an executor.
        max_population: Stop with an error when the system holds more jobs.
        require: An objective, like 'response.p99<250ms'. A comparison names the smallest alternative that meets
            all.
        per: Give the metrics for each period too, with the worst and a bound for the next.

    Example:
        After `tracesim demo --copy traces`, which writes the samples:

        >>> ts.validate(ts.Model(web=ts.Station(servers=2)), "traces/api.csv").verdict
        'differs'
    """

def verify(
    model: Model,
    workload: Any,
    *,
    metrics: str | Sequence[str] = (),
    trajectory: str | Sequence[str] = (),
    seed: int = 1,
    confidence: str | float = 0.95,
    until: str | float | timedelta | None = None,
    warmup: str | float | timedelta | None = None,
    cooldown: str | float | timedelta | None = None,
    initial: int | str | Sequence[Any] = 0,
    replications: int = 1,
    antithetic: bool = False,
    budget: int | str = 100000000,
    batch_size: int | None = None,
    regenerate_at: int | str | Mapping[str, int] | None = None,
    closed: bool = False,
    fill_gaps: bool = False,
    fills: int = 10,
    fill_model: WorkloadModel | str | PathLike[str] | None = None,
    start_from: str | PathLike[str] | None = None,
    cores: int | None = None,
    max_population: int = 5000000,
) -> Verification:
    """Check that a model behaves as any queueing system should, by some 25 runs with one thing changed in each.

    Args:
        model: The system.
        workload: As for `run`.

    Keyword Args:
        metrics: Report a further metric, like response.p99.9 or 'P(response > 200ms)'.
        trajectory: Show how a state like server.queue, or a time like wait, develops during the run, averaged
            over replications.
        seed: The seed of all random draws.
        confidence: The confidence level of the intervals.
        until: End at a time, like 10min, or after a count, like 5000jobs.
        warmup: Leave out the start: a time, a count, or auto. It also takes the name of a method.
        cooldown: Leave out the end: a time or a count; auto leaves out what follows the last arrival.
        initial: The jobs in the system at the start: how many, or their service times, like 5ms,9ms.
        replications: How many independent runs to make of a random model.
        antithetic: Run the replications in antithetic pairs, to reduce the variance.
        budget: The most jobs to simulate in order to reach a precision or select the best.
        batch_size: Use batch means of so many jobs, in place of the automatic size.
        regenerate_at: Use the regenerative method: a cycle starts when the system is empty, at a population, or
            like cpu=2,disk=1.
        closed: Let each client's next request wait for the answer to its last, and then for the recorded think
            time. In a capture, the TCP connections react to the links.
        fill_gaps: Fill the trace's gaps and missing cells several times, and widen the intervals to match.
        fills: How many times the gaps are filled.
        fill_model: Fill the gaps from this workload model, and not from the trace's own rows.
        start_from: Start from a checkpoint's state, perhaps with other settings, and measure from there.
        cores: How many cores run replications and alternatives. Default: all.
        max_population: Stop with an error when the system holds more jobs.
    """
