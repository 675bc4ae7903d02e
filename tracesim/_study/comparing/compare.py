"""Which policy is better on identical input, and by how much?"""

import functools
import os
from collections.abc import Callable, Mapping
from typing import Any

from ..._base.errors import ModelError, counted
from ..._base.messages import Message
from ..._base.settings import name_of, refuse
from ..._base.units import fraction
from ..._components.network import Network
from ..._plan.alternatives import Overrides, check_size, grid
from ..._plan.arrivals import Workload
from ..._plan.metrics import headline_names, is_higher_better, usual_metric
from ..._plan.options import COMPARED, SELECTED, RunOptions
from ..._plan.overrides import overridden
from ..._plan.plan import Plan, make_plan
from ..._runner.result_cache import ResultCache
from ..._runner.workers import Workers, all_cores, workers
from ..._trace.data import TraceData
from ..options import CompareOptions
from ..periods import judged_periods
from ..requirements import Requirement, amount, checked_metrics, doubts_of_limits, on_trace
from .comparison import ComparisonFinding, Question, across
from .contest import FIRST_STAGE, Contest

_SWEEP = 6  # alternatives, from which a pass that serves them all is worth its time
# An alternative, once it is given one of the workloads: its model, that workload as it wants it, and its run's options.
Alternative = Callable[[Any], tuple[Network, Any, Mapping[str, Any]]]


def compare(
    named: Mapping[str, Network],
    workload: Any = None,
    *,
    vary: Mapping[str, Any] | None = None,
    workloads: Mapping[str, Any] | None = None,
    **options: Any,
) -> ComparisonFinding:
    is_scripted = all(model.script for model in named.values()) and workload is None
    if ((workload is None) == (not workloads) and not is_scripted) or not isinstance(workloads or {}, Mapping):
        raise ModelError("compare takes either a workload, or several as workloads={'monday': trace, ...}.")
    check_size(len(named))
    variants = {str(name): {"": model} for name, model in named.items()}
    alternatives = {name: functools.partial(_varied, chosen) for name, chosen in grid(variants, vary or {}).items()}
    return compare_alternatives(
        alternatives, {name: Workload(each).parts for name, each in (workloads or {"": workload}).items()}, options
    )


def _varied(chosen: Overrides, parts: Any) -> tuple[Network, Any, Mapping[str, Any]]:
    return *overridden(chosen[""], parts, {path: value for path, value in chosen.items() if path}), {}


def compare_alternatives(
    alternatives: Mapping[str, Alternative], workloads: Mapping[str, Any], given: Mapping[str, Any]
) -> ComparisonFinding:
    if len(alternatives) < 2 and not given.get("require"):
        raise ModelError(
            "A comparison needs two alternatives. Give them like --vary servers=4,5,6, or as variants of a scenario."
        )
    own = {name: value for name, value in given.items() if name in CompareOptions.model_fields}
    options, running = CompareOptions(**own), {name: value for name, value in given.items() if name not in own}
    shared = RunOptions(**running)
    cache, requirements = ResultCache(options.out), [Requirement.parse(text) for text in shared.require]
    with workers(shared.cores, running.get("scheduler")) as pool:
        found = {
            str(name): _on_one_workload(alternatives, each, running, options, requirements, pool, cache)
            for name, each in workloads.items()
        }
    result = found[""] if "" in found else across(found)
    if cache.reused:
        result.notes.append(
            Message("runs_reused", f"reused {counted(cache.reused, 'finished run')} from {os.fspath(options.out)}")
        )
    if cache.unkept:
        result.notes.append(
            Message(
                "runs_not_kept",
                "runs whose policy consults an object or a module are not kept, since a change in it would go unseen",
            )
        )
    return result


def _on_one_workload(
    alternatives: Mapping[str, Alternative],
    workload: Any,
    running: Mapping[str, Any],
    options: CompareOptions,
    requirements: list[Requirement],
    pool: Workers,
    cache: ResultCache,
) -> ComparisonFinding:
    notes: list[Message] = []
    metrics: list[str] = []  # the first alternative's decides
    shared: dict[object, tuple[Any, Workload]] = {}  # the parts are kept, so that no others get their ids

    def planned(alternative: Alternative) -> Plan:
        model, parts, own = alternative(workload)
        checked = RunOptions(**{**own, **running})
        refuse(checked, COMPARED)
        metrics.append(options.metric or usual_metric(model, has_workload=bool(parts)))
        judged = [metrics[0], *(each.metric for each in requirements)]
        wanted = tuple(dict.fromkeys([*judged, *checked.metrics]))
        checked = checked.model_copy(update={"metrics": wanted, "cores": None, "scheduler": None})
        if options.indifference is not None and checked.replications == 1:
            checked = checked.model_copy(update={"replications": FIRST_STAGE})
        if (key := (checked.closed, *((name, id(part)) for name, part in parts.items()))) not in shared:
            shared[key] = parts, Workload(parts, checked.closed)
            shared[key][1].is_swept = len(alternatives) >= _SWEEP and pool.is_local
        plan = make_plan(model, shared[key][1], checked, notes.append)
        checked_metrics(requirements, plan, metrics[0])
        return plan

    contest = Contest({name: functools.partial(planned, each) for name, each in alternatives.items()}, pool, cache)
    plan, options = next(iter(contest.plans.values())), options.model_copy(update={"metric": metrics[0]})
    ranked = next(each for each in plan.metrics if each.name == options.metric)
    higher = is_higher_better(ranked) if options.higher_is_better is None else options.higher_is_better
    settings = {
        "alternatives": {name: each.settings() for name, each in contest.plans.items()},
        "run": plan.options.model_dump(mode="json"),
    }
    summaries, selection = contest.summaries(), None
    if options.indifference is not None:
        baseline = next(iter(summaries.values())).metrics[options.metric].value
        zone = _indifference(options.indifference, ranked.unit, baseline, plan)
        chosen = contest.select(options.metric, -1 if higher else 1, zone)
        selected = chosen.contenders[0] if len(chosen.contenders) == 1 else None
        selection = {"selected": selected, "indifference": zone, "replications": chosen.rounds}
    trace: TraceData | None = plan.workload.trace
    question = Question(options.metric, higher, requirements, plan.options.confidence)
    result = ComparisonFinding(
        question,
        {name: summaries[name] for name in contest.plans},
        contest.failed,
        trace,
        settings,
        min(pool.width, all_cores()),
    )
    for name, each in contest.plans.items():
        if verdict := on_trace(requirements, each, summaries[name], pool):
            result.on_trace[name] = verdict
        result.periods[name] = judged_periods(each, summaries[name], requirements)
    result.headlines = [*headline_names(plan.model), *plan.model.usual_metrics, "fairness"]
    result.selection, result.coverage = (
        selection,
        plan.workload.coverage(next(iter(summaries.values())).invented.get("", [0, 0])),
    )
    if selection and result.is_cut_off(options.metric, *contest.plans):
        selection["selected"] = None
        result.warnings.append(
            Message("none_selected", "None is selected, since the runs leave jobs unfinished. Pass --cooldown auto.")
        )
    result.notes[:0] = dict.fromkeys([*(trace.notes if trace else ()), *notes, *contest.notes])
    result.warnings[:0] = [*(trace.warnings if trace else ()), *contest.warnings]
    result.warnings += doubts_of_limits(requirements, checked_metrics(requirements, plan))
    if next(iter(alternatives)) in contest.failed:
        result.warnings.append(Message("baseline_changed", f"So the baseline is {result.baseline}."))
    return result


def _indifference(given: Any, unit: Any, baseline: float | None, plan: Plan) -> float:
    """A percentage is relative to the baseline, unless the metric is a share itself."""
    refuse(plan.options, SELECTED)
    if plan.workload.fills:
        raise ModelError(f"{SELECTED} Leave out --fill-gaps.")
    option = name_of(CompareOptions, "indifference")
    try:
        is_share = str(given).strip().endswith("%") and unit != "share"
        zone = fraction(given) * abs(baseline or 0) if is_share else amount(given, unit)
    except ValueError as error:
        raise ModelError(f"{option}: {error}.") from None
    if not zone > 0:
        raise ModelError(f"{option} comes to 0. Give the least difference that matters, like 5ms.")
    return zone
