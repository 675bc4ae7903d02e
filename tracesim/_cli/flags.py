"""The flags, most of which options declare. A value is passed on as typed; the layer that uses it checks it."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, TypeVar

import typer

from .._base.declarations import Option
from .._base.errors import TracesimError, quoted
from .._base.settings import Settings, options_of
from .._base.units import DURATION_UNITS, SECOND, show_duration
from .._components.component import component_types
from .._plan.options import Live, RunOptions
from .._plan.sources import Clients, Source
from .._study.options import (
    AnalysisOptions,
    CalibrateOptions,
    CompareOptions,
    FitOptions,
    GenerateOptions,
    SizeOptions,
    ValidateOptions,
)
from .._trace.options import ReadOptions
from .._trace.roles import ALL_DURATIONS

Command = TypeVar("Command", bound=Callable[..., None])


@dataclass(frozen=True)
class Flag:
    setting: str
    value: str  # what to call its value in the help; empty for a switch
    help: str
    name: str = ""  # if it is not the setting's
    repeats: bool = False
    group: str = ""  # its heading, if that is not its group's


@dataclass(frozen=True)
class Group:
    title: str
    flags: tuple[Flag, ...]

    def given(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The settings among a command's values that belong here and were typed."""
        given = {
            flag.setting: values[flag.setting]
            for flag in self.flags
            if values.get(flag.setting) not in (None, False, [])
        }
        units = [
            f"{ALL_DURATIONS}={text}" if text.strip().lower() in DURATION_UNITS else text
            for text in given.get("units", ())
        ]
        return given | ({"units": pairs(units, "--unit", "service=ms")} if units else {})

    def adding(self, *flags: Flag) -> "Group":
        """They come first."""
        return Group(self.title, (*flags, *self.flags))

    def without(self, *settings: str) -> "Group":
        return Group(self.title, tuple(flag for flag in self.flags if flag.setting not in settings))

    def only(self, *settings: str) -> "Group":
        return Group(self.title, tuple(flag for flag in self.flags if flag.setting in settings))


def pairs(texts: Iterable[str], flag: str, example: str) -> dict[str, str]:
    for text in texts:
        if "=" not in text:
            raise TracesimError(f"{flag} {quoted(text)} needs a name and a value, like {flag} {example}.")
    names = [text.partition("=")[0].strip() for text in texts]
    if flag in ("--vary", "--free") and len(set(names)) < len(names):
        raise TracesimError(f"{flag} names one setting twice. List all its values at once, like {flag} {example}.")
    return {name.strip(): value.strip() for name, _, value in (text.partition("=") for text in texts)}


def with_flags(*groups: Group) -> Callable[[Command], Command]:
    """Give a command the flags of `groups`, which it receives as keywords."""

    def add(command: Command) -> Command:
        parameters = [each for each in inspect.signature(command).parameters.values() if each.kind != each.VAR_KEYWORD]
        for group in groups:
            for flag in group.flags:
                name = flag.name or "--" + flag.setting.replace("_", "-")
                option = typer.Option(
                    name,
                    help=flag.help,
                    metavar=flag.value or None,
                    rich_help_panel=flag.group or group.title,
                    show_default=False,
                )
                kind = bool if not flag.value else list[str] | None if flag.repeats else str | None
                default = None if flag.value else False
                parameters.append(
                    inspect.Parameter(
                        flag.setting,
                        inspect.Parameter.KEYWORD_ONLY,
                        default=default,
                        annotation=Annotated[kind, option],
                    )
                )
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {each.name: each.annotation for each in parameters}
        return command

    return add


def declared_flags(kind: type[Settings], title: str, command: str | None = None) -> Group:
    """The flags that its options declare; with a `command`, those of them that it has."""
    flags = [
        _flag(name, each, kind.model_fields[name].default)
        for name, each in options_of(kind).items()
        if each.value is not None and (command is None or not each.commands or command in each.commands)
    ]
    return Group(title, tuple(flags))


def _flag(name: str, declared: Option, default: Any) -> Flag:
    text = declared.meaning + (f" One of {', '.join(declared.choices)}." if declared.choices else "")
    if isinstance(default, int | float | str) and default and "Default:" not in text:
        text += f" Default: {default if isinstance(default, str) else _number(default, declared.value)}."
    return Flag(name, declared.value or "", text, declared.flag, declared.repeats, declared.group)


def _number(value: float, kind: str | None) -> str:
    if kind == "DURATION":
        return show_duration(value * SECOND)
    return f"{value:.0%}" if kind in ("SHARE", "AMOUNT") else f"{value:,.9g}"


def reading(command: str) -> Group:
    return declared_flags(ReadOptions, "Reading", command)


def running(command: str) -> Group:
    """Without the seed, which `reading` brings."""
    return declared_flags(RunOptions, "Statistics", command).without("seed")


def _of_components() -> Group:
    """Components that have a setting of the same name share its flag."""
    flags: dict[str, Flag] = {}
    for kind, settings in sorted(component_types().items(), key=lambda each: each[0] != STATION_TYPE):
        title = "The station" if kind == STATION_TYPE else "Other components, in place of the station or before it"
        for flag in declared_flags(settings, title).flags:
            first = flags.get(flag.setting)
            flags[flag.setting] = (
                replace(first, help=f"{first.help} {flag.help}") if first else replace(flag, group=title)
            )
    return Group("", tuple(flags.values()))


STATION_TYPE = "station"  # the component that flags describe unless they name another
READING = declared_flags(ReadOptions, "Reading")
RUNNING = declared_flags(RunOptions, "Statistics")
COMPONENTS = _of_components()
_OTHER = "Other workloads and settings"
SOURCES = Group(_OTHER, declared_flags(Source, "").flags + declared_flags(Clients, "").flags)
OVERRIDING = Group(
    _OTHER,
    (
        Flag("set", "PATH=VALUE", "Override a setting, like web.servers=6.", repeats=True),
        Flag("policies", "MODULE", "Import this module of yours; its functions can then be named as policies."),
    ),
)
_EACH = Flag("each", "", "Take each file as a workload of its own, and do not merge them.")
SIZING = declared_flags(SizeOptions, "Sizing")
COMPARING = declared_flags(CompareOptions, "Comparing").adding(
    Flag(
        "vary",
        "PATH=VALUES",
        "The values to try, like servers=4,5,6, speedup=1..2:0.25 or capacity=1MiB..1GiB:x2. "
        "Several make a grid; the first value is the baseline.",
        repeats=True,
    ),
    Flag(
        "better",
        "lower|higher",
        "Whether lower or higher values of the first --metric are better. By default its name decides.",
    ),
    _EACH,
)
VALIDATING = declared_flags(ValidateOptions, "Validating").adding(_EACH)
CALIBRATING = declared_flags(CalibrateOptions, "Calibrating").adding(
    Flag("free", "PATH[=VALUES]", "A setting to fit, like servers=1..16 or overhead=0ms..5ms.", repeats=True),
    Flag("out", "FILE.toml", "Write the fitted scenario here."),
)
FITTING = declared_flags(FitOptions, "Fitting").without("seed")
GENERATING = declared_flags(GenerateOptions, "Generating").without("seed")
ANALYSING = declared_flags(AnalysisOptions, "Statistics")
LIVE = declared_flags(Live, "Checkpoints, the log of events, and the wall clock").adding(
    Flag("events", "FILE", "Write what happened to each job, as .parquet or .csv."),
    Flag(
        "events_only",
        "FILTER",
        "Keep only some of the events, like start=2s, end=3s, component=web or job=17,18.",
        repeats=True,
    ),
)
OUTPUT = Group("Output", (Flag("force", "", "Write a file even if it is an input, or looks like a recording."),))
