"""The result of a comparison: paired differences, a ranking, and what the data do and do not single out."""

import dataclasses
import math
import statistics
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ..._base.errors import ModelError, listed, quoted, suggest
from ..._base.messages import Message, worded
from ..._estimation.summary import Estimates, Summary
from ..._runner.workers import threads
from ..._trace.data import TraceData
from ...stats import Estimate
from ...stats._estimate import unpaired, within
from ...stats._formulas import student
from ...stats._paired import are_below, differences, pairing_gain
from ...stats._scheme import Scheme
from ..across_workloads import gather_remarks, mean_of_workloads
from ..finding import Findings
from ..periods import Periods
from ..requirements import Requirement, Verdict, in_long_run, overall
from .pair_batches import PairBatches

if TYPE_CHECKING:
    import pandas as pd

_MOST_UNFINISHED = 5e-4
_STARVED = 2  # times the other's value


@dataclasses.dataclass(frozen=True)
class Question:
    metric: str
    higher_is_better: bool
    requirements: Sequence[Requirement]
    confidence: float


@dataclasses.dataclass(frozen=True)
class PolicyEstimates:
    """By metric: the estimates, and their differences from the baseline's, absolute and as a share of those."""

    metrics: Estimates
    difference: Estimates
    relative: Estimates

    def to_dict(self) -> dict[str, Any]:
        """The three dicts as plain data."""
        return {kind: {name: each.to_dict() for name, each in named.items()} for kind, named in vars(self).items()}


class ComparisonFinding(Findings):
    kind = "compare"

    def __init__(
        self,
        question: Question,
        summaries: Mapping[str, Summary],
        failed: Mapping[str, str],
        trace: TraceData | None,
        settings: dict[str, Any],
        cores: int = 1,
    ) -> None:
        super().__init__([], [], trace, settings)
        self.question, self.summaries, self.failed = question, dict(summaries), dict(failed)
        self.baseline = next(iter(summaries))
        self.selection: dict[str, Any] | None = None
        self.headlines: list[str] = []  # the metrics that its kind of model is judged by
        self.workloads: dict[str, ComparisonFinding] = {}
        self.holds_on_all: bool | None = None
        sign = -1 if question.higher_is_better else 1
        self.ranking = sorted(summaries, key=lambda name: _number_or(sign * float(self.ranked_by(name)), math.inf))
        leader, *others = self.ranking
        beaten = self._beats([(leader, name) for name in others])
        unbeaten = [name for name, is_beaten in zip(others, beaten, strict=True) if not is_beaten]
        self.best = leader if others and not unbeaten else None
        self.contenders = [leader] + [
            name for name in unbeaten if not any(self._beats([(other, name) for other in others[: others.index(name)]]))
        ]
        found = self._estimates(cores)
        self.policies = {name: each[None] for name, each in found.items()}
        self.classes = {name: {label: found[name][label] for label in each.classes} for name, each in summaries.items()}
        self.verdicts = {
            name: in_long_run(question.requirements, each, name, self.warnings)
            for name, each in summaries.items()
            if question.requirements
        }
        self.on_trace: dict[str, Verdict] = {}
        self.periods: dict[str, Periods] = {}
        self._warn()

    def __getitem__(self, key: str | tuple[str, str]) -> PolicyEstimates:
        name, label = key if isinstance(key, tuple) else (key, None)
        if name not in self.policies:
            raise ModelError(
                f"{quoted(name)} is not among the policies. {self.failed.get(name) or suggest(name, self.policies)}"
            )
        if label is not None and label not in self.classes[name]:
            raise ModelError(f"{quoted(label)} is not a class of the workload. {suggest(label, self.classes[name])}")
        return self.policies[name] if label is None else self.classes[name][label]

    @property
    def smallest(self) -> str | None:
        return self._smallest(self.verdicts)

    @property
    def smallest_on_trace(self) -> str | None:
        return self._smallest(self.on_trace)

    def _smallest(self, verdicts: Mapping[str, Verdict]) -> str | None:
        """By the mean number of servers, each counted by its speed; among equals, the first listed."""
        meeting = [name for name, verdict in verdicts.items() if verdict == "meets"]
        return min(meeting, key=lambda name: round(self.summaries[name].size, 6), default=None)

    def to_pandas(self) -> "pd.DataFrame":
        """A row for each policy, class, metric and kind of estimate; with several workloads, for each of those too."""
        import pandas as pd

        rows = [
            {"workload": workload, "policy": name, "job_class": label, "metric": metric, "kind": kind}
            | estimate.to_dict()
            for workload, each in [(None, self), *self.workloads.items()]
            for name in each.policies
            for label, estimates in [(None, each.policies[name]), *each.classes[name].items()]
            for kind, named in vars(estimates).items()
            for metric, estimate in named.items()
        ]
        return pd.DataFrame(rows).drop(columns=[] if self.workloads else ["workload"])

    def ranked_by(self, name: str) -> Estimate:
        return self.summaries[name].metrics[self.question.metric]

    def is_cut_off(self, metric: str, *names: str) -> bool:
        """Policies leave different jobs unfinished, and the one that leaves its slowest would win."""
        summaries = [self.summaries[name] for name in names]
        return any(
            each.counts["unfinished"] and each.is_of_delay(metric) and each.share("unfinished") > _MOST_UNFINISHED
            for each in summaries
        )

    def _scheme(self, first: str, second: str, is_cut_off: bool, of_class: bool = False) -> Scheme:
        """By Bonferroni's rule, the intervals of all policies against one hold together."""
        own, other = (
            self.summaries[name].class_scheme if of_class else self.summaries[name].scheme for name in (first, second)
        )
        cut_off = worded("the jobs that had not finished could explain it; see --cooldown") if is_cut_off else None
        return dataclasses.replace(
            own if own.unit else other,
            confidence=self._joint_confidence,
            unsteady=own.unsteady or other.unsteady,
            doubt=own.doubt or other.doubt or cut_off,
        )

    @property
    def _joint_confidence(self) -> float:
        return 1 - (1 - self.question.confidence) / max(len(self.summaries) - 1, 1)

    def _beats(self, pairs: Sequence[tuple[str, str]]) -> list[bool]:
        """For each pair of names, whether the first is shown to be better."""
        metric, higher = self.question.metric, self.question.higher_is_better
        found, batches = [False] * len(pairs), PairBatches[int]()
        for at, (winner, loser) in enumerate(pairs):
            if self.ranked_by(loser).value is None:
                found[at] = self.ranked_by(winner).value is not None
            elif self.summaries[loser].grows(metric) and not higher and not self.summaries[winner].is_overloaded:
                found[at] = float(self.ranked_by(winner)) < float(self.ranked_by(loser))
            else:
                low, high = (loser, winner) if higher else (winner, loser)
                scheme = self._scheme(low, high, self.is_cut_off(metric, low, high))
                batches.add(scheme, [at], [self.ranked_by(low)], [self.ranked_by(high)])
        for scheme, places, sides in batches:
            for at, is_below in zip(places, are_below(sides, scheme), strict=True):
                found[at] = is_below
        return found

    def _estimates(self, cores: int) -> dict[str, dict[str | None, PolicyEstimates]]:
        """By policy: for all jobs, under None, and for each class."""
        found: dict[str, dict[str | None, PolicyEstimates]] = {name: {} for name in self.summaries}
        baseline, batches = self.summaries[self.baseline], PairBatches[tuple[PolicyEstimates, str]]()
        for name, summary in self.summaries.items():
            has_unfinished = summary.counts["unfinished"] or baseline.counts["unfinished"]
            cut_off = {each for each in summary.units if has_unfinished and self.is_cut_off(each, self.baseline, name)}
            for label, own in [(None, summary.metrics), *summary.classes.items()]:
                base = baseline.metrics if label is None else baseline.classes.get(label, {})
                shared = {metric: each for metric, each in own.items() if metric in base}
                # Filled for now with the estimates themselves, which fixes the order.
                found[name][label] = estimates = PolicyEstimates(own, dict(shared), dict(shared))
                for is_cut_off in (False, True):
                    if metrics := [metric for metric in shared if (metric in cut_off) == is_cut_off]:
                        batches.add(
                            self._scheme(self.baseline, name, is_cut_off, label is not None),
                            [(estimates, metric) for metric in metrics],
                            [base[metric] for metric in metrics],
                            [own[metric] for metric in metrics],
                        )
        # A higher confidence stretches a half-width at most as an exponential tail would:
        # by the square of the normal factor.
        stretch = (student(self._joint_confidence, 30) / student(self.question.confidence, 30)) ** 2

        def work_out(scheme: Scheme, places: list[tuple[PolicyEstimates, str]], sides: list[Estimate]) -> None:
            made = differences(sides, scheme, stretch)
            for (own, metric), absolute, relative in zip(places, made[::2], made[1::2], strict=True):
                own.difference[metric] = within(absolute, -1, 1) if baseline.units[metric] == "share" else absolute
                own.relative[metric] = relative

        with threads(cores) as pool:
            list(pool.map(lambda batch: work_out(*batch), batches))
        return found

    def _warn(self) -> None:
        by_warning: dict[Message, list[str]] = {}
        for name, summary in self.summaries.items():
            for warning in summary.warnings:
                by_warning.setdefault(warning, []).append(name)
        self.warnings += [
            warning if len(names) == len(self.summaries) else warning.prefixed(f"{listed(names, 5)}: ")
            for warning, names in by_warning.items()
        ]
        if self.summaries[self.baseline].is_of_delay(self.question.metric):
            pairs = [
                sorted((self.baseline, name), key=self.ranking.index)
                for name in self.summaries
                if name != self.baseline
            ]
            for faster, slower in dict.fromkeys(map(tuple, [*pairs, self.ranking[:2]] if pairs else [])):
                if float(self.ranked_by(faster)) != float(self.ranked_by(slower)) and (
                    cost := self._hidden_cost(faster, slower)
                ):
                    self.warnings.append(Message("hidden_cost", f"{faster} looks faster than {slower}, but {cost}."))
        self.warnings += [Message("alternative_failed", f"{name} failed: {why}") for name, why in self.failed.items()]

    def _hidden_cost(self, faster: str, slower: str) -> str | None:
        quick, slow = self.summaries[faster], self.summaries[slower]
        quick_share, slow_share = (1 - each.share("done") for each in (quick, slow))
        if quick_share > 1.1 * slow_share + 1e-4:
            return (
                f"it dropped or did not finish {100 * quick_share:.3g}% of the jobs, against {100 * slow_share:.3g}%, "
                "and only finished jobs count"
            )
        if "response.p99" not in quick.metrics:  # a Script with no workload
            return None
        pairs = [("the slowest jobs (response.p99)", quick.metrics["response.p99"], slow.metrics["response.p99"])]
        for label in quick.classes.keys() & slow.classes.keys():
            own, other = quick.classes[label]["response.mean"], slow.classes[label]["response.mean"]
            pairs.append((f"the class {quoted(label)}", own, other))
        ratios = [(who, float(own) / float(other)) for who, own, other in pairs if other.value]
        who, ratio = max(sorted(ratios), key=lambda each: _number_or(each[1], 0), default=("", 0.0))
        return f"it starves {who}, with {ratio:.1f} times the response time" if ratio >= _STARVED else None

    def content(self) -> dict[str, Any]:
        policies = {
            name: self.policies[name].to_dict()
            | {
                "jobs": summary.counts,
                "classes": {label: each.to_dict() for label, each in self.classes[name].items()},
            }
            | {
                "pairing_gain": pairing_gain(self.ranked_by(self.baseline), self.ranked_by(name)),
                "verdict": self.verdicts.get(name),
                "on_trace": self.on_trace.get(name),
            }
            | (self.periods[name].content() if self.periods else {"periods": [], "next_period": {}})
            for name, summary in self.summaries.items()
        }
        question = self.question
        return {
            "metric": question.metric,
            "higher_is_better": question.higher_is_better,
            "confidence": question.confidence,
            "meaning": self.summaries[self.baseline].meaning,
            "baseline": self.baseline,
            "policies": policies,
            "ranking": self.ranking,
            "best": self.best,
            "contenders": self.contenders,
            "requirements": [requirement.text for requirement in question.requirements],
            "smallest": self.smallest,
            "smallest_on_trace": self.smallest_on_trace,
            "selection": self.selection,
            "failed": self.failed,
            "workloads": {name: each.to_dict() for name, each in self.workloads.items()},
            "holds_on_all": self.holds_on_all,
        }


def _number_or(value: float, otherwise: float) -> float:
    return otherwise if math.isnan(value) else value


def across(found: Mapping[str, ComparisonFinding]) -> ComparisonFinding:
    """Workloads are the units: each metric is the mean of theirs. A conclusion counts only if it holds on each."""
    first, each_one = next(iter(found.values())), list(found.values())
    failed = {name: f"on {workload}: {why}" for workload, each in found.items() for name, why in each.failed.items()}
    question, summaries = first.question, {}
    scheme = Scheme(question.confidence, "workloads", "workload", independent=True)
    for name in (name for name in first.summaries if name not in failed):
        own = [each.summaries[name] for each in each_one]
        shared = [
            metric
            for metric in own[0].metrics
            if all(metric in each.metrics and each.metrics[metric].value is not None for each in own)
            or metric == question.metric
        ]
        summaries[name] = dataclasses.replace(
            own[0],
            counts={outcome: sum(each.counts[outcome] for each in own) for outcome in own[0].counts},
            metrics={
                metric: _mean_of([float(each.metrics[metric]) for each in own], scheme)
                for metric in dict.fromkeys([*shared, *(each.metric for each in question.requirements), "response.p99"])
            },
            classes={},
            scheme=scheme,
            meaning="the mean over workloads like these",
            is_overloaded=any(each.is_overloaded for each in own),
            size=statistics.fmean(each.size for each in own),
            warnings=[],
            periods=[],
        )
    if not summaries:
        raise ModelError(
            "No alternative ran on every workload. " + " ".join(f"{name} failed {why}" for name, why in failed.items())
        )
    result = ComparisonFinding(question, summaries, failed, None, first.settings)
    result.workloads, result.holds_on_all = (
        dict(found),
        len({each.best for each in each_one}) == 1 and first.best in summaries,
    )
    result.best = first.best if result.holds_on_all else None
    result.contenders = [name for name in result.ranking if any(name in each.contenders for each in each_one)]
    result.verdicts = {name: overall([each.verdicts[name] for each in each_one]) for name in result.verdicts}
    if all(each.on_trace for each in each_one):
        result.on_trace = {name: overall([each.on_trace[name] for each in each_one]) for name in summaries}
    gather_remarks(result, found)
    return result


def _mean_of(values: list[float], scheme: Scheme) -> Estimate:
    estimate = mean_of_workloads(values, scheme.confidence)
    estimate = dataclasses.replace(estimate, method=scheme.method if estimate.low is not None else "none")
    return estimate if estimate.n == len(values) else unpaired(estimate)
