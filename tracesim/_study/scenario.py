"""Scenario files: a workload, a model and the settings of a run, in TOML."""

import copy
import os
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from .._base.errors import ModelError, TracesimError, listed, printable, quoted, suggest
from .._components.model import TYPES, Model
from .._trace.inputs import find_inputs
from .._trace.options import ReadOptions
from .._trace.text import Text, unix
from .._trace.trace import Trace
from .options import RunOptions
from .run import RunResult, run
from .sources import Clients, Source, Synthetic

T = TypeVar("T")
VERSION = 1
MAX_BYTES = 1 << 20
_SECTIONS = ("version", "trace", "source", "model", "run")


def read_scenario(
    path: str | os.PathLike[str],
    settings: Mapping[str, Any] | None = None,
    policies: Mapping[str, Callable[..., Any]] | None = None,
) -> "Scenario":
    """Read a scenario file. `settings` overrides some of it by path, like {"web.servers": 6}.

    `policies` has functions by the names under which the file uses them; a scenario itself never brings code.
    """
    try:
        origin, *others = find_inputs(path)
        if others or origin.size > MAX_BYTES:
            raise ModelError(
                f"{printable(path)} is not one file of at most {MAX_BYTES >> 20} MiB. Name a scenario file."
            )
        tables = tomllib.loads(unix(b"".join(Text(origin, None).pieces())).decode())
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ModelError(
            f'{printable(path)} is not valid TOML: {printable(error)}. Text needs quotes, like overhead = "1ms".'
        ) from None
    version = tables.get("version")
    if type(version) is not int or version < 1:
        raise ModelError(
            f"{printable(path)} does not give its format's version. Put version = {VERSION} on its first line."
        )
    if version > VERSION:
        raise ModelError(f"{printable(path)} has format version {version}, from a later release. Upgrade tracesim.")
    return Scenario(tables, settings or {}, policies or {}, Path(path))


def _source_kind(table: Mapping[str, Any]) -> type[Synthetic]:
    return Clients if table.keys() & {"population", "think"} else Source


class Scenario:
    """`model` is its Model, and `workload` its trace and sources by name. Make one with `read_scenario`."""

    __module__ = "tracesim"

    def __init__(
        self,
        tables: Mapping[str, Any],
        settings: Mapping[str, Any],
        policies: Mapping[str, Callable[..., Any]],
        file: Path | None = None,
    ) -> None:
        """Everything is checked before the trace is read, which may take long."""
        self._file, self._tables = file, copy.deepcopy(dict(tables))
        for section in self._tables.keys() - _SECTIONS:
            raise ModelError(f"{printable(file)}: {quoted(section)} is not a section. {suggest(section, _SECTIONS)}")
        for section in ("trace", "run", "source", "model"):
            self._check_table(section, self._tables.setdefault(section, {}))
            for name, table in self._tables[section].items() if section in ("source", "model") else ():
                self._check_table(f"{section}.{name}", table, f" Settings go under a name, like [{section}.web].")
        kinds = {name: self._kind(name, table) for name, table in self._tables["model"].items()}
        for table in self._tables["model"].values():
            if file and isinstance(plan := table.get("schedule"), str) and "=" not in plan:
                table["schedule"] = file.parent / plan
        for path, value in settings.items():
            self._override(path, value, kinds)
        for table in self._tables["model"].values():
            table |= {
                key: policies.get(name, name)
                for key in ("discipline", "policy")
                if isinstance(name := table.get(key), str)
            }
        parts = {
            name: self._build(f"model.{name}", kinds[name], table) for name, table in self._tables["model"].items()
        }
        self.model = self._build("model", Model, parts)
        self._options = self._tables["run"]
        self._build("run", RunOptions, self._options)
        self.workload: dict[str, Trace | Synthetic] = {
            name: self._build(f"source.{name}", _source_kind(table), table)
            for name, table in self._tables["source"].items()
        }
        if "path" in self._tables["trace"]:
            self.workload["(trace)"] = self._read_trace(dict(self._tables["trace"]))
        elif self._tables["trace"] and self.workload:
            raise ModelError(
                f"{listed(self._tables['trace'])} describes a trace, but there is none. "
                "Name one, or use --set source.NAME.service=."
            )
        elif self._tables["trace"] or not self.workload:
            raise ModelError(
                f'{printable(file)} names no trace. Put path = "..." under [trace], or add a [source.NAME].'
            )

    def run(self, **options: Any) -> RunResult:
        """As `tracesim.run`; `options` override the scenario's own."""
        return run(self.model, self.workload, **(self._options | options))

    def _check_table(self, place: str, table: object, hint: str = "") -> None:
        if not isinstance(table, dict):
            raise ModelError(
                f"{printable(self._file)}: {printable(place)} must be a table, like [{printable(place)}].{hint}"
            )

    def _kind(self, name: str, table: dict[str, Any]) -> Any:
        kind = table.pop("type", "station")
        if not isinstance(kind, str) or kind not in TYPES:
            raise ModelError(
                f"{printable(self._file)}, [model.{printable(name)}]: {quoted(kind)} is not a type. "
                f"{suggest(kind, TYPES)}"
            )
        return TYPES[kind]

    def _build(self, place: str, make: Callable[..., T], table: Mapping[str, Any]) -> T:
        try:
            return make(**table)
        except TracesimError as error:
            raise type(error)(
                f"{printable(self._file)}, [{printable(place)}]: {error}" if self._file else str(error)
            ) from None

    def _override(self, path: str, value: Any, kinds: Mapping[str, Any]) -> None:
        """A path is `component.setting`, `trace.setting`, `run.setting` or `source.name.setting`, or a unique end."""
        owners = {name: (self._tables["model"][name], kind.model_fields) for name, kind in kinds.items()}
        owners |= {
            f"source.{name}": (table, _source_kind(table).model_fields)
            for name, table in self._tables["source"].items()
        }
        owners = {
            "trace": (self._tables["trace"], ["path", *ReadOptions.model_fields]),
            "run": (self._tables["run"], RunOptions.model_fields),
        } | owners
        paths = {
            f"{owner}.{setting}": (table, setting)
            for owner, (table, settings) in owners.items()
            for setting in settings
        }
        if path.startswith("model."):
            path, paths = (
                path.removeprefix("model."),
                {full: at for full, at in paths.items() if full.partition(".")[0] in kinds},
            )
        found = [path] if path in paths else [full for full in paths if full.endswith(f".{path}")]
        if not found:
            choices = paths if "." in path else dict.fromkeys(setting for _, setting in paths.values())
            raise ModelError(f"{quoted(path)} is not a setting. {suggest(path, choices)}")
        if len(found) > 1:
            raise ModelError(f"{quoted(path)} could be {listed(found)}. Name one with --set.")
        table, setting = paths[found[0]]
        if value is None or (isinstance(value, str) and value.lower() == "none"):
            table.pop(setting, None)
        else:
            merge = isinstance(value, dict) and isinstance(table.get(setting), dict)
            table[setting] = table[setting] | value if merge else value

    def _read_trace(self, table: dict[str, Any]) -> Trace:
        paths = table.pop("path")
        paths = paths if isinstance(paths, list) else [paths]
        if not paths or not all(isinstance(path, str) for path in paths):
            raise ModelError(f"{printable(self._file)}, [trace]: path must be text, or a list of texts.")
        folder = self._file.parent if self._file else None
        paths = [str(folder / path) if folder and path != "-" and path[:1] != "~" else path for path in paths]
        seed = {"seed": self._options["seed"]} if "seed" in self._options else {}
        return Trace(paths, self._build("trace", ReadOptions, seed | table))
