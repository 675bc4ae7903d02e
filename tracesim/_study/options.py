"""The options that each study takes beside those of a run."""

from typing import Annotated, Any, Literal

from pydantic import Field

from .._base import DEFAULT_SEED
from .._base.declarations import SWITCH, Takes, option
from .._base.settings import Count, Positive, Settings, Share, Texts, Whole
from .._components.llm.settings import BatchedTokens, KvTokens, Sequences
from .._plan.options import Period, Warmup, Where

_SEED = "The seed of all random draws."


class CompareOptions(Settings):
    metric: str = option("", "The metric to rank by. By default response.mean, or a cache's miss ratio.")
    higher_is_better: bool | None = option(None, "Which way the ranking goes. By default the metric's name tells.")
    indifference: Annotated[Any, Takes("str | float | timedelta | None")] = option(
        None, "Replicate until the best is selected, to within this much, like 5ms or 2%.", "AMOUNT"
    )
    out: Annotated[Any, Takes("str | PathLike[str] | None")] = option(
        None, "Keep finished runs in this folder, so that an interrupted study resumes.", "FOLDER"
    )


class JudgeOptions(Settings):
    tolerance: Annotated[Any, Takes("str | float | timedelta | Sequence[Any] | Mapping[str, Any]")] = option(
        0.1,
        "The error that still counts as a match, like 10% or 5ms; for one metric, like wait.mean=2s.",
        "AMOUNT",
        repeats=True,
    )
    metrics: Texts = option(
        (), "A metric to judge. Default: the mean and p95 of what was measured.", "NAME", flag="--metric", repeats=True
    )


class ValidateOptions(JudgeOptions):
    measured: Any = option(
        None,
        "Measurements in place of the trace's own: another log, or figures like response.p95 in a .csv or .toml file. "
        "In Python also a dict of figures.",
        "FILE",
    )


class CalibrateOptions(JudgeOptions):
    fit_on: Share = option(0.5, "The share of the jobs to fit on. The rest are held out.", "SHARE")


class FitOptions(Settings):
    families: Texts = option(
        (),
        "Try only this family of models: poisson, renewal, varying_poisson, mmpp, on_off or blocks; parametric is all "
        "but blocks.",
        "NAME",
        flag="--family",
        repeats=True,
    )
    seed: Whole = option(DEFAULT_SEED, _SEED, "N")
    cores: Count | None = option(None, "How many cores fit the families. Default: all.", "N")


class GenerateOptions(Settings):
    until: Where | None = option(
        None, "End at a time, or after a count like 5000jobs. Default: the trace's end, or 100,000 jobs.", "TIME|Njobs"
    )
    seed: Whole = option(DEFAULT_SEED, _SEED, "N")


class AnalysisOptions(Settings):
    metrics: Texts = option(
        (), "Report a further metric, like p99.9 or 'P(x > 200)'.", "NAME", flag="--metric", repeats=True
    )
    confidence: Share = option(0.95, "The confidence level of the intervals.", "SHARE")
    warmup: Warmup | None = option(None, "Leave out the start: a time, a count, auto or a method.", "auto|TIME|Njobs")
    cooldown: Where | None = option(None, "Leave out the end: a time or a count.", "TIME|Njobs")
    batch_size: Count | None = option(None, "Use batch means of so many values, in place of the automatic size.", "N")
    independent: bool = option(False, "The values are independent, as one from each replication would be.", SWITCH)
    long_memory: bool = option(
        False, "Allow for a level that wanders on any scale of time, as that of a real system does.", SWITCH
    )


class SizeOptions(Settings):
    growth: Annotated[Positive, Field(ge=1e-3, le=1e4)] = option(
        1.0, "The load to size for, as a multiple of the log's.", "FACTOR"
    )
    growth_by: Literal["speedup", "copies"] = option(
        "speedup",
        "Grow by faster arrivals, which shortens the bursts too, or by shifted copies of the log.",
        "speedup|copies",
    )
    require: Texts = option((), "An objective, like 'response.p95<2s'.", "OBJECTIVE", repeats=True)
    per: Period | None = option(None, "Size for the worst hour, day or other period.", "hour|day|week|TIME")
    workers: Annotated[Count, Field(le=1_000_000)] | None = option(
        None, "Each back end is a pool of so many workers. Default: identified.", "N"
    )
    cpus: Annotated[Count, Field(le=1024)] | None = option(
        None, "The requests of each back end share so many cores. Default: identified.", "N"
    )
    kv_tokens: KvTokens | None = option(
        None, "For an LLM server's log: the tokens that a replica's KV cache holds.", "N"
    )
    max_num_batched_tokens: BatchedTokens | None = option(
        None, "The most tokens in one of its steps. Default: 2,048.", "N"
    )
    max_num_seqs: Sequences | None = option(None, "The most requests that it runs at once. Default: 256.", "N")
    balancing: Literal["round_robin", "random", "shortest_queue", "best_of", "sticky", "one_queue"] | None = option(
        None,
        "How requests get to the back ends: round_robin, random, shortest_queue, best_of, sticky or one_queue. "
        "Default: recognised.",
        "NAME",
    )
    metrics: Texts = option((), "Report a further metric, like response.p99.9.", "NAME", flag="--metric", repeats=True)
    confidence: Share = option(0.95, "The confidence level of the intervals.", "SHARE")
    cores: Annotated[Count, Field(le=4096)] | None = option(
        None, "How many of this machine's cores to use. Default: all.", "N"
    )
    out: Annotated[Any, Takes("str | PathLike[str] | None")] = option(
        None, "Write today's system and the log as a scenario.", "FILE.toml"
    )
