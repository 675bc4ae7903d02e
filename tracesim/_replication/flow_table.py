"""Results by flow, and what they say of a replay through links."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from .._base.units import SECOND
from .._plan.plan import Plan
from .._trace.arrays import arrow, as_text, values_of
from .._trace.flows import NAMING_ROLES
from .._trace.ordering import joined
from .._trace.writing.export import as_public


def flow_table(plan: Plan, flows: NDArray[Any], seconds: float) -> pa.Table:
    """Delays are in seconds and the throughput in bits a second, over the whole window."""
    done, names = flows["done"], _names(plan, flows)
    columns = {
        "packets": arrow(flows["packets"]),
        "bytes": arrow(flows["offered"].astype(np.int64)),
        "loss": arrow(1 - done / np.maximum(flows["packets"], 1), valid=flows["packets"] > 0),
        "delay": arrow(flows["delay"] / np.maximum(done, 1) / SECOND, valid=done > 0),
        "delay_max": arrow(flows["longest"] / SECOND, valid=done > 0),
        "jitter": arrow(flows["swing"] / np.maximum(done - 1, 1) / SECOND, valid=done > 1),
        "throughput": arrow(8 * flows["bytes"] / (seconds or 1), valid=np.full(len(done), seconds > 0)),
    }
    return pa.table(names | columns)


def _names(plan: Plan, flows: NDArray[Any]) -> dict[str, Any]:
    """From one of each flow's own rows. A flow that a source drew goes by its number."""
    trace, names, wanted = plan.workload.trace, {}, flows["row"]
    if trace is not None and "flow" in trace.roles and (wanted >= 0).any():
        roles = [role for role in NAMING_ROLES if role in trace.roles]
        batches = (batch.select(["row", *roles]) for batch in trace.rows.batches(False))
        found = joined(
            [batch.filter(arrow(np.isin(values_of(batch["row"]), wanted[wanted >= 0]))) for batch in batches]
        )
        rows = values_of(found["row"].chunk(0))
        places = np.argsort(rows)[np.searchsorted(np.sort(rows), np.maximum(wanted, rows.min()))]
        names = {role: as_public(role, found[role].chunk(0)).take(arrow(places, valid=wanted >= 0)) for role in roles}
    if drawn := plan.workload.drawn_flows:
        numbers = flows["number"]
        own = as_text(arrow(numbers, valid=(numbers >= drawn.start) & (numbers < drawn.stop)))
        names["flow"] = pc.coalesce(as_text(names["flow"]), own) if "flow" in names else own
    if plan.model.has_senders and "flow" not in names:  # each job is a flow, under its number
        names["flow"] = as_text(arrow(flows["number"], valid=flows["number"] >= 0))
    if plan.workload.labels:
        names["job_class"] = plan.workload.labels.array.take(arrow(flows["label"]))
    return names
