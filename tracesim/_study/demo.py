"""The sample that comes with the package."""

from pathlib import Path

INTRODUCTION = """\
A real threaded server with 3 workers was recorded under bursty load: each request's arrival and service time.
This is that workload replayed through a model of 3 servers. For a log of your own: tracesim run LOG.csv --servers 3"""

COMPARISON = """\
How many servers would keep 99% of the answers under 80 ms?
tracesim compare LOG.csv --vary servers=3..5 --metric response.p99 --require 'response.p99<80ms'"""

CALIBRATION = """\
The log also has the response times that were measured. Do they give away the number of workers?
tracesim calibrate LOG.csv --free servers=1..8 --free overhead"""

REJECTION = """\
Would a wrong model, with 4 servers, get through?
tracesim validate LOG.csv --servers 4"""


def sample() -> Path:
    """Its scenario: inside the package when that was installed from a wheel, else in the checkout."""
    package = Path(__file__).parents[1]
    return (package / "_traces" if (package / "_traces").is_dir() else package.parent / "traces") / "api.toml"
