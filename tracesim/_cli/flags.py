"""The flags that commands share. A value is passed on as it was typed; the layer that uses it checks it."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

import typer

from .._base.errors import TracesimError, quoted
from .._trace.roles import flag as flag_of_role

Command = TypeVar("Command", bound=Callable[..., None])


@dataclass(frozen=True)
class Flag:
    setting: str
    value: str  # what to call its value in the help; empty for a switch
    help: str
    name: str = ""  # if it is not the setting's
    repeats: bool = False
    hidden: bool = False


@dataclass(frozen=True)
class Group:
    title: str
    flags: tuple[Flag, ...]

    def given(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The settings among a command's values that belong here and were typed."""
        given = {
            flag.setting: values[flag.setting]
            for flag in self.flags
            if values.get(flag.setting) not in (None, False, [])
        }
        return given | ({"units": pairs(given["units"], "--unit", "service=ms")} if "units" in given else {})

    def without(self, *settings: str) -> "Group":
        return Group(self.title, tuple(flag for flag in self.flags if flag.setting not in settings))

    def only(self, *settings: str) -> "Group":
        return Group(self.title, tuple(flag for flag in self.flags if flag.setting in settings))


def pairs(texts: Iterable[str], flag: str, example: str) -> dict[str, str]:
    for text in texts:
        if "=" not in text:
            raise TracesimError(f"{flag} {quoted(text)} needs a name and a value, like {flag} {example}.")
    names = [text.partition("=")[0].strip() for text in texts]
    if flag in ("--vary", "--free") and len(set(names)) < len(names):
        raise TracesimError(f"{flag} names one setting twice. List all its values at once, like {flag} {example}.")
    return {name.strip(): value.strip() for name, _, value in (text.partition("=") for text in texts)}


def with_flags(*groups: Group) -> Callable[[Command], Command]:
    """Give a command the flags of `groups`, which it receives as keywords."""

    def add(command: Command) -> Command:
        parameters = [each for each in inspect.signature(command).parameters.values() if each.kind != each.VAR_KEYWORD]
        for group in groups:
            for flag in group.flags:
                name = flag.name or "--" + flag.setting.replace("_", "-")
                option = typer.Option(
                    name,
                    help=flag.help,
                    metavar=flag.value or None,
                    rich_help_panel=group.title,
                    hidden=flag.hidden,
                    show_default=False,
                )
                kind = bool if not flag.value else list[str] | None if flag.repeats else str | None
                default = None if flag.value else False
                parameters.append(
                    inspect.Parameter(
                        flag.setting,
                        inspect.Parameter.KEYWORD_ONLY,
                        default=default,
                        annotation=Annotated[kind, option],
                    )
                )
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {each.name: each.annotation for each in parameters}
        return command

    return add


_ROLES = {
    "time": "When each job arrived.",
    "gap": "The time since the arrival before, in place of --time.",
    "service": "The work that a job brings. For run also a distribution.",
    "job_class": "A label to break results down by.",
    "size": "Bytes.",
    "key": "The object asked for. For a source, like 1000 or 'zipf(count=1000, exponent=0.9)'.",
    "measured_wait": "How long the real system made it wait.",
    "measured_response": "How long the real system took in all.",
    "patience": "How long it waits for service before it gives up.",
    "priority": "The lower number goes first. Likewise --client, --deadline, --width, "
    "--estimate and the roles of packets.",
}
_FURTHER_ROLES = "client deadline width estimate synthetic synthetic_cells protocol src dst src_port dst_port dscp flow"

ROLES = Group(
    "Columns: a name, a position like #1, or arithmetic",
    tuple(
        Flag(role, "COLUMN", _ROLES.get(role, ""), flag_of_role(role), hidden=role not in _ROLES)
        for role in (*_ROLES, *_FURTHER_ROLES.split())
    ),
)
READING = Group(
    "Reading",
    (
        Flag("units", "ROLE=UNIT", "A role's unit, like service=ms or time=filetime.", "--unit", repeats=True),
        Flag("time_format", "FORMAT", "How dates are spelt, like '%d/%m/%Y %H:%M:%S'."),
        Flag("timezone", "ZONE", "The zone of times that name none. Default: UTC."),
        Flag("repeated_hour", "first|second", "Which is meant when daylight saving time ends."),
        Flag("time_is", "start|end", "Whether the log stamps a job's arrival or its end."),
        Flag("spread_ties", "", "Spread the rows of each coarse timestamp over its tick."),
        Flag("recover_service", "N", "Work the service times out from the responses, for a FIFO pool of N servers."),
        Flag("where", "CONDITION", "Keep only some rows, like 'status == 200'."),
        Flag("from_time", "TIME", "Start at a date and time, or so long after the first arrival.", "--from"),
        Flag("to_time", "TIME", "End before this.", "--to"),
        Flag("speedup", "FACTOR", "Let jobs arrive so many times as fast."),
        Flag(
            "gaps", "FROM..TO|none", "Declare a stretch that was not recorded; none looks for no others.", repeats=True
        ),
        Flag("period", "DURATION|none", "Of the load's cycle, like 1d. Default: detected."),
        Flag("bad_rows", "error|skip", "Stop at a bad row, or count it and go on."),
        Flag("separator", "CHARACTER", "Between columns; also tab or space. Default: detected."),
        Flag("decimal", ".|,", "The decimal mark. Default: detected."),
        Flag("encoding", "NAME", "Like cp1252. Default: detected."),
        Flag("header", "LINE", "The line of the columns' names, or 0 for none. Default: detected."),
    ),
)
STATION = Group(
    "The station",
    (
        Flag("servers", "N", "Default: 1."),
        Flag("discipline", "NAME", "fifo (the default), lifo, random, priority, sjf, srpt, ps, round_robin or edf."),
        Flag("preempt", "resume|restart", "Let a job that ranks higher take a server."),
        Flag("quantum", "DURATION", "Of round_robin."),
        Flag("buffer", "N", "Waiting places; a job that finds them full is dropped. Default: no limit."),
        Flag("speed", "FACTOR", "Serve so many times as fast."),
        Flag("overhead", "DURATION", "Added to every job's service."),
        Flag("timeout", "DURATION", "A job gives up after so long at the station, served or not."),
        Flag("schedule", "FILE|STEPS", "Servers over time: a table, or like 08:00=10,18:00=2. See --set for more."),
    ),
)
DOMAINS = Group(
    "A link, a cache or a cluster, in place of the station or before it",
    (
        Flag("rate", "RATE|FILE", "A link of this rate, like 10Mbit/s, or of a Mahimahi trace. It takes --buffer too."),
        Flag("delay", "DURATION", "The link's propagation delay."),
        Flag("loss", "SHARE", "The link's random loss."),
        Flag("burst", "SIZE", "The link's token bucket, for the policies shape and police."),
        Flag("capacity", "N|SIZE", "A cache of so many objects, or of a size like 512MiB."),
        Flag("ttl", "DURATION", "After so long an object in the cache expires."),
        Flag("processors", "N", "A cluster of so many."),
        Flag("estimates", "user|exact", "The run times that the cluster's scheduler plans with."),
        Flag("overrun", "continue|kill", "For a job that passes its estimate."),
        Flag(
            "policy",
            "NAME",
            "Link: tail_drop, red, codel, fq_codel, drr, priority, shape, police, fair_share. "
            "Cache: lru, fifo, sieve, s3fifo, belady. Cluster: easy, easy_sjf, fcfs. The first is the default.",
        ),
    ),
)
MODELLING = Group(
    "Other workloads and settings",
    (
        Flag("arrivals", "DISTRIBUTION", "Synthetic gaps in place of a trace, like 'exponential(mean=5ms)'."),
        Flag("population", "N", "So many clients in a closed loop, in place of a trace."),
        Flag("think", "DISTRIBUTION", "Their time between an answer and the next request."),
        Flag("load", "FACTOR", "Let the jobs of a workload model come so many times as often."),
        Flag("set", "PATH=VALUE", "Override a setting, like web.servers=6.", repeats=True),
        Flag("policies", "MODULE", "Import this module of yours; its functions can then be named as policies."),
    ),
)
COMPARING = Group(
    "Comparing",
    (
        Flag(
            "vary",
            "PATH=VALUES",
            "Like servers=4,5,6, speedup=1..2:0.25 or capacity=1MiB..1GiB:x2. "
            "Several make a grid; the first value is the baseline.",
            repeats=True,
        ),
        Flag(
            "require",
            "OBJECTIVE",
            "Like 'response.p99<250ms'. The smallest alternative that meets all is named.",
            repeats=True,
        ),
        Flag("better", "lower|higher", "For the first --metric, which is ranked by. Default: by its name."),
        Flag("indifference", "AMOUNT", "Replicate until the best is selected, to within this much, like 5ms or 2%."),
        Flag("each", "", "Take each file as a workload of its own, and do not merge them."),
        Flag("out", "FOLDER", "Keep finished runs there, so that an interrupted study resumes."),
    ),
)
VALIDATING = Group(
    "Validating",
    (
        Flag("tolerance", "AMOUNT", "Like 10% (the default) or 5ms; for one metric, wait.mean=2s.", repeats=True),
        Flag(
            "metrics", "NAME", "One to judge. Default: the mean and p95 of what was measured.", "--metric", repeats=True
        ),
        Flag("measured", "FILE", "In place of the trace's own: another log, or figures in a .csv or .toml file."),
        *COMPARING.only("each").flags,
    ),
)
CALIBRATING = Group(
    "Calibrating",
    (
        Flag("free", "PATH[=VALUES]", "A setting to fit, like servers=1..16 or overhead=0ms..5ms.", repeats=True),
        Flag("fit_on", "SHARE", "Of the jobs; the rest is held out. Default: 50%."),
        Flag("out", "FILE.toml", "Write the fitted scenario."),
        *VALIDATING.only("tolerance", "metrics").flags,
    ),
)
FILLING = Group(
    "Gaps",
    (
        Flag(
            "fill_gaps", "", "Fill the trace's gaps and missing cells several times, and widen the intervals to match."
        ),
        Flag("fills", "N", "How many times. Default: 10."),
        Flag("fill_model", "FILE", "Draw the rows from this workload model, and not from the trace's own."),
    ),
)
FITTING = Group(
    "Fitting",
    (
        Flag(
            "families",
            "NAME",
            "Try only this: poisson, renewal, varying_poisson, mmpp, on_off or blocks; parametric is all but blocks.",
            "--family",
            repeats=True,
        ),
    ),
)
WORKERS = Group(
    "Workers",
    (
        Flag("cores", "N", "For replications and alternatives. Default: all."),
        Flag("scheduler", "ADDRESS", "Run them on a Dask cluster that you trust, like tcp://host:8786."),
    ),
)
OUTPUT = Group("Output", (Flag("force", "", "Write a file even if it is an input, or looks like a recording."),))

SEED = Group("Statistics", (Flag("seed", "N", "Of all random draws. Default: 1."),))
RUNNING = Group(
    "Statistics",
    (
        Flag(
            "metrics", "NAME", "A further one, like response.p99.9 or 'P(response > 200ms)'.", "--metric", repeats=True
        ),
        Flag("confidence", "SHARE", "Default: 95%."),
        Flag(
            "closed", "", "Let each client's next request wait for the answer to its last, and the recorded think time."
        ),
        Flag("until", "TIME|Njobs", "End at a time, like 10min, or after a count, like 5000jobs."),
        Flag("warmup", "auto|TIME|Njobs", "Leave out the start. Also takes the name of a method."),
        Flag("cooldown", "auto|TIME|Njobs", "Leave out the end; auto leaves out what follows the last arrival."),
        Flag("initial", "N", "Jobs in the system at the start, or their service times, like 5ms,9ms."),
        Flag(
            "start_from",
            "FILE",
            "Start from a checkpoint's state, perhaps with other settings, and measure from there.",
        ),
        Flag("replications", "N", "Independent runs of a random model."),
        Flag("antithetic", "", "Run the replications in mirrored pairs."),
        Flag("precision", "SHARE", "Go on until the intervals are reliable and this tight, like 2%."),
        Flag("budget", "N", "The most jobs that --precision may take. Default: 100 million."),
        Flag("batch_size", "N", "Batch means of this size, in place of the automatic one."),
        Flag(
            "regenerate_at",
            "empty|N",
            "The regenerative method: a cycle starts at this population, or like cpu=2,disk=1.",
        ),
        Flag(
            "trajectory", "NAME", "The mean over replications, step by step, like server.queue or wait.", repeats=True
        ),
        Flag("max_population", "N", "Stop when the system holds more jobs. Default: 5 million."),
        *SEED.flags,
    ),
)
LIVE = Group(
    "Checkpoints, the log of events, and the wall clock",
    (
        Flag("checkpoint", "FILE", "Save the run's state, at the end of the arrivals or on Ctrl-C."),
        Flag("checkpoint_at", "TIME|Njobs", "Save it here instead."),
        Flag("resume", "FILE", "Go on from a checkpoint, as if the run had never stopped."),
        Flag("events", "FILE", "Write what happened to each job, as .parquet or .csv."),
        Flag("events_only", "FILTER", "Like start=2s, end=3s, component=web or job=17,18.", repeats=True),
        Flag("pace", "FACTOR", "Follow the wall clock, so many times as fast."),
        Flag("max_lateness", "DURATION", "Fail if the run falls further behind it."),
    ),
)
ANALYSING = Group(
    "Statistics",
    (
        Flag("metrics", "NAME", "A further one, like p99.9 or 'P(x > 200)'.", "--metric", repeats=True),
        *RUNNING.only("confidence", "warmup", "batch_size").flags,
        Flag("cooldown", "TIME|Njobs", "Leave out the end."),
        Flag("independent", "", "The values are independent, as one from each replication would be."),
    ),
)
