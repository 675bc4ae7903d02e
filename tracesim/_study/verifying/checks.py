"""The checks. Each takes the subject, and passes, fails or says why it does not apply."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ... import theory
from ..._base.errors import ModelError
from ..._base.messages import worded
from ..._base.units import NEVER, SECOND
from ..._components.wiring import NEXT_USE
from ..._plan.overrides import overridden
from ..._plan.sources import Clients
from ..._random.distributions import Distribution, distribution
from ..._trace.data import TraceData, open_trace
from .subject import RESPONSE, Check, Subject, are_apart, is_lower, judged, scaled, shown

_WATCHED = (RESPONSE, "loss")
_OVERLOADED = Check("skipped", "the model is overloaded, so it has no steady state")
_NOT_POISSON = Check("skipped", "it takes one Poisson source, or a trace of which the model uses only the service")


def conservation(subject: Subject) -> Check:
    """Little's law is exact for a run from empty to empty: the area under the population is the sum of the stays."""
    whole = subject.run(until="20000jobs", warmup=None, cooldown=None, initial=0, replications=1, antithetic=False)
    jobs, counts = whole.job_table(), whole.counts
    if len(jobs) != counts["arrived"] or len(jobs) - jobs["response_ns"].null_count != counts["done"]:
        return Check("failed", f"{counts['arrived']:,} jobs arrived, but the table of jobs has {len(jobs):,}")
    accounted = f"all {len(jobs):,} jobs are accounted for"
    places = [name for name in subject.model.metrics() if name.endswith(".population.mean")]
    holders = [name for name, each in subject.model.nodes.items() if each.takes_time()]
    if any(each.calls() for each in subject.model.nodes.values()) or len(places) < len(holders):
        return Check("passed", f"{accounted}; Little's law needs a model with no copies or rate limits")
    area = sum(float(whole[name]) for name in places if whole[name].value) * whole.window["length"]
    stays = (pc.sum(jobs["response_ns"].cast(pa.float64(), safe=False)).as_py() or 0) / SECOND
    # The table has no stay for a job that was lost, so then the area may be the larger.
    if stays > area * (1 + 1e-6) + 1e-6 or (counts["done"] == len(jobs) and area > stays * (1 + 1e-6) + 1e-6):
        return Check("failed", f"the population adds up to {shown(area)} of stays, but the jobs' own to {shown(stays)}")
    return Check("passed", f"{accounted}, and Little's law holds")


def degenerate_loads(subject: Subject) -> Check:
    span = subject.trace.rows.last - subject.trace.rows.first if subject.trace else 0
    short = {"until": "1000jobs", "warmup": None, "cooldown": None, "initial": 0}
    light, heavy = (subject.at_load(factor, **short) for factor in (max(0.01, 4 * span / NEVER), 100))
    problems = []
    if not any(isinstance(part, Clients) and not part.think.mean for part in subject.parts.values()):
        if float(light["wait.p50"]) > 0.01 * float(light["response.p50"]):
            problems.append(f"at a hundredth of the load most jobs still wait, typically {shown(light['wait.p50'])}")
        if float(light["loss"]) > 0.25:
            problems.append(f"at a hundredth of the load {shown(light['loss'], 'loss')} of the jobs are still lost")
    for name in (f"{name}.utilization" for name, each in subject.model.pools.items() if not each.is_elastic):
        if float(heavy[name]) > 1 + 1e-9:
            problems.append(f"under overload {name} passes 100%")
    return judged(problems, "at a hundredth of the load few wait, and at 100 times no server does more than it can")


def monotony(subject: Subject) -> Check:
    runs = {factor: subject.at_load(factor) for factor in (0.5, 0.75, 1, 1.25)}
    problems = [
        f"{metric} falls from {shown(runs[less][metric], metric)} at {less:g}× the load to "
        f"{shown(runs[more][metric], metric)} at {more:g}×"
        for (less, more), metric in itertools.product(itertools.pairwise(runs), _WATCHED)
        if is_lower(runs[more], runs[less], metric, by=0.1)
    ]
    return judged(
        problems, f"from 0.5× to 1.25× the load: {', '.join(shown(each[RESPONSE]) for each in runs.values())}"
    )


def continuity(subject: Subject) -> Check:
    if subject.base.summary.is_overloaded:
        return _OVERLOADED
    less, more = (subject.at_load(factor) for factor in (0.995, 1.005))
    change = f"1% more load takes {RESPONSE} from {shown(less[RESPONSE])} to {shown(more[RESPONSE])}"
    return Check("failed" if are_apart(less[RESPONSE], more[RESPONSE], by=1 / 3) else "passed", change)


def consistency(subject: Subject) -> Check:
    if not (source := subject.poisson):
        return _NOT_POISSON
    assert source.arrivals
    one, half = subject.run(parts={"one": source}), source.model_copy(update={"arrivals": scaled(source.arrivals, 2)})
    if one.summary.is_overloaded:
        return _OVERLOADED
    two = subject.run(parts={"first": half, "second": half})
    problems = [
        f"{metric} is {shown(one[metric], metric)} with one source, but {shown(two[metric], metric)} with two halves"
        for metric in _WATCHED
        if are_apart(one[metric], two[metric], by=0.05)
    ]
    return judged(
        problems, f"one Poisson source gives {shown(one[RESPONSE])}, two of half the rate {shown(two[RESPONSE])}"
    )


def seed_independence(subject: Subject) -> Check:
    if not subject.base.plan.is_random:
        return Check("skipped", "nothing in this replay is random")
    if subject.base.summary.is_overloaded:
        return _OVERLOADED
    seeds = range(subject.base.plan.options.seed + 1, subject.base.plan.options.seed + 5)
    responses = sorted(
        (each[RESPONSE] for each in [subject.base, *(subject.run(seed=seed) for seed in seeds)]), key=float
    )
    spread = f"five seeds give {shown(responses[0])} to {shown(responses[-1])}"
    apart = any(are_apart(first, second, by=0.1) for first, second in itertools.combinations(responses, 2))
    apart |= float(responses[-1]) > 1.5 * float(responses[0])
    return judged([f"{spread}, so the answer depends on the seed; lengthen the run"] if apart else [], spread)


def starting_state(subject: Subject) -> Check:
    """A burst at the start must be forgotten by the second half."""
    if subject.base.summary.is_overloaded:
        return _OVERLOADED
    if subject.base.plan.workload.has_loops:
        return Check("skipped", "a closed loop has no jobs but its clients' own")
    if NEXT_USE in subject.base.plan.workload.needs:
        return Check("skipped", "the model must know all requests beforehand, so it takes no jobs at the start")
    count = subject.base.counts["arrived"] // subject.base.plan.options.replications
    if count < 1000:
        return Check("skipped", "it takes a run of 1,000 jobs")
    burst = min(count // 200, 200)
    empty, full = (subject.run(initial=jobs, warmup=f"{count // 2}jobs") for jobs in (0, burst))
    problems = [
        f"{metric} of the second half is {shown(empty[metric], metric)} after an empty start, but "
        f"{shown(full[metric], metric)} after one with {burst} jobs"
        for metric in _WATCHED
        if are_apart(empty[metric], full[metric], by=0.1)
    ]
    return judged(problems, f"{burst} jobs at the start are forgotten by the second half")


def sensitivity(subject: Subject) -> Check:
    """Each number is raised by a tenth, or by one. More servers or speed must do no harm."""
    base, effects, problems = subject.base, [], []
    for name in subject.model.nodes:
        component = subject.model.components[name]
        for setting, value in component:
            is_capacity = setting in ("servers", "speed")
            if type(value) not in (int, float) or not (is_capacity or setting in component.model_fields_set):
                continue
            path, more = f"{name}.{setting}", value + max(value // 10, 1) if isinstance(value, int) else value * 1.1
            try:
                changed = subject.run(overridden(subject.model, {}, {path: more})[0])
            except ModelError:  # the setting is at its limit
                continue
            effect = float(changed[RESPONSE]) / (float(base[RESPONSE]) or np.nan) - 1
            effects.append((abs(np.nan_to_num(effect)), f"{path} {value:g} → {more:g}: {effect:+.1%}"))
            if is_capacity and is_lower(base, changed, RESPONSE) and not float(changed["loss"]) < float(base["loss"]):
                problems.append(f"raising {path} to {more:g} lengthens {RESPONSE} by {effect:.0%}")
    if not effects:
        return Check("skipped", "the model has no number to change")
    effects.sort(key=lambda each: -each[0])
    return judged(problems, f"{RESPONSE} with " + "; ".join(text for _, text in effects))


def order_of_ties(subject: Subject) -> Check:
    if subject.trace is None or not subject.trace.rows.ties:
        return Check("skipped", "no two rows have one timestamp")
    backwards = subject.trace.to_arrow()[::-1]  # sorting it again leaves the tied rows reversed
    roles = {role: role for role in subject.trace.roles}
    other = open_trace(backwards, timezone=subject.trace.options.timezone, gaps="none", **roles)
    turned = subject.run(
        parts={name: other if isinstance(part, TraceData) else part for name, part in subject.parts.items()}
    )
    own, reverse = (each[RESPONSE] for each in (subject.base, turned))
    detail = f"{RESPONSE} is {shown(own)}, and {shown(reverse)} with tied rows in reverse"
    moved = are_apart(own, reverse, by=0.05) or any(
        is_lower(a, b, RESPONSE, 0.05) for a, b in [(turned, subject.base), (subject.base, turned)]
    )
    return judged([worded(f"{detail}; see --spread-ties")] if moved else [], detail)


def queueing_theory(subject: Subject) -> Check:
    if not (source := subject.poisson):
        return _NOT_POISSON
    if not (known := _closed_form(subject, source)):
        return Check("skipped", "no closed form fits this model")
    name, source, expected = known
    found, truths = subject.run(parts={"one": source}, initial=0), {RESPONSE: expected.response, "loss": expected.loss}
    problems = [
        f"{name} has a {metric} of {shown(truth, metric)}, but the run gives {shown(found[metric], metric)}"
        for metric, truth in truths.items()
        if found[metric].reliable and not (found[metric].low or 0) * 0.99 <= truth <= (found[metric].high or 0) * 1.01
    ]
    if not problems and not found[RESPONSE].reliable:
        return Check("skipped", f"the run is too short to hold against {name}")
    return judged(problems, f"{name} has {shown(expected.response)}, and the run gives {shown(found[RESPONSE])}")


def _closed_form(subject: Subject, source: Any) -> tuple[str, Any, theory.SteadyState] | None:
    """With the source that it holds for: where the workload's own service fits no form, an exponential one."""
    station = subject.model.only_pool
    if station is None or not station.is_textbook or source.patience:
        return None
    service = station.service or source.service
    if not isinstance(service, Distribution) or station.discipline not in ("fifo", "lifo", "random", "ps"):
        return None
    rate, mean = 1 / source.arrivals.mean, service.mean / station.speed + station.overhead
    if not mean or (station.buffer is None and rate * mean >= station.servers):
        return None
    if station.servers == 1 and station.buffer is None and station.discipline == "ps":
        return "M/G/1 with sharing", source, theory.mg1_ps(rate, mean)
    if station.servers == 1 and station.buffer is None and service.moments >= 4:
        values = service.atoms if service.atoms is not None else service.inverse((np.arange(10**6) + 0.5) / 10**6)
        return "M/G/1", source, theory.mg1(rate, mean, float(values.std()) / station.speed / mean)
    if station.buffer != 0 and (station.overhead or (station.service and not service.memoryless)):
        return None
    if station.buffer != 0 and not service.memoryless:
        source = source.model_copy(update={"service": distribution(f"exponential(mean={service.mean!r})")})
    name = f"M/{'G' if station.buffer == 0 else 'M'}/{station.servers}"
    if station.buffer is not None:
        name += " with its buffer"
    return name, source, theory.mmc(rate, mean, station.servers, station.buffer)


CHECKS: tuple[Callable[[Subject], Check], ...] = (
    conservation,
    degenerate_loads,
    monotony,
    continuity,
    consistency,
    seed_independence,
    starting_state,
    sensitivity,
    order_of_ties,
    queueing_theory,
)
