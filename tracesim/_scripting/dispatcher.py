"""Where Python hands a job to a compiled component, and hears what became of it.

A slot of the pool stands for the caller. A copy of it does the visit, and reports back as one of a fan-out does.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._base import units
from .._base.errors import ModelError, listed, quoted, suggest
from .._base.jit import Handler, record_at
from .._base.units import MISSING, SECOND
from .._components.job_columns import check_durations, derive, roles_behind
from .._components.wiring import NEXT_USE, Wiring, reach
from .._engine.callbacks import Callbacks, tell_python
from .._engine.core import send
from .._engine.events import ARRIVAL
from .._engine.flow import make_copy, open_call, take_values
from .._engine.state import DONE, OUTCOMES, job_of, layout, sim_at, visit_of
from .._trace.arrays import texts
from .._trace.cells.hashes import as_integers
from .._trace.roles import ROLES, roles_for

# What a job from Python may bring, beside its class.
BROUGHT = [role for role in roles_for("job") if role != "job_class"]
_CALL = layout("to back python")
_call_at = record_at(_CALL)


@Handler
def _go(sim_address: int, address: int, slot: int) -> None:
    sim, call = sim_at(sim_address), _call_at(address)
    open_call(sim, slot)
    copy = make_copy(sim, slot, call.back, 0)
    visit_of(sim, copy).lineage = visit_of(sim, slot).lineage  # so that it draws what a row of a trace would
    send(sim, call.to, copy)


@Handler
def _back(sim_address: int, address: int, copy: int) -> None:
    sim = sim_at(sim_address)
    slot = visit_of(sim, copy).parent
    job_of(sim, slot).served, job_of(sim, slot).next = job_of(sim, copy).served, job_of(sim, copy).next
    take_values(sim, slot, copy)
    tell_python(sim, _call_at(address).python, slot)


class Answer(NamedTuple):
    """`outcome` is done, dropped or abandoned. The times are in seconds."""

    outcome: str
    response: float
    wait: float


class Dispatcher:
    def __init__(self, wiring: Wiring, callbacks: Callbacks, source: str | None, targets: Iterable[str]) -> None:
        self._wiring, self._callbacks, self._ports = wiring, callbacks, dict[str, int]()
        for target in (target for target in targets if wiring.nodes[target].members() == 1):
            call = np.zeros(1, _CALL)
            call["to"], call["python"] = wiring.route(source, target), callbacks.port
            call["back"] = wiring.engine.add_ports(_back, call)
            self._ports[target] = int(wiring.engine.add_ports(_go, call)[0])
        self._reached = {target: reach([target], lambda name: wiring.nodes[name].routes()) for target in self._ports}
        self.waiting: dict[int, Callable[[Answer], None]] = {}  # by slot
        self._count = 0
        self._jobs: dict[int, tuple[int, int]] = {}  # by slot: that of the job it stands in for, and its number

    @property
    def needs(self) -> Mapping[str, str]:
        return self._wiring.needs

    def cells(self, roles: Mapping[str, Any]) -> dict[str, int]:
        """A job's roles as the engine holds them. Durations are seconds or text; labels are text or whole numbers."""
        cells, labels = {}, self._wiring.offer.labels
        for role, value in roles.items():
            if role == "job_class":
                if labels and value not in labels:
                    raise ModelError(f"{quoted(value)} is not a class of this model. {suggest(value, labels)}")
                cells["label"] = labels.index(value) if labels else 0
                continue
            if role not in BROUGHT:
                raise ModelError(
                    f"{quoted(role)} is nothing that a job brings. {suggest(role, [*BROUGHT, 'job_class'])}"
                )
            try:
                cells[role] = _cell(role, value)
            except ValueError as error:
                raise ModelError(f"{role}: {str(error).rstrip('.')}.") from None
        return cells

    def submit(
        self, target: str, cells: Mapping[str, int], then: Callable[[Answer], None], like: tuple[int, int] | None = None
    ) -> None:
        """`like` is the slot of a job whose roles fill in the rest, and how often that has been handed on."""
        engine, needs = self._wiring.engine, self._wiring.needs
        if target not in self._ports:
            raise ModelError(
                f"{quoted(target)} is not among the components that jobs can be handed to: "
                f"{listed(self._ports) or 'none'}. "
                "Name it in the Simulation, or in the Script's to; a group of stations needs a router."
            )
        own = {name: int(engine.column(name)[like[0]]) for name in needs if like and name in engine.column_names}
        own |= {"service": int(engine.jobs["service"][like[0]])} if like else {}
        rows = {
            name: np.array([value])
            for name, value in (
                dict.fromkeys(BROUGHT, MISSING) | {"label": 0, "row": self._count} | own | dict(cells)
            ).items()
        }
        if rows["service"][0] == MISSING and self._needs_service(target):
            raise ModelError(
                f"{needs['service']} needs each job's service, and this one has none. Give it one, like service=0.05."
            )
        for need, setting in needs.items():
            if need == NEXT_USE:
                raise ModelError(f"{setting} must know all requests beforehand, so it takes none from Python.")
            if need[0] in "=@" and roles_behind(need, self._wiring.offer.roles) is not None:
                rows[need] = derive(need, setting, rows, self._wiring.offer.labels)
            if need[0] == "=" and self._reaches(target, setting):
                check_durations(rows.get(need, rows["row"]), need, setting, rows)
        (slot,) = engine.take_slots(rows | {"time": rows["row"]}).tolist()
        job, visit = engine.jobs[slot], engine.visits[slot]
        job["number"], job["arrival"] = engine.jobs["number"][like[0]] if like else self._count, self._callbacks.now
        job["service"], job["outcome"] = max(rows["service"][0], 0), DONE
        visit["identity"], visit["lineage"] = (
            (engine.visits["identity"][like[0]], like[1]) if like else (self._count, 0)
        )
        if like and engine.value_names:
            self._jobs[slot] = like[0], int(job["number"])
        self.waiting[slot], self._count = then, self._count + 1
        self._callbacks.send(self._ports[target], slot, ARRIVAL)

    def answer(self, slot: int) -> None:
        engine = self._wiring.engine
        job = engine.jobs[slot]
        response = self._callbacks.now - int(job["arrival"])
        answer = Answer(OUTCOMES[job["next"]], response / SECOND, (response - int(job["served"])) / SECOND)
        if slot in self._jobs:
            self._pass_values(slot, *self._jobs.pop(slot))
        engine.release(np.array([slot]))
        self.waiting.pop(slot)(answer)

    def _pass_values(self, slot: int, owner: int, number: int) -> None:
        engine = self._wiring.engine
        for values in map(engine.values, engine.value_names):
            if engine.jobs["number"][owner] == number and not np.isnan(values[slot]):
                values[owner] = values[slot]

    def _needs_service(self, target: str) -> bool:
        return any(self._reaches(target, setting) for setting in self._wiring.service_users)

    def _reaches(self, target: str, setting: str) -> bool:
        """Whether a job that is handed to `target` can come to the component with that setting."""
        return setting.partition(".")[0] in self._reached[target]


def _cell(role: str, value: Any) -> int:
    """Raises ValueError."""
    if value is None:
        return MISSING
    if ROLES[role].kind == "duration":
        return (
            int(value * SECOND + 0.5) if isinstance(value, int | float) and 0 <= value < 9e9 else units.duration(value)
        )
    if ROLES[role].kind == "label":
        return int(as_integers(texts([str(value)]))[0])
    if role == "size":
        return units.size(value)
    if not str(value).removeprefix("-").isdecimal() or len(str(value)) > 18:
        raise ValueError(f"{quoted(value)} is not a whole number")
    return int(value)
