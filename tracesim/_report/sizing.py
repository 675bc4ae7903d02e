"""The sections of a sizing."""

from collections import Counter

from .._base.errors import counted
from .._base.units import show_number
from .._study.sizing.balancing import WORDS
from .._study.sizing.finding import SizeFinding
from .._study.sizing.llm import LlmSizing
from .._study.sizing.sizes import Prediction
from .._study.sizing.web import ServiceSizing
from .periods import periods_by_policy
from .tables import Section, cells, label_of, plain, remark


def sizing_sections(result: SizeFinding) -> list[Section]:
    sections = [Section(sizing_answer(result) + system_assumed(result)), _table(result)]
    if result.options.per:
        by_size = {counted(count, result.noun): each.periods for count, each in result.sizes.items()}
        sections.append(periods_by_policy(by_size, result.metric, _unit(result)))
    sections += [] if result.requirements else [_by_load(result)]
    doubt = ", and allow for the uncertainty about the system" if result.has_rivals else ""
    limit = "it fails" if result.requirements else "it is full"
    closing = f"Intervals are for the long run{doubt}. Headroom is the further growth at which {limit}."
    return [*sections, Section([closing], is_closing=True)]


def _unit(result: SizeFinding) -> str:
    return next(iter(result.sizes.values())).summary.units[result.metric]


def sizing_answer(result: SizeFinding) -> list[str]:
    growth, noun = result.options.growth, result.noun
    load = "At the recorded load" if growth == 1 else f"At {growth:g} times the load"
    lines = _on_objectives(result, load) if result.requirements else []
    if result.today:
        subject = f"With today's {result.today}" if lines else f"{load}, with today's {counted(result.today, noun)}"
        lines.append(f"{subject}, {_figure(result, result.sizes[result.today])}.")
    elif not lines:
        stable = min(count for count, each in result.sizes.items() if each.load < 1)
        lines.append(f"{load}, it takes {counted(stable, noun)} to keep up.")
    if result.doubts:
        lines[0] = f"This log allows no confident answer. {lines[0]}"
    return lines


def _on_objectives(result: SizeFinding, load: str) -> list[str]:
    wanted = " and ".join(each.text for each in result.requirements) + " in every period" * bool(result.options.per)
    exact, lasting, noun = result.smallest_on_trace, result.smallest, result.noun
    if exact is None:
        units = result.sizes[max(result.sizes)].summary.units
        floors = (
            f"the {label_of(name)} is {plain(value, units[name])}" for name, value in (result.floor or {}).items()
        )
        return [f"No number of {noun}s meets {wanted}. With no waiting at all, {' and '.join(floors)} overall."]
    if result.doubts:
        return [f"{load}, a guess for {wanted} is {counted(exact, noun)}."]
    bound = "at most " if result.is_upper_bound else ""
    lines = [f"{load}, {wanted} takes {bound}{counted(lasting or exact, noun)}."]
    if lasting is None:
        lines.append("That holds for this log. In the long run it is undecided.")
    elif lasting > exact and result.sizes[exact].load >= 1:
        lines.append(f"This log would have met it with {exact}, but only because it ends before the queue has grown.")
    elif lasting > exact:
        lines.append(f"This log would have met it with {exact}, but too narrowly to be sure of the long run.")
    return lines


def _figure(result: SizeFinding, size: Prediction) -> str:
    if size.summary.is_overloaded:
        return f"the work would be {size.load:.0%} of the capacity, and the queue would grow without end"
    value, interval = cells(size.summary.metrics[result.metric], _unit(result))
    return f"the {label_of(result.metric)} would be {value} {interval}".rstrip()


def _of_llm(result: LlmSizing) -> list[str]:
    system = result.system()
    assumed = "" if len(result.given) == 3 else ", which are the defaults where not given"
    step = "Its step time is the model's."
    if result.fit:
        step = (
            f"Its step time was fitted on {counted(result.fit.requests, 'request')}, in batches of up to "
            f"{system['seen']['batch']:,}."
        )
    lines = [
        f"The model is an LLM server with {system['kv_tokens']:,} tokens of KV cache, and at most "
        f"{system['max_num_batched_tokens']:,} tokens and {system['max_num_seqs']:,} requests in a step{assumed}.",
        f"{step} Replicas are copies of it, behind {WORDS[result.fleet.balancing]}.",
    ]
    if result.fit and result.today == 1 and not result.names_replicas:
        lines.append("The log is taken as one replica's. If several served it, the size is too small: see --backend.")
    return lines


def system_assumed(result: SizeFinding) -> list[str]:
    if isinstance(result, LlmSizing):
        return _of_llm(result)
    assert isinstance(result, ServiceSizing)
    found, fleet, system = result.inference, result.fleet, result.fleet.usual
    if found.source == "assumed":
        return ["Nothing was measured of a server, so the model is one pool that serves in the order of arrival."]
    if found.kind == "unknown":
        what = "with no sign of contention. The results are for the weakest system that it allows"
    elif system.kind == "pool":
        sizes = Counter(each.servers for each in fleet.in_service)
        what = f"a pool of {' or '.join(map(str, sorted(sizes)))} worker{'s' * (max(sizes) > 1)}"
        what += f" with {plain(system.delay / 1e9)} outside it" if system.delay else ""
    else:
        what = f"sharing {counted(system.servers, 'core')}"
        what += f" for {system.cpu_share:.0%} of a request's time" if system.cpu_share < 1 else ""
        what += ", and slower under contention" if system.contention else ""
    count, each = len(fleet.in_service), "" if found.kind == "unknown" else "each "
    where = f"{count} back ends behind {WORDS[fleet.balancing]}, {each}" if count > 1 else "one back end, "
    busy = f", {result.load:.0%} busy" if found.kind != "unknown" else ""
    lines = [f"{'The model is' if found.source == 'user' else 'The log shows'} {where}{what}{busy}."]
    if result.test:
        source = {
            "waits": "So many were at work whenever a request waited.",
            "latencies": "That fits its latencies best." * (found.kind != "unknown"),
        }.get(found.source, "")
        tail, rise = result.test["p95"], result.test["rise"]
        lines[0] += f" {source}".rstrip()
        lines.append(
            f"A check with the service times shuffled: the p95 is {plain(tail['shuffled'])} (in the log "
            f"{plain(tail['measured'])}), and busy moments are {rise['shuffled']:.2f} times as slow as quiet ones (in "
            f"the log {rise['measured']:.2f})."
        )
    if count == 1 and fleet.unit == "backends":
        lines.append(
            "Further back ends are taken as copies of it, behind round robin, with nothing that they all wait for."
        )
    return lines


def _table(result: SizeFinding) -> Section:
    metrics = list(
        dict.fromkeys(
            [result.metric, *(each.metric for each in result.requirements), *result.options.metrics, "response.mean"]
        )
    )[:3]
    verdicts = ["this log", "long run"] if result.requirements else []
    rows, remarks = (
        [
            [
                f"{result.noun}s",
                "busy",
                *(text for name in metrics for text in (label_of(name), "")),
                *verdicts,
                "headroom",
            ]
        ],
        {},
    )
    for count, each in result.sizes.items():
        figures = [text for name in metrics for text in cells(each.summary.metrics[name], each.summary.units[name])]
        if not result.doubts:
            remarks[len(rows)] = remark(each.summary.metrics[result.metric])
        name = f"{count:,}{' (today)' * (count == result.today)}"
        rows.append(
            [
                name,
                f"{each.load:.0%}",
                *figures,
                *filter(None, (each.on_trace, each.verdict)),
                f"{result.headrooms[count]:.2f}x",
            ]
        )
    last = len(rows[0]) - 1
    numeric = [1, *range(2, 2 + 2 * len(metrics), 2), last]
    return Section(rows=rows, numeric=numeric, remarks=remarks, verdicts=range(last - len(verdicts), last))


def _by_load(result: SizeFinding) -> Section:
    count = result.today or max(result.sizes)
    points = result.by_load[count][1:]
    rows = [[f"load on {counted(count, result.noun)}", *(f"{show_number(each['growth'])}x" for each in points)]]
    rows.append(["busy", *(f"{each['load']:.0%}" for each in points)])
    rows += [
        [label_of(name), *(plain(each["metrics"][name]) for each in points)]
        for name in ("response.mean", "response.p95")
    ]
    return Section(rows=rows, numeric=range(1, len(rows[0])))
