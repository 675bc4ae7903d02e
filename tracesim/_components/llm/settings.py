"""The settings of an LLM."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, Field, model_validator

from ..._base import units
from ..._base.declarations import Takes, option
from ..._base.errors import quoted, suggest
from ..._base.settings import Count, Seconds
from ..component import Component, next_component

# A step takes `base`, or `alone` if it has one request, and each of the next four times what the step has of that.
# `delay` is no part of a step: it passes before a request joins the queue.
TERMS = ("base", "alone", "prefill_token", "decode_request", "context_token", "attention", "delay")
SEEN = ("batch", "context", "longest", "least_batch")


def _seconds(value: Any) -> float:
    """Finer than the clock: a term of nanoseconds is multiplied by thousands of tokens."""
    found = re.fullmatch(rf"\s*({units.NUMBER})\s*([^\W\d]*)\s*", str(value))
    seconds = (
        float(found[1]) * units.duration(f"1{found[2]}") / units.SECOND
        if found
        else units.duration(value) / units.SECOND
    )
    if not (math.isfinite(seconds) and seconds <= 1e5):
        raise ValueError(f"{quoted(value)} is too long")
    return seconds


def _tokens(value: Any) -> int:
    if not re.fullmatch(r"\s*\d{1,15}\s*", str(value)):
        raise ValueError(f"{quoted(value)} is not a whole number")
    return int(value)


def as_table(given: Any) -> Any:
    """Text like 'a=1, b=2' as a dict, and anything else as it is."""
    if isinstance(given, str) and all("=" in part for part in given.split(",")):
        return {name.strip(): value for name, _, value in (part.partition("=") for part in given.split(","))}
    return given


def _table(names: tuple[str, ...], example: str, parse: Callable[[Any], Any]) -> Any:
    """A setting that is a table, or text like the example."""

    def check(given: Any) -> dict[str, Any]:
        given = as_table(given)
        if not isinstance(given, Mapping) or not given:
            raise ValueError(f"{quoted(given)} is not a table of values. Write it like '{example}'")
        if unknown := [name for name in given if name not in names]:
            raise ValueError(f"it has no {quoted(unknown[0])}. {suggest(unknown[0], names)}")
        return {name: parse(given[name]) for name in names if name in given}

    return AfterValidator(check)


_TABLE = Takes("str | Mapping[str, Any]")
Step = Annotated[Any, _table(TERMS, "base=7ms, prefill_token=50us, decode_request=0.1ms", _seconds), _TABLE]
_Objectives = Annotated[Any, _table(("ttft", "tpot", "response"), "ttft=2s, tpot=50ms", _seconds), _TABLE]
_Seen = Annotated[Any, _table(SEEN, "batch=32, context=40000, longest=4000", _tokens), _TABLE]
KvTokens = Annotated[Count, Field(le=10**11)]
BatchedTokens = Annotated[Count, Field(le=10**8)]
Sequences = Annotated[Count, Field(le=65_536)]


class LLM(Component):
    """An inference server that schedules as vLLM does: continuous batching, chunked prefill, and a paged KV cache.

    Each job brings `prompt_tokens` and `output_tokens`, and gets a `ttft` (time to first token) and a `tpot` (time per
    output token). `calibrate` with `free="step"` fits the step time to a log.

    Example:
        >>> server = ts.LLM(kv_tokens=1000, step={"base": "10ms", "prefill_token": "1ms"})
        >>> result = ts.run(ts.Model(llm=server), {"time": [0], "prompt_tokens": [90], "output_tokens": [5]})
        >>> result["ttft.mean"].value, result["response.mean"].value
        (0.1, 0.14)
    """

    __module__ = "tracesim"

    kv_tokens: KvTokens = option(
        ...,
        "How many tokens an LLM server's KV cache holds. vLLM logs it as the GPU KV cache size.",
        "N",
        replaces_station=True,
    )
    max_num_batched_tokens: BatchedTokens = option(2048, "The most tokens that one step of an LLM computes.", "N")
    max_num_seqs: Sequences = option(256, "The most requests that an LLM runs at once.", "N")
    step: Step | None = option(
        None,
        "The terms of a step's time, like 'base=7ms, prefill_token=50us'. calibrate --free step fits them.",
        "TERMS",
    )
    objectives: _Objectives | None = option(
        None, "The limits within which a request counts for the goodput, like 'ttft=2s, tpot=50ms'.", "LIMITS"
    )
    count: Annotated[Count, Field(le=10_000)] = option(
        1, "How many replicas there are. With no router before them, they take turns."
    )
    timeout: Seconds | None = option(None, "A request is abandoned at the end of the first step after so long here.")
    block_tokens: Annotated[Count, Field(le=4096)] = option(16, "The tokens in one block of the KV cache.")
    hash_tokens: Annotated[Count, Field(le=1 << 20)] = option(
        512, "The tokens that each of a job's block_hashes stands for."
    )
    seen: _Seen | None = option(
        None,
        "What the step was fitted on: the largest batch and context, the longest request, and the least_batch.",
    )
    step_doubt: Annotated[float, Field(ge=0, le=0.9)] = option(
        0.0, "The share by which all steps may be faster or slower than fitted. The intervals include it."
    )
    next: str | None = next_component()

    @model_validator(mode="after")
    def _consistent(self) -> "LLM":
        if self.kv_tokens < self.block_tokens:
            raise ValueError(f"kv_tokens is less than one block of {self.block_tokens}. Give it in tokens, not in GB")
        if self.step and not min(self.step.get("base", 0), self.step.get("alone", 1)) >= 1e-6:
            raise ValueError("step needs a base of at least 1us, the time of a step with nothing in it. Add it")
        return self


def terms_of(step: Mapping[str, float], factor: float = 1) -> dict[str, float]:
    """All of them, in seconds, times the factor."""
    return {name: factor * step.get(name, step["base"] if name == "alone" else 0.0) for name in TERMS}
