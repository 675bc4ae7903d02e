"""An LLM server: by hand, against a plain scheduler that tracks every block, and fitted to simulated and real logs."""

import collections
import json
import shlex
import urllib.request
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers import S, covers

import tracesim as ts

MS = 10**6
STEP = {"base": "10ms", "prefill_token": "1ms"}
TRUE_STEP = {
    "base": 7e-3,
    "prefill_token": 4e-5,
    "decode_request": 2e-4,
    "context_token": 1e-7,
    "attention": 4e-9,
    "delay": 3e-3,
}


def llm(**settings):
    return ts.Model(llm=ts.LLM(**{"kv_tokens": 10_000, "step": STEP} | settings))


def requests(times, prompts, outputs, **columns):
    return {"time": times, "prompt_tokens": prompts, "output_tokens": outputs, **columns}


def milliseconds(model, trace, **options):
    """Each request's TTFT and response."""
    jobs = ts.run(model, trace, **options).jobs().sort_values("row")
    return [
        (each.ttft_ns // MS, each.response_ns // MS) if each.outcome == "done" else each.outcome
        for each in jobs.itertuples()
    ]


def codes(result):
    return {each["code"] for each in result.to_dict()["messages"]}


def test_a_long_prompt_is_computed_in_chunks_beside_a_running_request():
    # The first is alone for 20 + 10 ms. Then steps of 1 + 99, 1 + 99 and 52 tokens; it leaves after the second.
    trace = requests([0, 0.025], [10, 250], [4, 2])
    assert milliseconds(llm(max_num_batched_tokens=100), trace) == [(20, 248), (285, 295)]


def test_every_term_of_the_step_counts():
    step = {
        "base": 1,
        "alone": 2,
        "prefill_token": 0.1,
        "decode_request": 0.5,
        "context_token": 0.01,
        "attention": 0.001,
        "delay": 7,
    }
    # 7; both prompts in 1 + 3 + 0.25; both decode in 1 + 1 + 0.32; the second alone in 2 + 0.5 + 0.22.
    assert milliseconds(llm(step=step), requests([0, 0], [10, 20], [2, 3])) == [(11_250, 13_570), (11_250, 16_290)]


def test_a_head_that_does_not_fit_blocks_those_behind_it():
    # Of 4 blocks the first takes 3. The second needs 2, and the third would fit.
    trace = requests([0, 0, 0], [40, 20, 5], [2, 1, 1])
    assert milliseconds(llm(kv_tokens=64), trace) == [(50, 60), (95, 95), (95, 95)]


def test_no_more_run_than_max_num_seqs():
    assert milliseconds(llm(max_num_seqs=1), requests([0, 0], [5, 5], [2, 1])) == [(15, 25), (40, 40)]


def test_a_preempted_request_keeps_its_output_and_what_is_left_of_its_blocks():
    # Both fill 2 of the 4 blocks. The first then needs a third, which is the second's tail. That computes 17 again.
    trace = requests([0, 0], [32, 32], [3, 2])
    assert milliseconds(llm(kv_tokens=64), trace) == [(74, 94), (74, 121)]
    result = ts.run(llm(kv_tokens=64), trace)
    assert (result["preemptions.mean"].value, result["tpot.mean"].value) == (0.5, pytest.approx((0.010 + 0.047) / 2))


def test_a_cached_prefix_counts_in_whole_blocks_and_never_for_the_last_token():
    trace = requests([0, 1], [100, 96], [1, 1], cached_tokens=[40, 96])
    assert milliseconds(llm(), trace) == [(78, 78), (26, 26)]
    assert ts.run(llm(), trace)["llm.prefix_hit_ratio"].value == pytest.approx((32 + 80) / 196)


def test_hashed_prefixes_hit_only_in_the_replica_that_has_them_and_until_they_are_evicted():
    hashes = ["[1, 2, 3]", "[1, 2, 4]", "[5, 2, 3]", "[6, 7, 8]", "[1, 2, 3]"]
    trace = requests([0, 1, 2, 3, 4], [70] * 5, [1] * 5, block_hashes=hashes)
    assert [ttft for ttft, _ in milliseconds(llm(hash_tokens=32), trace)] == [80, 16, 80, 80, 16]
    assert [ttft for ttft, _ in milliseconds(llm(hash_tokens=32, kv_tokens=96), trace)] == [80, 16, 80, 80, 80]
    two = ts.Model(
        front=ts.Router(to="llm", policy="round_robin"), llm=ts.LLM(kv_tokens=1000, step=STEP, hash_tokens=32, count=2)
    )
    assert [ttft for ttft, _ in milliseconds(two, trace)] == [80, 80, 80, 80, 16]


def test_a_request_that_can_never_fit_is_dropped_and_blocks_nothing():
    trace = requests([0, 0, 0, 0], [60, 60, 5, None], [6, 5, 0, 1])
    assert milliseconds(llm(kv_tokens=64), trace) == ["dropped", (70, 110), (125, 125), "dropped"]
    assert {"llm_too_long", "llm_tokenless", "llm_empty"} <= codes(ts.run(llm(kv_tokens=64), trace))


def test_a_time_out_frees_the_blocks_and_the_queue():
    trace = requests([0, 0, 0, 0.09], [40, 40, 40, 40], [20, 1, 1, 1])
    assert milliseconds(llm(kv_tokens=64, timeout="100ms"), trace) == [*["abandoned"] * 3, (60, 60)]


def test_least_work_goes_by_tokens():
    model = ts.Model(front=ts.Router(to="llm", policy="least_work"), llm=ts.LLM(kv_tokens=9000, step=STEP, count=2))
    found = milliseconds(model, requests([0, 0, 0], [1000, 10, 10], [1, 1, 1]))
    assert found == [(1010, 1010), (30, 30), (30, 30)]


def plain_scheduler(rows, budget, most, blocks, step):
    """By request: the times of its first and its last token, and its pre-emptions. Every block has a name."""
    coming = collections.deque(
        SimpleNamespace(name=name, at=at, prompt=p, output=o, cached=c, done=0, made=0, blocks=[], lost=0)
        for name, (at, p, o, c) in enumerate(rows)
    )
    every, free, content, waiting, running, now = list(coming), list(range(blocks)), {}, collections.deque(), [], 0

    def release(request):
        content.update({block: (id(request), at) for at, block in enumerate(request.blocks[: request.done // 16])})
        free.extend(reversed(request.blocks))
        request.blocks, request.done = [], 0

    def take(request, tokens):
        while 16 * len(request.blocks) < tokens:
            request.blocks.append(free.pop(0))
            content.pop(request.blocks[-1], None)

    while coming or waiting or running:
        now = now if waiting or running else max(now, coming[0].at)
        while coming and coming[0].at <= now:
            waiting.append(coming.popleft())
        left, batch, before = budget, [], len(running)
        for request in running:
            chunk = min(request.prompt + request.made - request.done, left)
            while request in running and 16 * (len(request.blocks) + len(free)) < request.done + chunk:
                waiting.appendleft(last := running.pop())
                release(last)
                last.lost += 1
            if request in running and chunk:
                take(request, request.done + chunk)
                batch.append((request, chunk))
                left -= chunk
        may_admit = len(running) == before
        while may_admit and waiting and left and len(running) < most:
            request, kept = waiting[0], []
            homes = {owner: block for block, owner in content.items()}
            while (id(request), len(kept)) in homes:
                kept.append(homes[id(request), len(kept)])
            length = request.prompt + request.made
            done = 16 * min(max(len(kept), request.cached // 16), (length - 1) // 16)
            chunk = min(length - done, left)
            if 16 * len(free) < done + chunk:
                break
            for block in kept:
                free.remove(block)
                del content[block]
            request.blocks, request.done = kept, done
            take(request, done + chunk)
            running.append(waiting.popleft())
            batch.append((request, chunk))
            left -= chunk
        decoding = [each for each, chunk in batch if each.made and each.done + 1 == each.prompt + each.made]
        now += step["base"] + sum(step["decode_request"] + step["context_token"] * (each.done + 1) for each in decoding)
        now += sum(
            chunk * (step["prefill_token"] + step["attention"] * (2 * each.done + chunk) // 2)
            for each, chunk in batch
            if each not in decoding
        )
        for request, chunk in batch:
            request.done += chunk
            if request.done == request.prompt + request.made:
                request.first, request.last, request.made = getattr(request, "first", now), now, request.made + 1
            if request.made == request.output:
                running.remove(request)
                release(request)
    return [(each.first - each.at, each.last - each.at, each.lost) for each in every]


@pytest.mark.parametrize("seed", range(12))
def test_a_plain_scheduler_agrees_job_by_job(seed):
    rng, step = (
        np.random.default_rng(seed),
        {"base": 2**20, "prefill_token": 2**12, "decode_request": 2**14, "context_token": 64, "attention": 8},
    )
    budget, most, blocks = (int(rng.choice(each)) for each in ([7, 64, 300], [3, 8, 64], [19, 30, 60]))
    times = np.cumsum(rng.integers(0, 2, 150) * rng.integers(0, 40, 150) * 2**20 + (np.arange(150) > 0))
    prompts, outputs, cached = (
        rng.integers(1, 200, 150),
        rng.integers(1, 100, 150),
        rng.integers(0, 60, 150) * (seed % 2),
    )
    model = llm(
        max_num_batched_tokens=budget,
        max_num_seqs=most,
        kv_tokens=16 * blocks,
        step={name: f"{each}ns" for name, each in step.items()},
    )
    jobs = (
        ts.run(model, requests(times.astype("m8[ns]"), prompts, outputs, cached_tokens=cached))
        .jobs()
        .sort_values("row")
    )
    expected = plain_scheduler(
        zip(*(each.tolist() for each in (times, prompts, outputs, cached)), strict=True), budget, most, blocks, step
    )
    assert list(zip(jobs.ttft_ns, jobs.response_ns, jobs.preemptions, strict=True)) == expected
    assert any(lost for _, _, lost in expected) or most == 3 or budget == 7


def test_shared_prefixes_under_pressure_give_every_block_back():
    rng = np.random.default_rng(1)
    hashes = [str([*rng.integers(0, 2, 4).tolist(), 9]) for _ in range(400)]
    trace = requests(
        [*np.sort(rng.random(399) * 20), 1e4],
        [*rng.integers(1, 160, 399), 320],
        [*rng.integers(1, 90, 399), 1],
        block_hashes=hashes,
    )
    result = ts.run(llm(kv_tokens=320, hash_tokens=32, timeout="30s"), trace, metrics=["P(llm.batch > 0)"])
    assert result["preemptions.mean"].value > 0 < result["llm.prefix_hit_ratio"].value
    assert result.jobs().sort_values("row").outcome.iloc[-1] == "done"  # the last needs all the blocks


def test_rates_goodput_and_classes():
    trace = requests(np.arange(100) * 2.0, [10, 500] * 50, [11, 21] * 50, job_class=["chat", "batch"] * 50)
    result = ts.run(llm(objectives="ttft=100ms, tpot=20ms"), trace)
    length = result.to_dict()["window"]["length"]
    assert [result[name].value * length for name in ("token_throughput", "goodput")] == pytest.approx([1600, 50])
    assert (result["goodput", "batch"].value, result["ttft.p95", "batch"].value) == (0, 0.51)
    assert result["token_throughput", "chat"].value * length == pytest.approx(550)


def test_clients_draw_their_tokens_for_each_request():
    clients = ts.Clients(population=1, prompt_tokens=[10, 30], output_tokens=3)
    assert set(ts.run(llm(), clients, until="50jobs").jobs().response_ns // MS) == {40, 60}


def test_a_retry_gets_the_values_of_the_attempt_that_answers():
    model = ts.Model(
        client=ts.Retry(to="llm", attempts=2, timeout="1s", backoff="0s"),
        llm=ts.LLM(kv_tokens=64, step=STEP, timeout="60ms"),
    )
    # The second's first attempt waits behind the first until both time out.
    assert milliseconds(model, requests([0, 0], [40, 40], [2, 1]))[1] == (110, 110)


def test_a_resumed_run_equals_the_whole(tmp_path):
    source = ts.Source(
        arrivals="exponential(rate=3)", prompt_tokens="gamma(mean=100, shape=2)", output_tokens="uniform(1, 60)"
    )
    model, file = llm(kv_tokens=640), tmp_path / "state"
    whole = ts.run(model, source, until="400jobs", checkpoint=file, checkpoint_at="200jobs")
    assert ts.run(model, source, until="400jobs", resume=file).to_dict()["metrics"] == whole.to_dict()["metrics"]


def test_it_serves_over_http():
    with ts.emulate.serve(llm(), port=0) as server:
        answer = json.load(
            urllib.request.urlopen(f"http://127.0.0.1:{server.port}/?prompt_tokens=20&output_tokens=3", timeout=10)
        )
    assert answer["response"] == pytest.approx(0.05)


@pytest.mark.parametrize("family", ["poisson", "blocks"])
def test_a_fitted_workload_keeps_the_link_between_prompt_and_output(family, tmp_path):
    rng = np.random.default_rng(1)
    prompts = rng.integers(1, 1000, 1000)
    trace = {"time": rng.exponential(1, 1000).cumsum(), "ContextTokens": prompts, "GeneratedTokens": prompts // 10 + 1}
    ts.fit(trace, families=[family]).model.write(file := tmp_path / "workload.json")
    drawn = ts.generate(ts.Source(model=file), until="2000jobs").to_pandas()
    assert (drawn.output_tokens == drawn.prompt_tokens // 10 + 1).all()
    assert drawn.prompt_tokens.mean() == pytest.approx(prompts.mean(), rel=0.1)


def measured(rates, count, seed=1, **settings):
    """A log of the true server under so many requests at each rate, with noise of 1%."""
    rng = np.random.default_rng(seed)
    times, size = np.concatenate([rng.exponential(1 / rate, count) for rate in rates]).cumsum(), count * len(rates)
    log = pd.DataFrame(requests(times, rng.integers(50, 3000, size), rng.integers(20, 200, size)))
    jobs = ts.run(llm(kv_tokens=60_000, step=TRUE_STEP, **settings), log).jobs().sort_values("row")
    noise = rng.normal(1, 0.01, size)
    return log.assign(
        ttft=jobs.ttft_ns.to_numpy(float) / S * noise, latency=jobs.response_ns.to_numpy(float) / S * noise
    )


@pytest.fixture(scope="module")
def fitted():
    log = measured([0.3, 2, 5, 3], 60)
    log.loc[0, ["ttft", "latency"]] += 5  # a cold start
    return ts.calibrate(ts.Model(llm=ts.LLM(kv_tokens=60_000)), log, free="step", fit_on=0.75)


def test_the_fit_predicts_a_higher_load_despite_a_slow_first_request(fitted):
    busier = measured([6], 500, seed=2)
    found = ts.validate(fitted.model, busier)
    assert [abs(found[name].error.value) < 0.05 for name in ("ttft.mean", "tpot.mean", "response.p95")] == [True] * 3
    assert fitted.validation.counts["compared"] == 60


def test_a_prediction_beyond_the_log_is_flagged_and_its_interval_has_the_doubt(fitted):
    source = ts.Source(
        arrivals="exponential(rate=7)", prompt_tokens="uniform(50, 3000)", output_tokens="uniform(20, 200)"
    )
    sure = llm(kv_tokens=60_000, step=fitted.parameters["llm.step"])
    own, plain = (ts.run(model, source, until="300jobs", replications=40) for model in (fitted.model, sure))
    assert own["ttft.mean"].value == plain["ttft.mean"].value
    assert own["ttft.mean"].high - own["ttft.mean"].low > 1.1 * (plain["ttft.mean"].high - plain["ttft.mean"].low)
    assert "llm_extrapolates" not in codes(ts.run(fitted.model, measured([2], 100)))
    assert "llm_extrapolates" in codes(ts.run(fitted.model, requests([0], [20_000], [100])))


def test_requests_that_came_one_at_a_time_are_refused():
    log = pd.DataFrame(requests(np.arange(100) * 10.0, 100, 50, ttft=0.1, latency=1.0))
    with pytest.raises(ts.ModelError, match=r"came one at a time\. Record a load test"):
        ts.calibrate(llm(), log, free="step")
    with pytest.raises(ts.TraceError, match="measured_ttft="):
        ts.calibrate(llm(), log.drop(columns="ttft"), free="step")


def test_neither_the_kv_cache_nor_the_step_is_assumed():
    with pytest.raises(ts.ModelError, match="kv_tokens is missing"):
        ts.LLM()
    with pytest.raises(ts.ModelError, match="no step time"):
        ts.run(llm(step=None), requests([0], [1], [1]))
    with pytest.raises(ts.ModelError, match="kv_tokens"):
        ts.size(measured([1], 50))


def test_size_counts_the_replicas_that_the_true_server_needs():
    log = measured([1, 4, 5], 100)
    sizing = ts.size(log, kv_tokens=60_000, growth=4, require="ttft.p95<1s")

    def truth(count):
        server = ts.LLM(kv_tokens=60_000, step=TRUE_STEP, count=count)
        return ts.run(
            ts.Model(front=ts.Router(to="llm", policy="round_robin"), llm=server), ts.read_trace(log, speedup=4)
        )["ttft.p95"].value

    count = sizing.smallest_on_trace
    assert (sizing.today, sizing.system["kind"]) == (1, "llm")
    assert truth(count) < 1 < truth(count - 1)
    assert covers(sizing[count]["ttft.p95"], truth(count))


def test_size_takes_a_fitted_server_for_a_trace_with_no_latencies(cli, write):
    trace = requests(np.arange(400) * 0.02, np.full(400, 50), np.full(400, 2))
    # A prompt's step takes 60 ms, and one comes every 20 ms.
    assert ts.size(trace, model=llm(), require="ttft.p95<100ms").smallest_on_trace == 3
    path = write(pd.DataFrame(trace).to_csv(index=False))
    model = write(
        'version = 1\n[model.llm]\ntype = "llm"\nkv_tokens = 9999\nstep = "base=10ms, prefill_token=1ms"', "m.toml"
    )
    assert cli("size", model, path, "--require", "ttft.p95<100ms", "--json").json["smallest_on_trace"] == 3
    assert "calibrate --free step" in cli("size", path).err
    assert cli(*shlex.split(ts.inspect(path).to_dict()["next"])[1:], "--json").json["jobs"]["done"] == 400


def test_size_keeps_a_models_name_and_is_not_misled_by_its_time_out_or_a_stray_time():
    trace = requests(np.append(0, 1e6 + np.arange(400) * 0.02), np.full(401, 50), np.full(401, 2))
    model = ts.Model(gpu=ts.LLM(kv_tokens=10_000, step=STEP, timeout="70ms"))
    sizing = ts.size(trace, model=model, require=["ttft.p95<200ms", "gpu.kv_usage<90%"])
    assert (sizing.smallest_on_trace, sizing.system["load"]) == (3, pytest.approx(2.5, rel=0.02))


def test_size_fits_a_log_of_as_many_replicas_as_the_model_has():
    one = measured([1, 4, 5], 60)
    both = pd.concat([one, one.assign(time=one.time + 1e-4)]).sort_values("time")
    sizing = ts.size(both, model=llm(kv_tokens=60_000, step=None, count=2))
    assert sizing.today == 2
    assert sizing[2]["response.mean"].value == pytest.approx(one.latency.mean(), rel=0.03)
    assert sizing.system["step"]["prefill_token"] == pytest.approx(TRUE_STEP["prefill_token"], rel=0.15)


def test_replicas_with_no_router_take_turns():
    assert milliseconds(llm(count=2), requests([0, 0, 0], [10, 20, 30], [1, 1, 1])) == [(50, 50), (30, 30), (50, 50)]


def test_a_flag_changes_only_the_terms_that_it_names(cli, write):
    model = write(
        'version = 1\n[model.llm]\ntype = "llm"\nkv_tokens = 999\nstep = "base=10ms, prefill_token=1ms"', "m.toml"
    )
    found = cli("run", model, write("time,prompt_tokens,output_tokens\n0,90,1\n"), "--step", "base=20ms", "--json").json
    assert found["metrics"]["ttft.mean"]["value"] == pytest.approx(0.11)


def test_an_overloaded_server_gets_no_interval_from_the_doubt_about_its_step():
    trace = requests(np.arange(400) * 0.01, np.full(400, 50), np.full(400, 2))
    assert ts.run(llm(step_doubt=0.05), trace)["ttft.p95"].low is None


def test_a_ttft_in_the_wrong_unit_is_named():
    log = measured([1, 4], 30)
    with pytest.raises(ts.TraceError, match="first token comes after the whole response"):
        ts.calibrate(llm(), log.assign(ttft=log.ttft * 1000), free="step")


def test_the_detailed_output_of_vllms_benchmark(write):
    report = {
        "num_prompts": 4,
        "request_rate": "inf",
        "max_concurrency": 2,
        "max_concurrent_requests": 4,
        "total_input_tokens": 9,
        "request_throughput": 1,
    }
    report |= {
        "input_lens": [5, 6, 7, 8],
        "output_lens": [3, 2, 0, 2],
        "ttfts": [0.1, 0.2, 0.0, 0.3],
        "errors": ["", "", "refused", ""],
    }
    report |= {"itls": [[0.01, 0.02], [0.2, 0.5], [], [0.1, 0.001]], "start_times": [100.0, 100.0, 100.1, 100.2]}
    rows = ts.read_trace(write(json.dumps(report), "bench.json")).to_pandas()
    assert rows.measured_response.dt.total_seconds().tolist() == [0.13, 0.7, 0.401]
    assert (rows.prompt_tokens.tolist(), rows.client.tolist()) == ([5, 6, 8], ["0/0", "0/1", "0/0"])
    with pytest.raises(ts.TraceError, match="--save-detailed"):
        ts.read_trace(write(json.dumps({key: each for key, each in report.items() if key != "ttfts"}), "short.json"))


def test_a_column_of_tokens_keeps_its_own_name_too():
    table = ts.read_trace({"time": [0], "ContextTokens": [3]}, service="ContextTokens * 2").to_pandas()
    assert (table.ContextTokens[0], table.prompt_tokens[0]) == (3, 3)


@pytest.mark.parametrize(
    ("name", "count", "ttft", "response"),
    [
        ("vllm_sweep_otlp.jsonl.zst", 282, 0.08812, 3.45),
        ("guidellm.json.zst", 197, 1.33075, 3.45573),
        ("vllm_saturated.jsonl.gz", 300, 65.486, 86.608),
    ],
)
def test_real_logs_read_with_no_flags(public, name, count, ttft, response):
    rows = ts.read_trace(public / "llm" / name).to_pandas()
    means = [rows[role].dt.total_seconds().mean() for role in ("measured_ttft", "measured_response")]
    assert (len(rows), *means) == pytest.approx((count, ttft, response), rel=1e-4)


def test_real_servers_are_predicted(public):
    sweep, model = public / "llm/vllm_sweep_otlp.jsonl.zst", llm(max_num_batched_tokens=4096, kv_tokens=119_008)
    found = ts.calibrate(model, sweep, free="step", fit_on=45 / 282).validation
    assert found.counts["compared"] == 237
    assert all(abs(found[name].error.value) < (0.1 if "ttft" in name else 0.05) for name in found)
    with pytest.raises(ts.ModelError, match="one at a time"):
        ts.calibrate(model, sweep, free="step", fit_on=23 / 282)
    found = ts.calibrate(
        llm(kv_tokens=41_408), public / "llm/vllm_saturated.jsonl.gz", free="step", fit_on=1 / 3
    ).validation
    assert all(abs(found[f"{each}.mean"].error.value) < 0.05 for each in ("ttft", "tpot", "response"))
