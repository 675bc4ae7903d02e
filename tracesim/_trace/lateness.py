"""A trace that `emulate drive` wrote says how late each row was sent, so the doubt follows it wherever it is read."""

import numpy as np

from .._base.errors import counted
from .._base.messages import Message
from .._base.units import SECOND, show_duration
from .arrays import Ints, as_text, matches, values_of
from .cells.numbers import parse_text
from .ordering import Ordered

LATENESS, OUTCOME = "lateness_s", "outcome"
_NEVER_ARRIVED = ("not_sent", "refused", "unreachable", "unknown_host", "bad_certificate", "tls_failed")
RECEIVED = " and ".join(f'outcome != "{outcome}"' for outcome in _NEVER_ARRIVED)


def lateness_warnings(rows: Ordered, name: str) -> list[Message]:
    """Lateness is part of each measured response, so it matters once it is a real share of them."""
    late, responses, unsent = [], [], 0
    for batch in rows.batches(True):
        late.append(parse_text(as_text(batch[LATENESS]), ".", SECOND))
        responses.append(values_of(batch["measured_response"]))
        unsent += int(matches(as_text(batch[OUTCOME]), "^not_sent$").sum())
    (mean, tail), (usual, slow) = (_mean_and_tail(np.concatenate(each)) for each in (late, responses))
    faults = []
    if unsent:
        faults.append(f"{counted(unsent, 'row')} could not be sent at all (see --connections)")
    if mean > max(0.05 * usual, 1e6) or tail > max(0.2 * slow, 1e7):
        faults.append(
            f"rows were sent {show_duration(mean)} late on average, and 1% over {show_duration(tail)}, which their "
            "response times include"
        )
    if not faults:
        return []
    return [
        Message(
            "driver_late",
            f"{name}: the driver could not keep up. {'; '.join(faults).capitalize()}. "
            "Drive it again, more slowly or from a quieter machine.",
        )
    ]


def _mean_and_tail(values: Ints) -> tuple[float, float]:
    known = values[values >= 0]
    return (float(known.mean()), float(np.quantile(known, 0.99))) if len(known) else (0, 0)
