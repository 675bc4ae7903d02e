"""The options that a pace, a checkpoint and a run with no workload each rule out."""

from .._base.errors import ModelError, suggest
from .._components.model import Model
from .metrics import ExpressionMetric, parse_metric
from .options import Point, RunOptions


def check_paced(options: RunOptions) -> None:
    if options.replications > 1 or options.fill_gaps or options.precision or isinstance(options.warmup, str):
        raise ModelError(
            "One run can follow the wall clock, but not several. "
            "Leave out replications, fill_gaps, precision and an automatic warm-up."
        )


def check_savable(model: Model, options: RunOptions) -> None:
    if model._script:
        raise ModelError(
            f"{model._script} is a Script, whose state in Python no checkpoint can hold. Leave the checkpoint out."
        )
    for name in (
        name for name in ("replications", "precision", "fill_gaps") if name in options.model_dump(exclude_defaults=True)
    ):
        raise ModelError(f"A checkpoint is the state of one run. Leave out {name}.")
    if options.start_from and options.regenerate_at is not None:
        raise ModelError("A run from a checkpoint starts in the midst of a cycle. Leave out regenerate_at.")


def check_without_workload(model: Model, options: RunOptions) -> None:
    if model._script != next(iter(model._nodes)):
        raise ModelError(
            "The workload is missing. Pass a trace or a Source; only a model that starts with a Script runs without."
        )
    name = next(iter(model._nodes))
    if getattr(model.components[name], "_takes_jobs", False):
        raise ModelError(f"{name} returns what takes each job, but no jobs come. Pass a trace or a Source.")
    for metric in (parse_metric(each, model) for each in options.metrics):
        if metric.of_jobs if isinstance(metric, ExpressionMetric) else not metric.figure and metric.part is None:
            raise ModelError(
                f"{metric.name} is of a workload's jobs, and there is none. "
                f"{suggest(f'{name}.{metric.name}', model._figures())}"
            )
    if any(not getattr(place, "is_time", False) for place in (options.until, options.warmup) if place) or not (
        options.until or options.replications > 1
    ):
        raise ModelError(
            "With no workload, a run goes by the clock. "
            'Give until, and any warmup, as a time like "8h"; a precision takes replications too.'
        )
    if options.warmup and options.warmup.time >= (options.until or Point()).time:
        raise ModelError("The warm-up leaves no time to measure. Shorten it, or lengthen the run.")
    given = options.model_dump(exclude_defaults=True)
    for name in (name for name in ("cooldown", "initial", "batch_size", "regenerate_at") if name in given):
        raise ModelError(f"{name} is about the jobs of a workload, and there is none. Leave it out.")
