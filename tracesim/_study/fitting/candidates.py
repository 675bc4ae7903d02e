"""The models that are tried: of each family, one or a few variants, the plainest first."""

import functools
from collections.abc import Callable

import numpy as np

from ..._base.units import SECOND
from ..._estimation.estimates import Floats
from ..._random.streams import Streams
from ..._workload.arrivals.blocks import Blocks, Shuffled
from ..._workload.arrivals.markov_fit import fit_markov, thinnings
from ..._workload.arrivals.on_off_fit import fit_on_off
from ..._workload.arrivals.process import ArrivalProcess
from ..._workload.arrivals.renewal import Poisson, Renewal
from ..._workload.columns import mapped
from ..._workload.fitting.marks import Marks
from ..._workload.fitting.sample import Sample
from ..._workload.generator import JobGenerator, Parts
from ..._workload.marginals import ranked
from ..._workload.marks import Recorded
from ..._workload.observed import Observed
from ..._workload.profile import Profile, fit_profile
from ..._workload.stored import Check, Unfit, rounded
from .scoring import Yardstick

FAMILIES = ("poisson", "renewal", "mmpp", "on_off", "varying_poisson", "blocks")
_FEWEST_FOR_BURSTS = 500  # rows
_FEWEST_BLOCKS = 8
_COST_OF_CUTS = 0.07  # in the score


class Candidates:
    def __init__(self, sample: Sample, marks: Marks, yardstick: Yardstick, streams: Streams, check: Check) -> None:
        self._sample, self._marks, self._yardstick, self._streams = sample, marks, yardstick, streams
        self._check = check

    @property
    def families(self) -> list[str]:
        """From the fewest parameters to the most. A cycle is in all but the first."""
        first = ["poisson", "varying_poisson"] if self._sample.cycle else ["poisson"]
        return list(dict.fromkeys([*first, *FAMILIES]))

    def variants(self, family: str) -> list[Callable[[], JobGenerator]]:
        """Each may raise Unfit."""
        if family == "mmpp":
            return [functools.partial(self._mmpp, share) for share in thinnings(len(self._sample))]
        return [getattr(self, f"_{family}")]

    def _model(self, arrivals: ArrivalProcess, cycle: Profile | None) -> JobGenerator:
        marks = self._marks
        return JobGenerator(
            Parts(arrivals=arrivals, cycle=cycle, classes=marks.classes, keys=marks.keys, flows=marks.flows)
        )

    def _poisson(self) -> JobGenerator:
        return self._model(Poisson(rate=rounded(1 / self._sample.gaps.mean())), None)

    def _renewal(self) -> JobGenerator:
        gaps = self._sample.steady
        return self._model(
            Renewal(rate=rounded(1 / gaps.mean()), gaps=ranked(gaps, check=self._check)[0]), self._sample.cycle
        )

    def _varying_poisson(self) -> JobGenerator:
        """With no cycle, the whole trace is taken for one."""
        sample = self._sample
        if sample.cycle:
            return self._model(Poisson(rate=rounded(1 / sample.steady.mean())), sample.cycle)
        duration = sample.observed.duration
        times = mapped(sample.observed.until, sample.times, np.int64)
        course = fit_profile(times, Observed(duration), duration + 1.0, 0)
        if len(course.levels) == 1:
            raise Unfit("no change of rate over time was found")
        return self._model(Poisson(rate=rounded(1 / sample.gaps.mean())), course)

    def _mmpp(self, share: float) -> JobGenerator:
        return self._model(fit_markov(self._many_gaps(), share, self._streams, self._check), self._sample.cycle)

    def _on_off(self) -> JobGenerator:
        return self._model(fit_on_off(self._many_gaps(), self._streams, self._check), self._sample.cycle)

    def _many_gaps(self) -> Floats:
        if len(self._sample) < _FEWEST_FOR_BURSTS:
            raise Unfit(f"it takes at least {_FEWEST_FOR_BURSTS} rows")
        return self._sample.steady

    def _blocks(self) -> JobGenerator:
        """The shortest blocks whose cuts cost little, since shorter ones give more variety."""
        sample, gaps = self._sample, mapped(lambda gaps: np.rint(gaps * SECOND), self._sample.steady, np.int64)
        rows = {
            role: Recorded(values=values, labels=sample.labels.get(role)) for role, values in sample.columns.items()
        }

        def model(kind: type[Blocks], length: int) -> JobGenerator:
            return JobGenerator(
                Parts(
                    arrivals=kind(length=length, gaps_ns=gaps, stretches=sample.stretches),
                    cycle=sample.cycle,
                    rows=rows,
                )
            )

        length = int(float(f"{len(sample) / _FEWEST_BLOCKS:.1g}"))
        allowed = self._yardstick.score(model(Shuffled, length), self._check).error + _COST_OF_CUTS / 2
        while (shorter := int(float(f"{length / 3.2:.1g}"))) >= max(10, len(sample) ** 0.5):
            if self._yardstick.score(model(Shuffled, shorter), self._check).error > max(allowed, _COST_OF_CUTS):
                break
            length = shorter
        return model(Blocks, length)
