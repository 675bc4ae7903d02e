"""Uniforms by position, from Philox4x64-10 (Salmon and others, "Parallel random numbers: as easy as 1, 2, 3")."""

import hashlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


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
        counter = (first // 4 + (self.replication << 128) - 1) % 2**256  # numpy steps the counter before it draws
        words = np.random.Philox(counter=counter, key=self.seed + (tag_of(purpose) << 64)).random_raw(count + first % 4)
        draws = ((words[first % 4 :] >> np.uint64(12)).astype(np.int64) + 0.5) * 2.0**-52
        return 1 - draws if self.mirrored else draws
