"""The commands."""

import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._base import __version__
from .._base.errors import TracesimError, counted, printable
from .._trace.roles import TRACE_ROLES
from . import emulate, terminal
from .arguments import All, AsJson, AuditAsJson, Files, FilesThenOut, Out, Report, Workload
from .flags import (
    ANALYSING,
    CALIBRATING,
    COMPARING,
    COMPONENTS,
    FITTING,
    GENERATING,
    LIVE,
    OUTPUT,
    OVERRIDING,
    READING,
    RUNNING,
    SIZING,
    SOURCES,
    VALIDATING,
    pairs,
    reading,
    running,
    with_flags,
)
from .inputs import measurements_from, scenario_from, server_from, trace_from
from .outputs import last_as_output, protect, protect_sibling
from .usage import tidy_help

if TYPE_CHECKING:
    from .._trace.data import TraceData

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

app.add_typer(emulate.app, name="emulate")


def _version(wanted: bool) -> None:
    if wanted:
        print(f"tracesim {__version__}")
        raise typer.Exit


@app.callback()
def tracesim(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Trace-driven simulation with confidence intervals that cover. Start with: tracesim demo"""


@app.command()
@with_flags(SIZING, reading("size"), OUTPUT)
def size(files: Files, report: Report = None, as_json: AsJson = False, **flags: Any) -> None:
    """How many back ends or workers do I need? From a log with latencies."""
    from .._random.distributions import looks_like_distribution
    from .._study.sizing.size import size
    from .._trace.captured import is_capture

    options = SIZING.given(flags)
    protect(files, flags, report=report, scenario=options.get("out"))
    options |= {"service": flags.pop("service")} if looks_like_distribution(flags.get("service") or "") else {}
    flags["requests"] |= is_capture(files[0]) and not flags["measured_response"]  # so that --where sees their columns
    result = size(trace_from(files, flags), server_from(files), **options)
    terminal.show(result, as_json, report, is_brief=True)
    is_impossible = result.smallest_on_trace is None and not result.doubts
    raise typer.Exit(0 if result.smallest or not (result.requirements or result.doubts) else 1 if is_impossible else 3)


@app.command()
@with_flags(COMPONENTS, SOURCES, OVERRIDING, reading("run"), running("run"), LIVE, OUTPUT)
def run(
    files: Workload = None,
    jobs: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write the table of jobs, as .parquet or .csv.")
    ] = None,
    flows: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write the results by flow, as .parquet or .csv.")
    ] = None,
    packets: Annotated[
        str | None, typer.Option(metavar="FILE.pcap", help="Write the packets that got through, with their new times.")
    ] = None,
    report: Report = None,
    as_json: AsJson = False,
    shows_all: All = False,
    **flags: Any,
) -> None:
    """What happens when this workload meets that system?"""
    from .._study.finding import Interrupted

    live = LIVE.given(flags)
    events, filters = live.pop("events", None), pairs(live.pop("events_only", []), "--events-only", "component=web")
    if filters and not events:
        raise TracesimError("--events-only narrows the log of events. Name its file with --events.")
    tables = {"jobs": jobs, "flows": flows, "events": events}
    protect(files or [], flags, report=report, packets=packets, checkpoint=live.get("checkpoint"), **tables)
    try:
        result = scenario_from(files or [], flags).run(jobs=jobs, packets=packets, **live)
        if events:
            result.write_events(events, filters)
        if flows:
            result.write_flows(flows)
        terminal.show(result, as_json, report, is_brief=not shows_all)
    except Interrupted as interruption:
        terminal.show(interruption.result, as_json, report, is_brief=not shows_all)
        raise typer.Exit(130) from None
    raise typer.Exit({"fails": 1, "undecided": 3}.get(result.verdict or "", 0))


@app.command()
@with_flags(COMPARING, COMPONENTS, SOURCES, OVERRIDING, reading("compare"), running("compare"), OUTPUT)
def compare(
    files: Workload = None, report: Report = None, as_json: AsJson = False, shows_all: All = False, **flags: Any
) -> None:
    """Which policy is better on identical input, and by how much?"""
    protect(files or [], flags, report=report)
    options = COMPARING.given(flags) | RUNNING.only("cores", "scheduler").given(flags)
    options |= {"metric": flags["metrics"][0]} if flags.get("metrics") else {}
    if "better" in options:
        options["higher_is_better"] = {"higher": True, "lower": False}.get(better := options.pop("better"), better)
    vary = pairs(options.pop("vary", []), "--vary", "servers=4,5,6")
    result = scenario_from(files or [], flags).compare(vary, **options)
    terminal.show(result, as_json, report, is_brief=not shows_all)
    unmet = bool(result.verdicts) and result.smallest is None
    raise typer.Exit(3 if unmet and "undecided" in result.verdicts.values() else 1 if unmet or result.failed else 0)


_STATUS = {"matches": 0, "differs": 1, "inconclusive": 3}


@app.command()
@with_flags(VALIDATING, COMPONENTS, SOURCES, OVERRIDING, reading("validate"), running("validate"), OUTPUT)
def validate(files: Workload = None, report: Report = None, as_json: AsJson = False, **flags: Any) -> None:
    """Does my model match what I measured?"""
    protect(files or [], flags, report=report)
    options = VALIDATING.given(flags)
    if "measured" in options:
        options["measured"] = measurements_from(options["measured"], flags)
    result = scenario_from(files or [], flags).validate(**options)
    terminal.show(result, as_json, report)
    raise typer.Exit(_STATUS[result.verdict])


@app.command()
@with_flags(CALIBRATING, COMPONENTS, OVERRIDING, reading("calibrate"), running("calibrate"), OUTPUT)
def calibrate(files: Workload = None, report: Report = None, as_json: AsJson = False, **flags: Any) -> None:
    """Fit settings on the first part of a log, and validate them on the rest."""
    options = CALIBRATING.given(flags)
    protect(files or [], flags, report=report, scenario=options.get("out"))
    free = pairs([text if "=" in text else f"{text}=" for text in options.pop("free", [])], "--free", "servers=1..8")
    result = scenario_from(files or [], flags).calibrate(free, **options)
    terminal.show(result, as_json, report)
    raise typer.Exit(_STATUS[result.validation.verdict])


@app.command()
@with_flags(COMPONENTS, SOURCES, OVERRIDING, reading("verify"), running("verify"))
def verify(files: Workload = None, as_json: AsJson = False, **flags: Any) -> None:
    """Check that a model behaves as any queueing system should."""
    result = scenario_from(files or [], flags).verify()
    terminal.show(result, as_json)
    raise typer.Exit(0 if result.passed else 1)


@app.command()
@with_flags(READING, OUTPUT)
def inspect(files: Files, report: Report = None, as_json: AsJson = False, **flags: Any) -> None:
    """What does this trace hold, and what is odd about it?"""
    from .._study.inspection import inspect

    protect(files, flags, report=report)
    terminal.show(inspect(trace_from(files, flags)), as_json, report)


@app.command()
@with_flags(READING, OUTPUT)
def convert(
    files: FilesThenOut,
    out: Out = None,
    flows: Annotated[
        bool, typer.Option("--flows", help="Write a row for each flow of packets: its start and its bytes.")
    ] = False,
    as_json: AuditAsJson = False,
    **flags: Any,
) -> None:
    """Write a trace sorted and with its roles settled, so that it reads fast and with no flags."""
    trace, out = _trace_and_output(files, out, flags, "convert log.csv log.parquet")
    _write(trace.flows() if flows else trace, out, as_json)


@app.command()
@with_flags(READING, OUTPUT)
def fill(
    files: FilesThenOut,
    out: Out = None,
    model: Annotated[
        str | None,
        typer.Option("--model", "--fill-model", metavar="FILE", help="Draw the rows from this workload model."),
    ] = None,
    as_json: AuditAsJson = False,
    **flags: Any,
) -> None:
    """Write a trace with its gaps and missing cells filled, and marked as synthetic."""
    from .._workload.filling.filler import filled_trace

    trace, out = _trace_and_output(files, out, flags, "fill log.csv filled.parquet")
    _write(filled_trace(trace, model=model, **READING.only("seed").given(flags)), out, as_json)


def _trace_and_output(
    files: list[str], named: str | None, flags: dict[str, Any], example: str
) -> tuple["TraceData", str]:
    from .._trace.writing.tables import is_csv

    files, out = last_as_output(files, named, example)
    is_csv(out)
    protect(files, flags, trace=out)
    trace = trace_from(files, flags)
    if not named and not flags["force"]:
        protect_sibling(files, out, (trace.recorded.first, trace.recorded.last))
    return trace, out


def _write(trace: "TraceData", out: str, as_json: bool) -> None:
    from .._study.inspection import inspect

    trace.write(out)
    if as_json:
        terminal.show(inspect(trace), as_json)
    else:
        terminal.tell(trace.notes, trace.warnings)
        invented = f", {trace.rows.synthetic:,} of them synthetic," if trace.rows.synthetic else ""
        print(f"Wrote {counted(len(trace), 'row')}{invented} to {printable(out)}.")


@app.command()
@with_flags(FITTING, READING, OUTPUT)
def fit(
    files: Files,
    out: Annotated[
        str | None, typer.Option("--out", "-o", metavar="FILE.json", help="Save the recommended model.")
    ] = None,
    report: Report = None,
    as_json: AsJson = False,
    **flags: Any,
) -> None:
    """Which model reproduces this workload?"""
    from .._study.fitting.fit import fit

    protect(files, flags, report=report, model=out)
    if out and not out.lower().endswith(".json"):
        raise TracesimError(f"{printable(out)}: a workload model is a JSON file. End the name with .json.")
    result = fit(trace_from(files, flags), **FITTING.given(flags), **READING.only("seed").given(flags))
    if out:
        result.model.write(out)
    terminal.show(result, as_json, report)
    if out:
        terminal.say("note", f"wrote the model {result.recommended} to {out}")


@app.command()
@with_flags(GENERATING, SOURCES.only("load", "arrivals"), OVERRIDING.only("set"), READING, OUTPUT)
def generate(
    files: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="MODEL.json... OUT",
            help="Workload models, and perhaps a trace to mix them with; or a scenario. "
            "Then the .parquet, .csv or .pcap file to write.",
        ),
    ] = None,
    out: Out = None,
    as_json: AsJson = False,
    **flags: Any,
) -> None:
    """Write a synthetic trace of any length, from a workload model."""
    if out is None and flags.get("arrivals") and len(files or ()) == 1:
        files, out = [], (files or [])[0]
    files, out = last_as_output(files or [], out, "generate model.json more.parquet --until 1h")
    protect(files, flags, generated=out)
    generation = scenario_from(files, flags).generation()
    generation.write(out)
    terminal.show(generation, as_json)


@app.command()
@with_flags(ANALYSING, reading("analyze").without(*(role for role in TRACE_ROLES if role != "time")), OUTPUT)
def analyze(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="A table, in any format that a trace may have.")
    ],
    column: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The series: a name, a position or arithmetic.")
    ] = None,
    report: Report = None,
    as_json: AsJson = False,
    **flags: Any,
) -> None:
    """Intervals for a series from any other simulator or load test."""
    from .._study.analysis import analyze

    protect(files, flags, report=report)
    terminal.show(analyze(files, column, **ANALYSING.given(flags), **READING.given(flags)), as_json, report)


@app.command()
def demo(
    copy: Annotated[
        str | None, typer.Option(metavar="FOLDER", help="Copy the samples there, as a starting point.")
    ] = None,
    report: Report = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the sample's replay as one JSON document.")] = False,
) -> None:
    """Size a real service from its access log, validate a model and compare pools, and write a report."""
    from .._study.scenario import read_setup
    from .demo import copy_samples, samples, tell_story

    copied = copy and copy_samples(copy)
    if as_json:
        result = read_setup(samples() / "api.toml").run()
        result.notes.clear()
        terminal.show(result, as_json, report)
    elif report or not copied:
        tell_story(report)
    if copied:
        print(copied, file=sys.stderr if as_json else sys.stdout)


tidy_help(app)
tidy_help(emulate.app)
