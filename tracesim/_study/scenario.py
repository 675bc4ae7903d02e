"""Scenario files: a workload, a model and the settings of a run, in TOML."""

import copy
import functools
import glob
import os
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from .._base.errors import ModelError, TracesimError, listed, printable, quoted, suggest
from .._base.messages import Message, names_flags, naming_flags
from .._base.settings import Settings, options_of
from .._components import COMPONENTS
from .._components.component import component_types
from .._components.network import Network
from .._plan.alternatives import Overrides, grid
from .._plan.options import RunOptions
from .._plan.overrides import SOURCE_LAST, assign, locate
from .._plan.sources import Clients, Source, Synthetic
from .._trace.data import TraceData
from .._trace.inputs import find_inputs
from .._trace.options import ReadOptions
from .._trace.text import whole_text
from .comparing.compare import compare_alternatives
from .comparing.comparison import ComparisonFinding
from .finding import Findings
from .generate import Generation
from .run import RunFinding, run
from .scenario_writing import write_scenario
from .validating.calibrate import CalibrationFinding, calibrate
from .validating.validate import validate
from .validating.validation import ValidationFinding
from .verifying.verify import VerificationFinding, verify

T = TypeVar("T")
R = TypeVar("R", bound=Findings)
VERSION = 1
MAX_BYTES = 1 << 20
_SECTIONS = ("version", "trace", "source", "model", "run", "variant")


def read_setup(
    path: str | os.PathLike[str],
    settings: Mapping[str, Any] | None = None,
    policies: Mapping[str, Callable[..., Any]] | None = None,
) -> "Setup":
    warnings: list[Message] = []
    try:
        origin, *others = find_inputs(path)
        if others or origin.size > MAX_BYTES:
            raise ModelError(
                f"{printable(path)} is not one file of at most {MAX_BYTES >> 20} MiB. Name a scenario file."
            )
        tables = tomllib.loads(whole_text(origin, warnings))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        cure = 'Write each setting like overhead = "1ms", with straight quotes around text and plain spaces'
        raise ModelError(f"{printable(path)} is not valid TOML: {printable(error)}. {cure}.") from None
    version = tables.get("version")
    if type(version) is not int or version < 1:
        raise ModelError(
            f"{printable(path)} gives no number as its format's version. Put version = {VERSION} on its first line."
        )
    if version > VERSION:
        raise ModelError(f"{printable(path)} has format version {version}, from a later release. Upgrade tracesim.")
    scenario = Setup(tables, settings or {}, policies or {}, Path(path))
    scenario.warnings += warnings
    if scenario.has_trace and scenario._sources and "path" not in tables.get("trace", {}):
        scenario.warnings.append(
            Message(
                "no_trace_to_replace",
                f"{printable(path)} has no trace to replace, so its sources ({listed(scenario._sources)}) run as well.",
            )
        )
    return scenario


def _source_kind(table: Mapping[str, Any]) -> type[Synthetic]:
    return Clients if table.keys() & {"population", "think"} else Source


def _flat(table: Mapping[str, Any], prefix: str = "") -> Overrides:
    """TOML reads `web.servers = 6` as a table in a table. The settings that are tables themselves stay whole."""
    found: Overrides = {}
    for key, value in table.items():
        is_path = isinstance(value, dict) and key not in ("units", "schedule", "to")
        found |= _flat(value, f"{prefix}{key}.") if is_path else {prefix + key: value}
    return found


class Setup:
    """A scenario, from a file or from a command's flags: its `model`, and its trace and sources as the `workload`."""

    def __init__(
        self,
        tables: Mapping[str, Any],
        settings: Mapping[str, Any],
        policies: Mapping[str, Callable[..., Any]],
        file: Path | None = None,
        traces: dict[str, TraceData] | None = None,
    ) -> None:
        """`traces` holds those read before."""
        self._origin, self._traces = (tables, dict(settings), policies), {} if traces is None else traces
        self.warnings: list[Message] = []  # of its file; each result repeats them
        self._file, self._tables = file, copy.deepcopy(dict(tables))
        if unknown := [section for section in self._tables if section not in _SECTIONS]:
            raise ModelError(
                f"{printable(file)}: {quoted(unknown[0])} is not a section. {suggest(unknown[0], _SECTIONS)}"
            )
        for section in ("trace", "run", "source", "model", "variant"):
            self._check_table(section, self._tables.setdefault(section, {}))
            for name, table in self._tables[section].items() if section in ("source", "model", "variant") else ():
                self._check_table(f"{section}.{name}", table, f" Settings go under a name, like [{section}.web].")
        types = {name: self._type_of(name, table) for name, table in self._tables["model"].items()}
        kinds = self._kinds = {name: component_types()[kind] for name, kind in types.items()}
        if file:
            self._lead_paths(file.parent)
        for path, value in settings.items():
            self._override(path, value)
        self._as_given = self._tables | {
            "model": {name: {"type": types[name]} | table for name, table in self._tables["model"].items()}
        }
        for table in self._tables["model"].values():
            table |= {
                key: policies.get(name, name)
                for key in ("discipline", "policy", "order")
                if isinstance(name := table.get(key), str)
            }
        parts = {
            name: self._build(f"model.{name}", kinds[name], table) for name, table in self._tables["model"].items()
        }
        self.model = self._build("model", Network, {"components": parts})
        self._options = self._tables["run"]
        self._build("run", RunOptions, self._options)
        self._sources = {
            name: self._build(f"source.{name}", _source_kind(table), table)
            for name, table in self._tables["source"].items()
        }
        self.has_trace = "path" in self._tables["trace"]
        if self.has_trace:
            self.paths()
            self._reading = self._build("trace", ReadOptions, self._read_options())
        elif self._tables["trace"] and self._sources:
            raise ModelError(
                f"{listed(self._tables['trace'])} describes a trace, but there is none. "
                "Name one, or use --set source.NAME.service=."
            )
        elif self._tables["trace"]:
            raise self._without_workload()

    @property
    def workload(self) -> dict[str, TraceData | Synthetic]:
        """The trace is read when it is first wanted."""
        if not (parts := self.parts()):
            raise self._without_workload()
        return parts

    def parts(self) -> dict[str, TraceData | Synthetic]:
        """An emulation may have none."""
        return self._sources | ({"(trace)": self.recorded()} if self.has_trace else {})

    def _without_workload(self) -> ModelError:
        return ModelError(
            f'{printable(self._file)} names no trace. Put path = "..." under [trace], or add a [source.NAME].'
        )

    @property
    def seed(self) -> dict[str, Any]:
        return {"seed": self._options["seed"]} if "seed" in self._options else {}

    def run(self, **options: Any) -> RunFinding:
        return self._warned(run(self.model, self.workload, **(self._options | options)))

    def compare(
        self, vary: Mapping[str, Any] | None = None, *, each: bool = False, **options: Any
    ) -> ComparisonFinding:
        variants = {name: _flat(table) for name, table in self._tables["variant"].items()}
        if "baseline" in variants:
            raise ModelError(
                f"{printable(self._file)}: the scenario itself is the baseline. Rename [variant.baseline]."
            )
        alternatives = grid({"baseline": {}} | variants if variants else {}, vary or {}, self._locate)
        workloads = self._files() if each else {"": {}}
        varied = {name: functools.partial(self._varied, chosen) for name, chosen in alternatives.items()}
        options = {"require": self._options.get("require", ())} | options
        return self._warned(compare_alternatives(varied, workloads, options))

    def validate(self, *, each: bool = False, **options: Any) -> ValidationFinding:
        options = self._judging() | options
        if not each:
            return self._warned(validate(self.model, self.workload, **options))
        workloads = {file: self._varied({}, chosen)[1] for file, chosen in self._files().items()}
        return self._warned(validate(self.model, workloads=workloads, **options))

    def calibrate(self, free: Any, *, out: str | os.PathLike[str] | None = None, **options: Any) -> CalibrationFinding:
        if out is not None and (Path(out).suffix.lower() != ".toml" or (self.has_trace and "-" in self.paths())):
            raise ModelError("A fitted scenario is a .toml file that names its trace's file. Give both such names.")
        result = calibrate(self.model, self.workload, free=free, **self._judging() | options)
        if out is not None:
            tables, settings, policies = self._origin
            fitted = Setup(tables, settings | result.parameters, policies, self._file)
            write_scenario(out, VERSION, fitted._as_given, fitted.paths())
            result.notes.append(Message("scenario_written", f"wrote the fitted scenario to {printable(out)}"))
        return self._warned(result)

    def verify(self, **options: Any) -> VerificationFinding:
        return self._warned(verify(self.model, self.workload, **self._options_but("require", "per") | options))

    def generation(self) -> Generation:
        options = {name: self._options[name] for name in ("until", "seed") if name in self._options}
        return self._warned(Generation(self.workload, **options))

    def _warned(self, result: R) -> R:
        result.warnings[:0] = self.warnings
        return result

    def _judging(self) -> dict[str, Any]:
        """A scenario's metrics are further ones for a run, which a log seldom has."""
        return self._options_but("metrics", "require", "per")

    def _options_but(self, *names: str) -> dict[str, Any]:
        return {name: value for name, value in self._options.items() if name not in names}

    def _files(self) -> dict[str, Overrides]:
        if not self.has_trace:
            raise ModelError(
                "each takes the files of a trace as separate workloads, but there is no trace. Use replications."
            )
        patterns = (f"{glob.escape(path)}/[!_]*" if Path(path).is_dir() else path for path in self.paths())
        files = [file for pattern in patterns for file in sorted(glob.glob(pattern)) or [pattern]]  # noqa: PTH207
        return {file: {"trace.path": Path(file)} for file in files}

    def with_model(self, components: Mapping[str, Any]) -> "Setup":
        tables, settings, policies = self._origin
        return Setup({**tables, "model": components}, settings, policies, self._file, self._traces)

    def _varied(self, chosen: Overrides, workload: Overrides) -> tuple[Network, Any, Mapping[str, Any]]:
        tables, settings, policies = self._origin
        varied = Setup(tables, {**settings, **workload, **chosen}, policies, self._file, self._traces)
        return varied.model, varied.workload, varied._options

    def _lead_paths(self, folder: Path) -> None:
        """Let the files that it names be found from its own folder."""
        tables: list[tuple[type[Settings], Any]] = [(RunOptions, self._tables["run"])]
        tables += [(_source_kind(table), table) for table in self._tables["source"].values()]
        tables += [(self._kinds[name], table) for name, table in self._tables["model"].items()]
        for kind, table in tables:
            for name, each in options_of(kind).items():
                if each.names_file and isinstance(text := table.get(name), str) and each.names_file(text):
                    table[name] = folder / text

    def _check_table(self, place: str, table: object, hint: str = "") -> None:
        if not isinstance(table, dict):
            raise ModelError(
                f"{printable(self._file)}: {printable(place)} must be a table, like [{printable(place)}].{hint}"
            )

    def _type_of(self, name: str, table: dict[str, Any]) -> str:
        kind = table.pop("type", "station")
        if not isinstance(kind, str) or kind not in COMPONENTS:
            raise ModelError(
                f"{printable(self._file)}, [model.{printable(name)}]: {quoted(kind)} is not a type. "
                f"{suggest(kind, COMPONENTS)}"
            )
        return kind

    def _build(self, place: str, make: Callable[..., T], table: Mapping[str, Any]) -> T:
        try:
            with naming_flags(names_flags() and not self._file):  # a scenario's keys are the keywords
                return make(**table)
        except TracesimError as error:
            raise type(error)(
                f"{printable(self._file)}, [{printable(place)}]: {error}" if self._file else str(error)
            ) from None

    def _locate(self, path: str) -> tuple[str, str]:
        owners: dict[str, Any] = {"trace": ["path", *ReadOptions.model_fields], "run": RunOptions.model_fields}
        owners |= {f"source.{name}": _source_kind(table).model_fields for name, table in self._tables["source"].items()}
        if path in SOURCE_LAST and self._tables["source"] and "path" not in self._tables["trace"]:
            del owners["trace"]
        return locate(path, owners | {name: kind.model_fields for name, kind in self._kinds.items()}, self._kinds)

    def _override(self, path: str, value: Any) -> None:
        tables = {"trace": self._tables["trace"], "run": self._tables["run"]}
        tables |= {f"source.{name}": table for name, table in self._tables["source"].items()}
        owner, setting = self._locate(path)
        assign((tables | self._tables["model"])[owner], setting, value)

    def paths(self) -> list[str]:
        """Text is relative to the scenario's file. A Path, which only an override can be, is taken as it is."""
        paths = self._tables["trace"]["path"]
        paths = paths if isinstance(paths, list) else [paths]
        if not paths or not all(isinstance(path, str | Path) for path in paths):
            raise ModelError(f"{printable(self._file)}, [trace]: path must be text, or a list of texts.")
        folder = self._file.parent if self._file else None
        return [
            str(folder / path if folder and isinstance(path, str) and path != "-" and path[:1] != "~" else path)
            for path in paths
        ]

    def _read_options(self) -> dict[str, Any]:
        return self.seed | {name: value for name, value in self._tables["trace"].items() if name != "path"}

    def recorded(self) -> TraceData:
        """It is read once for all alternatives, whatever their speed-ups."""
        if (key := repr([self.paths(), self._reading.model_copy(update={"speedup": 1.0})])) not in self._traces:
            self._traces[key] = TraceData(self.paths(), self._reading)
        trace, speedup = self._traces[key], self._reading.speedup
        return trace if trace.options.speedup == speedup or not len(trace) else trace.sped_up(speedup)
