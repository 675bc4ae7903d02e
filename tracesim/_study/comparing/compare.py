"""Which policy is better on identical input, and by how much?"""

import functools
import os
from collections.abc import Callable, Mapping
from typing import Any

from ..._base.errors import ModelError, counted, quoted
from ..._base.expression import Call, names
from ..._base.settings import Settings
from ..._base.units import fraction
from ..._components.model import Model
from ..._plan.alternatives import Overrides, check_size, grid
from ..._plan.arrivals import Workload
from ..._plan.metrics import ExpressionMetric, Metric, usual_metric
from ..._plan.options import Names, RunOptions
from ..._plan.overrides import overridden
from ..._plan.plan import Plan, make_plan
from ..._runner.result_cache import ResultCache
from ..._runner.workers import Workers, workers
from ..._trace.trace import Trace
from .comparison import Comparison, Question, across
from .contest import FIRST_STAGE, Contest
from .requirements import Requirement, amount

# An alternative, once it is given one of the workloads: its model, that workload as it wants it, and its run's options.
Alternative = Callable[[Any], tuple[Model, Any, Mapping[str, Any]]]
_HIGHER_IS_BETTER = ("throughput", "utilization", "bit_rate", "fairness")


class CompareOptions(Settings):
    metric: str = ""
    higher_is_better: bool | None = None
    require: Names = ()
    indifference: Any = None
    out: Any = None
    cores: Any = None
    scheduler: Any = None


def compare(
    models: Mapping[str, Model] | Model,
    workload: Any = None,
    *,
    vary: Mapping[str, Any] | None = None,
    workloads: Mapping[str, Any] | None = None,
    **options: Any,
) -> Comparison:
    """Run each model on the same jobs, with the same random draws. The first is the baseline.

    `vary` gives values by a setting's path, like {"servers": range(4, 9), "speedup": [1, 2]}, and each model is run
    with each combination. `workloads`, in place of `workload`, names several independent ones. `metric` is the one to
    rank by. docs/comparing.md has the other options; those of `run` apply too.
    """
    named = {"": models} if isinstance(models, Model) else models
    if not isinstance(named, Mapping) or not named or not all(isinstance(model, Model) for model in named.values()):
        raise ModelError(
            f"{quoted(models)} is not a dict of models. Call compare({{'today': model, 'bigger': other}}, trace)."
        )
    is_scripted = all(model._script for model in named.values()) and workload is None
    if ((workload is None) == (not workloads) and not is_scripted) or not isinstance(workloads or {}, Mapping):
        raise ModelError("compare takes either a workload, or several as workloads={'monday': trace, ...}.")
    check_size(len(named))
    variants = {str(name): {"": model} for name, model in named.items()}
    alternatives = {name: functools.partial(_varied, chosen) for name, chosen in grid(variants, vary or {}).items()}
    return compare_alternatives(
        alternatives, {name: Workload(each).parts for name, each in (workloads or {"": workload}).items()}, options
    )


def _varied(chosen: Overrides, parts: Any) -> tuple[Model, Any, Mapping[str, Any]]:
    return *overridden(chosen[""], parts, {path: value for path, value in chosen.items() if path}), {}


def compare_alternatives(
    alternatives: Mapping[str, Alternative], workloads: Mapping[str, Any], given: Mapping[str, Any]
) -> Comparison:
    if len(alternatives) < 2 and not given.get("require"):
        raise ModelError(
            "A comparison needs two alternatives. Give them like --vary servers=4,5,6, or as variants of a scenario."
        )
    own = {name: value for name, value in given.items() if name in CompareOptions.model_fields}
    options, running = CompareOptions(**own), {name: value for name, value in given.items() if name not in own}
    cache, requirements = ResultCache(options.out), [Requirement.parse(text) for text in options.require]
    with workers(RunOptions(**running | {"cores": options.cores}).cores, options.scheduler) as pool:
        found = {
            str(name): _on_one_workload(alternatives, each, running, options, requirements, pool, cache)
            for name, each in workloads.items()
        }
    result = found[""] if "" in found else across(found)
    if cache.reused:
        result.notes.append(f"reused {counted(cache.reused, 'finished run')} from {os.fspath(options.out)}")
    if cache.unkept:
        result.notes.append(
            "runs whose policy consults an object or a module are not kept, since a change in it would go unseen"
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
) -> Comparison:
    notes: list[str] = []
    metrics: list[str] = []  # the first alternative's decides

    def planned(alternative: Alternative) -> Plan:
        model, parts, own = alternative(workload)
        checked = RunOptions(**{**own, **running})
        for refused in ("precision", "regenerate_at", "trajectory"):
            if getattr(checked, refused) not in (None, ()):
                raise ModelError(
                    f"{refused} is for a single run. Leave it out; to spend replications where they count, see "
                    "indifference."
                )
        metrics.append(options.metric or usual_metric(model, not parts))
        judged = [metrics[0], *(each.metric for each in requirements)]
        wanted = tuple(dict.fromkeys([*judged, *checked.metrics]))
        checked = checked.model_copy(update={"metrics": wanted, "cores": None, "scheduler": None})
        if options.indifference is not None and checked.replications == 1:
            checked = checked.model_copy(update={"replications": FIRST_STAGE})
        plan = make_plan(model, Workload(parts, checked.closed), checked, notes.append)
        for each in (each for each in plan.metrics if each.name in judged and getattr(each, "by_level", False)):
            raise ModelError(f"{each.name} is many figures. Take one of them, like 'P(server.queue > 5)'.")
        return plan

    contest = Contest({name: functools.partial(planned, each) for name, each in alternatives.items()}, pool, cache)
    plan, options = next(iter(contest.plans.values())), options.model_copy(update={"metric": metrics[0]})
    units = {metric.name: metric.unit for metric in plan.metrics}
    for requirement in requirements:
        requirement.bound(units[requirement.metric])
    ranked = next(each for each in plan.metrics if each.name == options.metric)
    higher = _is_higher_better(ranked) if options.higher_is_better is None else options.higher_is_better
    settings = {
        "alternatives": {name: each.settings() for name, each in contest.plans.items()},
        "run": plan.options.model_dump(mode="json"),
    }
    summaries, selection = contest.summaries(), None
    if options.indifference is not None:
        baseline = next(iter(summaries.values())).metrics[options.metric].value
        zone = _indifference(options.indifference, units[options.metric], baseline, plan)
        chosen = contest.select(options.metric, -1 if higher else 1, zone)
        selected = chosen.contenders[0] if len(chosen.contenders) == 1 else None
        selection = {"selected": selected, "indifference": zone, "replications": chosen.rounds}
    trace: Trace | None = plan.workload.trace
    question = Question(options.metric, higher, requirements, plan.options.confidence)
    result = Comparison(question, {name: summaries[name] for name in contest.plans}, contest.failed, trace, settings)
    result.selection, result._coverage = (
        selection,
        plan.workload.coverage(next(iter(summaries.values())).invented.get("", [0, 0])),
    )
    if selection and result._is_cut_off(options.metric, *contest.plans):
        selection["selected"] = None
        result.warnings.append("None is selected, since the runs leave jobs unfinished. Pass --cooldown auto.")
    result.notes[:0] = dict.fromkeys([*(trace.notes if trace else ()), *notes, *contest.notes])
    result.warnings[:0] = [*(trace.warnings if trace else ()), *contest.warnings]
    if next(iter(alternatives)) in contest.failed:
        result.warnings.append(f"So the baseline is {result.baseline}.")
    return result


def _is_higher_better(metric: Metric) -> bool:
    """So it is for the chance that something stays below a number, whichever way round that is written."""
    node = metric.node if isinstance(metric, ExpressionMetric) else None
    if isinstance(node, Call) and node.operator in ("<", "<=", ">", ">="):
        return node.operator.startswith("<") == bool(names(node.operands[0]))
    return metric.name.endswith(_HIGHER_IS_BETTER)


def _indifference(given: Any, unit: Any, baseline: float | None, plan: Plan) -> float:
    """A share is one of the baseline's value, unless the metric is a share itself."""
    if plan.options.antithetic or plan.workload.fills:
        raise ModelError("A selection takes independent replications of one trace. Leave out antithetic and fill_gaps.")
    try:
        is_share = str(given).strip().endswith("%") and unit != "share"
        zone = fraction(given) * abs(baseline or 0) if is_share else amount(given, unit)
    except ValueError as error:
        raise ModelError(f"indifference: {error}.") from None
    if not zone > 0:
        raise ModelError("indifference comes to 0. Give the least difference that matters, like 5ms.")
    return zone
