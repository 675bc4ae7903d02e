"""How an LLM is put into the engine."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import ModelError, counted
from ..._base.messages import Message
from ..._base.units import NEVER, SECOND
from ..._engine.memory import addresses
from ..._engine.state import NOBODY
from ..._trace.data import TraceData
from ..node import QUEUE, TIME, ComponentMetric, Node, ValueUnit
from ..wiring import Wiring
from . import blocks, scheduler
from .prefixes import Prefixes, prefixes_of
from .settings import LLM, SEEN, terms_of
from .state import COUNTERS, GAUGES, NO_COLUMN, REPLICA, SEQUENCE

_REACH = 1.25  # a fit is trusted up to so many times what it saw
_MOST_UNSEEN = 0.02  # of the steps
_SEEN_WORDS = {
    "batch": "up to {:,} requests at once",
    "context": "{:,} tokens in a batch",
    "longest": "{:,} in a request",
    "least_batch": "batches of at least {:,}",
}
_GAUGE_NAMES = {"active": "busy"}


class LlmNode(Node[LLM], settings=LLM):
    state = REPLICA
    arrive = scheduler.arrive
    counters = COUNTERS
    is_server = True

    def members(self) -> int:
        return self.settings.count

    def shows_queue(self) -> bool:
        return True

    def takes_time(self) -> bool:
        return True

    def remembers(self) -> bool:
        return True

    def sheds(self, has_patience: bool) -> bool:
        return self.settings.timeout is not None

    def loses(self, has_patience: bool) -> bool:
        return self.sheds(has_patience)

    def size(self) -> float:
        return float(self.settings.count)

    def rivals(self) -> list[LLM]:
        own = self.settings
        if not (own.step and own.step_doubt):
            return []
        steps = (terms_of(own.step, factor) for factor in (1 / (1 + own.step_doubt), 1 + own.step_doubt))
        return [own.model_copy(update={"step": step, "step_doubt": 0.0}) for step in steps]

    def job_values(self, name: str) -> dict[str, ValueUnit]:
        values: dict[str, ValueUnit] = {"ttft": "duration", "tpot": "duration", "preemptions": "number"}
        return values | dict.fromkeys(self.job_rates().values(), "number")

    def job_rates(self) -> dict[str, str]:
        return {"token_throughput": "decoded"} | ({"goodput": "on_time"} if self.settings.objectives else {})

    def metrics(self, is_only: bool) -> dict[str, ComponentMetric]:
        return {
            "kv_usage": ComponentMetric(("kv",), "blocks", "share", is_headline=True, panel="KV cache in use"),
            "batch.mean": ComponentMetric(("batch",), TIME, "number", is_headline=True, panel="requests running"),
            "queue.mean": QUEUE,
            "utilization": ComponentMetric(("busy",), "servers", "share", usual=False),
            "prefix_hit_ratio": ComponentMetric(("hits",), "prompted", "share", of_time=False),
            "loss": ComponentMetric(("lost",), "arrivals", "share", not is_only and self.loses(False), of_time=False),
        }

    def summary(self, counts: Mapping[str, int]) -> str:
        return f"{counted(counts['steps'], 'step')}, with {counted(counts['preempted'], 'pre-emption')}."

    def warnings(self, name: str, counts: Mapping[str, int]) -> list[Message]:
        texts = {
            "too_long": f"dropped {{}} that can never fit in its KV cache of {self.settings.kv_tokens:,} tokens",
            "tokenless": "dropped {} with no prompt_tokens or output_tokens",
            "empty": "took {} with 0 prompt or output tokens as having 1",
        }
        found = [
            Message(f"llm_{counter}", f"{name} {text.format(counted(counts[counter], 'request'))}.", name)
            for counter, text in texts.items()
            if counts[counter]
        ]
        # Any run starts and ends with small batches, so only a majority of those tells.
        outside = counts["unseen_steps"] + counts["small_steps"] * (2 * counts["small_steps"] > counts["steps"])
        if (seen := self.settings.seen) and outside > _MOST_UNSEEN * counts["steps"]:
            text = (
                f"{min(outside / counts['steps'], 1):.0%} of the steps of {name} lie outside what its step time was "
                f"fitted on ({', '.join(_SEEN_WORDS[each].format(most) for each, most in seen.items())}), so this is "
                "an extrapolation. Fit it on a log of such a load."
            )
            found.append(Message("llm_extrapolates", text, name))
        return found

    def study(self, name: str, trace: TraceData | None, is_sweep: bool) -> Prefixes | None:
        if trace is None or "block_hashes" not in trace.roles:
            return None
        if "prefixes" not in trace.derived:
            trace.derived["prefixes"] = prefixes_of(batch["block_hashes"] for batch in trace.rows.batches(False))
        return trace.derived["prefixes"]

    def wire(self, wiring: Wiring, name: str, states: NDArray[Any]) -> None:
        engine, own = wiring.engine, self.settings
        if not own.step:
            raise ModelError(
                f"{name} has no step time. Fit one to the server's log with tracesim calibrate --free step, "
                "or give it, like --step 'base=7ms, prefill_token=50us'."
            )
        for term, seconds in terms_of(own.step).items():
            states[term] = round(seconds * SECOND) if term == "delay" else seconds * SECOND
        for each in ("ttft", "tpot", "response"):
            states[f"most_{each}"] = (own.objectives or {}).get(each, math.inf) * SECOND
        seen = dict.fromkeys(SEEN, NEVER // 2) | {"least_batch": 0} | (own.seen or {})
        for each, value in seen.items():
            states[f"seen_{each}"] = value / _REACH if each == "least_batch" else math.ceil(_REACH * value)
        states["max_tokens"], states["max_running"] = own.max_num_batched_tokens, own.max_num_seqs
        states["max_wait"] = NEVER if own.timeout is None else round(own.timeout * SECOND)
        states["first"], states["servers"], states["since"] = NOBODY, 1, NEVER  # its backlog does not fall with time
        states["prompt_column"], states["output_column"] = (
            wiring.need(f"{each}_tokens", name) for each in ("prompt", "output")
        )
        states["cached_column"] = (
            wiring.need("cached_tokens", name) if "cached_tokens" in wiring.offer.roles else NO_COLUMN
        )
        states["on_time"] = NO_COLUMN
        for value in self.job_values(name):
            states[value] = wiring.job_value(value)
        for gauge in GAUGES:
            states[f"{gauge}_at"] = wiring.gauge(name, _GAUGE_NAMES.get(gauge, gauge))
        engine.levels[wiring.gauge(name, "servers")] = own.count
        for port, handler in (
            ("join", scheduler.join),
            ("begin", scheduler.begin),
            ("end", scheduler.end),
            ("leave", scheduler.depart),
        ):
            states[port] = engine.add_ports(handler, states)
        states["next"] = wiring.route(name, own.next)
        self._wire_memory(wiring, name, states)
        wiring.reserve(2 * own.max_num_seqs + 16)

    def _wire_memory(self, wiring: Wiring, name: str, states: NDArray[Any]) -> None:
        engine, own, prefixes = wiring.engine, self.settings, wiring.offer.studied.get(name)
        states["blocks"] = states["vacant"] = states["last_gap"] = own.kv_tokens // own.block_tokens
        engine.levels[wiring.gauge(name, "blocks")] = own.count * (own.kv_tokens // own.block_tokens)
        states["block_tokens"], states["hash_blocks"] = own.block_tokens, own.hash_tokens // own.block_tokens
        states["hash_column"] = NO_COLUMN
        if "block_hashes" in wiring.offer.roles:
            if own.hash_tokens % own.block_tokens:
                raise ModelError(
                    f"{name}: hash_tokens must be a multiple of block_tokens, which is {own.block_tokens}."
                )
            column = wiring.need("block_hashes", name)
            if prefixes:
                states["hash_column"], states["hashes_length"], states["paths_length"] = (
                    column,
                    len(prefixes.hashes),
                    len(prefixes.paths),
                )
                states["hashes"], states["starts"], states["paths"] = map(engine.keep, prefixes[:3])
        sequences = np.zeros((own.count, own.max_num_seqs), SEQUENCE)
        sequences["node"] = 1 + np.arange(own.max_num_seqs)
        nodes = np.zeros((own.count, 1 + own.max_num_seqs + (prefixes.nodes if prefixes else 0)), blocks.NODE)
        for field, array in (("sequences", sequences), ("nodes", nodes)):
            engine.keep(array)
            states[field], states[f"{field}_length"] = addresses(array), array.shape[1]
