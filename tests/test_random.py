import hashlib

import numpy as np
import pytest
from scipy import stats

import tracesim as ts
from tracesim._random.distributions import distribution
from tracesim._random.streams import Streams

U = (np.arange(2000) + 0.5) / 2000


def philox(counter, key):
    """Philox4x64-10, from its definition."""
    mask = 2**64 - 1
    for _ in range(10):
        first, second = 0xD2E7470EE14C6C93 * counter[0], 0xCA5A826395121157 * counter[2]
        counter = [second >> 64 ^ counter[1] ^ key[0], second & mask, first >> 64 ^ counter[3] ^ key[1], first & mask]
        key = [key[0] + 0x9E3779B97F4A7C15 & mask, key[1] + 0xBB67AE8584CAA73B & mask]
    return counter


@pytest.mark.parametrize("job", [0, 3, 4, 10**12 + 1])
def test_a_draw_is_the_documented_function_of_its_place(job):
    tag = int.from_bytes(hashlib.sha256(b"service").digest()[:8], "little")
    word = philox([job // 4, 0, 7, 0], [42, tag])[job % 4]
    assert Streams(42, 7).uniforms("service", job, 1)[0] == ((word >> 12) + 0.5) / 2**52


def test_draws_do_not_depend_on_how_they_are_fetched():
    streams = Streams(1)
    assert np.array_equal(streams.uniforms("a", 0, 100)[37:], streams.uniforms("a", 37, 63))


@pytest.mark.parametrize(
    ("text", "reference"),
    [
        ("exponential(mean=5ms)", stats.expon(scale=0.005)),
        ("exponential(rate=120/min)", stats.expon(scale=0.5)),
        ("uniform(low=1ms, high=9ms)", stats.uniform(0.001, 0.008)),
        ("erlang(mean=6, k=3)", stats.erlang(3, scale=2)),
        ("gamma(mean=1, cv=2)", stats.gamma(0.25, scale=4)),
        ("lognormal(median=2s, sigma=0.5)", stats.lognorm(0.5, scale=2)),
        ("lognormal(mean=1, cv=1)", stats.lognorm(np.log(2) ** 0.5, scale=0.5**0.5)),
        ("weibull(mean=2, shape=0.5)", stats.weibull_min(0.5, scale=1)),
        ("pareto(mean=3, shape=1.5)", stats.pareto(1.5, scale=1)),
        ("scipy.lomax(c=3, scale=10ms)", stats.lomax(3, scale=0.01)),
        ("fisk(4, scale=2)", stats.fisk(4, scale=2)),
    ],
)
def test_inverse_transforms(text, reference):
    ours = distribution(text)
    assert ours.inverse(U) == pytest.approx(reference.ppf(U))
    assert ours.mean == pytest.approx(reference.mean())


def test_the_hyperexponential_has_its_moments_and_is_monotone():
    drawn = distribution("hyperexponential(mean=2, cv=3)").inverse((np.arange(10**6) + 0.5) / 10**6)
    assert (drawn.mean(), drawn.std() / drawn.mean()) == pytest.approx((2, 3), rel=1e-3)
    assert (np.diff(drawn) > 0).all()


def test_empirical_and_constant():
    values, counts = np.unique(distribution("empirical(9ms, 1ms, 2ms, 2ms)").nanoseconds(U), return_counts=True)
    assert (values.tolist(), counts.tolist()) == ([10**6, 2 * 10**6, 9 * 10**6], [500, 1000, 500])
    assert set(distribution("constant(5ms)").nanoseconds(U)) == set(distribution(0.005).nanoseconds(U)) == {5 * 10**6}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("exponental(mean=1)", 'Did you mean "exponential"'),
        ("exponential(maen=1)", 'Did you mean "mean"'),
        ("exponential(mean=0)", "above 0"),
        ("exponential(mean=-1)", "negative"),
        ("exponential()", "exactly one"),
        ("erlang(mean=1)", "takes mean, k"),
        ("pareto(mean=1, shape=1)", "no mean"),
        ("norm(loc=5, scale=1)", "negative durations"),
        ("weibull(mean=1, shape=1e-9)", "too large or too small"),
        ("__import__('os')", "not a distribution"),
    ],
)
def test_wrong_distributions(text, message):
    with pytest.raises(ValueError, match=message):
        distribution(text)


@pytest.mark.parametrize(
    "text",
    [
        "exponential(mean=1)",
        "lognormal(mean=1, sigma=2)",
        "pareto(minimum=1, shape=0.9)",
        "gamma(mean=1, shape=0.3)",
        "empirical(1, 2, 7)",
    ],
)
@pytest.mark.parametrize("mirrored", [False, True])
def test_the_engine_draws_the_same_numbers(text, mirrored):
    jobs = ts.run(
        ts.Model(wire=ts.Delay(time=text)), {"time": np.zeros(5000)}, seed=9, replications=4, antithetic=mirrored
    ).jobs()
    expected = distribution(text).nanoseconds(Streams(9, 1 if mirrored else 3, mirrored).uniforms("wire.time", 0, 5000))
    assert jobs.response_ns[-5000:].tolist() == pytest.approx(expected.tolist(), rel=1e-4, abs=1)


@pytest.mark.parametrize("shape", [0.05, 0.5, 2, 40, 1e6])
def test_gamma_from_its_table_is_scipys_to_eight_digits(shape):
    shares = np.sort(np.append(np.random.default_rng(1).random(20_000), [1e-15, 1e-9, 1e-7, 1 - 1e-7, 1 - 1e-12]))
    drawn = distribution(f"gamma(mean=2s, shape={shape})").inverse(shares)
    assert drawn == pytest.approx(stats.gamma.ppf(shares, shape, scale=2 / shape), rel=1e-8)
    assert (np.diff(drawn) >= 0).all()
