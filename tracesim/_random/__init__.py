"""Randomness belongs to the job: a draw is a function of (seed, replication, purpose, job), with no global state."""
