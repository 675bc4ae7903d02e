"""The families of steady arrival processes, each with how it is drawn and how it is fitted."""

from .blocks import Blocks
from .markov import Markov
from .on_off import OnOff
from .process import ArrivalProcess
from .renewal import Poisson, Renewal

# By their `family` in a model's file.
FAMILIES: dict[str, type[ArrivalProcess]] = {
    "poisson": Poisson,
    "renewal": Renewal,
    "mmpp": Markov,
    "on_off": OnOff,
    "blocks": Blocks,
}
