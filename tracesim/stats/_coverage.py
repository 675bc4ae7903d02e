"""The experiment that tests an interval: repeat a study whose answer is known."""

from collections.abc import Callable

from .._base.errors import TracesimError
from .._base.keywords import takes
from ._estimate import Estimate
from ._formulas import clopper_pearson


@takes()
def coverage(study: Callable[[int], Estimate], truth: float, runs: int = 200) -> dict[str, Estimate]:
    """Test an interval, by repeating a study whose answer is known.

    It gives four shares of the runs, with exact 95% intervals. `covered`: the interval holds the truth; a run with no
    interval does not count. `above`: the value lies above it, which is half the time for a symmetric estimator with no
    bias. `reliable`: the interval passed its checks. `missed_while_reliable`: it passed them, and missed.

    Args:
        study: A function from a seed to an Estimate.
        truth: The value that the study estimates.
        runs: How often to call it, with the seeds from 0.
    """
    if not isinstance(runs, int) or runs < 1:
        raise TracesimError(f"runs is {runs!r}. Give a whole number above 0.")
    counts = dict.fromkeys(("covered", "above", "reliable", "missed_while_reliable"), 0)
    for estimate in map(study, range(runs)):
        if not isinstance(estimate, Estimate):
            raise TracesimError(
                "The study must return an Estimate, like ts.run(model, source, seed=seed)['wait.mean']."
            )
        covers = estimate.low is not None and estimate.high is not None and estimate.low <= truth <= estimate.high
        seen = (covers, float(estimate) > truth, estimate.reliable, estimate.reliable and not covers)
        counts = {name: count + bool(hit) for (name, count), hit in zip(counts.items(), seen, strict=True)}
    return {
        name: Estimate(count / runs, *clopper_pearson(count, runs, 0.95), True, "Clopper-Pearson", runs)
        for name, count in counts.items()
    }
