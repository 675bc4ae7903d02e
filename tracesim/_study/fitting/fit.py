"""Which model reproduces this workload?"""

import dataclasses
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from typing import Any, TypeVar

import numpy as np

from ..._base import progress
from ..._base.errors import ModelError, TraceError, TracesimError, quoted, suggest
from ..._base.messages import Message
from ..._random.streams import Streams
from ..._runner.workers import all_cores
from ..._trace.data import TraceData, open_trace
from ..._workload.fitting.marks import Marks
from ..._workload.fitting.sample import Sample
from ..._workload.generator import JobGenerator
from ..._workload.stored import Unfit
from ..finding import Findings
from ..options import FitOptions
from .candidates import FAMILIES, Candidates
from .scoring import LOADS, Score, Yardstick

T = TypeVar("T")
_POOR = 0.4  # a score: off by a factor of 1.5
_SHORT = 2000  # rows
_Scored = tuple[JobGenerator, Score]


def fit(trace: Any, **options: Any) -> "FitFinding":
    checked, recorded = FitOptions(**options), open_trace(trace).with_measured_service()
    known = [*FAMILIES, "parametric"]
    if wrong := [family for family in checked.families if family not in known]:
        raise ModelError(f"{quoted(wrong[0])} is not a family of arrivals. {suggest(wrong[0], known)}")
    streams = Streams(checked.seed)
    sample = Sample(recorded, streams)
    marks, yardstick = Marks(sample), Yardstick(sample, checked.seed)
    ended = threading.Event()

    def check() -> None:
        """Ctrl-C reaches only the main thread, which would otherwise wait for the others to finish their fits."""
        if ended.is_set():
            raise CancelledError

    candidates = Candidates(sample, marks, yardstick, streams, check)
    wanted = [
        family
        for family in candidates.families
        if family in (checked.families or FAMILIES) or ("parametric" in checked.families and family != "blocks")
    ]

    def attempt(make: Callable[[], JobGenerator]) -> _Scored | str:
        try:
            return (model := make()), yardstick.score(model, check)
        except Unfit as why:
            return str(why)
        except (TracesimError, np.linalg.LinAlgError) as error:
            return f"the fit failed: {str(error).rstrip('.')}"

    work = [(family, make) for family in reversed(wanted) for make in candidates.variants(family)]  # the slow first
    tried: dict[str, list[_Scored | str]] = {family: [] for family in wanted}
    pool = ThreadPoolExecutor(checked.cores or all_cores())
    try:
        with progress.task("Fitting", len(work)) as advance:
            futures = [pool.submit(attempt, make) for _, make in work]
            for _ in as_completed(futures):
                advance(1)
    finally:
        ended.set()
        pool.shutdown(cancel_futures=True)
    for (family, _), future in zip(work, futures, strict=True):
        tried[family].append(future.result())
    scored = {family: [each for each in outcomes if not isinstance(each, str)] for family, outcomes in tried.items()}
    found = {
        family: own[_plainest(dict(enumerate(score for _, score in own)))] for family, own in scored.items() if own
    }
    failed = {family: str(tried[family][0]) for family in wanted if family not in found}
    if not found:
        why = "; ".join(f"{family}: {text}" for family, text in failed.items())
        raise TraceError(f"No model could be fitted to {recorded.name} ({why}). Try another family.")
    return FitFinding(
        recorded, sample, marks, yardstick, found, failed, {"run": checked.model_dump(exclude={"cores"}, mode="json")}
    )


def _plainest(scores: Mapping[T, Score]) -> T:
    """The first that is as good as the best, or as good as the data can show."""
    best = min(score.error for score in scores.values())
    return next(name for name, score in scores.items() if score.is_within_noise or score.error <= best + 0.02)


class FitFinding(Findings):
    kind = "fit"

    def __init__(
        self,
        trace: TraceData,
        sample: Sample,
        marks: Marks,
        yardstick: Yardstick,
        found: Mapping[str, _Scored],
        failed: dict[str, str],
        settings: dict[str, Any],
    ) -> None:
        super().__init__([*trace.notes, *sample.notes], [*trace.warnings, *sample.warnings], trace, settings)
        self._models = {family: model for family, (model, _) in found.items()}
        self.by_family = {family: score for family, (_, score) in found.items()}
        self._rows, self.cycle, self._marks, self.yardstick = len(sample), sample.cycle, marks, yardstick
        self.scores, self.failed = {family: score.error for family, score in self.by_family.items()}, failed
        shareable = {family: score for family, score in self.by_family.items() if family != "blocks"}
        self.recommended, self.parametric = _plainest(self.by_family), _plainest(shareable) if shareable else None
        self.model = self._models[self.recommended]
        self.warnings += marks.warnings if shareable else []
        for family in dict.fromkeys(filter(None, (self.recommended, self.parametric))):
            if self.scores[family] > _POOR:
                self.warnings.append(
                    Message(
                        "poor_fit",
                        f"The model {family} is off by a factor of about {np.exp(self.scores[family]):.2g} in "
                        "burstiness and waiting. Replay the trace itself where you can.",
                    )
                )
        if len(sample) < _SHORT:
            self.warnings.append(
                Message(
                    "few_rows",
                    f"{len(sample):,} rows say little about bursts, "
                    "and a longer run of any model will lack the rare ones.",
                )
            )

    def __getitem__(self, family: str) -> JobGenerator:
        if family not in self._models:
            why = (
                f"was not fitted: {self.failed[family]}."
                if family in self.failed
                else f"is not among the models. {suggest(family, self._models)}"
            )
            raise ModelError(f"{quoted(family)} {why}")
        return self._models[family]

    def content(self) -> dict[str, Any]:
        marks, yardstick = self._marks, self.yardstick

        def arrivals(model: JobGenerator) -> dict[str, Any]:
            return model.parts.arrivals.model_dump(mode="json", exclude={"gaps_ns", "stretches"}, exclude_none=True)

        return {
            "rows": self._rows,
            "recommended": self.recommended,
            "parametric": self.parametric,
            "loads": list(LOADS),
            "windows": yardstick.windows,
            "trace": {"waits": yardstick.waits, "dispersion": yardstick.dispersion},
            "models": {
                family: dataclasses.asdict(self.by_family[family]) | {"rate": model.rate, "arrivals": arrivals(model)}
                for family, model in self._models.items()
            },
            "failed": self.failed,
            "cycle": self.cycle and self.cycle.model_dump(mode="json"),
            "distributions": {
                role: [
                    {
                        "distribution": each.marginal.text,
                        "aic": each.aic,
                        "distance": each.distance,
                        "chosen": each.marginal is marks.overall[role],
                    }
                    for each in ranking
                ]
                for role, ranking in marks.ranking.items()
            },
            "classes": [
                {"name": each.name, "share": each.share} | {role: getattr(each, role).text for role in each.roles}
                for each in marks.classes
            ],
            "keys": marks.keys and marks.keys.model_dump() | {"distance": marks.key_distance},
            "flows": marks.flows and marks.flows.model_dump(exclude={"fixes_size"}) | {"distance": marks.flow_distance},
        }
