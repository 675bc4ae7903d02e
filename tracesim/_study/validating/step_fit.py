"""Fit the step time of an LLM to the measured times of its requests.

A first guess comes by least squares from what was measured to overlap each request. Replays then refine it.
"""

import dataclasses
from typing import Any

import numpy as np

from ..._base import progress
from ..._base.errors import ModelError, TraceError, counted
from ..._base.messages import Message
from ..._components.llm.settings import LLM, SEEN, TERMS
from ..._components.network import Network
from ..._plan.options import Point
from ..._plan.plan import Plan
from ...stats._formulas import Floats
from .log import Log, replayed

MOST_SCORED = 3000  # requests: the search replays them hundreds of times
PLACEHOLDER = {"base": 0.01}
_FEWEST, _FEWEST_BATCHED = 20, 5
_LEAST_RANGE = 1.15  # of the batches that the requests ran in, from the small to the large
_SCALES = {"ttft": 0.2, "tpot": 0.03}  # of a request's usual error; a TTFT has the chance of when a step ends
_PRIORS = np.array([0, 3, 0, 0, 0, 0, 0.5])  # `alone` and `delay` stay small beside a step, unless the log shows more
_LEAST_DOUBT, _STRETCHES = 0.02, 5
_RECORD = (
    "Record a load test that rises from one request at a time until requests queue, with prompts of several lengths, "
    "as GuideLLM's sweep does."
)


@dataclasses.dataclass(frozen=True)
class StepFit:
    settings: dict[str, Any]  # of the LLM: step, step_doubt and seen
    requests: int
    replays: int
    warnings: list[Message]


def _is_known(log: Log) -> Any:
    ttft, tokens = log.measured["ttft"], log.tokens
    return (
        (ttft > 0) & (log.measured["response"] >= ttft) & (tokens["prompt_tokens"] > 0) & (tokens["output_tokens"] > 0)
    )


class _Overlaps:
    """What the server was measured to do while each request waited for its first token, and while it decoded."""

    def __init__(self, log: Log, budget: int) -> None:
        prompt, output = (log.tokens[f"{each}_tokens"] for each in ("prompt", "output"))
        ttft, response = log.measured["ttft"], log.measured["response"]
        known = _is_known(log)
        cached = np.clip(log.tokens.get("cached_tokens", 0 * prompt), 0, prompt - 1)[known]
        self.prompt, self.later, self.ttft = prompt[known] * 1.0, output[known] - 1.0, ttft[known]
        self.fresh, self.attention = self.prompt - cached, (self.prompt**2 - cached**2.0) / 2
        self.arrival, self.first, self.last = (log.arrival[known] + each for each in (0, ttft[known], response[known]))
        self.span, self.chunks = np.maximum(self.last - self.first, 1e-9), np.ceil(self.fresh / budget)
        self._times, places = np.unique(np.concatenate([self.first, self.last]), return_inverse=True)
        self._starts, self._ends = np.split(places, 2)
        self.running = self._level(np.ones(len(self.span)))
        self.batches = self.during(self.running) / self.span  # the mean that each request ran in

    def _level(self, amounts: Floats) -> Any:
        """From each of the times on, the sum over the requests that decode."""
        size = len(self._times)
        return np.cumsum(np.bincount(self._starts, amounts, size) - np.bincount(self._ends, amounts, size)).astype(
            np.float64
        )

    def during(self, level: Any) -> Any:
        """Its integral while each request decodes."""
        total = np.append(0, np.cumsum(level[:-1] * np.diff(self._times)))
        return total[self._ends] - total[self._starts]

    def prefilled(self, amounts: Floats) -> Any:
        """The sum over the requests whose first token came while each decoded."""
        total = np.cumsum(np.bincount(self._starts, amounts, len(self._times)))
        return total[self._ends] - total[self._starts]

    def design(self) -> tuple[Floats, Floats]:
        """A row of the terms' amounts for each time of decoding, and for each TTFT that can have had no queue."""
        pace, alone = self.later / self.span, self.during(1.0 * (self.running < 1.5)) / self.span
        context = self.during(self._level(pace * (self.prompt + self.later / 2)))
        own = [self.later, self.later * alone, self.prefilled(self.fresh), self.during(self._level(pace))]
        decoding = np.array([*own, context, self.prefilled(self.attention), 0 * pace]).T[self.later > 0]
        is_first = self.arrival >= np.maximum.accumulate(np.append(-np.inf, self.first[:-1]))
        others = np.append(0, self.running)[np.searchsorted(self._times, self.arrival)]
        steps = self.chunks + (others > 0) / 2
        first = [
            steps,
            steps * (others == 0),
            self.fresh,
            steps * others,
            0 * pace,
            self.attention,
            1 + 0 * pace,
        ]
        weights = np.concatenate(
            [1 / _SCALES["tpot"] / self.span[self.later > 0], 1 / _SCALES["ttft"] / self.ttft[is_first]]
        )
        times = np.concatenate([self.span[self.later > 0], self.ttft[is_first]])
        return np.vstack([decoding, np.array(first).T[is_first]]) * weights[:, None], times * weights

    def seen(self) -> dict[str, int]:
        pace = self.later / self.span
        contexts = self._level(self.prompt - pace * self.first) + self._level(pace) * self._times
        largest = self.running.max(), contexts.max(), (self.prompt + self.later).max()
        return dict(zip(SEEN, map(round, (*largest, np.quantile(self.batches[self.later > 0], 0.02))), strict=True))


def fit_step(plan: Plan, name: str, log: Log, count: int) -> StepFit:
    """On the first `count` requests. Later ones are replayed too, as far as they were in the server with those."""
    own, trace = plan.model.components[name], plan.workload.trace
    assert isinstance(own, LLM) and trace is not None
    if lacking := [each for each in ("ttft", "response") if each not in log.measured]:
        raise TraceError(
            f"Fitting the step needs each request's measured {lacking[0]}, which {trace.name} lacks. Name its column "
            f"with --measured-{lacking[0]}, or record vLLM's spans, its benchmark with its details, or GuideLLM's "
            "report."
        )
    if (late := int((log.measured["ttft"] > log.measured["response"]).sum())) > len(log.arrival) / 2:
        raise TraceError(
            f"In {late:,} rows, the first token comes after the whole response. Check their units, "
            "like --unit measured_ttft=ms."
        )
    count = min(count, MOST_SCORED)
    end = float(np.nanmax(log.arrival[:count] + log.measured["response"][:count], initial=0))
    log = log.head(max(int(np.searchsorted(log.arrival, end, "right")), count))
    # Only a replica's own requests share its steps. Under round robin these are the first one's.
    overlaps = _Overlaps(log.head(len(log.arrival), own.count), own.max_num_batched_tokens)
    scored = _is_known(log) & (np.arange(len(log.arrival)) < count)
    _check_separable(overlaps, int(scored[:: own.count].sum()))
    plan = dataclasses.replace(plan, metrics=(), trajectories=())
    search = _StepSearch(
        plan.changed(until=Point(jobs=len(log.arrival)), cooldown=None, warmup=None), name, log, scored
    )
    with progress.task("Fitting", None) as search.advance:
        step = search.refined(*_first_guess(overlaps))
        errors = search.errors(step)
    seen, terms = overlaps.seen(), {term: float(f"{each:.4g}") for term, each in _terms(step).items()}
    possible = seen | {"context": min(seen["context"], own.kv_tokens)}  # a pre-empted request seems to run
    fitted = {"step": terms, "step_doubt": _doubt(errors["tpot"]), "seen": possible}
    return StepFit(fitted, int(scored.sum()), search.replays, _warnings(errors, seen, own, log))


def _terms(step: Floats) -> dict[str, float]:
    """The search has `alone` as what it takes beyond `base`. Some servers are slower on a batch of one; were it let be
    faster, a log with only one and many requests at once could not tell `base` from `decode_request`."""
    terms = dict(zip(TERMS, step.tolist(), strict=True))
    return terms | {"alone": terms["base"] + terms["alone"]}


def _check_separable(overlaps: _Overlaps, count: int) -> None:
    if count < _FEWEST:
        raise ModelError(
            f"There would be {counted(count, 'measured request')} to fit on, of the {_FEWEST} that are needed. "
            f"{_RECORD}"
        )
    batches = overlaps.batches[:count][overlaps.later[:count] > 0]
    cause = None
    if len(batches) < _FEWEST_BATCHED:
        cause = "nearly all have one token of output"
    elif (batches > 1.5).sum() < _FEWEST_BATCHED:
        cause = "they came one at a time"
    elif np.quantile(batches, 0.98) < _LEAST_RANGE * np.quantile(batches, 0.02):
        cause = f"all ran in batches of about {np.median(batches):.0f}"
    if cause:
        raise ModelError(
            f"The {count:,} requests to fit on cannot separate the cost of a step from that of a request in it, since "
            f"{cause}. {_RECORD} If the log has that later on, raise --fit-on."
        )


def _first_guess(overlaps: _Overlaps) -> tuple[Floats, Floats]:
    """Also, for each term, about the value at which it would explain all by itself."""
    from scipy.optimize import nnls

    amounts, times = overlaps.design()
    typical = float(np.median((overlaps.span / np.maximum(overlaps.later, 1))[overlaps.later > 0]))
    sizes = np.where(amounts.any(axis=0), times.sum() / np.maximum(amounts.sum(axis=0), 1e-300), typical)
    sizes[[0, 1, -1]] = typical, typical, min(np.median(overlaps.ttft), typical)
    weights, priors = np.ones(len(times)), np.diag(_PRIORS)
    for _ in range(8):
        found = nnls(np.vstack([amounts * sizes * weights[:, None], priors]), np.append(times * weights, 0 * _PRIORS))[
            0
        ]
        weights = 1 / np.sqrt(1 + (amounts @ (found * sizes) - times) ** 2)
    return found * sizes, sizes


class _StepSearch:
    def __init__(self, plan: Plan, name: str, log: Log, scored: Any) -> None:
        self._plan, self._name, self._log, self._scored, self.replays = plan, name, log, scored, 0
        self.advance: Any = None

    def errors(self, step: Floats) -> dict[str, Floats]:
        """The logarithms of the simulated over the measured. A request that the model drops has none."""
        model, self.replays = self._plan.model, self.replays + 1
        changed = model.components[self._name].model_copy(update={"step": _terms(step)})
        plan = dataclasses.replace(self._plan, model=Network(model.components | {self._name: changed}))
        simulated = replayed(plan, self._log, self.advance, blocks=1).simulated
        with np.errstate(all="ignore"):
            ratios = {each: np.log(simulated[each] / self._log.measured[each])[self._scored] for each in _SCALES}
        return {each: values[np.isfinite(values)] for each, values in ratios.items()}

    def refined(self, guess: Floats, sizes: Floats) -> Floats:
        """The loss grows slowly for a request that is far off, as a cold server's first is."""
        from scipy.optimize import least_squares

        def residuals(shares: Floats) -> Floats:
            errors = self.errors(shares * sizes)
            return np.concatenate([*(errors[each] / scale for each, scale in _SCALES.items()), _PRIORS * shares])

        def slopes(shares: Floats, reach: float) -> Floats:
            """Over long steps, since a small change may reorder the requests and move each by chance."""
            ends = [(np.maximum(shares - each, least), shares + each) for each in reach * np.eye(len(shares))]
            return np.array([(residuals(high) - residuals(low)) / (high - low).sum() for low, high in ends]).T

        least = np.array([max(0.02, 2e-6 / sizes[0]), 0, 0, 0, 0, 0, 0])
        shares = np.maximum(guess / sizes, least + 1e-3)
        for reach in (0.04, 0.015, 0.005):
            shares = least_squares(
                residuals,
                shares,
                lambda at, reach=reach: slopes(at, reach),
                (least, np.inf),
                loss="cauchy",
                xtol=1e-4,
                ftol=1e-3,
                max_nfev=12,
            ).x
        return np.where(shares > 1e-4, shares, 0) * sizes


def _doubt(errors: Floats) -> float:
    """The formula's error differs from one stretch of the log to the next, and another load is one more stretch."""
    middles = np.array([np.median(each) for each in np.array_split(errors, min(_STRETCHES, len(errors)))])
    return float(f"{np.clip(2 * np.sqrt(np.mean(middles**2)), _LEAST_DOUBT, 0.9):.2g}")


def _warnings(errors: dict[str, Floats], seen: dict[str, int], own: LLM, log: Log) -> list[Message]:
    warnings = []
    if seen["batch"] > 1.2 * own.max_num_seqs:
        text = (
            f"The log has {seen['batch']:,} requests running at once, but max_num_seqs is {own.max_num_seqs:,}. Give "
            "the server's own."
        )
        warnings.append(Message("llm_settings_contradicted", text))
    if seen["context"] > 2 * own.kv_tokens and "cached_tokens" not in log.tokens:
        text = (
            f"The log has {seen['context']:,} tokens running at once, but kv_tokens is {own.kv_tokens:,}. "
            "Give the server's own. If prompts share their beginnings, name the column of --cached-tokens."
        )
        warnings.append(Message("llm_settings_contradicted", text))
    ttft, tpot = (float(np.expm1(np.median(np.abs(errors[each])))) for each in _SCALES)
    if ttft > 0.3 or tpot > 0.1:
        text = (
            f"The formula fits badly: a typical request is off by {ttft:.0%} in its TTFT and {tpot:.0%} in its time "
            "per token. Check kv_tokens, max_num_seqs and max_num_batched_tokens. Prefix hits that the log does not "
            "record, other traffic and speculative decoding do this too."
        )
        warnings.append(Message("llm_fits_badly", text))
    return warnings
