"""The commands that tie a trace or a model to real systems."""

import contextlib
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._base.errors import TracesimError, quoted
from .._base.settings import options_of
from .._emulation.options import DriveOptions, RelayOptions, ServeOptions
from . import terminal
from .arguments import AsJson, Files, Workload
from .flags import COMPONENTS, OUTPUT, OVERRIDING, READING, Flag, Group, declared_flags, with_flags
from .inputs import functions_of, scenario_from, trace_from
from .outputs import protect

if TYPE_CHECKING:
    from .._emulation.listener import BackgroundServer

app = typer.Typer(no_args_is_help=True, help="Send a trace to a real system, or let the model stand in for one.")

_TARGET = Group(
    "The target",
    (
        Flag(
            "url",
            "URL",
            "The URL to send each row to, like 'http://127.0.0.1:8000/job?s={service}', where {column} is the row's "
            "value.",
        ),
        Flag("udp", "[HOST:]PORT", "Send a datagram of each row's size there, and time its echo."),
        Flag("function", "MODULE:NAME", "Call this function of yours with each row."),
    ),
)
_DRIVING = declared_flags(DriveOptions, "Requests")
_FOR = Flag("duration", "DURATION", "Stop after this long. Default: at Ctrl-C.", "--for")
_SERVING = declared_flags(ServeOptions, "Serving").adding(_FOR)
_RELAYING = (
    declared_flags(RelayOptions, "Relaying")
    .without("port")
    .adding(
        Flag("port", "PORT", options_of(RelayOptions)["port"].meaning, "--listen"),
        Flag("to", "[HOST:]PORT", "Where the datagrams go."),
        _FOR,
    )
)


@app.command()
@with_flags(_TARGET, _DRIVING, READING, OUTPUT)
def drive(files: Files, as_json: AsJson = False, **flags: Any) -> None:
    """Send each row of a trace at its time, and measure the answers. Exits with 1 if every row failed."""
    from .._emulation.drive import drive
    from .._study.finding import Interrupted

    options, targets = _DRIVING.given(flags), _TARGET.given(flags)
    if len(targets) != 1:
        raise TracesimError("drive takes one of --url, --udp and --function. Try: --url http://127.0.0.1:8000/")
    protect(files, flags, driven=options.get("out"))
    if "headers" in options:
        options["headers"] = _headers(options["headers"])
    target = (
        _function(targets["function"]) if "function" in targets else targets.get("url") or f"udp://{targets['udp']}"
    )
    try:
        result = drive(trace_from(files, flags), target, **options)
    except Interrupted as interruption:
        terminal.show(interruption.result, as_json)
        raise typer.Exit(130) from None
    terminal.show(result, as_json)
    if not result.counts.get("done"):
        raise typer.Exit(1)


def _headers(texts: list[str]) -> dict[str, str]:
    headers = {name.strip(): value.strip() for name, colon, value in (text.partition(":") for text in texts) if colon}
    if len(headers) < len(texts):
        raise TracesimError("Each --http-header needs a name of its own and a value, like 'X-User: {client}'.")
    return headers


def _function(text: str) -> Any:
    module, _, name = text.rpartition(":")
    if not (function := functions_of(module, "--function").get(name) if module else None):
        raise TracesimError(f"--function {quoted(text)} names no function. Write it like my_client.py:send.")
    return function


@app.command()
@with_flags(_SERVING, COMPONENTS, OVERRIDING, READING)
def serve(files: Workload = None, as_json: AsJson = False, **flags: Any) -> None:
    """Answer HTTP requests when the model completes them, or with 503 when it drops them."""
    from .._emulation.serve import serve

    scenario, options = scenario_from(files or [], flags, needs_workload=False), _SERVING.given(flags)
    seconds = _seconds(options.pop("duration", None))
    server = serve(scenario.model, scenario.parts(), **options, **scenario.seed)
    _listen(server, f"serving on http://127.0.0.1:{server.port}/", seconds, as_json)


@app.command()
@with_flags(
    _RELAYING,
    COMPONENTS.only("buffer", "rate", "delay", "loss", "burst", "policy"),
    OVERRIDING,
    READING.only("seed"),
)
def relay(
    scenario_file: Annotated[
        str | None, typer.Argument(metavar="[FILE.toml]", help="A scenario; only its model is used.")
    ] = None,
    as_json: AsJson = False,
    **flags: Any,
) -> None:
    """Pass UDP traffic through the model's links, in both directions."""
    from .._emulation.relay import relay

    options = _RELAYING.given(flags)
    if "to" not in options:
        raise TracesimError("relay needs a target. Try: --rate 10Mbit/s --listen 9000 --to 127.0.0.1:9001")
    scenario = scenario_from([scenario_file] if scenario_file else [], flags, needs_workload=False)
    seconds = _seconds(options.pop("duration", None))
    listener = relay(scenario.model, **options, **scenario.seed)
    _listen(listener, f"relaying from 127.0.0.1:{listener.port} to {options['to']}", seconds, as_json)


def _seconds(text: str | None) -> float | None:
    from .._base import units

    try:
        return None if text is None else units.duration(text) / units.SECOND
    except ValueError as error:
        raise TracesimError(f"--for: {str(error).rstrip('.')}.") from None


def _listen(listener: "BackgroundServer", what: str, seconds: float | None, as_json: bool) -> None:
    """Ctrl-C and SIGTERM are the usual ways to end."""
    with listener, contextlib.suppress(KeyboardInterrupt, SystemExit):
        terminal.say("note", f"{what}; Ctrl-C ends it")
        listener.wait(seconds)
    terminal.show(listener, as_json)
