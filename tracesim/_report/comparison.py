"""The sections of a comparison."""

from .._base.errors import listed
from .._base.units import show_number
from .._study.comparing.comparison import ComparisonFinding
from ..stats import Estimate
from ..stats._paired import pairing_gain
from .tables import Remark, Section, cells, plain, remark, signed, synthetic_lines

_BESIDE = ("wait.mean", "response.mean", "response.p99")
_SHOWN_CLASSES = 8


def comparison_sections(result: ComparisonFinding) -> list[Section]:
    question, base = result.question, result.summaries[result.baseline]
    sections = [Section(_conclusions(result) + synthetic_lines(result))]
    if result.workloads:
        return [*sections, _by_workload(result), _table(result, question.metric, None)]
    metrics = [
        question.metric,
        *(each.metric for each in question.requirements),
        *result.settings["run"]["metrics"],
        *(name for name in base.metrics if name in result.headlines),
    ]
    metrics += (
        _BESIDE
        if any(getattr(each.metrics.get("response.p99"), "value", 0) for each in result.summaries.values())
        else ()
    )
    if any(each.can_lose for each in result.summaries.values()):
        metrics.append("loss")
    sections += [_table(result, metric, None) for metric in dict.fromkeys(metrics) if metric in base.metrics]
    labels = [label for label, named in base.classes.items() if question.metric in named]
    sections += [_table(result, question.metric, label) for label in labels[:_SHOWN_CLASSES]]
    closing = [
        f"An interval describes {base.meaning}.",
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
    return [*sections, Section(closing)]


def _conclusions(result: ComparisonFinding) -> list[str]:
    question, lines = result.question, []
    ranked = f"{question.metric} ({'higher' if question.higher_is_better else 'lower'} is better)"
    if result.best:
        lines.append(f"Best by {ranked}: {result.best}" + (", on every workload." if result.workloads else "."))
        lost = result.summaries[result.best].share("dropped", "abandoned")
        if lost > 0.001 and not question.metric.endswith("loss"):
            lines[-1] += f" But it loses {plain(lost, 'share')} of the jobs."
    elif result.workloads:
        lines.append(f"By {ranked}, no policy is the best on every workload.")
    elif len(result.ranking) > 1:
        rivals = result.contenders if len(result.contenders) > 1 else result.ranking[:2]
        lines.append(f"By {ranked}, the data single out no best: they cannot tell {' | '.join(rivals[:10])} apart.")
        if any(each.low is not None and not each.reliable for each in map(result.ranked_by, rivals)):
            lines[-1] += " Some intervals are unreliable, and more data may settle it."
    if question.requirements:
        wanted, undecided = (
            " and ".join(each.text for each in question.requirements),
            [name for name, verdict in result.verdicts.items() if verdict == "undecided"],
        )
        lines.append(
            f"The smallest that meets {wanted}: {result.smallest}."
            if result.smallest
            else f"None is shown to meet {wanted}."
        )
        lines[-1] += f" Undecided: {listed(undecided, 5)}." if undecided else ""
    if result.selection:
        zone = plain(result.selection["indifference"], result.summaries[result.baseline].units[question.metric])
        spent = listed((f"{count:,} of {name}" for name, count in result.selection["replications"].items()), 10)
        lines.append(
            f"Selected, as the best or within {zone} of it: {result.selection['selected'] or 'none'}. Replications: "
            f"{spent}."
        )
    return lines


def _table(result: ComparisonFinding, metric: str, label: str | None) -> Section:
    judged = label is None and metric in [each.metric for each in result.question.requirements]
    title = metric if label is None else f"{metric} of {label[:30]}"
    rows = [[title, "value", "", "difference", "", "relative", "", ""]]
    above, doubted = Remark(), []
    for name, summary in result.summaries.items():
        estimates = result[name] if label is None or label not in summary.classes else result[name, label]
        if metric not in estimates.metrics or (label is not None and label not in summary.classes):
            continue
        unit, own = summary.units[metric], estimates.metrics[metric]
        compared = name != result.baseline and metric in estimates.difference
        changes = (
            [*signed(estimates.difference[metric], unit), *signed(estimates.relative[metric], "share")]
            if compared
            else ["baseline" if name == result.baseline else "", "", "", ""]
        )
        changes[0] = changes[0].replace("%", " pp")
        said = _remark_on("value", own)
        if compared and not said.text:
            said = _remark_on("difference", estimates.difference[metric])
        if said.doubt:
            doubted.append(len(rows))
        verdicts = [result.verdicts[name]] if judged else []
        shown = said.text_below(above)
        rows.append([name, *cells(own, unit), *changes, "; ".join(filter(None, [*verdicts, shown]))])
        above = said
    return Section(rows=rows, numeric=[1, 3, 5], doubted=doubted)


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
