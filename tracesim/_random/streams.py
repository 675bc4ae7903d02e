"""Uniforms by position, from Philox4x64-10 (Salmon and others, "Parallel random numbers: as easy as 1, 2, 3")."""

import functools
import hashlib
import threading
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

_WORD = 2**64 - 1


class _Philox(threading.local):
    """A generator for each thread. Making one takes as long as drawing some thousand numbers."""

    def __init__(self) -> None:
        self._generator: Any = np.random.Philox(0)

    def words(self, key: tuple[int, int], counter: int, count: int) -> NDArray[np.uint64]:
        counter -= 1  # numpy steps it before it draws
        place = {"counter": [counter >> shift & _WORD for shift in (0, 64, 128, 192)], "key": key}
        rest = {"buffer": (0, 0, 0, 0), "buffer_pos": 4, "has_uint32": 0, "uinteger": 0}  # no words are left over
        self._generator.state = {"bit_generator": "Philox", "state": place, **rest}
        return self._generator.random_raw(count)


_philox = _Philox()


@functools.lru_cache(maxsize=1024)
def tag_of(purpose: str) -> int:
    return int.from_bytes(hashlib.sha256(purpose.encode()).digest()[:8], "little")


@dataclass(frozen=True)
class Streams:
    """The numbers of one replication. Its mirrored twin gives 1 - u for each u, and the two are an antithetic pair."""

    seed: int
    replication: int = 0
    mirrored: bool = False

    def uniforms(self, purpose: str, first: int, count: int) -> NDArray[np.float64]:
        """The draws of the jobs from `first` on, strictly between 0 and 1.

        The key is (seed, a hash of the purpose). The counter is (job // 4, visit, replication, lineage), and each
        value of it serves four jobs. Here visit and lineage are 0; the engine's own draws use them.
        """
        words = _philox.words((self.seed, tag_of(purpose)), first // 4 + (self.replication << 128), count + first % 4)
        words >>= np.uint64(12)
        draws: NDArray[Any] = words[first % 4 :].view(np.int64) + 0.5
        draws *= 2.0**-52
        return 1 - draws if self.mirrored else draws
