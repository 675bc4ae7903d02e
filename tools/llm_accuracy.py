"""How well a fitted LLM predicts the requests that it was not fitted on, and how fast it runs.

python tools/llm_accuracy.py DATA    # the folder of the public data, with llm/ and tables/ in it
"""

import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from timing import race, table

import tracesim as ts

METRICS = [f"{each}.{statistic}" for each in ("ttft", "tpot", "response") for statistic in ("mean", "p95")]
CLOSED = ts.Model(llm=ts.LLM(max_num_seqs=128, kv_tokens=1_385_056))
SHAPES = ("ss", "sl", "ls", "ll")
Cases = dict[tuple[str, int], pd.DataFrame]


def held_out(path: Path, share: float, **settings: int) -> tuple[ts.Calibration, list[float]]:
    fitted = ts.calibrate(ts.Model(llm=ts.LLM(**settings)), path, free="step", fit_on=share, metrics=METRICS)
    return fitted, [fitted.validation[name].error.value for name in METRICS]


def closed_cases(folder: Path) -> Cases:
    """By the shape and the clients."""
    cases = {}
    for shape in SHAPES:
        roles = {"time": "start_monotonic_ns", "measured_ttft": "first_content_monotonic_ns - start_monotonic_ns"}
        roles["measured_response"] = "last_content_monotonic_ns - start_monotonic_ns"
        rows = ts.read_trace(folder / f"closed_{shape}.jsonl.zst", **roles).to_pandas()
        for clients, case in rows.groupby(rows.case_id.str[1:4].astype(int)):
            cases[shape, clients] = case[
                ["request_index", "time", "prompt_tokens", "output_tokens", "measured_ttft", "measured_response"]
            ]
    return cases


def closed_errors(cases: Cases, chosen: Sequence[tuple[str, int]]) -> np.ndarray:
    """Of the mean TTFT, time per token and response, for each case that was not fitted on.

    The files hold only some of a case's requests. So its clients are simulated, and those with the same numbers count.
    """
    model, errors = ts.calibrate(CLOSED, pd.concat([cases[key] for key in chosen]), free="step", fit_on=0.999).model, []
    for (shape, count), case in cases.items():
        if (shape, count) not in chosen:
            clients = ts.Clients(population=count, prompt_tokens=case.prompt_tokens, output_tokens=case.output_tokens)
            jobs = ts.run(model, clients, until=f"{case.request_index.max()}jobs").jobs().iloc[case.request_index - 1]
            ttft, response = (each.dt.total_seconds() for each in (case.measured_ttft, case.measured_response))
            measured = [ttft.mean(), ((response - ttft) / (case.output_tokens - 1)).mean(), response.mean()]
            errors.append(jobs[["ttft_ns", "tpot_ns", "response_ns"]].mean().to_numpy(float) / 1e9 / measured - 1)
    return np.abs(errors)


def main(data: Path) -> None:
    sweep = held_out(data / "llm/vllm_sweep_otlp.jsonl.zst", 45 / 282, max_num_batched_tokens=4096, kv_tokens=119_008)
    saturated = held_out(data / "llm/vllm_saturated.jsonl.gz", 1 / 3, kv_tokens=41_408)
    rows = [
        [name, *(f"{each:+.1%}" for each in errors)]
        for name, (_, errors) in (("sweep", sweep), ("saturated", saturated))
    ]
    table(f"log | {' | '.join(METRICS)}", rows)
    cases, rng = closed_cases(data / "llm"), np.random.default_rng(1)
    medians = []
    while len(medians) < 12:  # a case of each shape, with one client in some and more in others
        chosen = [own[rng.integers(3)] for shape in SHAPES if (own := [key for key in cases if key[0] == shape])]
        if 0 < sum(clients == 1 for _, clients in chosen) < 3:
            medians.append(np.median(closed_errors(cases, chosen), axis=0))
            print(
                "fitted on",
                *(f"{shape}{clients}" for shape, clients in chosen),
                "the response is off by",
                f"{medians[-1][2]:.1%}",
            )
    rows = [[each.__name__, *(f"{x:.1%}" for x in each(medians, axis=0))] for each in (np.median, np.max)]
    table("the median error on 8 closed cases, over 12 choices of the 4 | TTFT | TPOT | response", rows)

    trace = ts.read_trace(data / "tables/azure_llm_conv.csv")
    server = ts.LLM(kv_tokens=400_000, step=sweep[0].parameters["llm.step"], count=2)
    model = ts.Model(balancer=ts.Router(to="llm", policy="least_work"), llm=server)
    (seconds,) = race({"replay": lambda: ts.run(model, trace)}).values()
    span = ts.run(model, trace).to_dict()["window"]["length"]
    print(f"\nAzure's conversations on 2 replicas: {span / seconds:,.0f} times real time")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
