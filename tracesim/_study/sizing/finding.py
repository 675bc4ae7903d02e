"""What all sizings find, however the system was identified."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from ..._base.errors import printable
from ..._base.messages import Message
from ..._base.units import show_duration
from ..._plan.options import RunOptions
from ..._plan.plan import Plan
from ..._trace.data import TraceData
from ..finding import Findings
from ..options import SizeOptions
from ..requirements import Requirement, checked_metrics, doubts_of_limits
from ..scenario import VERSION
from ..scenario_writing import write_scenario
from .fleet import Fleet, Replicas
from .replays import Replays
from .sizes import Prediction, Sizes

_MOST_LISTED = 6
_MOST_APART = 1.25  # the two kinds of growth


class SizeFinding(Findings):
    """A subclass identifies the system, sets the attributes below, and calls `_search`."""

    kind = "size"
    fleet: Fleet | Replicas
    noun: str  # for what is counted
    today: int | None
    doubts: list[Message]  # why there can be no confident answer
    is_upper_bound = False  # whether fewer may do

    def __init__(self, trace: TraceData, options: SizeOptions, requirements: list[Requirement]) -> None:
        super().__init__(list(trace.notes), [], trace, {"size": options.model_dump(mode="json", exclude={"out"})})
        self.options, self.requirements = options, requirements
        self._run = RunOptions(
            metrics=(*options.metrics, *(each.metric for each in requirements)),
            per=options.per and f"{options.per}ns",
            confidence=options.confidence,
            seed=trace.options.seed,
        )

    def system(self) -> dict[str, Any]:
        raise NotImplementedError

    def _check_objectives(self, plan: Plan) -> None:
        self.warnings += doubts_of_limits(self.requirements, checked_metrics(self.requirements, plan))

    def _search(self, replays: Replays, rivals: Sequence[Replays]) -> None:
        self.has_rivals, self.load = bool(rivals), None if self.today is None else replays.load(self.today, 1)
        self.search = Sizes(replays, rivals, self.options.growth, self.requirements, self.doubts)
        self.smallest_on_trace, self.smallest = self.search.smallest() if self.requirements else (None, None)
        self.sizes: dict[int, Prediction] = {count: self.search.size(count) for count in self._listed()}
        # Near the answer, a verdict may waver with the size, and the search may have stepped over one that meets.
        if self.smallest and self.smallest_on_trace:
            met = (count for count, each in self.sizes.items() if each.verdict == each.on_trace == "meets")
            self.smallest = min((count for count in met if count >= self.smallest_on_trace), default=self.smallest)
        self.headrooms = {count: self.search.headroom(count) for count in self.sizes}
        self.by_load = {count: self.search.by_load(count) for count in self.sizes}
        self.warnings += [each for each in self.sizes[max(self.sizes)].summary.warnings if each.code == "load_drifts"]
        self.warnings += self._on_growth()
        self.floor = self._floor(replays) if self.requirements and self.smallest_on_trace is None else None
        del self.search  # it holds the jobs

    def _write(self, trace: TraceData, reading: dict[str, Any], model: dict[str, Any]) -> None:
        sections: dict[str, Any] = {"trace": reading, "model": model, "source": {}, "run": {}, "variant": {}}
        write_scenario(self.options.out, VERSION, sections, [each.origin.path for each in trace.formats if each.origin])
        what = "today's system" if self.today else "the smallest size"
        self.notes.append(Message("scenario_written", f"wrote {what} as a scenario to {printable(self.options.out)}"))

    @property
    def metric(self) -> str:
        """The one that it is mostly about."""
        return self.requirements[0].metric if self.requirements else "response.p95"

    def _listed(self) -> list[int]:
        """Today's and the next, and those around the answer."""
        stable = self.search.fewest_stable
        answers = [each for each in (self.smallest_on_trace, self.smallest) if each] or [
            stable,
            max(stable + 1, round(1.3 * stable)),
        ]
        counts = {*answers, max(min(answers) - 1, 1), *((self.today, self.today + 1) if self.today else ())}
        return (
            sorted(counts) if max(counts) - min(counts) >= _MOST_LISTED else list(range(min(counts), max(counts) + 1))
        )

    def _floor(self, replays: Replays) -> dict[str, float | None]:
        """The figures of the objectives where no job waits."""
        ample = (
            dataclasses.replace(replays, by="speedup")
            .start(min(64 * self.search.fewest_stable + 1000, 10_000, self.fleet.most), 1)
            .wait()
        )
        return {each.metric: ample.metrics[each.metric].value for each in self.requirements}

    def _on_growth(self) -> list[Message]:
        count = self.smallest or self.smallest_on_trace or max(self.sizes)
        if not (found := self.search.under_other_growth(count)):
            return []
        own, other = (each.metrics[self.metric].value or 0 for each in found[:2])
        if not found[2] and max(own, other) <= _MOST_APART * min(own, other):
            return []
        shown = (
            show_duration(each * 1e9) if found[0].units[self.metric] == "duration" else f"{each:.3g}"
            for each in (other, own)
        )
        way = "copies" if self.options.growth_by == "speedup" else "speedup"
        text = (
            f"It matters how the load grows: with --growth-by {way}, a size of {count} would have a {self.metric} of "
            f"{next(shown)}, not {next(shown)}. "
            "Copies stand for more users, and a speed-up for the same users doing more."
        )
        return [Message("growths_disagree", text)]

    def content(self) -> dict[str, Any]:
        return {
            "unit": self.fleet.unit,
            "today": self.today,
            "system": self.system(),
            "growth": self.options.growth,
            "growth_by": self.options.growth_by,
            "confidence": self.options.confidence,
            "requirements": [each.text for each in self.requirements],
            "sizes": {
                str(count): each.content() | {"headroom": self.headrooms[count], "by_load": self.by_load[count]}
                for count, each in self.sizes.items()
            },
            "smallest": self.smallest,
            "smallest_on_trace": self.smallest_on_trace,
        }
