"""Size an LLM deployment: fit a replica's step time to the log, and replay its requests on more or fewer."""

import dataclasses
from typing import Any

import numpy as np
import pyarrow as pa

from ..._base import progress
from ..._base.errors import ModelError, TraceError
from ..._base.units import SECOND
from ..._components.llm.settings import LLM, terms_of
from ..._components.network import Network
from ..._components.router.settings import Router, policy_in_use
from ..._plan.arrivals import Workload
from ..._plan.options import RunOptions
from ..._plan.plan import make_plan
from ..._runner.workers import workers
from ..._trace.arrays import Ints, arrow, values_of
from ..._trace.data import TraceData
from ..._trace.options import ReadOptions
from ..._trace.roles import TOKEN_ROLES
from ..._trace.servers.columns import whole_columns
from ..._trace.servers.membership import usual_membership
from ..options import SizeOptions
from ..requirements import Requirement
from ..validating.log import log_of
from ..validating.step_fit import MOST_SCORED, PLACEHOLDER, StepFit, fit_step
from .finding import SizeFinding
from .fleet import Replicas
from .replays import Replays

_SETTINGS = ("kv_tokens", "max_num_batched_tokens", "max_num_seqs")
_FITTED = ("step", "step_doubt", "seen")
_BALANCING = {name: name for name in ("round_robin", "random", "shortest_queue", "least_work")} | {"hash": "sticky"}
_BROUGHT = (*TOKEN_ROLES, "block_hashes", "key")
_MEASURED = ("measured_ttft", "measured_response")


def is_of_llm(trace: TraceData, options: SizeOptions) -> bool:
    if any(getattr(options, name) for name in _SETTINGS):
        return True
    return {"prompt_tokens", "output_tokens", "measured_ttft"} <= trace.roles.keys() and not (
        options.workers or options.cpus
    )


class LlmSizing(SizeFinding):
    fleet: Replicas
    noun = "replica"

    def __init__(
        self, trace: TraceData, model: Network | None, options: SizeOptions, requirements: list[Requirement]
    ) -> None:
        """The step time is fitted to the trace, unless the `model` has one."""
        super().__init__(trace, options, requirements)
        fleet = _of_model(model) if model else Replicas({}, 1, "round_robin", "llm")
        settings, self.today = dict(fleet.settings), fleet.today
        settings |= {name: value for name in _SETTINGS if (value := getattr(options, name))}
        self.given = {name: settings[name] for name in _SETTINGS if name in settings}
        _check(trace, options, settings)
        rows = pa.Table.from_batches(trace.rows.batches(False)).combine_chunks().to_batches()[0]
        backends, names = whole_columns(trace, trace.roles.keys() & {"backend"})
        self.names_replicas = bool(names.get("backend"))
        if self.names_replicas:
            membership = usual_membership(backends["backend"][backends["backend"] >= 0])
            self.today = len(membership.present)
            self.notes += membership.notes("replica")
        fleet = Replicas(settings, self.today, options.balancing or fleet.balancing, fleet.name)
        self.fit: StepFit | None = None
        if "step" not in settings:
            if self.names_replicas:
                self.fit = _fitted(rows.filter(arrow(backends["backend"] == 0)), fleet, 1)
            else:
                self.fit = _fitted(rows, fleet, self.today)
            settings = settings | self.fit.settings
        self.fleet = dataclasses.replace(fleet, settings=settings)
        self.doubts = self.fit.warnings if self.fit else []
        self.warnings = [*trace.warnings, *self.doubts]
        roles = {role: rows[role] for role in _BROUGHT if role in trace.roles}
        with workers(options.cores, None) as pool, progress.task("Trying sizes", None):
            replays, *rivals = (
                Replays(
                    dataclasses.replace(self.fleet, settings=settings | {"step": each.step, "step_doubt": 0.0}),
                    values_of(rows["time"]),
                    _least_times(each, roles),
                    roles,
                    trace,
                    self._run,
                    pool,
                    options.growth_by,
                )
                for each in _with_rivals(LLM(**settings))
            )
            self._check_objectives(replays.sample(1000).plan(self.today, 1))
            self._search(replays, rivals)
        chosen = self.sizes[self.smallest or self.smallest_on_trace or self.today].summary
        self.warnings += [each for each in chosen.warnings if each.code.startswith("llm_")]
        if options.out is not None:
            self._write(trace, dict(trace.reading[0]), self.fleet.tables(self.today))

    def system(self) -> dict[str, Any]:
        server = LLM(**self.fleet.settings)
        about = {"kind": "llm"} | {name: getattr(server, name) for name in (*_SETTINGS, *_FITTED)}
        evidence = {"source": "ttft", "requests": self.fit.requests} if self.fit else {"source": "user", "requests": 0}
        return about | {
            "backends": self.today,
            "balancing": self.fleet.balancing,
            "load": self.load,
            "evidence": evidence,
        }


def llm_of(model: Network) -> LLM | None:
    """If the model is one, alone or behind a router with a policy of ours."""
    *before, last = model.components.values()
    is_plain = len(before) <= 1 and all(
        isinstance(each, Router) and policy_in_use(each) in _BALANCING for each in before
    )
    return last if is_plain and isinstance(last, LLM) else None


def _of_model(model: Network) -> Replicas:
    """Without its time-out, under which too few replicas would seem quick."""
    if not (server := llm_of(model)):
        raise ModelError(
            "size takes a model only if that is an LLM server, alone or behind a plain router. Leave it out to have "
            "the server identified from the log, or use compare with --vary and --require."
        )
    settings = server.model_dump(exclude_defaults=True, exclude={"count", "next", "timeout"})
    router = model.components[model.entry]
    balancing = _BALANCING[policy_in_use(router)] if isinstance(router, Router) else "round_robin"
    return Replicas(settings, server.count, balancing, list(model.components)[-1])


def _check(trace: TraceData, options: SizeOptions, settings: dict[str, Any]) -> None:
    needed = ("prompt_tokens", "output_tokens", *(() if "step" in settings else _MEASURED))
    if lacking := [role for role in needed if role not in trace.roles]:
        other = " Or name a model that calibrate has fitted on another log." if lacking[0] in _MEASURED else ""
        raise TraceError(
            f"To size an LLM server, {trace.name} needs each request's {lacking[0]}. Name its column with "
            f"--{lacking[0].replace('_', '-')}.{other}"
        )
    if "kv_tokens" not in settings:
        raise ModelError(
            f"{trace.name} is an LLM server's log, and the size of its KV cache cannot be told from that. Pass "
            "--kv-tokens; vLLM logs it at its start as the GPU KV cache size."
        )
    if options.workers or options.cpus or options.balancing == "one_queue":
        raise ModelError("An LLM's replicas each batch their own requests. Leave out --workers, --cpus and one_queue.")


def _fitted(rows: pa.RecordBatch, fleet: Replicas, count: int) -> StepFit:
    """To the requests of so many replicas. Of a long log it takes the densest stretch, for its large batches."""
    times = values_of(rows["time"])
    if len(times) > MOST_SCORED:
        rows = rows[int(np.argmin(times[MOST_SCORED:] - times[:-MOST_SCORED])) :][: 2 * MOST_SCORED]
    columns = {role: rows[role] for role in _BROUGHT if role in rows.schema.names and role not in TOKEN_ROLES}
    for role in {"time", *_MEASURED, *TOKEN_ROLES}.intersection(rows.schema.names):
        cells = values_of(rows[role])
        columns[role] = arrow(
            cells, None if role in TOKEN_ROLES else pa.duration("ns"), cells >= 0 if role != "time" else None
        )
    workload = Workload(TraceData(pa.table(dict(sorted(columns.items()))), ReadOptions(gaps="none")))
    model = dataclasses.replace(fleet, settings=fleet.settings | {"step": PLACEHOLDER}).model(count)
    plan = make_plan(model, workload, RunOptions(), lambda note: None)
    return fit_step(plan, fleet.name, log_of(plan), len(rows))


def _with_rivals(server: LLM) -> list[Any]:
    return [server, *(each.components["llm"] for each in Network({"llm": server}).rivals())]


def _least_times(server: LLM, roles: dict[str, pa.Array]) -> Ints:
    """What each request takes of a replica at the best batching, as the scheduler counts the work that is offered."""
    prompt, output = (np.maximum(values_of(roles[f"{each}_tokens"]), 1.0) for each in ("prompt", "output"))
    cached = np.clip(values_of(roles["cached_tokens"]), 0, prompt) if "cached_tokens" in roles else 0
    step, context = terms_of(server.step or PLACEHOLDER), (output - 1) * (prompt + output / 2)
    seconds = step["base"] * np.maximum(output / server.max_num_seqs, context / server.kv_tokens)
    seconds += step["decode_request"] * (output - 1) + step["context_token"] * context
    seconds += (prompt - cached) * (step["prefill_token"] + step["attention"] * (prompt + cached) / 2)
    return np.rint(np.where(prompt + output - 1 > server.kv_tokens, 0, seconds) * SECOND).astype(np.int64)
