"""Replications on one engine give what each would on an engine of its own."""

import pytest
from helpers import mm1, station
from test_checkpoints import NETWORK, oldest_large, rows

import tracesim as ts
from tracesim._replication import reuse
from tracesim._replication.replication import Replication

GAPS = "exponential(mean=1s)"
CLIENTS = ts.Clients(population=5, think="exponential(mean=4s)", service="exponential(mean=1s)")
CASES = {
    "plain": (station(), mm1, {"until": "300jobs", "initial": 3, "metrics": ["P(wait > 1s)"]}),
    "cut off": (station(), lambda: mm1(1.5), {"until": "200s"}),
    "a pool that grows": (station(), lambda: mm1(9), {"until": "20000jobs", "replications": 9}),
    "warm-up": (station(), mm1, {"until": "300jobs", "warmup": "truncation", "antithetic": True}),
    "clients": (station(discipline="random"), lambda: CLIENTS, {"until": "300s"}),
    "own policy": (station(discipline=oldest_large, patience="9s"), mm1, {"until": "300s"}),
    "network": (
        NETWORK,
        lambda: ts.Source(
            arrivals=GAPS,
            service=GAPS,
            key="zipf(count=3000, exponent=0.8)",
            size=700,
            width=2,
            flow="zipf(count=9, exponent=1)",
        ),
        {"until": "2000jobs"},
    ),
    "trace": (NETWORK, lambda: rows(1500), {"replications": 4}),
    "tcp": (
        ts.Model(tcp=ts.Tcp(to="wire"), wire=ts.Link(rate="1Mbit/s", delay="5ms", loss="2%")),
        lambda: ts.Source(arrivals=GAPS, size=50_000),
        {"until": "20jobs"},
    ),
    "llm": (
        ts.Model(llm=ts.LLM(step={"base": "10ms"}, kv_tokens=2000)),
        lambda: ts.Source(arrivals=GAPS, prompt_tokens=500, output_tokens=200),
        {"until": "50jobs"},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_an_engine_that_is_handed_on_is_as_good_as_new(case, monkeypatch):
    (model, workload, options), wirings, wire = CASES[case], [], Replication.wired
    monkeypatch.setattr(Replication, "wired", lambda self: wirings.append(None) or wire(self))

    def outcome():
        wirings.clear()
        return ts.run(model, workload(), cores=1, **{"replications": 12} | options).to_dict(), len(wirings)

    reused, fewer = outcome()
    monkeypatch.setattr(reuse, "_MOST_BYTES", 0)
    fresh, more = outcome()
    assert reused == fresh
    assert fewer < fresh["replications"] <= more
