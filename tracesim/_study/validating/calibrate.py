"""Fit a model's free settings on the first part of a log, and validate it on the rest."""

from typing import Any

from ..._base.errors import counted, listed
from ..._base.messages import Message
from ..._base.settings import refuse
from ..._base.units import show_duration
from ..._components.network import Network
from ..._plan.options import CALIBRATED, Point
from ..._plan.overrides import overridden
from ..._plan.plan import make_plan
from ..._runner.runner import settled
from ..finding import Findings
from ..options import CalibrateOptions
from . import paired
from .free import Freedom, freedom
from .log import log_of
from .search import Search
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
            return value if isinstance(value, int | float | str | None) else getattr(value, "__name__", str(value))

        return {
            "parameters": {path: plain(value) for path, value in self.parameters.items()},
            "undecided": {path: list(map(plain, values)) for path, values in self.undecided.items()},
            "validation": self.validation.to_dict(),
        }


def calibrate(
    model: Network, workload: Any, *, free: Any, fit_on: Any = 0.5, tolerance: Any = 0.1, **options: Any
) -> CalibrationFinding:
    notes: list[Message] = []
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
    notes.append(
        Message(
            "fitted_on_first_part",
            f"fitted on {counted(search.count, 'measured job')} of the first part, in "
            f"{counted(len(search.tried), 'replay')}",
        )
    )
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


def _is_at_edge(value: Any, loose: Freedom, path: str) -> bool:
    """0, and one server, are ends that cannot be passed."""
    values = loose.ranges.get(path) or loose.choices[path]
    if len(values) < 2 or not all(isinstance(each, int | float) for each in values):
        return False
    margin, floor = 1e-3 * (max(values) - min(values)), 1 if path.endswith("servers") else 0
    return value >= max(values) - margin or (min(values) > floor and value <= min(values) + margin)
