"""What every layer may use: errors, units, settings, expressions, progress, safe output and the Numba helpers."""

__version__ = "0.1.0"

DEFAULT_SEED = 1
MAX_POPULATION = 5_000_000  # jobs in a system, by default
