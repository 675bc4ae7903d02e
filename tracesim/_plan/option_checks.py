"""The options that a pace, a checkpoint and a run with no workload each rule out."""

from .._base.errors import ModelError, suggest
from .._base.settings import refuse
from .._components.network import Network
from .metrics import ExpressionMetric, parse_metric
from .options import MID_CYCLE, NO_WORKLOAD, PACED, SAVED, Point, RunOptions


def check_paced(options: RunOptions) -> None:
    refuse(options, PACED)
    if isinstance(options.warmup, str):
        raise ModelError(f"{PACED} An automatic warm-up takes a further run, so give a time or a count.")


def check_savable(model: Network, options: RunOptions) -> None:
    if model.script:
        raise ModelError(
            f"{model.script} is a Script, whose state in Python no checkpoint can hold. Leave the checkpoint out."
        )
    refuse(options, SAVED)
    if options.start_from:
        refuse(options, MID_CYCLE)


def check_without_workload(model: Network, options: RunOptions) -> None:
    if model.script != model.entry:
        raise ModelError(
            "The workload is missing. Pass a trace or a Source; only a model that starts with a Script runs without."
        )
    name = model.entry
    if model.nodes[name].needs_jobs():
        raise ModelError(f"{name} returns what takes each job, but no jobs come. Pass a trace or a Source.")
    for metric in (parse_metric(each, model) for each in options.metrics):
        if metric.of_jobs if isinstance(metric, ExpressionMetric) else not metric.of_component and metric.part is None:
            raise ModelError(
                f"{metric.name} is of a workload's jobs, and there is none. "
                f"{suggest(f'{name}.{metric.name}', model.metrics())}"
            )
    if any(not getattr(place, "is_time", False) for place in (options.until, options.warmup) if place) or not (
        options.until or options.replications > 1
    ):
        raise ModelError(
            "With no workload, a run goes by the clock. "
            "Give --until, and any --warmup, as a time like 8h; a precision takes --replications too."
        )
    if options.warmup and options.warmup.time >= (options.until or Point()).time:
        raise ModelError("The warm-up leaves no time to measure. Shorten it, or lengthen the run.")
    refuse(options, NO_WORKLOAD)
