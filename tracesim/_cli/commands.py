"""The commands."""

import importlib.util
import sys
from pathlib import Path
from types import FunctionType
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._base import __version__
from .._base.errors import TracesimError, counted, printable
from . import terminal
from .flags import ANALYSING, READING, ROLES, RUNNING, SEED, STATION, pairs, with_flags

if TYPE_CHECKING:
    from .._study.scenario import Scenario

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_FILES = "A trace: files, a folder, a glob, or - for standard input."
Files = Annotated[list[str], typer.Argument(metavar="FILE...", help=_FILES, show_default=False)]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]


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
@with_flags(STATION, ROLES, READING, RUNNING)
def run(
    files: Annotated[
        list[str] | None,
        typer.Argument(metavar="[FILE...]", help=f"{_FILES} Or a scenario, FILE.toml.", show_default=False),
    ] = None,
    arrivals: Annotated[
        str | None,
        typer.Option(metavar="DISTRIBUTION", help="Synthetic gaps in place of a trace, like 'exponential(mean=5ms)'."),
    ] = None,
    population: Annotated[
        str | None, typer.Option(metavar="N", help="So many clients in a closed loop, in place of a trace.")
    ] = None,
    think: Annotated[
        str | None, typer.Option(metavar="DISTRIBUTION", help="Their time between an answer and the next request.")
    ] = None,
    policies: Annotated[
        str | None,
        typer.Option(
            metavar="MODULE", help="Import this module of yours; its functions can then be named as policies."
        ),
    ] = None,
    overrides: Annotated[
        list[str] | None, typer.Option("--set", metavar="PATH=VALUE", help="Override a setting, like web.servers=6.")
    ] = None,
    jobs: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write the table of jobs, as .parquet or .csv.")
    ] = None,
    as_json: AsJson = False,
    **flags: Any,
) -> None:
    """What happens when this workload meets that system?"""
    from .._study.run import Interrupted

    _keep_inputs(files or [], jobs)
    source = {
        name: value for name, value in {"arrivals": arrivals, "population": population, "think": think}.items() if value
    }
    scenario = _scenario(
        files or [], source, pairs(overrides or [], "--set", "web.servers=6"), _functions(policies), flags
    )
    try:
        terminal.show(scenario.run(jobs=jobs), as_json)
    except Interrupted as interruption:
        terminal.show(interruption.result, as_json)
        raise typer.Exit(130) from None


@app.command()
@with_flags(ROLES, READING, SEED)
def inspect(files: Files, as_json: AsJson = False, **flags: Any) -> None:
    """What does this trace hold, and what is odd about it?"""
    from .._study.inspection import inspect

    terminal.show(inspect(_trace(files, flags)), as_json)


@app.command()
@with_flags(ROLES, READING, SEED)
def convert(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE... OUT", help=f"{_FILES} Then the .parquet or .csv file to write.")
    ],
    out: Annotated[
        str | None,
        typer.Option("--out", "-o", metavar="FILE", help="The file to write, in place of the last argument."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the trace's audit as one JSON document.")] = False,
    **flags: Any,
) -> None:
    """Write a trace sorted and with its roles settled, so that it reads fast and with no flags."""
    from .._study.inspection import inspect
    from .._trace.tables import is_csv

    if out is None and len(files) < 2:
        raise TracesimError("convert needs a file to write, like: tracesim convert log.csv log.parquet")
    files, out = (files, out) if out else (files[:-1], files[-1])
    _keep_inputs(files, out)
    is_csv(out)
    trace = _trace(files, flags)
    trace.write(out)
    if as_json:
        terminal.show(inspect(trace), as_json)
    else:
        terminal.tell(trace.notes, trace.warnings)
        print(f"Wrote {counted(len(trace), 'row')} to {printable(out)}.")


@app.command()
@with_flags(
    ANALYSING,
    ROLES.only("time"),
    READING.only(
        *(flag.setting for flag in READING.flags if flag.setting not in ("time_is", "spread_ties", "speedup"))
    ),
)
def analyze(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="A table, in any format that a trace may have.")
    ],
    column: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The series: a name, a position or arithmetic.")
    ] = None,
    as_json: AsJson = False,
    **flags: Any,
) -> None:
    """Intervals for a series from any other simulator or load test."""
    from .._study.analysis import analyze

    terminal.show(
        analyze(files, column, **ANALYSING.given(flags), **ROLES.given(flags), **READING.given(flags)), as_json
    )


@app.command()
def demo(as_json: AsJson = False) -> None:
    """Replay a recording of a real server, which comes with tracesim."""
    from .._study.demo import INTRODUCTION, sample
    from .._study.scenario import read_scenario

    result = read_scenario(sample()).run()
    if not as_json:
        print(INTRODUCTION, end="\n\n")
    result.notes.clear()
    terminal.show(result, as_json)


def _is_scenario(files: list[str]) -> bool:
    return len(files) == 1 and files[0].lower().endswith(".toml")


def _keep_inputs(files: list[str], out: str | None) -> None:
    if out and Path(out).resolve() in (Path(file).resolve() for file in files):
        raise TracesimError(f"{printable(out)} is also an input, and would be lost. Name another file to write.")


def _functions(module: str | None) -> dict[str, Any]:
    """Of a module that the user asked to import, from the working folder or the path."""
    if module is None:
        return {}
    name = module.removesuffix(".py")
    sys.path.insert(0, str(Path(name).parent.absolute()))
    if not all(map(str.isidentifier, Path(name).name.split("."))) or not importlib.util.find_spec(
        Path(name).name.partition(".")[0]
    ):
        raise TracesimError(f"--policies {printable(module)}: there is no such module. Name one like my_policies.py.")
    return {
        key: value
        for key, value in vars(importlib.import_module(Path(name).name)).items()
        if isinstance(value, FunctionType)
    }


def _trace(files: list[str], flags: dict[str, Any]) -> Any:
    from .._study.scenario import read_scenario
    from .._trace.trace import read_trace

    options = ROLES.given(flags) | READING.given(flags) | SEED.given(flags)
    if not _is_scenario(files):
        return read_trace(files, **options)
    workload = read_scenario(files[0], {f"trace.{name}": value for name, value in options.items()}).workload
    if "(trace)" not in workload:
        raise TracesimError(f"{printable(files[0])} has no trace. Name a trace's file.")
    return workload["(trace)"]


def _scenario(
    files: list[str], source: dict[str, str], overrides: dict[str, str], policies: dict[str, Any], flags: dict[str, Any]
) -> "Scenario":
    """Flags are overrides, of a scenario file or of one station named `server`."""
    from .._random.distributions import looks_like_distribution
    from .._study.scenario import Scenario, read_scenario

    if bool(files) == bool(source):
        raise TracesimError(
            "run takes one of a trace, a scenario file (which can mix them), --arrivals and --population. "
            "Try: tracesim run log.csv --servers 4"
        )
    reading = ROLES.given(flags) | READING.given(flags)
    settings = STATION.given(flags) | {f"run.{name}": value for name, value in RUNNING.given(flags).items()}
    for role in ("service", "patience", "deadline", "priority", "job_class"):
        if role in reading and source:
            source[role] = reading.pop(role)
        elif looks_like_distribution(reading.get(role, "")) and role in ("service", "patience"):
            settings[f"model.{role}"] = reading.pop(role)
    settings |= {f"trace.{name}": value for name, value in reading.items()} | overrides
    if _is_scenario(files):
        return read_scenario(files[0], settings, policies)
    workload = {"source": {"source 1": source}} if source else {"trace": {"path": files}}
    return Scenario({"model": {"server": {}}} | workload, settings, policies)
