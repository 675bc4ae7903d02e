"""What a workload model is made of, how it draws rows, and its file, which is JSON."""

import functools
import hashlib
import itertools
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, PlainSerializer, model_validator

from .._base import progress
from .._base.errors import ModelError, printable, quoted, suggest
from .._base.output import atomic
from .._base.settings import Settings
from .._base.units import MISSING, SECOND, show_number
from .._random.streams import Streams
from .._trace.inputs import find_inputs
from .._trace.roles import ROLES, roles_for
from .._trace.text import whole_text
from .arrivals import FAMILIES
from .arrivals.blocks import Blocks
from .arrivals.process import ArrivalProcess, bent
from .layout import laid_out, on_one_line
from .marks import JobClass, Recorded, Rows, drawn
from .popularity import Popularity
from .profile import Profile
from .stored import NESTED

VERSION = 1
KIND = "workload model"
KEPT_ROLES = [role for role in roles_for("job", "packet") if role != "block_hashes"]  # drawn again, all would hit
_MAX_BYTES = 1 << 30


def _process(value: Any) -> ArrivalProcess:
    if isinstance(value, ArrivalProcess):
        return value
    family = value.get("family") if isinstance(value, Mapping) else None
    if not isinstance(family, str) or family not in FAMILIES:
        raise ValueError(f"its family cannot be {quoted(family)}. {suggest(family, FAMILIES)}")
    return FAMILIES[family](**{key: each for key, each in value.items() if key != "family"})


def _family(process: ArrivalProcess) -> str:
    return next(name for name, kind in FAMILIES.items() if isinstance(process, kind))


class Parts(Settings):
    arrivals: Annotated[
        Any,
        BeforeValidator(_process),
        NESTED,
        PlainSerializer(lambda process: {"family": _family(process)} | process.model_dump(exclude_none=True)),
    ]
    cycle: Annotated[Profile | None, NESTED] = None
    classes: Annotated[tuple[JobClass, ...], Field(min_length=1, max_length=1000), NESTED] = Field(
        default_factory=lambda: (JobClass(),)
    )
    keys: Annotated[Popularity | None, NESTED] = None
    rows: Annotated[dict[str, Recorded] | None, NESTED] = None  # of blocks, in place of `classes`, `keys` and `flows`
    flows: Annotated[Popularity | None, NESTED] = None

    @model_validator(mode="after")
    def _consistent(self) -> "Parts":
        names = [each.name for each in self.classes]
        if (
            len({(*each.roles, *sorted(each.tokens or ())) for each in self.classes}) > 1
            or len(set(names)) < len(names)
            or "" in names
        ):
            raise ValueError("all classes need the same roles, and each a name of its own")
        if not sum(each.share for each in self.classes) > 0:
            raise ValueError("the shares of the classes cannot all be 0")
        if isinstance(self.arrivals, Blocks) != (self.rows is not None) or (self.rows and (self.keys or self.flows)):
            raise ValueError("the family blocks takes rows, and the others take classes, keys and flows")
        if self.flows and self.flows.fixes_size:
            raise ValueError("flows: fixes_size is for keys. Leave it out")
        for role, column in (self.rows or {}).items():
            if role not in KEPT_ROLES:
                raise ValueError(f"rows: {quoted(role)} is not a role. {suggest(role, KEPT_ROLES)}")
            if len(column.values) != len(self.arrivals.gaps_ns):
                raise ValueError(f"rows: {role} needs a value for each of the gaps_ns")
            if (column.labels is None) == (ROLES[role].kind == "label"):
                raise ValueError(f"rows: {role} {'needs' if column.labels is None else 'takes no'} labels")
            negative = (column.values < 0) & ((column.values != MISSING) | (role == "service"))
            if role not in ("priority", "deadline") and negative.any():
                refused = "negative or missing" if role == "service" else "negative"
                raise ValueError(f"rows: {role} cannot be {refused}")
        return self


class JobGenerator:
    """A workload model as the layers see it: arrivals and what they bring, without end."""

    def __init__(self, parts: Parts) -> None:
        self.parts = parts

    @property
    def family(self) -> str:
        """Of the arrivals: poisson, renewal, varying_poisson, mmpp, on_off or blocks."""
        family = _family(self.parts.arrivals)
        return "varying_poisson" if family == "poisson" and self.parts.cycle else family

    @property
    def rate(self) -> float:
        """Arrivals a second, in the long run."""
        return self.parts.arrivals._rate

    @property
    def has_long_memory(self) -> bool:
        return bool(self.parts.cycle or self.parts.arrivals.has_long_memory)

    def to_dict(self) -> dict[str, Any]:
        """The content of its file."""
        content = self.parts.model_dump(
            mode="json", exclude_none=True, exclude={"classes"} if self.parts.rows is not None else None
        )
        return {"version": VERSION, "kind": KIND} | content

    def write(self, path: str | os.PathLike[str]) -> None:
        content, cells = self._with_arrays()
        with atomic(path) as file, progress.task(f"Writing {printable(path)}", cells) as advance:
            file.writelines(piece.encode() for piece in laid_out(content, advance))
            file.write(b"\n")

    def __repr__(self) -> str:
        return f"<WorkloadModel {self.family}, {show_number(self.rate)} /s: {', '.join(['time', *self.roles])}>"

    @functools.cached_property
    def sha256(self) -> str:
        (content, cells), digest = self._with_arrays(), hashlib.sha256()
        with progress.task("Hashing the workload model", cells) as advance:
            for piece in on_one_line(content, advance):
                digest.update(piece.encode())
        return digest.hexdigest()

    def _with_arrays(self) -> tuple[dict[str, Any], int]:
        """As `to_dict`, but with the recorded rows left as arrays, and the number of their cells."""
        arrivals, rows = self.parts.arrivals, self.parts.rows
        if rows is None:
            return self.to_dict(), 0
        first_row = {
            "arrivals": arrivals.model_copy(update={"gaps_ns": arrivals.gaps_ns[:1]}),
            "rows": {role: column.model_copy(update={"values": column.values[:1]}) for role, column in rows.items()},
        }
        content = JobGenerator(self.parts.model_copy(update=first_row)).to_dict()
        content["arrivals"]["gaps_ns"] = arrivals.gaps_ns
        for role, column in rows.items():
            content["rows"][role]["values"] = column.values
        return content, len(arrivals.gaps_ns) * (1 + len(rows))

    @property
    def roles(self) -> list[str]:
        parts = self.parts
        if parts.rows is not None:
            return list(parts.rows)
        labels = {"job_class": any(each.name for each in parts.classes), "key": parts.keys, "flow": parts.flows}
        return [
            *parts.classes[0].roles,
            *(parts.classes[0].tokens or ()),
            *(role for role, is_drawn in labels.items() if is_drawn),
        ]

    def labels(self, role: str) -> Sequence[str | None] | None:
        """What the role's numbers stand for, if they are not its values."""
        if self.parts.rows is not None:
            return self.parts.rows[role].labels if role in self.parts.rows else None
        return [each.name for each in self.parts.classes] if role == "job_class" else None

    def rows(self, streams: Streams, name: str, load: float = 1.0, of_week: int = 0) -> Iterator[Rows]:
        """Without end. More `load` speeds up the arrivals, but not the cycle. `of_week` is when the run starts."""
        parts, purpose = self.parts, f"{name} arrivals"
        arrivals, marks = parts.arrivals, drawn(parts.classes, parts.keys, parts.flows, streams, name)
        if not isinstance(arrivals, Blocks):
            gaps = (chunk / load for chunk in arrivals._gaps(streams, purpose))
        else:
            picks = arrivals._ranks(streams, purpose)
            if parts.cycle and arrivals.stretches is not None:
                start = float(parts.cycle.steady(np.zeros(1, np.int64), of_week)[0])
                picks = arrivals._ranks_in_phase(streams, purpose, parts.cycle.period, start, load)
            timed, marked = itertools.tee(picks)
            gaps = (arrivals.gaps_ns[ranks] / (SECOND * load) for ranks in timed)
            columns = (parts.rows or {}).items()
            marks = ({role: column.values[ranks] for role, column in columns} for ranks in marked)
        first = now = 0
        for chunk, rows in zip(bent(gaps, parts.cycle._path(of_week)) if parts.cycle else gaps, marks, strict=False):
            steps = chunk * SECOND + 0.5
            is_last = not steps.sum() < 9.2e18 - now
            count = int(np.searchsorted(np.cumsum(steps), 9.2e18 - now)) if is_last else len(steps)
            times = now + np.cumsum(steps[:count].astype(np.int64))
            if count:
                yield {"time": times, "row": np.arange(first, first + count)} | {
                    role: each[:count] for role, each in rows.items()
                }
            if is_last:
                raise ModelError(
                    "The workload model's arrivals pass the clock's range of 292 years. Use a shorter run."
                )
            first, now = first + count, int(times[-1])


def read_generator(source: Any) -> JobGenerator:
    with progress.task("Reading the workload model", 2) as advance:
        name, content = _content_of(source)
        advance(1)
        model = _checked(name, content)
        advance(1)
    return model


def _content_of(source: Any) -> tuple[str, Any]:
    """With a name for messages."""
    if isinstance(source, Mapping):
        name, content = "The workload model", source
    elif isinstance(source, str | os.PathLike):
        name, (origin, *others) = printable(source), find_inputs(source)
        if others or origin.size > _MAX_BYTES:
            raise ModelError(f"{name} is not one file of at most {_MAX_BYTES >> 30} GiB. Name a workload model's file.")
        try:
            content = json.loads(whole_text(origin))
        except (ValueError, RecursionError) as error:
            raise ModelError(
                f"{name} is not valid JSON: {printable(error)}. Write it again with tracesim fit."
            ) from None
    else:
        raise ModelError(f"{quoted(source)} is not a workload model. Pass its file, or the model of a fit.")
    return name, content


def _checked(name: str, content: Any) -> JobGenerator:
    if not isinstance(content, Mapping) or content.get("kind") != KIND or type(content.get("version")) is not int:
        raise ModelError(f'{name} lacks "kind": "{KIND}" and a "version". Write one with tracesim fit --out.')
    if content["version"] > VERSION:
        raise ModelError(f"{name} has format version {content['version']}, from a later release. Upgrade tracesim.")
    try:
        return JobGenerator(
            Parts(**{str(key): each for key, each in content.items() if key not in ("version", "kind")})
        )
    except ModelError as error:
        raise ModelError(f"{name}: {error}") from None


def is_model_file(path: Any) -> bool:
    """As against a trace, which may be JSON too."""
    if (
        not isinstance(path, str | os.PathLike)
        or not os.fspath(path).lower().endswith(".json")
        or not Path(path).is_file()
    ):
        return False
    return f'"{KIND}"'.encode() in find_inputs(path)[0].head(1 << 16).replace(b"\0", b"")  # also in UTF-16
