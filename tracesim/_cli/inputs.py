"""From a command's files and flags to a trace or a scenario."""

import importlib.util
import itertools
import sys
from pathlib import Path
from types import FunctionType
from typing import TYPE_CHECKING, Any

from .._base.errors import TracesimError, listed, printable
from .._base.output import check_input
from .._base.settings import options_of
from .._components.component import component_types
from .._plan.sources import Source
from .._trace.roles import roles_for
from .flags import COMPONENTS, OVERRIDING, READING, RUNNING, SOURCES, STATION_TYPE, pairs
from .terminal import say

if TYPE_CHECKING:
    from .._components.network import Network
    from .._study.scenario import Setup

_SENDER = "tcp"
# The settings whose flags make a component, each with its type: those that it cannot do without.
_KEY_SETTINGS = {
    name: kind
    for kind, settings in component_types().items()
    for name, each in options_of(settings).items()
    if each.value and (settings.model_fields[name].is_required() or each.replaces_station or kind == _SENDER)
}


def _scenario_among(files: list[str]) -> tuple[str | None, dict[str, Any]]:
    """The scenario, if there is one, and the setting by which the other files take the place of its trace."""
    scenarios = [file for file in files if file.lower().endswith(".toml")]
    if len(scenarios) > 1:
        raise TracesimError(f"{listed(scenarios)} are each a scenario. Name one; its variants hold the alternatives.")
    traces = [Path(file) for file in files if file not in scenarios]
    return (scenarios[0], {"trace.path": traces} if traces else {}) if scenarios else (None, {})


def functions_of(module: str | None, flag: str) -> dict[str, Any]:
    """Of a module that the user asked to import, from the working folder or the path."""
    if module is None:
        return {}
    name = module.removesuffix(".py")
    sys.path.insert(0, str(Path(name).parent.absolute()))
    if not all(map(str.isidentifier, Path(name).name.split("."))) or not importlib.util.find_spec(
        Path(name).name.partition(".")[0]
    ):
        raise TracesimError(f"{flag} {printable(module)}: there is no such module. Name one like my_functions.py.")
    imported = importlib.import_module(Path(name).name)
    check_input(imported.__file__ or "", printable(module))
    return {key: value for key, value in vars(imported).items() if isinstance(value, FunctionType)}


def trace_from(files: list[str], flags: dict[str, Any]) -> Any:
    from .._study.scenario import read_setup
    from .._trace.data import open_trace
    from .._workload.generator import is_model_file

    options = READING.given(flags)
    if models := list(filter(is_model_file, files)):
        raise TracesimError(
            f"{printable(models[0])} is a workload model, and this takes a trace. Make one with tracesim generate."
        )
    file, other_trace = _scenario_among(files)
    if not file:
        return open_trace(files, **options)
    scenario = read_setup(file, other_trace | {f"trace.{name}": value for name, value in options.items()})
    workload = scenario.workload
    if "(trace)" not in workload:
        raise TracesimError(f"{printable(file)} has no trace. Name a trace's file.")
    workload["(trace)"].warnings += scenario.warnings  # type: ignore[union-attr]
    return workload["(trace)"]


def server_from(files: list[str]) -> "Network | None":
    """The model of a scenario among the files, if size can use it."""
    from .._study.scenario import read_setup
    from .._study.sizing.llm import llm_of

    file, other_trace = _scenario_among(files)
    if not file:
        return None
    if llm_of(model := read_setup(file, other_trace).model):
        return model
    say("warning", f"size works out the server from the log, so the model in {printable(file)} is not used.")
    return None


def measurements_from(file: str, flags: dict[str, Any]) -> Any:
    """The flags that name measured columns, and their units, are then meant for this file. They are used up."""
    from .._trace.data import open_trace

    roles = {role: flags.pop(role) for role in ("measured_wait", "measured_response") if flags.get(role)}
    units = {role: unit for role, unit in READING.given(flags).get("units", {}).items() if role.startswith("measured_")}
    flags["units"] = [text for text in flags.get("units") or [] if not text.strip().startswith("measured_")]
    return open_trace(file, units=units, **roles) if roles or units else file


def _components(settings: dict[str, Any], flags: dict[str, Any]) -> dict[str, Any]:
    """Those that the settings speak of, in a row. One that is only varied or fitted starts from its first value."""
    from .._plan.alternatives import values_of

    loose = dict(text.partition("=")[::2] for text in [*(flags.get("vary") or ()), *(flags.get("free") or ())])
    named = {
        path.rpartition(".")[2]: path
        for path in [*loose, *settings]
        if not path.startswith(("trace.", "run.", "source."))
    }
    components: dict[str, Any] = {}
    types = component_types()
    servers: dict[str, str] = {}
    for key, kind in _KEY_SETTINGS.items():
        if path := named.get(key):
            first = settings.get(path) or values_of(path, loose[path].partition("..")[0] or "1")[0]
            components[kind] = {"type": kind, key: first}
            servers |= {kind: key} if options_of(types[kind])[key].replaces_station else {}
    others = {setting for kind in components for setting in types[kind].model_fields}
    of_station = sorted(named.keys() & types[STATION_TYPE].model_fields.keys() - others)
    if servers and of_station:
        kind, key = next(iter(servers.items()))
        raise TracesimError(
            f"{of_station[0]} is a station's setting, which a {kind} lacks. Leave it out; its size is "
            f"--{key.replace('_', '-')}."
        )
    if flags.get("service") and not servers:
        of_station.append("service")
    if components and of_station:
        say("note", f"{of_station[0]} is a station's setting, so the model is {' -> '.join([*components, 'server'])}")
    if not components or of_station:
        components["server"] = {}
    flagged = {flag.setting for flag in COMPONENTS.flags} - types[STATION_TYPE].model_fields.keys()
    if homeless := sorted(named.keys() & flagged - others):
        needed = [
            f"--{key.replace('_', '-')}"
            for key, kind in _KEY_SETTINGS.items()
            if homeless[0] in types[kind].model_fields
        ]
        raise TracesimError(
            f"{homeless[0]} needs its component. Pass {' or '.join(needed)} too; a station has a --discipline."
        )
    for before, after in itertools.pairwise(components):
        components[before]["to" if before == _SENDER else "next"] = after
    if list(components) == [_SENDER]:
        raise TracesimError("TCP needs a link to send through. Pass --rate too, like --rate 10Mbit/s.")
    return components


def scenario_from(files: list[str], flags: dict[str, Any], needs_workload: bool = True) -> "Setup":
    """Flags are overrides, of a scenario file or of the components that they speak of."""
    from .._random.distributions import looks_like_distribution
    from .._study.scenario import Setup, read_setup
    from .._workload.generator import is_model_file

    source = SOURCES.given(flags) | OVERRIDING.given(flags)
    overrides, policies = (
        pairs(source.pop("set", []), "--set", "web.servers=6"),
        functions_of(source.pop("policies", None), "--policies"),
    )
    load = {"load": source.pop("load")} if "load" in source else {}
    sources = [{"model": file} | load for file in files if is_model_file(file)]
    files = [file for file in files if not is_model_file(file)]
    scenario, other_trace = _scenario_among(files)
    if load and not sources and not scenario:
        raise TracesimError("--load is for a workload model. For a trace, pass --speedup.")
    if sources and not files and flags.get("speedup"):
        raise TracesimError("--speedup is for a trace. For a workload model, pass --load.")
    if bool(files or sources) == bool(source) and needs_workload:
        raise TracesimError(
            "This takes one of a trace, a workload model, a scenario file (which can mix them), --arrivals and "
            "--population. "
            "Try: tracesim run log.csv --servers 4"
        )
    reading = READING.without("seed").given(flags)
    if source and not sources:
        sources = [source]
    settings = COMPONENTS.given(flags) | {f"run.{name}": value for name, value in RUNNING.given(flags).items()}
    for role in (role for role in roles_for("job") if role in Source.model_fields):
        if role in reading and not files and sources:
            value = reading.pop(role)
            sources = [each | {role: value} for each in sources]
        elif (
            role in reading
            and (not files or looks_like_distribution(reading[role]))
            and role in ("service", "patience")
        ):
            settings[f"model.{role}"] = reading.pop(role)
    settings |= {f"trace.{name}": value for name, value in reading.items()} | overrides
    if scenario:
        if sources:
            raise TracesimError(
                'A scenario names its own workload models. Add [source.NAME] with model = "FILE" to it.'
            )
        return read_setup(scenario, other_trace | load | settings, policies)
    sizing = {name.partition("=")[0].rpartition(".")[2] for name in [*settings, *(flags.get("vary") or ())]}
    if "recover_service" in reading:  # the pool that the log came from, unless told otherwise
        shared = {
            name: reading[f"recover_{name}"] for name in ("cpu_share", "contention") if f"recover_{name}" in reading
        }
        settings = (
            {"servers": reading["recover_service"]} | ({"discipline": "ps"} | shared if shared else {}) | settings
        )
    named = {f"source {place}": each for place, each in enumerate(sources, 1)}
    tables = {"model": _components(settings, flags), "source": named, "trace": {"path": files} if files else {}}
    setup = Setup(tables, settings, policies)
    if "recover_service" in reading and files and list(tables["model"]) == ["server"] and "servers" not in sizing:
        return _by_backend(setup)
    return setup


def _by_backend(setup: "Setup") -> "Setup":
    """With a station for each of the log's back ends."""
    count = setup.recorded().recovered_backends
    if count < 2:
        return setup
    say("note", f"the model is {count} back ends behind round robin; --servers makes it one pool")
    return setup.with_model(
        {"balancer": {"type": "router", "to": "server", "policy": "round_robin"}, "server": {"count": count}}
    )
