"""The requests of closed loops: of a fixed population, and of a trace whose clients wait for their answers."""

import numpy as np

from .._base.errors import counted
from .._base.messages import Message
from .._base.units import MISSING
from .._components.clients import Requests
from .._components.job_columns import Rows
from .._engine.state import NOBODY
from .._trace.roles import TOKEN_ROLES
from .sources import Clients


def first_rows(clients: Clients, first: int) -> Rows:
    """One for each client, numbered from `first`."""
    own = np.arange(clients.population)
    fixed = {role: value for role in ("priority", "width") if (value := getattr(clients, role)) is not None}
    return {"time": 0 * own, "row": first + own, "client": first + own} | {
        role: 0 * own + value for role, value in fixed.items()
    }


def population(name: str, clients: Clients, rows: Rows) -> Requests:
    own = np.arange(clients.population)
    counts = {role: drawn for role in TOKEN_ROLES if (drawn := getattr(clients, role))}
    return Requests(
        name, rows | {"first": 1 + 0 * own, "following": own, "think": 0 * own}, clients.think, clients.service, counts
    )


def closed_replay(slices: list[Rows], warnings: list[Message]) -> Requests:
    """A client thought from when its answer came, as measured, until it sent its next request."""
    rows = {name: np.concatenate([each[name] for each in slices]) for name in slices[0]}
    order = np.argsort(rows["client"], kind="stable")
    earlier, later = order[:-1], order[1:]
    linked = (rows["client"][earlier] == rows["client"][later]) & (rows["client"][later] != MISSING)
    earlier, later = earlier[linked], later[linked]
    response = rows["measured_response"][earlier]
    thought = rows["time"][later] - rows["time"][earlier] - np.maximum(response, 0)
    first, following, think = np.ones(len(order), np.int64), np.full(len(order), NOBODY), rows["time"].copy()
    first[later], following[earlier], think[later] = 0, later, np.maximum(thought, 0)
    for code, are_odd, what in (
        (
            "requests_overlap",
            thought < 0,
            "came before the answer to the client's last; each now follows that answer at once",
        ),
        ("responses_missing", response == MISSING, "follow one with no measured response, which is taken as 0"),
        ("clients_missing", rows["client"] == MISSING, "have no client, and arrive as recorded"),
    ):
        if count := int(are_odd.sum()):
            warnings.append(Message(code, f"In the closed replay, {counted(count, 'request')} {what}."))
    return Requests("trace", rows | {"first": first, "following": following, "think": think})
