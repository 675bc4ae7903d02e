"""What the importable tracesim offers to programs: its names, parameters, keywords, flags and JSON keys.

record_release.py notes this of a release, and tests/test_promises.py holds today's code to it. So it must work on
every release, and goes by behaviour wherever it can.
"""

import contextlib
import inspect
import io
import json
import re
from collections.abc import Callable, Iterable
from typing import Any

import pydantic
import typer

import tracesim as ts
from tracesim._cli import invoke
from tracesim._cli.commands import app

ESTIMATE_KEYS = {"value", "low", "high", "reliable", "method", "n", "note"}
_EXACT = re.compile(
    r"/(jobs/\w+|rows|first_ns|last_ns|synthetic|gaps/.*|baseline|parameters/.*"
    r"|metrics/[^/]+/(simulated/|measured/)?value|policies/[^/]+/metrics/response.mean/value)"
)


def samples() -> dict[str, Any]:
    """An object of each kind that users get hold of. The working folder must hold a release's files."""
    model, trace = ts.Model(web=ts.Station(servers=2)), ts.read_trace("log.csv")
    run, simulation = ts.run(model, trace), ts.Simulation()
    comparison, validation = ts.compare(model, trace, vary={"servers": [2, 3]}), ts.validate(model, trace)
    verification, jobs = ts.verify(model, trace), []

    def keep_jobs(sim: Any) -> Callable[[Any], None]:
        return lambda job: (jobs.append(job), job.finish())

    ts.run(ts.Model(own=ts.Script(keep_jobs)), trace)
    return {
        "a model": model,
        "a trace": trace,
        "a scenario": ts.read_scenario("part.toml"),
        "a workload model": ts.read_workload("poisson.json"),
        "a run": run,
        "an estimate": run["response.mean"],
        "a comparison": comparison,
        "a policy's figures": comparison["servers=3"],
        "a validation": validation,
        "an agreement": validation["response.mean"],
        "a calibration": ts.calibrate(model, trace, free={"servers": [1, 2]}),
        "a verification": verification,
        "a check": verification.checks["conservation"],
        "an inspection": ts.inspect(trace),
        "an analysis": ts.analyze("log.csv", "response_ms"),
        "a fit": ts.fit(trace, families=["poisson"]),
        "a drive": ts.emulate.drive({"time": [0.0]}, lambda row: None),
        "a simulation": simulation,
        "a tally": simulation.tally("waits"),
        "a monitor": simulation.monitor("queue"),
        "a resource": simulation.resource(1),
        "a store": simulation.store(),
        "an event": simulation.after(1, print),
        "a process": simulation.process(each for each in ()),
        "a job of a script": jobs[0],
        "a steady state": ts.theory.mmc(1, 0.5),
    }


def names(objects: dict[str, Any]) -> dict[str, list[str] | None]:
    """Each public name, with its parameters if it can be called."""
    found: dict[str, list[str] | None] = {}

    def visit(path: str, owner: Any, members: Iterable[str]) -> None:
        for name in members:
            member = getattr(owner, name, None)
            is_own = getattr(member, "__module__", "").startswith("tracesim")
            found[f"{path}.{name}"] = _parameters(member) if callable(member) and is_own else None
            if inspect.ismodule(member):
                visit(f"{path}.{name}", member, member.__all__)
            elif inspect.isclass(member) and is_own:
                visit(f"{path}.{name}", member, _members(member))

    visit("ts", ts, ts.__all__)
    for label, each in objects.items():
        visit(label, each, _members(each))
    return found


def _members(owner: Any) -> list[str]:
    inherited = {*dir(pydantic.BaseModel), *dir(Exception)}
    return [name for name in dir(owner) if not name.startswith("_") and name not in inherited]


def _parameters(function: Any) -> list[str] | None:
    """Like `model`, `workload=None` or, where only a keyword will do, `*jobs=None`. Users make no results."""
    if inspect.isclass(function) and (hasattr(function, "_repr_html_") or function in (ts.Trace, ts.Scenario)):
        return None
    if hasattr(function, "model_rebuild"):
        function.model_rebuild()  # pydantic may make the signature only then
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return None
    return [
        ("*" if each.kind == each.KEYWORD_ONLY else "")
        + each.name
        + ("" if each.default is each.empty else f"={_shown(each.default)}")
        for each in parameters
        if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL) and not re.match(r"_|self$", each.name)
    ]


def _shown(default: Any) -> str:
    return repr(default) if isinstance(default, int | float | str | tuple | None) else "..."


def callers(objects: dict[str, Any]) -> dict[str, Callable[..., Any]]:
    """A call of each function that takes further keywords. Components and sources take theirs in the same way."""
    model, trace, scenario = objects["a model"], objects["a trace"], objects["a scenario"]
    link, vary, free = ts.Model(link=ts.Link(rate="1Mbit/s")), {"servers": [2, 3]}, {"servers": [1, 2]}
    kinds = "Cache Clients Cluster Delay FanOut Limiter Link Part Retry Router Source Station"
    return {name: getattr(ts, name) for name in kinds.split()} | {
        "read_trace": lambda **given: ts.read_trace("log.csv", **given),
        "inspect": lambda **given: ts.inspect("log.csv", **given),
        "analyze": lambda **given: ts.analyze("log.csv", "response_ms", **given),
        "run": lambda **given: ts.run(model, trace, **given),
        "compare": lambda **given: ts.compare(model, trace, **{"vary": vary} | given),
        "validate": lambda **given: ts.validate(model, trace, **given),
        "calibrate": lambda **given: ts.calibrate(model, trace, **{"free": free} | given),
        "verify": lambda **given: ts.verify(model, trace, **given),
        "fit": lambda **given: ts.fit(trace, **given),
        "events": objects["a run"].events,
        "Scenario.run": scenario.run,
        "Scenario.compare": lambda **given: scenario.compare(**{"vary": vary} | given),
        "Scenario.validate": scenario.validate,
        "Scenario.calibrate": lambda **given: scenario.calibrate(**{"free": free} | given),
        "Scenario.verify": scenario.verify,
        "drive": lambda **given: ts.emulate.drive({"time": [0.0]}, lambda row: None, **given),
        "serve": lambda **given: ts.emulate.serve(model, trace, **given).close(),
        "relay": lambda **given: ts.emulate.relay(link, "127.0.0.1:9", **given).close(),
    }


def takes(call: Callable[..., Any], keyword: str) -> bool:
    """The value is of no use to any keyword, so the call ends early, and its error tells whether it knew the name."""
    try:
        call(**{keyword: object()})
    except Exception as error:
        return not re.search(f'"{keyword}" is not a setting|keyword argument|multiple values', str(error))
    return True


def flags() -> dict[str, dict[str, str]]:
    """By command, each flag with what it takes."""
    found = {}

    def visit(path: str, command: Any) -> None:
        found[path] = {
            name: "nothing" if each.is_flag else "values" if each.multiple else "a value"
            for each in command.params
            for name in each.opts
            if name.startswith("-")
        }
        for name, inner in getattr(command, "commands", {}).items():
            visit(f"{path} {name}", inner)

    visit("tracesim", typer.main.get_command(app))
    return found


def call(command: str) -> tuple[int, Any]:
    """The exit status and the JSON of a command whose words hold no spaces."""
    out, errors = io.StringIO(), io.StringIO()
    try:
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(errors):
            invoke([*command.split(), "--json"])
    except SystemExit as stop:
        if stop.code == 2:
            raise RuntimeError(f"tracesim {command}: {errors.getvalue()}") from None
        return int(stop.code or 0), json.loads(out.getvalue())
    raise AssertionError("a command always exits")


def keys(document: Any, path: str = "") -> dict[str, str]:
    """The type at each path. A list's items share one, and an Estimate's keys are not spelt out."""
    if isinstance(document, dict) and document.keys() >= ESTIMATE_KEYS and "at" not in document:
        return {path: "estimate"}
    if isinstance(document, dict | list):
        items = document.items() if isinstance(document, dict) else (("#", each) for each in document)
        found = {path: type(document).__name__}
        for key, each in items:
            found |= {at: kind for at, kind in keys(each, f"{path}/{key}").items() if kind != "null" or at not in found}
        return found
    return {path: {type(None): "null", bool: "truth", str: "text"}.get(type(document), "number")}


def exact_values(document: Any, path: str = "") -> dict[str, Any]:
    """Those that follow from the input alone. Intervals are left out, since their methods may improve."""
    if isinstance(document, dict | list):
        items = document.items() if isinstance(document, dict) else enumerate(document)
        return {at: value for key, each in items for at, value in exact_values(each, f"{path}/{key}").items()}
    return {path: document} if _EXACT.fullmatch(path) else {}
