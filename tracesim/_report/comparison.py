"""The sections of a comparison."""

from collections.abc import Iterator

from .._base.errors import listed
from .._base.units import show_number
from .._study.comparing.comparison import ComparisonFinding
from ..stats import Estimate
from ..stats._paired import pairing_gain
from .periods import of_missed_periods, periods_by_policy
from .tables import Remark, Section, cells, plain, remark, signed, synthetic_lines

_BESIDE = ("wait.mean", "response.mean", "response.p99")
_SHOWN_CLASSES = 8


def comparison_sections(result: ComparisonFinding) -> list[Section]:
    question, base = result.question, result.summaries[result.baseline]
    opening = Section([*_on_sizes(result), *_on_ranks(result), *synthetic_lines(result)])
    if result.workloads:
        return [opening, _by_workload(result), _table(result, question.metric, None)]
    sections = [opening, *(_table(result, metric, None) for metric in _shown(result, True)), *_by_period(result)]
    labels = [label for label, named in base.classes.items() if question.metric in named]
    sections += [_table(result, question.metric, label) for label in labels[:_SHOWN_CLASSES]]
    closing = [
        f"An interval is for {base.meaning}.",
        f"The {100 * question.confidence:g}% intervals of a metric's differences hold together.",
    ]
    gains = [
        gain
        for name in result.ranking
        if (gain := pairing_gain(result.ranked_by(result.baseline), result.ranked_by(name)))
    ]
    if gains:
        spread = " to ".join(dict.fromkeys(show_number(gain, 2) for gain in (min(gains), max(gains))))
        closing[-1] += f" Without common input they would take {spread} times the data."
    if len(labels) > _SHOWN_CLASSES:
        closing.append("--json has all classes.")
    return [*sections, Section(closing, is_closing=True)]


def comparison_briefs(result: ComparisonFinding) -> Iterator[list[Section]]:
    """Ever shorter forms. Where the question is the size, which is best is no news: it is the largest."""
    if result.workloads:
        yield comparison_sections(result)
        return
    ranks = _on_ranks(result) if result.selection or not result.question.requirements else []
    opening = Section([*_on_sizes(result), *ranks, *synthetic_lines(result)])
    closing = Section(
        [f"An interval is for {result.summaries[result.baseline].meaning}. --all has more."], is_closing=True
    )
    for has_more in (True, False):
        tables = (_table(result, metric, None) for metric in _shown(result, has_more))
        yield [opening, *tables, *_by_period(result), closing]


def _shown(result: ComparisonFinding, has_more: bool) -> list[str]:
    question, base = result.question, result.summaries[result.baseline]
    required = [each.metric for each in question.requirements]
    metrics = [*required, question.metric, *result.settings["run"]["metrics"]]
    if has_more:
        metrics += [name for name in base.metrics if name in result.headlines]
        if any(getattr(each.metrics.get("response.p99"), "value", 0) for each in result.summaries.values()):
            metrics += _BESIDE
    elif required and question.metric == "response.mean" and question.metric not in required:
        metrics = [each for each in metrics if each != question.metric]
    if any(each.can_lose for each in result.summaries.values()):
        metrics.append("loss")
    return [metric for metric in dict.fromkeys(metrics) if metric in base.metrics]


def _by_period(result: ComparisonFinding) -> list[Section]:
    metric, base = _shown(result, False)[0], result.summaries[result.baseline]
    return [periods_by_policy(result.periods, metric, base.units[metric])] if base.periods else []


def _on_sizes(result: ComparisonFinding) -> list[str]:
    if not result.question.requirements:
        return []
    wanted, lines = " and ".join(each.text for each in result.question.requirements), []
    where = "these traces" if result.workloads else "this trace"
    if size := result.smallest_on_trace:
        lines.append(f"The smallest that met {wanted} on {where}: {size}.{_loss(result, size)}")
    elif result.on_trace:
        lines.append(f"None met {wanted} on {where}.")
    what = "it in the long run" if lines else wanted
    lines.append(
        f"The smallest that meets {what}: {result.smallest}." if result.smallest else f"None is shown to meet {what}."
    )
    if (chosen := result.smallest or result.smallest_on_trace) and chosen in result.periods:
        lines[-1] += of_missed_periods(result.periods[chosen], chosen)
    undecided = [name for name, verdict in result.verdicts.items() if verdict == "undecided"]
    lines[-1] += f" Undecided: {listed(undecided, 5)}." if undecided else ""
    lines[-1] += f" Could not be run: {listed(result.failed, 5)}." if result.failed else ""
    return lines


def _loss(result: ComparisonFinding, name: str) -> str:
    lost = result.summaries[name].share("dropped", "abandoned")
    return f" But it loses {plain(lost, 'share')} of the jobs." if lost > 0.001 else ""


def _on_ranks(result: ComparisonFinding) -> list[str]:
    question, lines = result.question, []
    ranked = f"{question.metric} ({'higher' if question.higher_is_better else 'lower'} is better)"
    if result.best:
        lines.append(f"Best by {ranked}: {result.best}" + (", on every workload." if result.workloads else "."))
        lines[-1] += "" if question.metric.endswith("loss") else _loss(result, result.best)
    elif result.workloads:
        lines.append(f"By {ranked}, no policy is the best on every workload.")
    elif len(result.ranking) > 1:
        rivals = result.contenders if len(result.contenders) > 1 else result.ranking[:2]
        first, second = (float(result.ranked_by(name)) for name in result.ranking[:2])
        if result.trace is not None and first != second:
            lines.append(f"On this trace {result.ranking[0]} came first by {ranked}.")
        opening = "For the long run" if lines else f"By {ranked},"
        lines.append(f"{opening} the data single out no best: they cannot tell {' | '.join(rivals[:10])} apart.")
    if result.selection:
        zone = plain(result.selection["indifference"], result.summaries[result.baseline].units[question.metric])
        spent = listed((f"{count:,} of {name}" for name, count in result.selection["replications"].items()), 10)
        lines.append(
            f"Selected, as the best or within {zone} of it: {result.selection['selected'] or 'none'}. Replications: "
            f"{spent}."
        )
    return lines


def _table(result: ComparisonFinding, metric: str, label: str | None) -> Section:
    """The verdicts on all objectives stand beside the first one's metric, in place of its absolute differences."""
    is_judged = label is None and [metric] == [each.metric for each in result.question.requirements[:1]]
    verdicts = {"this trace": result.on_trace, "long run": result.verdicts} if is_judged else {}
    verdicts = {title: each for title, each in verdicts.items() if each}
    title = metric if label is None else f"{metric} of {label[:30]}"
    rows, remarks = [[title, "value", "", *([] if is_judged else ["difference", ""]), "relative", "", *verdicts]], {}
    for name, summary in result.summaries.items():
        estimates = result[name] if label is None or label not in summary.classes else result[name, label]
        if metric not in estimates.metrics or (label is not None and label not in summary.classes):
            continue
        unit, own = summary.units[metric], estimates.metrics[metric]
        changes, said = ["", "", "", ""], _remark_on("value", own)
        if name != result.baseline and metric in estimates.difference:
            changes = [*signed(estimates.difference[metric], unit), *signed(estimates.relative[metric], "share")]
            changes[0] = changes[0].replace("%", " pp")
            said = said if said.text else _remark_on("difference", estimates.difference[metric])
        changes = changes[2:] if is_judged else changes
        changes[0] = "baseline" if name == result.baseline else changes[0]
        remarks[len(rows)] = said
        rows.append([name, *cells(own, unit), *changes, *(each[name] for each in verdicts.values())])
    judged = range(len(rows[0]) - len(verdicts), len(rows[0]))
    return Section(rows=rows, numeric=[1, 3] if is_judged else [1, 3, 5], remarks=remarks, verdicts=judged)


def _remark_on(subject: str, estimate: Estimate) -> Remark:
    said = remark(estimate)
    if said.doubt:
        verb = " has" if estimate.low is None else ""
        return Remark(f"{subject}{verb} {said.doubt}", said.note)
    return Remark("", f"{subject} {said.note}") if said.note else said


def _by_workload(result: ComparisonFinding) -> Section:
    metric, unit = result.question.metric, result.summaries[result.baseline].units[result.question.metric]
    rows = [[metric, *result.summaries, "best", "smallest" if result.verdicts else ""]]
    for workload, each in result.workloads.items():
        values = [cells(each[name].metrics[metric], unit)[0] for name in result.summaries]
        rows.append(
            [workload, *values, each.best or "cannot tell", (each.smallest or "none") if result.verdicts else ""]
        )
    return Section(rows=rows, numeric=range(1, 1 + len(result.summaries)))
