"""Fit a model's free settings on the first part of a log, and validate it on the rest."""

from typing import Any

from ..._base.errors import ModelError, counted, listed, printable
from ..._base.messages import Message
from ..._base.settings import refuse
from ..._base.units import show_duration
from ..._components.llm.settings import LLM
from ..._components.network import Network
from ..._plan.options import CALIBRATED, Point
from ..._plan.overrides import locate, overridden
from ..._plan.plan import make_plan
from ..._runner.runner import settled
from ..._trace.servers.columns import whole_columns
from ..finding import Findings
from ..options import CalibrateOptions
from . import paired
from .free import Freedom, by_path, freedom
from .log import log_of
from .search import Search
from .step_fit import PLACEHOLDER, fit_step
from .validate import against_own, plan_for_pairing
from .validation import ValidationFinding
from .verdicts import tolerances

MOST_FITTED = 1_000_000  # jobs: a search replays them hundreds of times


class CalibrationFinding(Findings):
    kind = "calibrate"

    def __init__(
        self, parameters: dict[str, Any], model: Network, undecided: dict[str, list[Any]], validation: ValidationFinding
    ) -> None:
        super().__init__(validation.notes, validation.warnings, validation.trace, validation.settings)
        self.parameters, self.model, self.undecided, self.validation = parameters, model, undecided, validation

    def content(self) -> dict[str, Any]:
        def plain(value: Any) -> Any:
            return (
                value if isinstance(value, int | float | str | dict | None) else getattr(value, "__name__", str(value))
            )

        return {
            "parameters": {path: plain(value) for path, value in self.parameters.items()},
            "undecided": {path: list(map(plain, values)) for path, values in self.undecided.items()},
            "validation": self.validation.to_dict(),
        }


def calibrate(
    model: Network, workload: Any, *, free: Any, fit_on: Any = 0.5, tolerance: Any = 0.1, **options: Any
) -> CalibrationFinding:
    notes: list[Message] = []
    if name := _with_free_step(model, free):
        return _calibrate_step(model, name, workload, CalibrateOptions(fit_on=fit_on).fit_on, tolerance, options)
    plan = plan_for_pairing(model, workload, options, notes)
    refuse(plan.options, CALIBRATED)
    log, warnings = log_of(plan), list[Message]()
    metrics = plan.options.metrics or paired.default_metrics(log, model)
    quantity = next(iter([paired.quantity_of(name, log) for name in metrics]))
    tolerances(tolerance, {name: log.unit_of(paired.quantity_of(name, log)) for name in metrics})
    count = int(CalibrateOptions(fit_on=fit_on).fit_on * len(log.arrival))
    cut, end = (Point(time=round(log.arrival[place] * 1e9)) for place in (count, min(count, MOST_FITTED)))
    fitting = settled(plan, notes, warnings).changed(until=end, cooldown=Point(time=0))
    if count > MOST_FITTED:
        notes.append(
            Message(
                "fit_shortened",
                f"the fit takes only the first {MOST_FITTED:,} jobs, which span {show_duration(end.time)}; "
                "--from selects another stretch",
            )
        )
    search = Search(fitting, log.head(min(count, MOST_FITTED)), quantity)
    loose = freedom(model, free, search.typical)
    best = search.run(loose)
    undecided = search.undecided(best, loose, plan.options.confidence)
    fitted = overridden(model, {}, best.values)[0]
    notes.append(_fitted_on(search.count, len(search.tried)))
    held_out = make_plan(fitted, plan.workload, plan.changed(warmup=cut).options, notes.append)
    result = CalibrationFinding(best.values, fitted, undecided, against_own(held_out, log, tolerance, notes))
    if edges := [path for path, value in best.values.items() if _is_at_edge(value, loose, path)]:
        warnings.append(
            Message(
                "fit_at_range_end",
                f"The fit of {listed(edges)} lies at the end of its range, and the other settings may be making up for "
                "that. Widen the range.",
            )
        )
    result.warnings += warnings
    return result


def _with_free_step(model: Network, free: Any) -> str | None:
    """The LLM whose step is to be fitted, if any."""
    given, owners = by_path(free), {name: each.setting_names() for name, each in model.everything.items()}
    places = [locate(path, owners, owners) for path in given]
    name = next(
        (name for name, setting in places if setting == "step" and isinstance(model.components[name], LLM)), None
    )
    if name and (len(given) > 1 or any(given.values())):
        raise ModelError(
            "The step is fitted by itself, and takes no values. Pass just --free step, and give the server's other "
            "settings."
        )
    return name


def _calibrate_step(
    model: Network, name: str, workload: Any, share: float, tolerance: Any, options: dict[str, Any]
) -> CalibrationFinding:
    notes: list[Message] = []
    blank = {f"{name}.step": PLACEHOLDER, f"{name}.step_doubt": None, f"{name}.seen": None}
    plan = plan_for_pairing(overridden(model, {}, blank)[0], workload, options, notes)
    refuse(plan.options, CALIBRATED)
    log, trace = log_of(plan), plan.workload.trace
    if trace and "backend" in trace.roles and len(names := whole_columns(trace, ["backend"])[1]["backend"]) > 1:
        raise ModelError(
            f"{trace.name} has the requests of {len(names)} servers, which shared no batch. "
            f"Fit on one, like --where 'backend == \"{printable(names[0])}\"'."
        )
    count = min(int(share * len(log.arrival) + 1e-6), len(log.arrival) - 1)
    found = fit_step(plan, name, log, count)
    parameters = {f"{name}.{setting}": value for setting, value in found.settings.items()}
    fitted = overridden(model, {}, parameters)[0]
    notes.append(_fitted_on(found.requests, found.replays))
    held_out = make_plan(fitted, plan.workload, plan.changed(warmup=Point(jobs=count)).options, notes.append)
    result = CalibrationFinding(parameters, fitted, {}, against_own(held_out, log, tolerance, notes))
    result.warnings += found.warnings
    return result


def _fitted_on(jobs: int, replays: int) -> Message:
    text = f"fitted on {counted(jobs, 'measured job')} of the first part, in {counted(replays, 'replay')}"
    return Message("fitted_on_first_part", text)


def _is_at_edge(value: Any, loose: Freedom, path: str) -> bool:
    """0, and one server, are ends that cannot be passed."""
    values = loose.ranges.get(path) or loose.choices[path]
    if len(values) < 2 or not all(isinstance(each, int | float) for each in values):
        return False
    margin, floor = 1e-3 * (max(values) - min(values)), 1 if path.endswith("servers") else 0
    return value >= max(values) - margin or (min(values) > floor and value <= min(values) + margin)
