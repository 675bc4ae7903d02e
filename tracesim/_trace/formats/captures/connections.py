"""The connections of a capture that are open, from one batch of packets to the next."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...._base.units import SECOND
from ...arrays import arrow
from . import turns
from .segments import TCP

MAX_OPEN = 1_000_000
_ENDS = ("src", "dst", "src_port", "dst_port")
_LINGER, _DNS_IDLE, _IDLE = 2 * SECOND, 60 * SECOND, 3600 * SECOND  # of silence, after which one is forgotten

Found = tuple[NDArray[Any], dict[str, pa.Array]]  # turns, and their addresses and ports with the client as the source


class Connections:
    def __init__(self, is_replay: bool) -> None:
        self._is_replay, self._numbered = is_replay, 0
        self._open, self._ends = np.zeros(0, turns.TURN), dict[str, pa.Array]()
        self.pushed_out = 0  # by the limit

    def add(self, segments: NDArray[Any], chosen: NDArray[np.int64], columns: Mapping[str, pa.Array]) -> Found:
        """Takes the `chosen` of a batch of packets, and returns the turns that have ended."""
        chosen = chosen[np.argsort(segments["time"][chosen], kind="stable")]
        segments, known = segments[chosen], len(self._open)
        keys = np.concatenate([self._open["key"], segments["connection"]])
        _, firsts, inverse = np.unique(keys, return_index=True, return_inverse=True)
        fresh = firsts[firsts >= known] - known
        places = np.where(firsts < known, firsts, known + np.cumsum(firsts >= known) - 1)[inverse[known:]]
        self._open = np.concatenate([self._open, np.zeros(len(fresh), turns.TURN)])
        self._open["key"][known:], self._open["first_side"][known:] = (
            segments["connection"][fresh],
            segments["side"][fresh],
        )
        for name in _ENDS:
            added = columns[name].take(arrow(chosen[fresh]))
            self._ends[name] = pa.concat_arrays([self._ends.get(name, added[:0]), added])
        out = np.empty(2 * len(segments), turns.TURN)
        count, self._numbered = turns.follow(segments, places, self._open, self._numbered, self._is_replay, out)
        own = self._open
        silence = (segments["time"][-1] if len(segments) else own["last"].max(initial=0)) - own["last"]
        is_gone = silence > np.where(own["is_over"], _LINGER, np.where(own["protocol"] == TCP, _IDLE, _DNS_IDLE))
        if (excess := int((~is_gone).sum()) - MAX_OPEN) > 0:
            is_gone[np.argsort(np.where(is_gone, -1, silence))[-excess:]] = True
            self.pushed_out += excess
        return self._with_last_turns(out[:count], is_gone)

    def rest(self) -> Found:
        return self._with_last_turns(self._open[:0], np.ones(len(self._open), np.bool_))

    def _with_last_turns(self, ended: NDArray[Any], is_gone: NDArray[np.bool_]) -> Found:
        own = self._open
        own["place"] = np.arange(len(own))
        found = np.concatenate([ended, own[is_gone & (own["request"] + own["response"] > 0)]])
        ends = {name: cells.take(arrow(found["place"])) for name, cells in self._ends.items()}
        is_turned, opposite = arrow(found["client_side"] != found["first_side"]), ("dst", "src", "dst_port", "src_port")
        if is_gone.any():
            self._open = own[~is_gone]
            self._ends = {name: cells.filter(arrow(~is_gone)) for name, cells in self._ends.items()}
        return found, {
            name: pc.if_else(is_turned, ends[other], ends[name]) for name, other in zip(ends, opposite, strict=False)
        }
