"""How well a fitted LLM predicts the requests that it was not fitted on, and how fast it runs.

python tools/llm_accuracy.py DATA    # the folder of the public data, with llm/ and tables/ in it
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from timing import race, table

import tracesim as ts

METRICS = [f"{each}.{statistic}" for each in ("ttft", "tpot", "response") for statistic in ("mean", "p95")]
CLOSED = ts.Model(llm=ts.LLM(max_num_seqs=128, kv_tokens=1_385_056))
# One for each shape of request, and at least one for each kind of concurrency.
FITTED_CASES = (("ss", 16), ("sl", 1), ("ls", 4), ("ll", 8))


def held_out(path: Path, share: float, **settings: int) -> tuple[ts.Calibration, list[float]]:
    fitted = ts.calibrate(ts.Model(llm=ts.LLM(**settings)), path, free="step", fit_on=share, metrics=METRICS)
    return fitted, [fitted.validation[name].error.value for name in METRICS]


def closed_cases(folder: Path) -> dict[tuple[str, int], pd.DataFrame]:
    """By the shape and the clients. Each request follows the one that ended first."""
    cases = {}
    for shape in ("ss", "sl", "ls", "ll"):
        roles = {"time": "start_monotonic_ns", "measured_ttft": "first_content_monotonic_ns - start_monotonic_ns"}
        roles["measured_response"] = "last_content_monotonic_ns - start_monotonic_ns"
        rows = ts.read_trace(folder / f"closed_{shape}.jsonl.zst", **roles).to_pandas()
        for clients, case in rows.groupby(rows.case_id.str[1:4].astype(int)):
            cases[shape, clients] = case[
                ["time", "prompt_tokens", "output_tokens", "measured_ttft", "measured_response"]
            ]
    return cases


def closed_errors(
    folder: Path, chosen: tuple[tuple[str, int], ...] = FITTED_CASES
) -> dict[tuple[str, int], list[float]]:
    """Of the mean TTFT, time per token and response, for each case that was not fitted on."""
    cases = closed_cases(folder)
    log = pd.concat([cases[key] for key in chosen])
    model, means = ts.calibrate(CLOSED, log, free="step", fit_on=0.999).model, METRICS[::2]
    found = {key: ts.validate(model, case, metrics=means) for key, case in cases.items() if key not in chosen}
    return {key: [each[name].error.value for name in means] for key, each in found.items()}


def main(data: Path) -> None:
    sweep = held_out(data / "llm/vllm_sweep_otlp.jsonl.zst", 45 / 282, max_num_batched_tokens=4096, kv_tokens=119_008)
    saturated = held_out(data / "llm/vllm_saturated.jsonl.gz", 1 / 3, kv_tokens=41_408)
    rows = [
        [name, *(f"{each:+.1%}" for each in errors)]
        for name, (_, errors) in (("sweep", sweep), ("saturated", saturated))
    ]
    table(f"log | {' | '.join(METRICS)}", rows)
    errors = np.abs(list(closed_errors(data / "llm").values()))
    table(
        "closed cases | TTFT | TPOT | response",
        [[each.__name__, *(f"{x:.1%}" for x in each(errors, axis=0))] for each in (np.median, np.max)],
    )

    trace = ts.read_trace(data / "tables/azure_llm_conv.csv")
    server = ts.LLM(kv_tokens=400_000, step=sweep[0].parameters["llm.step"], count=2)
    model = ts.Model(balancer=ts.Router(to="llm", policy="least_work"), llm=server)
    (seconds,) = race({"replay": lambda: ts.run(model, trace)}).values()
    span = ts.run(model, trace).to_dict()["window"]["length"]
    print(f"\nAzure's conversations on 2 replicas: {span / seconds:,.0f} times real time")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
