"""Fit a model's free settings on the first part of a log, and validate it on the rest."""

from typing import Any

from ..._base.errors import ModelError, counted, listed, quoted
from ..._base.settings import Settings, Share
from ..._base.units import show_duration
from ..._components.model import Model
from ..._plan.options import Point
from ..._plan.overrides import overridden
from ..._plan.plan import make_plan
from ..._runner.runner import settled
from ..finding import Result
from . import paired
from .free import Freedom, freedom
from .log import Log
from .search import Search
from .validate import against_own, plan_for_pairing
from .validation import Validation
from .verdicts import tolerances

MOST_FITTED = 1_000_000  # jobs: a search replays them hundreds of times


class CalibrateOptions(Settings):
    fit_on: Share = 0.5


class Calibration(Result):
    """`parameters` has the fitted value of each free setting, and `model` the model with them.

    `validation` is its Validation on the jobs that were held out. `undecided` has, for each setting that the data do
    not pin down, the values that fit as well: a list of choices, or the least and the greatest of those tried.
    """

    __module__ = "tracesim"
    _kind = "calibrate"

    def __init__(
        self, parameters: dict[str, Any], model: Model, undecided: dict[str, list[Any]], validation: Validation
    ) -> None:
        super().__init__(validation.notes, validation.warnings, validation._trace, validation._settings)
        self.parameters, self.model, self.undecided, self.validation = parameters, model, undecided, validation

    def _content(self) -> dict[str, Any]:
        def plain(value: Any) -> Any:
            return value if isinstance(value, int | float | str | None) else getattr(value, "__name__", str(value))

        return {
            "parameters": {path: plain(value) for path, value in self.parameters.items()},
            "undecided": {path: list(map(plain, values)) for path, values in self.undecided.items()},
            "validation": self.validation.to_dict(),
        }


def calibrate(
    model: Model, workload: Any, *, free: Any, fit_on: Any = 0.5, tolerance: Any = 0.1, **options: Any
) -> Calibration:
    """Fit the settings in `free` on the first `fit_on` of the trace's jobs, and validate on the others.

    `free` gives, by a setting's path, a range (least, most) or a list of values: {"web.servers": (1, 16)}.
    The other options are those of `validate`.
    """
    if not isinstance(model, Model):
        raise ModelError(f"{quoted(model)} is not a model. Call calibrate(Model(web=Station()), trace, free=...).")
    notes: list[str] = []
    plan = plan_for_pairing(model, workload, options, notes)
    assert plan.workload.trace is not None
    if plan.options.until or plan.options.cooldown:
        raise ModelError("A calibration divides the trace itself. Select its rows with --from and --to.")
    log, warnings = Log(plan.workload.trace), list[str]()
    metrics = plan.options.metrics or paired.default_metrics(log, model)
    quantity = next(iter([paired.quantity_of(name, log) for name in metrics]))
    tolerances(tolerance, {name: paired.unit_of(name) for name in metrics})
    count = int(CalibrateOptions(fit_on=fit_on).fit_on * len(log.arrival))
    cut, end = (Point(time=round(log.arrival[place] * 1e9)) for place in (count, min(count, MOST_FITTED)))
    fitting = settled(plan, notes, warnings).changed(until=end, cooldown=Point(time=0))
    if count > MOST_FITTED:
        notes.append(
            f"the fit takes only the first {MOST_FITTED:,} jobs, which span {show_duration(end.time)}; "
            "--from selects another stretch"
        )
    search = Search(fitting, log.head(min(count, MOST_FITTED)), quantity)
    loose = freedom(model, free, search.typical)
    best = search.run(loose)
    undecided = search.undecided(best, loose, plan.options.confidence)
    fitted = overridden(model, {}, best.values)[0]
    notes.append(
        f"fitted on {counted(search.count, 'measured job')} of the first part, in "
        f"{counted(len(search.tried), 'replay')}"
    )
    held_out = make_plan(fitted, plan.workload, plan.changed(warmup=cut).options, notes.append)
    result = Calibration(best.values, fitted, undecided, against_own(held_out, log, tolerance, notes))
    if edges := [path for path, value in best.values.items() if _is_at_edge(value, loose, path)]:
        warnings.append(
            f"The fit of {listed(edges)} lies at the end of its range, and the other settings may be making up for "
            "that. Widen the range."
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
