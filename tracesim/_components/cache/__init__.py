"""A cache: hits end there, and misses go on."""
