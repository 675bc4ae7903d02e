"""Random numbers for models in Python, and statistical tests of them.

Use `Stream` for new work. `Lehmer` and `MersenneTwister` reproduce older studies, and `check` tests any generator.
"""

from ._random.checks import check
from ._random.generators import Lehmer, MersenneTwister, Stream

__all__ = ["Lehmer", "MersenneTwister", "Stream", "check"]
