"""A finished replay frees its memory at once, without the garbage collector. tools/bench_memory.py has the amounts."""

import gc

import numpy as np
import pytest
from helpers import mm1, station
from test_checkpoints import NETWORK, oldest_large, rows

import tracesim as ts
from tracesim._engine.ledger import Ledger
from tracesim._engine.memory import Memory


def logged():
    return rows(600).assign(measured_response=lambda log: 2 * log.service)


CASES = {
    "replications": lambda: ts.run(station(), mm1(), until="100jobs", replications=8, initial=2, warmup="auto"),
    "every component": lambda: ts.run(NETWORK, rows(600), metrics=["P(wait > 1s)", "P(web.queue > 1)"]).to_dict(),
    "a policy": lambda: ts.run(station(discipline=oldest_large), rows(600)),
    "jobs": lambda: ts.run(station(), rows(600)).jobs(),
    "events": lambda: ts.run(station(), rows(600)).events(end="9s"),
    "clients": lambda: ts.run(station(), ts.Clients(population=3, service="1s"), until="50s", cooldown="5jobs"),
    "compare": lambda: ts.compare(station(), rows(600), vary={"servers": [2, 3]}),
    "calibrate": lambda: ts.calibrate(station(), logged(), free={"servers": [2, 3]}),
    "verify": lambda: ts.verify(station(servers=3), rows(600)),
    "fit": lambda: ts.fit(rows(600), families=["poisson"]),
}


def engines_and_ledgers():
    return sum(issubclass(type(each), Memory | Ledger) for each in gc.get_objects())


@pytest.mark.parametrize("case", CASES)
def test_nothing_large_is_left_in_a_cycle(case):
    CASES[case]()  # compiling leaves cycles that hold the frames of its callers
    gc.collect()
    gc.disable()
    try:
        before = engines_and_ledgers()
        CASES[case]()
        assert engines_and_ledgers() <= before
    finally:
        gc.enable()


@pytest.mark.parametrize("count", [100, 30_000])
def test_many_classes_keep_their_names_and_the_largest_their_figures(count):
    numbers = np.concatenate([np.arange(count), np.tile([7, 7, 9], 50_000)])
    labels = np.char.add("c", numbers.astype(str))
    result = ts.run(station(), {"time": np.arange(len(labels)), "service": numbers % 10 / 100, "job_class": labels})
    assert len(result.classes) == 64
    assert [result["response.mean", label].value for label in ("c7", "c9", "c3")] == pytest.approx([0.07, 0.09, 0.03])
    assert result.jobs().job_class.tolist() == labels.tolist()
